"""Probabilities and quantiles of the model's output, given a surrogate and its residuals.

Each run's residual is taken to hold for a share of the draws whose predictions are near its own.
Added to them, it carries some probability across a limit. The sum over the runs corrects the
surrogate's probability, and the root of the sum of squares is that correction's standard error.
For small residuals this is the error of their local mean; for large ones, that of a count.

`benchmarks/distributions.py` measures the coverage.
"""

from typing import Literal

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.measures.distribution import quantiles
from hdmr_plugin.measures.validation import neighbourhoods

FEWEST_EXPECTED_RUNS = 0.2
"""Of an event that is expected in fewer of the runs, they cannot say how well it is predicted."""

# On either side. Few, because errors grow quickly towards the tails. Of two to eight, this many
# gave the narrowest intervals on `TUNING` of benchmarks/random_models.py.
_NEIGHBOURS = 4
# Where to look for the end of a quantile's interval, as shares of the furthest that it can lie.
_OFFSETS = np.append(0, np.geomspace(1e-5, 1, 48))


def is_rare(p: Array, runs: int) -> BoolArray:
    """Whether events of probability `p`, or their opposites, are beyond what the runs support."""
    return np.minimum(p, 1 - p) * runs < FEWEST_EXPECTED_RUNS


def share_between(sample: Array, above: float, below: float) -> float:
    """The share of a sorted sample that lies strictly between two limits."""
    return (sample.searchsorted(below) - sample.searchsorted(above, "right")) / len(sample)


class Exceedance:
    """Intervals for one output.

    Parameters
    ----------
    sample : ndarray, shape (points,)
        The surrogate's values, in rising order.
    predicted, errors : ndarray, shape (n,)
        As in `Residuals`.
    level : float
    """

    def __init__(self, sample: Array, predicted: Array, errors: Array, level: float) -> None:
        self._sample, self._errors, self._level = sample, errors, level
        self._runs, self._reach = len(errors), min(_NEIGHBOURS, len(errors) - 1)
        # Runs on an atom of the output, such as a floor, share out its probability.
        low, high = self._share(predicted, "left"), self._share(predicted, "right")
        places = low + (high - low) * np.random.default_rng(0).random(self._runs)
        self._starts, self._ends = neighbourhoods(places, self._reach)
        self._factor = ndtri((1 + level) / 2)

    def probability(self, above: float, below: float) -> tuple[float, float]:
        """The interval of the probability that the output lies strictly between two limits."""
        estimate = np.array(share_between(self._sample, above, below))
        moved = self._moved(np.array(below), "left") - self._moved(np.array(above), "right")
        low, high = map(float, self._bounds(estimate, moved))
        if not is_rare(estimate, self._runs):
            return low, high
        # All that remains is that a larger region would have shown in some run.
        unseen = 1 - (1 - self._level) ** (1 / self._runs)
        return (0.0, max(high, unseen)) if estimate < 0.5 else (min(low, 1 - unseen), 1.0)

    def quantile(self, p: Array) -> tuple[Array, Array]:
        """Intervals of the quantiles at `p`, `(k,)`: the limits whose probability may be `p`."""
        edge = FEWEST_EXPECTED_RUNS / self._runs
        inner = np.clip(p, edge, 1 - edge)[:, None]
        centre = quantiles(self._sample, inner)
        # Beyond this, even the widest sampling error and the largest residual change nothing.
        slack = self._factor / np.sqrt(len(self._sample))
        ends = []
        for sign in (-1, 1):
            far = quantiles(self._sample, np.clip(inner + sign * slack, 0, 1)) - centre
            limits = centre + (far + sign * np.abs(self._errors).max()) * _OFFSETS
            low, high = self._bounds(self._share(limits, "right"), self._moved(limits, "right"))
            ends.append(_last_crossing(limits, inner - low if sign > 0 else high - inner))
        return np.where(p < edge, -np.inf, ends[0]), np.where(p > 1 - edge, np.inf, ends[1])

    def _share(self, limits: Array, side: Literal["left", "right"]) -> Array:
        return self._sample.searchsorted(limits, side) / len(self._sample)

    def _moved(self, limits: Array, side: Literal["left", "right"]) -> Array:
        """The probability that each run's residual brings below the limits, `(..., n)`."""
        before = self._share(limits, side)[..., None, None]
        after = self._share(limits[..., None] - self._errors, side)[..., None, :]
        before, after = (np.clip(share, self._starts, self._ends) for share in (before, after))
        return (after - before).sum(axis=-2) / (2 * self._reach + 1)

    def _bounds(self, estimate: Array, moved: Array) -> tuple[Array, Array]:
        """With and without the correction: part of a residual is the fit's own scatter."""
        points = len(self._sample)
        sampling = (estimate * (1 - estimate) + 1 / points) / points

        def reach(part: Array) -> Array:
            error = np.sqrt((part**2).sum(axis=-1) + sampling)
            return np.maximum(part.sum(axis=-1), 0) + self._factor * error

        # Beside a floor, what leaves and what enters need not cancel, so each also counts alone.
        down, up = (np.maximum(reach(way), reach(np.maximum(way, 0))) for way in (-moved, moved))
        return _left_of(estimate, down), 1 - _left_of(1 - estimate, up)


def _left_of(probability: Array, loss: Array) -> Array:
    """A few residuals cannot vouch for a small remainder, so a loss of most counts as that of all.

    A tenth grows by 1%, and two thirds leave almost nothing.
    """
    share = np.minimum(loss, probability) / np.maximum(probability, np.finfo(float).tiny)
    return np.maximum(probability - loss * (1 + share**2), 0)


def _last_crossing(limits: Array, room: Array) -> Array:
    """Along each row, the limit at which `room` last falls below zero."""
    rows, last = np.arange(len(limits)), limits.shape[1] - 1
    inside = np.where(room >= 0, np.arange(last + 1), 0).max(axis=1)
    outside = np.minimum(inside + 1, last)
    start, fall = room[rows, inside], room[rows, inside] - room[rows, outside]
    share = np.clip(np.divide(start, fall, out=np.zeros_like(fall), where=fall > 0), 0, 1)
    return limits[rows, inside] + share * (limits[rows, outside] - limits[rows, inside])
