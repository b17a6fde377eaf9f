"""Samplers and analyzers in SALib's form, and a `ProblemSpec` that knows them."""

from . import cut_hdmr, isk
from ._spec import ProblemSpec

__all__ = ["ProblemSpec", "cut_hdmr", "isk"]
