"""Small probabilities of a cheap function of standard normal scores.

Subset simulation (Au and Beck 2001) finds where the function is high. Importance sampling from a
mixture of normal laws, fitted to what it found, then measures the probability.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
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
_POOR_YIELD = 0.04  # Effective draws in the event over all. With fewer, round laws do not suit it.
_MOST_SHAPED = 32  # Dimensions. In more, the particles cannot tell a covariance.
_SHAPES, _DRAWS_PER_AXIS, _COPIES = 5, 10, 4
_WIDER = 0.4  # Than the draws, for the tails. In many dimensions a little goes a long way.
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
    """A mixture of `k` normal laws: round ones, but for those that have a covariance's root."""

    centres: Array
    spreads: Array
    shares: Array
    roots: tuple[Array | None, ...]

    @classmethod
    def round(cls, centres: Array, variance: float, shares: Array) -> "Proposal":
        count = len(shares)
        return cls(centres, np.full(count, variance**0.5), shares / shares.sum(), (None,) * count)

    @classmethod
    def fitted(
        cls, scores: Array, height: Height, level: float, rng: np.random.Generator
    ) -> "Proposal":
        """To `(n, v)` scores that follow the law above `level`: round parts, and more if needed."""
        plain, count = cls.around(scores, height, rng), _COPIES * _PARTICLES
        if scores.shape[1] > _MOST_SHAPED:
            return plain
        trials, weights = plain.draw(count, rng)
        weights = weights[height(trials) > level]
        if weights.sum() ** 2 > _POOR_YIELD * count * (weights @ weights):  # Kish (1965).
            return plain
        scores = np.resize(scores, trials.shape)
        heights, step = height(scores), min(float(scores.std(axis=0).min()) / 2, 0.5)
        for _ in range(_MOVES):  # To part the copies.
            scores, heights, step = wander(height, scores, heights, level, step, rng)
        return cls.joined([plain, cls.shaped(scores, rng)])

    @classmethod
    def around(cls, scores: Array, height: Height, rng: np.random.Generator) -> "Proposal":
        """Round parts for `(n, v)` scores, by expectation-maximisation."""
        axes = _active_axes(scores, height, rng)
        along, size = scores @ axes, scores.shape[1]
        across = (scores**2).sum(axis=1) - (along**2).sum(axis=1)
        centres, counts, variance = _far_apart(along, _COMPONENTS, rng), np.ones(_COMPONENTS), 1.0
        for _ in range(_EM_STEPS):
            squares = cdist(along, centres, "sqeuclidean")
            belongs = softmax(np.log(counts) - squares / (2 * variance), axis=1) + 1e-12
            counts = belongs.sum(axis=0)
            centres = belongs.T @ along / counts[:, None]
            squares = cdist(along, centres, "sqeuclidean")
            variance = max(np.mean((belongs * squares).sum(axis=1) + across) / size, 1.0)
        shares = np.sqrt(counts)  # A small region may be larger than it looks.
        parts = cls.round(centres @ axes.T, variance, shares)
        if axes.shape[1] == size or axes.shape[1] < _SLOPES:
            return parts
        # The slopes point every way, as on a sphere, so those centres are mostly scatter.
        mean = scores.mean(axis=0, keepdims=True)
        mean *= np.abs(mean) > _PLAIN_SHIFT * np.median(np.abs(mean))
        whole = cls.round(mean, float(np.mean((scores - mean) ** 2)), np.ones(1))
        return cls.joined([parts, whole])

    @classmethod
    def shaped(cls, scores: Array, rng: np.random.Generator) -> "Proposal":
        """With a covariance for each part, as a pocket or a thin sheet needs. It may miss tails."""
        size, centres = scores.shape[1], _far_apart(scores, _SHAPES, rng)
        belongs = softmax(
            -cdist(scores, centres, "sqeuclidean") / (scores.var(axis=0).mean() + 1e-12), axis=1
        )
        for _ in range(_EM_STEPS):
            counts = (belongs := belongs + 1e-12).sum(axis=0)
            centres = belongs.T @ scores / counts[:, None]
            gaps = scores - centres[:, None]
            squares = (gaps * belongs.T[..., None]).swapaxes(1, 2) @ gaps
            plain = np.diag(squares.sum(axis=0).diagonal() / len(scores) + 1e-12)
            prior = _DRAWS_PER_AXIS * size  # A part with fewer draws leans on all parts' variances.
            covariances = (squares + prior * plain) / (counts + prior)[:, None, None]
            roots = np.linalg.cholesky(covariances)
            logs = [_log_density(*pair) for pair in zip(gaps, roots, strict=True)]
            belongs = softmax(np.log(counts) + np.transpose(logs), axis=1)
        wider = (1 + _WIDER / size**0.5) * roots
        return cls(centres, np.ones(_SHAPES), counts / counts.sum(), tuple(wider))

    @classmethod
    def joined(cls, parts: Sequence["Proposal"]) -> "Proposal":
        """With equal shares for the parts."""
        centres, spreads, shares = (np.concatenate([p[k] for p in parts]) for k in range(3))
        return cls(centres, spreads, shares / len(parts), sum((p.roots for p in parts), ()))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Scores `(count, v)`, and the probability that each stands for."""
        rows, size = resampled(self.shares, count, rng), self.centres.shape[1]
        steps = self.spreads[rows, None] * rng.standard_normal((count, size))
        roots = {k: root for k, root in enumerate(self.roots) if root is not None}
        for k, root in roots.items():
            steps[rows == k] = steps[rows == k] @ root.T
        scores = self.centres[rows] + steps
        own = (scores**2).sum(axis=1, keepdims=True)
        squares = own - 2 * scores @ self.centres.T + (self.centres**2).sum(axis=1)
        logs = (own - squares / self.spreads**2) / 2 - size * np.log(self.spreads)
        for k, root in roots.items():
            logs[:, k] = own[:, 0] / 2 + _log_density(scores - self.centres[k], root)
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
        found = scores[inside][resampled(weights[inside], _COPIES * _PARTICLES, rng)]
        fitted = Proposal.fitted(found, height, level, rng)
        proposal = Proposal.joined([proposal, fitted, fitted])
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


def _far_apart(scores: Array, count: int, rng: np.random.Generator) -> Array:
    """Some of the rows, each far from the others, so that no region is missed."""
    chosen, gaps = [], np.ones(len(scores))
    for k in range(count):
        chosen.append(rng.choice(len(scores), p=gaps / gaps.sum()))
        latest = ((scores - scores[chosen[-1]]) ** 2).sum(axis=1) ** 2 + 1e-12
        gaps = np.minimum(gaps, latest) if k else latest
    return scores[chosen]


def _log_density(gaps: Array, root: Array) -> Array:
    """Of a normal law at `(n, v)` gaps from its centre, but for the standard law's constant."""
    white = solve_triangular(root, gaps.T, lower=True)
    return -(white**2).sum(axis=0) / 2 - np.log(root.diagonal()).sum()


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
