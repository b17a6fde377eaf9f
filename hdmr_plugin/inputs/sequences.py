"""Scrambled Sobol' sequences that are the same under every supported SciPy."""

from inspect import signature

import numpy as np
from scipy.stats import qmc

# SciPy 1.15 renamed the argument. Under either name, a Generator gives the same points.
_KEYWORD = "rng" if "rng" in signature(qmc.Sobol).parameters else "seed"


def sobol_engine(
    dimension: int, rng: int | np.random.Generator, *, bits: int | None = None
) -> qmc.Sobol:
    """`qmc.Sobol(dimension, rng=rng, bits=bits)`."""
    return qmc.Sobol(dimension, bits=bits, **{_KEYWORD: np.random.default_rng(rng)})
