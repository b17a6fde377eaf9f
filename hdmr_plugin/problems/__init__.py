"""Test models with known answers, for comparing methods.

`PROBLEMS` (formulas) and `SIMULATORS` (small simulation codes) map a name to a `Problem`. The
formulas are also importable on their own.
"""

from hdmr_plugin.problems.catalogue import PROBLEMS, SIMULATORS, Problem, Truth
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
    "SIMULATORS",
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
