"""What ties columns together: formulas, the search for them, and making them hold."""
