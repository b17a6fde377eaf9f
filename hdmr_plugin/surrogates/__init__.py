"""Surrogates as sums of products of one-input functions, and ways to fit them."""
