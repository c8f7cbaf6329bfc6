"""The steps of a survey. Each guesses some fields of every entry, and lays the stated ones over them."""
