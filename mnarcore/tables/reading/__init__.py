"""From a file's bytes to its cells, format by format, and from those to a Table."""
