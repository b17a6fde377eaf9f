"""Compressed sensing on the cuts of a nearly additive model (Li and Allaire, 2016)."""

from hdmr_plugin.compressed.study import compressed_hdmr

__all__ = ["compressed_hdmr"]
