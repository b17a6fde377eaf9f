"""Moments, distributions and Sobol' indices of expensive models, from few runs."""

from hdmr_plugin import problems
from hdmr_plugin.reference import reference_sobol
from hdmr_plugin.results import Increment, Result, SurrogateResult
from hdmr_plugin.runs import Batch, ModelError, pointwise

__all__ = [
    "Batch",
    "Increment",
    "ModelError",
    "Result",
    "SurrogateResult",
    "pointwise",
    "problems",
    "reference_sobol",
]
