"""Weighted points that reach far into the inputs' tails, where a plain sample sees nothing."""

import numpy as np
from scipy.special import ndtr

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine

_WIDENING = 2.5  # Of a normal score: one such draw in twenty lies beyond five deviations.
_WIDENED_INPUTS = 1.5  # At each point, on average. More would make the weights too uneven.
_MOST_WIDENED_SHARE = 0.4  # With few inputs, most points must still fall in the bulk.
_SCORES = np.linspace(-7, 7, 1401)  # As far as laws are tabulated.


def tail_sample(inputs: Inputs, count: int, seed: int = 0) -> tuple[Array, Array]:
    """`(count, d)` points, and `(count,)` weights that sum to one. `count` is a power of two."""
    share = min(_WIDENED_INPUTS / max(len(inputs.varying), 1), _MOST_WIDENED_SHARE)
    widened = (1 - share) * ndtr(_SCORES) + share * ndtr(_SCORES / _WIDENING)
    unit = sobol_engine(len(inputs), np.random.default_rng([seed, 1])).random(count)
    scores = np.interp(unit, widened, _SCORES)
    ratios = np.exp(scores[:, inputs.varying] ** 2 * (1 - _WIDENING**-2) / 2) / _WIDENING
    weights = 1 / np.prod(1 - share + share * ratios, axis=1)
    return inputs.from_unit(ndtr(scores)), weights / weights.sum()


class Extremes:
    """The largest of `(n, q)` values, whose `weights` are those of a `tail_sample`."""

    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(-np.abs(values), axis=0)
        self._values = np.take_along_axis(values, order, axis=0)
        self._beyond = np.cumsum(weights[order], axis=0)

    def part_of_mean(self, probability: float) -> Array:
        """What the largest, of that probability in all, add to the mean, `(q,)`."""
        rows = 1 + np.count_nonzero(self._beyond.min(axis=1) < probability)
        held = np.diff(np.minimum(self._beyond[:rows], probability), axis=0, prepend=0)
        return np.abs(np.sum(held * self._values[:rows], axis=0))
