"""Where the next runs would tell most."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import NODE_TAIL, Continuous, Inputs, Marginal
from hdmr_plugin.surrogates.form import Fit, Outlook

_STRETCH = 1.8  # A surrogate is pinned down best from further out than the inputs' own law.
_GAP_STRETCH = 1.3  # Gaps are measured under a law this much wider, so that tails get filled too.
_CORNER = 0.03  # Probability of a tail beyond which a point counts as no more extreme.


class Goal(NamedTuple):
    """A fit, and the mean square error of the blend that it answers for."""

    fit: Fit
    error: float


def possible_points(inputs: Inputs) -> float:
    """How many different runs there can be: infinity unless all inputs are discrete."""
    if any(isinstance(law, Continuous) for law in inputs.marginals):
        return math.inf
    return math.prod(float(len(_runnable_atoms(law))) for law in inputs.marginals)


def _runnable_atoms(law: Marginal) -> Array:
    return np.unique(law.nearest(law.quadrature().nodes))


def candidates(inputs: Inputs, count: int, runs: int, rng: np.random.Generator) -> Array:
    """Random points to choose from. The tails open up only as the runs grow in number."""
    if possible_points(inputs) <= 4 * count:
        return np.array(list(product(*(map(_runnable_atoms, inputs.marginals)))))
    scores = rng.standard_normal((count, len(inputs)))
    scores[::2] *= _STRETCH
    tail = max(NODE_TAIL, 0.1 * runs**-1.5)
    return inputs.independent().from_unit(tail + (1 - 2 * tail) * ndtr(scores))


def gap_fillers(inputs: Inputs, points: Array, count: int, rng: np.random.Generator) -> Array:
    """Points that halve the widest gaps which `points` leave along each input, tails included."""
    unit = np.empty((count, len(inputs)))
    for law, x, column in zip(inputs.marginals, points.T, unit.T, strict=True):
        edges = np.union1d(ndtr(ndtri(law.cdf(x).clip(0, 1)) / _GAP_STRETCH), [0, 1])
        for row in rng.permutation(count):
            gap = np.argmax(np.diff(edges))
            column[row] = edges[gap] + rng.uniform(0.4, 0.6) * (edges[gap + 1] - edges[gap])
            edges = np.insert(edges, gap + 1, column[row])
    unit = np.clip(ndtr(_GAP_STRETCH * ndtri(unit)), NODE_TAIL, 1 - NODE_TAIL)
    return inputs.independent().from_unit(unit)


def far_corners(inputs: Inputs, strengths: Array, seen: Array, pool: Array, count: int) -> IntArray:
    """The `count` rows of `pool` that lie furthest from `seen` and from one another.

    Inputs count by their `strengths`, `(d,)`. No fit can suspect that another regime takes over
    where the leading inputs are extreme together, but that is where one most often does.
    """

    def positions(points: Array) -> Array:
        columns = zip(inputs.marginals, points.T, strict=True)
        # Halfway up an atom's probability, so that a discrete input has two ends too.
        middles = [(law.cdf(x) + law.cdf(np.nextafter(x, -np.inf))) / 2 for law, x in columns]
        return strengths * ndtri(np.clip(np.column_stack(middles), _CORNER, 1 - _CORNER))

    options, chosen = positions(pool), []
    gaps = cdist(options, positions(seen)).min(axis=1)
    for _ in range(min(count, len(pool))):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(options - options[chosen[-1]], axis=1))
        gaps[chosen] = -1
    return np.array(chosen, dtype=int)


def most_informative(
    goals: Sequence[Goal], taken: Array, pool: Array, count: int, sample: Array
) -> IntArray:
    """The `count` rows of `pool` whose runs would cut the expected error most.

    Each choice allows for the earlier ones and for the points `taken`, so a batch spreads out.
    `sample` follows the inputs' law.
    """
    points = np.vstack([taken, pool])
    outlooks = [_Batch(goal.fit.outlook(points, sample), goal.error) for goal in goals]
    for row in range(len(taken)):
        for outlook in outlooks:
            outlook.assume_run(row)
    chosen = list(range(len(taken)))
    for _ in range(min(count, len(pool))):
        gains = sum((outlook.gains() for outlook in outlooks), np.zeros(len(points)))
        gains[chosen] = -np.inf
        chosen.append(int(np.argmax(gains)))
        for outlook in outlooks:
            outlook.assume_run(chosen[-1])
    return np.array(chosen[len(taken) :], dtype=int) - len(taken)


class _Batch:
    """Posterior covariances among candidate runs, and between them and what is to be learnt."""

    def __init__(self, outlook: Outlook, error: float) -> None:
        self._floor, self._covariance = outlook.nugget, outlook.covariance
        self._variances = np.diag(self._covariance).copy()
        self._overlap = (
            error / outlook.mean_square_error * (outlook.with_aims.T @ outlook.with_aims)
        )
        self._reach = np.diag(self._overlap).copy()
        self._factors = np.empty((0, len(self._reach)))
        self._crossed = np.empty((0, len(self._reach)))

    def gains(self) -> Array:
        return self._reach / np.maximum(self._variances, self._floor)

    def assume_run(self, row: int) -> None:
        """Condition on a run. The two matrices are kept as rank-one corrections to the first."""
        factors, crossed = self._factors, self._crossed
        deviation = np.sqrt(max(self._variances[row], self._floor))
        factor = (self._covariance[row] - factors[:, row] @ factors) / deviation
        limit = np.sqrt(np.maximum(self._variances, self._floor))  # Round-off must not exceed it.
        factor = np.clip(factor, -limit, limit)
        overlap = self._overlap[row] - factors[:, row] @ crossed - crossed[:, row] @ factors
        cross = overlap / deviation - overlap[row] * factor / (2 * deviation**2)
        self._variances -= factor**2
        self._reach -= 2 * factor * cross
        self._factors, self._crossed = np.vstack([factors, factor]), np.vstack([crossed, cross])
