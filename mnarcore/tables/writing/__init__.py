"""Completed tables and results as files."""
