"""Test models with known answers, for comparing methods.

`PROBLEMS` (formulas), `SIMULATORS` (small simulation codes), `SERIES` (those that give a curve) and
`WIDE_MODELS` (60 to 1,000 inputs) map a name to a `Problem`. The formulas are also importable on
their own.
"""

from hdmr_plugin.problems.catalogue import PROBLEMS, SERIES, SIMULATORS, WIDE_MODELS, Problem, Truth
from hdmr_plugin.problems.formulas import (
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
    "SERIES",
    "SIMULATORS",
    "WIDE_MODELS",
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
