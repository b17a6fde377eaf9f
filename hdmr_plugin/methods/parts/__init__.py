"""Sums of very many parts with independent inputs, from a sample (Allaire and Willcox, 2010)."""
