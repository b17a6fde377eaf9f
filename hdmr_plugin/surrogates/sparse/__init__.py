"""Regression on more terms than runs, of the output or of its logarithm."""
