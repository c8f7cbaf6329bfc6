"""From a column's cells to its values, with the questions that they raise."""
