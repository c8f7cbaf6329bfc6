"""The researcher's own analysis in words, tables and charts."""
