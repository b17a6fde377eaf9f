"""Test models with known answers, for comparing methods.

`PROBLEMS` maps a name to a `Problem`. The models are also importable on their own.
"""

from hdmr_plugin.problems.catalogue import PROBLEMS, Problem, Truth
from hdmr_plugin.problems.models import (
    borehole,
    borehole_low_fidelity,
    friedman,
    hidden_triple,
    ishigami,
    piston,
    shock,
    sobol_g,
    steel_column,
    wide,
    wing_weight,
)

__all__ = [
    "PROBLEMS",
    "Problem",
    "Truth",
    "borehole",
    "borehole_low_fidelity",
    "friedman",
    "hidden_triple",
    "ishigami",
    "piston",
    "shock",
    "sobol_g",
    "steel_column",
    "wide",
    "wing_weight",
]
