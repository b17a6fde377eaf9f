"""Small probabilities of a cheap function of standard normal scores.

Subset simulation (Au and Beck 2001) finds where the function is high. Importance sampling from a
mixture of normal laws, fitted to what it found, then measures the probability.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from hdmr_plugin._types import Array, IntArray

Height = Callable[[Array], Array]
"""From `(n, v)` scores to `(n,)` values. The event is where they are high."""

RAREST = 1e-10
"""The search ends at this probability: the laws' tables hold little more."""

_PARTICLES, _SURVIVING, _MOVES = 400, 0.2, 3  # For each level. They only have to find the regions.
_ACCEPTANCE = 0.4  # Near the best for such moves (Papaioannou et al. 2015).
_COMPONENTS, _EM_STEPS = 16, 8  # Enough to line a ring.
_SLOPES = 12  # At so many points, the slopes span the directions that matter.
_FAINT_SLOPE = 0.1  # Of a unit vector. A direction with less hardly shifts the event.
_PLAIN_SHIFT = 4.0  # Times the inputs' median shift, which is mere scatter.
_BATCH, _MOST_BATCHES = 8000, 40


class Particles(NamedTuple):
    """Scores `(n, v)` that follow the law given that a height exceeds `level`."""

    scores: Array
    level: float
    probability: float


def climb(
    height: Height, size: int, rng: np.random.Generator, level: float, rarest: float = RAREST
) -> Particles:
    """Subset simulation in `size` dimensions, up to `level` or down to the `rarest` probability."""
    scores: Array = rng.standard_normal((_PARTICLES, size))
    heights, probability, step = height(scores), 1.0, 0.6
    while True:
        share = max(_SURVIVING, rarest / probability)
        reached = min(float(np.quantile(heights, 1 - share)), level)
        if not (above := np.flatnonzero(heights > reached)).size:  # A plateau.
            return Particles(scores, reached, probability)
        probability *= len(above) / _PARTICLES
        rows = np.resize(above, _PARTICLES)
        scores, heights, step = wander(height, scores[rows], heights[rows], reached, step, rng)
        if reached == level or share > _SURVIVING or probability <= rarest:
            return Particles(scores, reached, probability)


