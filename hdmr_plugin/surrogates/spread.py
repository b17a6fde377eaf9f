"""How far a new run may lie from a blend: its members' variances, calibrated on checks.

`benchmarks/calibration.py` derives the constants in capitals without an underscore.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.predictive import Predictive

SCORE_SCALE = 1.1
"""The scale of the Student law that misses follow, in units of the checks' mean miss."""

_DEGREES_OF_FREEDOM = 3.0  # It matches the misses' quantiles from 50% to 99% on generated models.
_LARGEST_SCORE = 8.0  # One surprise must not widen every interval: it has been fitted since.
_RECENCY = 2  # A check counts by this power of its rank, as early fits say little of today's.
_UNCHECKED_SCORE = 2.0  # Left-out errors flatter a fit about so much. It counts as one more check.


@dataclass(frozen=True, eq=False)
class Spread:
    """The weighted mean of the members' standard deviations, whose errors mostly move together.

    Attributes
    ----------
    members : tuple of Predictive
    outputs : ndarray of int, shape (q,)
        Which of the model's outputs it is for.
    nearest : ndarray of int, shape (q,)
        Which of the members' outputs stands for each of those.
    factors : ndarray, shape (members, q)
        For each member's deviations: its weight, and how far the checks show it to be off.
    """

    members: tuple[Predictive, ...]
    outputs: IntArray
    nearest: IntArray
    factors: Array

    def __call__(self, points: Array) -> Array:
        """The scale `(k, q)` of the misses at `(k, d)` points."""
        deviations = np.sqrt([member.predict(points)[1] for member in self.members])
        return np.einsum("mkq,mq->kq", deviations[..., self.nearest], self.factors)

    def half_widths(self, points: Array, level: float) -> Array:
        """Of the intervals that hold a new run with that probability, `(k, q)`."""
        return stats.t.ppf((1 + level) / 2, _DEGREES_OF_FREEDOM) * self(points)

    def detached(self, first_output: int = 0) -> "Spread":
        """Without the matrices that its members have cached, and with its outputs moved on."""
        members = tuple(replace(member) for member in self.members)
        return replace(self, members=members, outputs=self.outputs + first_output)


def calibration(scores: Array) -> Array:
    """The factors for some deviations, from the checks' misses over them, `(checks, ...)`.

    A score is NaN where there was no forecast.
    """
    sizes = np.concatenate([np.abs(scores), np.full((1, *scores.shape[1:]), _UNCHECKED_SCORE)])
    ranks = (np.isfinite(sizes).T * np.arange(1.0, len(sizes) + 1) ** _RECENCY).T
    total = np.nansum(ranks * np.minimum(sizes, _LARGEST_SCORE), axis=0)
    return SCORE_SCALE * total / ranks.sum(axis=0)
