"""ISK-GSA: Sobol' indices from runs that were already made."""

from hdmr_plugin.isk.method import isk_gsa
from hdmr_plugin.isk.result import IskResult
from hdmr_plugin.isk.sequential import isk_sequential

__all__ = ["IskResult", "isk_gsa", "isk_sequential"]
