"""Rare events and far quantiles."""
