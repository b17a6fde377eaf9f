"""Moments, distributions and Sobol' indices of expensive models, from few runs."""

from hdmr_plugin import problems
from hdmr_plugin.compressed import compressed_hdmr
from hdmr_plugin.cut import CutHDMR, cut_hdmr
from hdmr_plugin.given import fit_hdmr
from hdmr_plugin.inputs import Categorical, Seed
from hdmr_plugin.interpolation import IPI
from hdmr_plugin.isk import IskResult, isk_gsa, isk_sequential
from hdmr_plugin.parts import PartsResult, sum_of_parts
from hdmr_plugin.reference import reference_sobol
from hdmr_plugin.results import Increment, Result, SurrogateResult, load
from hdmr_plugin.runs import Batch, Command, Fidelity, ModelError, pointwise, read_runs

__all__ = [
    "IPI",
    "Batch",
    "Categorical",
    "Command",
    "CutHDMR",
    "Fidelity",
    "Increment",
    "IskResult",
    "ModelError",
    "PartsResult",
    "Result",
    "Seed",
    "SurrogateResult",
    "compressed_hdmr",
    "cut_hdmr",
    "fit_hdmr",
    "isk_gsa",
    "isk_sequential",
    "load",
    "pointwise",
    "problems",
    "read_runs",
    "reference_sobol",
    "sum_of_parts",
]
