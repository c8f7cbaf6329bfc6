"""What is said about each result, and the HTML report that gathers it."""
