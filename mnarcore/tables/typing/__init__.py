"""From a column's cells to its values, with what is doubtful about them."""
