"""Guesses from a column's values and name, each with its reason."""
