"""Sums of very many parts with independent inputs, from a sample (Allaire and Willcox, 2010)."""

from hdmr_plugin.parts.result import PartsResult
from hdmr_plugin.parts.survey import sum_of_parts

__all__ = ["PartsResult", "sum_of_parts"]
