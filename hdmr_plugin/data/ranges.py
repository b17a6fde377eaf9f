"""Which values an input can take, allowing for the digits that a table keeps."""

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Discrete, Inputs, Marginal, Seeds

_SINGLE_PRECISION = 1e-6  # Of a value: a few steps of a 32-bit float.
_ROUND_OFF = 1e-8  # Of an input's size: what arithmetic leaves where it should give zero.
_ROUNDING = 1e-3  # Of an input's range: what a file's digits may add to it.
_BEYOND_TAIL = 0.1  # Of the range between the 1e-6 quantiles. For a normal law, 5.7 sigma.


def slack(law: Marginal) -> float:
    """How far beyond a bound a value may lie, for having been rounded."""
    return _ROUNDING * float(np.ptp(law.quantile([0.01, 0.99])))


def snapped(law: Marginal, column: Array) -> Array:
    """With the values that round-off moved off an atom, or past a bound, put back."""
    if isinstance(law, Seeds):
        return column
    size = np.abs(law.quantile([0.1, 0.9])).max() or 1.0
    if isinstance(law, Discrete):
        allowed, most = law.nearest(column), np.inf
    else:
        allowed, most = np.clip(column, law.lower, law.upper), slack(law)
    round_off = np.minimum(_SINGLE_PRECISION * np.abs(allowed) + _ROUND_OFF * size, most)
    return np.where(np.abs(column - allowed) <= round_off, allowed, column)


def outside(points: Array, inputs: Inputs) -> BoolArray:
    """Which values of snapped `(n, d)` points the inputs cannot take. Any seed will do."""
    found = np.zeros(points.shape, dtype=bool)
    for i, (law, reach, x) in enumerate(
        zip(inputs.marginals, inputs.reach.T, points.T, strict=True)
    ):
        if isinstance(law, Discrete) and not law.sampled:
            found[:, i] = ~np.isin(x, law.atoms) & ~np.isnan(x)
        elif not isinstance(law, Seeds):
            support, outwards = np.array([law.lower, law.upper]), np.array([-1, 1])
            ends = support + slack(law) * outwards, reach + _BEYOND_TAIL * np.ptp(reach) * outwards
            low, high = np.where(np.isfinite(support), *ends)
            found[:, i] = (x < low) | (x > high)
    return found


def onto_bounds(points: Array, inputs: Inputs) -> Array:
    """With the values in the `slack` of a bound moved onto it, so that a model may be run there."""
    lower, upper = np.transpose([(law.lower, law.upper) for law in inputs.marginals])
    stay = outside(points, inputs) | np.isin(range(len(inputs)), inputs.seeds)
    return np.where(stay, points, np.clip(points, lower, upper))