def wander(
    height: Height,
    scores: Array,
    heights: Array,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """A few Markov moves that keep the law above `level`. Returns the arguments that changed."""
    for _ in range(_MOVES):
        trials = np.sqrt(1 - step**2) * scores + step * rng.standard_normal(scores.shape)
        found = height(trials)
        taken = found > level
        scores, heights = np.where(taken[:, None], trials, scores), np.where(taken, found, heights)
        step = min(step * float(np.exp(taken.mean() - _ACCEPTANCE)), 1.0)
    return scores, heights, step


def resampled(weights: Array, count: int, rng: np.random.Generator) -> IntArray:
    """`count` rows, each as often as its weight says, to within one."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])


class Proposal(NamedTuple):
    """A mixture of `k` round normal laws. Most are at least as wide as the standard one."""

    centres: Array
    spreads: Array
    shares: Array

    @classmethod
    def around(cls, scores: Array, height: Height, rng: np.random.Generator) -> "Proposal":
        """Fitted to `(n, v)` scores by expectation-maximisation."""
        axes = _active_axes(scores, height, rng)
        along, size = scores @ axes, scores.shape[1]
        across = (scores**2).sum(axis=1) - (along**2).sum(axis=1)
        chosen, gaps = [], np.ones(len(along))
        for k in range(_COMPONENTS):  # Each starts far from the others, to miss no region.
            chosen.append(rng.choice(len(along), p=gaps / gaps.sum()))
            latest = ((along - along[chosen[-1]]) ** 2).sum(axis=1) ** 2 + 1e-12
            gaps = np.minimum(gaps, latest) if k else latest
        centres, counts, variance = along[chosen], np.ones(_COMPONENTS), 1.0
        for _ in range(_EM_STEPS):
            squares = cdist(along, centres, "sqeuclidean")
            belongs = softmax(np.log(counts) - squares / (2 * variance), axis=1) + 1e-12
            counts = belongs.sum(axis=0)
            centres = belongs.T @ along / counts[:, None]
            squares = cdist(along, centres, "sqeuclidean")
            variance = max(np.mean((belongs * squares).sum(axis=1) + across) / size, 1.0)
        shares = np.sqrt(counts)  # A small region may be larger than it looks.
        parts = cls(centres @ axes.T, np.full(_COMPONENTS, variance**0.5), shares / shares.sum())
        if axes.shape[1] == size or axes.shape[1] < _SLOPES:
            return parts
        # The slopes point every way, as on a sphere, so those centres are mostly scatter.
        mean = scores.mean(axis=0, keepdims=True)
        mean *= np.abs(mean) > _PLAIN_SHIFT * np.median(np.abs(mean))
        spread = np.sqrt(np.mean((scores - mean) ** 2, keepdims=True)[0])
        return cls.joined([parts, cls(mean, spread, np.ones(1))])

    @classmethod
    def joined(cls, parts: Sequence["Proposal"]) -> "Proposal":
        """With equal shares for the parts."""
        centres, spreads, shares = map(np.concatenate, zip(*parts, strict=True))
        return cls(centres, spreads, shares / len(parts))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Scores `(count, v)`, and the probability that each stands for."""
        rows, size = resampled(self.shares, count, rng), self.centres.shape[1]
        scores = self.centres[rows] + self.spreads[rows, None] * rng.standard_normal((count, size))
        own = (scores**2).sum(axis=1, keepdims=True)
        squares = own - 2 * scores @ self.centres.T + (self.centres**2).sum(axis=1)
        logs = (own - squares / self.spreads**2) / 2 - size * np.log(self.spreads)
        return scores, 1 / (count * (np.exp(np.clip(logs, -200, 200)) @ self.shares))


class Tail(NamedTuple):
    """The draws `(n, v)` whose `heights` exceed `level`, with the probability of each."""

    scores: Array
    weights: Array
    heights: Array
    level: float
    error: float
    """The relative standard error of their probability."""

    @property
    def probability(self) -> float:
        return min(float(self.weights.sum()), 1.0)


def level_at(heights: Array, weights: Array, probability: Array | float) -> Array:
    """The heights above which the draws have these probabilities."""
    order = np.argsort(-heights)
    return np.asarray(np.interp(probability, np.cumsum(weights[order]), heights[order]))


def measure(
    height: Height, proposal: Proposal, level: float, error: float, rng: np.random.Generator
) -> Tail:
    """Draw until the probability above `level` has this relative standard `error`, if it can."""
    scores, weights = proposal.draw(_BATCH, rng)
    if (inside := height(scores) > level).any():
        found = scores[inside][resampled(weights[inside], 4 * _PARTICLES, rng)]
        proposal = Proposal.joined([proposal, *[Proposal.around(found, height, rng)] * 2])
    kept: list[tuple[Array, Array, Array]] = []
    total = squares = 0.0
    for batches in range(1, _MOST_BATCHES + 1):
        scores, weights = proposal.draw(_BATCH, rng)
        heights = height(scores)
        inside = heights > level
        kept.append((scores[inside].astype(np.float32), weights[inside], heights[inside]))
        total, squares = total + weights[inside].sum(), squares + (weights[inside] ** 2).sum()
        reached = np.sqrt(max(squares / total**2 - 1 / (batches * _BATCH), 0)) if total else np.inf
        if reached <= error or not total:
            break
    scores, weights, heights = map(np.concatenate, zip(*kept, strict=True))
    return Tail(scores, weights / batches, heights, level, float(reached))


def _active_axes(scores: Array, height: Height, rng: np.random.Generator) -> Array:
    """Orthonormal columns that span the height's slopes (Constantine 2015).

    Across them, a centre would only hold the scatter of the draws, which ruins the weights.
    """
    size = scores.shape[1]
    if size <= _SLOPES:
        return np.eye(size)
    starts = scores[rng.choice(len(scores), _SLOPES)]
    steps = rng.choice([-1.0, 1.0], starts.shape)  # Long enough to move a discrete input.
    moved = starts[:, None] + steps[:, None] * np.eye(size + 1, size)
    heights = height(moved.reshape(-1, size)).reshape(_SLOPES, -1)
    slopes = (heights[:, :-1] - heights[:, -1:]) * steps
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    _, strengths, axes = np.linalg.svd(slopes, full_matrices=False)
    return axes[: max(np.count_nonzero(strengths > _FAINT_SLOPE), 1)].T
