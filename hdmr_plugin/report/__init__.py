"""A result as words, tables, plots and an HTML page."""
