"""Moments, distributions and Sobol' indices of expensive models, from few runs."""

from hdmr_plugin import problems
from hdmr_plugin.inputs import Categorical, Seed
from hdmr_plugin.interpolation import IPI
from hdmr_plugin.methods.adaptive.adaptive_study import CutHDMR
from hdmr_plugin.methods.adaptive.cut_hdmr import cut_hdmr
from hdmr_plugin.methods.compressed.compressed_study import compressed_hdmr
from hdmr_plugin.methods.fit.fit_hdmr import fit_hdmr
from hdmr_plugin.methods.isk.isk_gsa import isk_gsa
from hdmr_plugin.methods.isk.isk_result import IskResult
from hdmr_plugin.methods.isk.sequential import isk_sequential
from hdmr_plugin.methods.parts.parts_result import PartsResult
from hdmr_plugin.methods.parts.sum_of_parts import sum_of_parts
from hdmr_plugin.methods.reference import reference_sobol
from hdmr_plugin.models.command import Command
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.models.kinds import pointwise
from hdmr_plugin.models.log import ModelError
from hdmr_plugin.results import Increment, Result, SurrogateResult, load
from hdmr_plugin.store.run_store import read_runs
from hdmr_plugin.study.planning import Batch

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
