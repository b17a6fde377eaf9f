"""Adaptive cut-HDMR as Kubicek (2017) published it. Equation numbers here are the thesis's."""

from hdmr_plugin.thesis.study import PaperCutHDMR

__all__ = ["PaperCutHDMR"]
