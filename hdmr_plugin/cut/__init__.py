"""Adaptive cut-HDMR."""

from hdmr_plugin.cut.fixed import fixed_design
from hdmr_plugin.cut.method import cut_hdmr
from hdmr_plugin.cut.study import CutHDMR

__all__ = ["CutHDMR", "cut_hdmr", "fixed_design"]
