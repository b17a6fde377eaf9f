"""Compressed sensing on the cuts of a nearly additive model (Li and Allaire, 2016)."""
