"""Indices of how far an input moves the output's whole distribution, by SALib's estimators."""

from collections.abc import Callable
from types import FunctionType, SimpleNamespace

import numpy as np
from scipy import stats
from scipy.integrate import trapezoid

from hdmr_plugin._types import Array, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.distribution import at_probabilities, even_points
from hdmr_plugin.measures.effort import power_of_two

Estimator = Callable[[Array, Array], Array]

# The estimators take 3 microseconds for each draw, input and output.
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_WORK = 2**10, 2**14, 2**22
_GRID_POINTS = 100  # On which SALib compares densities.
_CELLS_IN_BULK = 4  # A grid with fewer between the quartiles cannot resolve a density.
_HEAVY_ATOM = 0.05  # Tied draws have no density. Beyond this share, that matters.


def from_draws(estimator: Estimator, surrogate: Function, inputs: Inputs, outputs: int) -> Array:
    """An index `(q, groups)`. A group gets the mean of its members', as in SALib's PAWN."""
    varying, rng = inputs.varying, np.random.default_rng(0)
    count = power_of_two(_MOST_WORK / (outputs * len(varying) or 1), _FEWEST_DRAWS, _MOST_DRAWS)
    # Slices go by rank, with ties in a random order: those by value would lose a discrete input.
    unit = rng.permutation(even_points(len(inputs), outputs, count))
    ranks = stats.rankdata(inputs.from_unit(unit)[:, varying], method="ordinal", axis=0)
    indices = np.zeros((outputs, len(inputs)))
    for row, values in zip(
        indices, at_probabilities(surrogate, inputs, outputs, unit), strict=True
    ):
        if np.ptp(values):
            row[varying] = estimator(ranks, values)
        else:
            row[:] = np.nan
    return np.column_stack([indices[:, list(g)].mean(axis=1) for g in inputs.groups.values()])


def delta(ranks: Array, values: Array) -> Array:
    """Borgonovo's (2007) index of each column, by the estimator of Plischke et al. (2013)."""
    # `analyze` would reseed NumPy's global generator and change the warning filters.
    from SALib.analyze.delta import calc_delta

    if not hasattr(np, "trapezoid"):
        # SALib calls the function by the name that NumPy 2 gave it. It gets that, and no one else.
        numpy = SimpleNamespace(**vars(np), trapezoid=trapezoid)
        calc_delta = FunctionType(calc_delta.__code__, calc_delta.__globals__ | {"np": numpy})
    count = len(values)
    coarse = np.ptp(values) / _GRID_POINTS > stats.iqr(values) / _CELLS_IN_BULK
    if coarse or np.unique(values, return_counts=True)[1].max() > _HEAVY_ATOM * count:
        # No increasing map of the output changes the index.
        values = stats.norm.ppf((stats.rankdata(values, method="ordinal") - 0.5) / count)
    classes = int(np.ceil(count ** (2 / (7 + np.tanh((1500 - count) / 500)))))  # SALib's own rule
    grid = np.linspace(values.min(), values.max(), _GRID_POINTS)
    return np.array(
        [calc_delta(values, grid, x, np.linspace(0, count, classes + 1)) for x in ranks.T]
    )


def pawn(ranks: Array, values: Array) -> Array:
    """The median Kolmogorov-Smirnov distance over ten slices (Pianosi and Wagener 2018)."""
    from SALib.analyze.pawn import analyze

    names = [f"x{i}" for i in range(ranks.shape[1])]
    return analyze({"num_vars": len(names), "names": names}, ranks, values)["median"]
