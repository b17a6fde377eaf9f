"""What the methods for finished runs share: reading a table, and judging what it can show."""
