"""Adaptive cut-HDMR."""
