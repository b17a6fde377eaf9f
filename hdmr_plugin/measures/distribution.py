"""The distribution of a surrogate's outputs, by sampling."""

import numpy as np

from hdmr_plugin._types import Array, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.effort import power_of_two

_QUANTILE_POINTS = 2**18
_FEWEST_POINTS = 2**12
_MOST_NUMBERS = 2**25  # In a sample, however many outputs there are: 270 MB.
_NUMBERS_AT_A_TIME = 2**22


def random_sample(
    surrogate: Function, inputs: Inputs, outputs: int, count: int, seed: int
) -> Array:
    """The surrogate's values `(count, q)` at independent draws of the inputs."""
    unit = np.random.default_rng(seed).random((count, len(inputs)))
    return at_probabilities(surrogate, inputs, outputs, unit).T


def sorted_sample(
    surrogate: Function, inputs: Inputs, outputs: int, most_points: float = np.inf
) -> Array:
    """Each output's values at Sobol' points in rising order, `(q, points)`, for its quantiles."""
    width = max(len(inputs), outputs)
    count = _QUANTILE_POINTS >> (width // 64).bit_length()
    count = power_of_two(min(count, most_points), _FEWEST_POINTS, _QUANTILE_POINTS)
    unit = even_points(len(inputs), outputs, count)
    values = at_probabilities(surrogate, inputs, outputs, unit)
    values.sort(axis=1)
    return values


def even_points(dimension: int, outputs: int, count: int) -> Array:
    """Sobol' points of the unit cube: `count`, or fewer if their values would not fit in memory."""
    return sobol_engine(dimension, 0).random(power_of_two(_MOST_NUMBERS / outputs, 2, count))


def quantiles(sample: Array, p: Array) -> Array:
    """`np.quantile` of sorted rows `(..., points)`, `(*p.shape, ...)`, without a copy of them."""
    place = p * (sample.shape[-1] - 1)
    low, high = (sample.T[rounded(place).astype(int)] for rounded in (np.floor, np.ceil))
    return low + (high - low) * np.reshape(place % 1, p.shape + (1,) * (sample.ndim - 1))


def at_probabilities(surrogate: Function, inputs: Inputs, outputs: int, unit: Array) -> Array:
    """The values `(q, n)` at `(n, d)` points of the unit cube."""
    values = np.empty((outputs, len(unit)))
    step = max(_NUMBERS_AT_A_TIME // max(len(inputs), outputs), 1)
    for start in range(0, len(unit), step):
        values[:, start : start + step] = surrogate(inputs.from_unit(unit[start : start + step])).T
    return values
