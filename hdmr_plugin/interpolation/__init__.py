"""Interpolants of a cut, and the ensemble that weighs them."""

from hdmr_plugin.interpolation.ipi import IPI

__all__ = ["IPI"]
