"""Mixtures of normal laws: any dependence, with conditionals in closed form in any order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array

_SCORE_LIMIT = 7.5
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of `k` normal laws in `m` dimensions.

    Attributes
    ----------
    weights : ndarray, shape (k,)
    means : ndarray, shape (k, m)
    covariances : ndarray, shape (k, m, m)
    """

    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def normal(cls, covariance: Array) -> "Mixture":
        """One centred normal law."""
        return cls(np.ones(1), np.zeros((1, len(covariance))), covariance[None])

    @classmethod
    def seeded(cls, points: Array, size: int, rng: np.random.Generator) -> "Mixture":
        """A start for `refitted`: clusters around `size` of the `(n, m)` points, spread apart."""
        covariance = np.cov(points.T)
        white = points @ np.linalg.inv(np.linalg.cholesky(covariance)).T
        chosen, distance = [], np.ones(len(points))
        for k in range(size):
            chosen.append(rng.choice(len(points), p=distance / distance.sum()))
            latest = np.linalg.norm(white - white[chosen[-1]], axis=1) + 1e-12
            distance = np.minimum(distance, latest) if k else latest
        from scipy.cluster.vq import vq  # Few need it, and it is slow to load.

        shares = np.bincount(vq(white, white[chosen])[0], minlength=size) + 1.0
        spread = np.tile(covariance * size ** (-1 / points.shape[1]), (size, 1, 1))
        return cls(shares / shares.sum(), points[chosen], spread)

    def refitted(self, points: Array, masses: Array, steps: int, gain: float = 0.0) -> "Mixture":
        """Expectation-maximisation on `(n, m)` points that count as `masses` observations each.

        It stops early once a step adds less than `gain` to the mean log density.
        """
        m = points.shape[1]
        products = _products(points)
        # A small share of one observation, spread like the whole, keeps components from collapsing.
        pseudo = 0.05 * np.cov(points.T, aweights=masses) if len(self.weights) > 1 else 0.0
        mixture, before = self, -np.inf
        for _ in range(steps):
            shares, log_density = _normalised(mixture._log_terms(products))
            if (now := log_density @ masses / masses.sum()) - before < gain:
                break
            sums = np.empty((len(shares), m + 1, m + 1))
            rows, columns = np.triu_indices(m + 1)
            sums[:, rows, columns] = sums[:, columns, rows] = (shares * masses) @ products.T
            counts = sums[:, 0, 0] + 1e-9
            means = sums[:, 0, 1:] / counts[:, None]
            scatter = sums[:, 1:, 1:] - sums[:, 0, 1:, None] * means[:, None] + pseudo
            covariances = scatter / (counts[:, None, None] + 0.05) + 1e-12 * np.eye(m)
            mixture, before = Mixture(counts / counts.sum(), means, covariances), now
        return mixture

    def log_density(self, points: Array) -> Array:
        """At `(n, m)` points, `(n,)`."""
        return _normalised(self._log_terms(_products(points)))[1]

    def of(self, order: Sequence[int]) -> "Mixture":
        """The law of some coordinates, in the given order."""
        kept = list(order)
        return Mixture(self.weights, self.means[:, kept], self.covariances[:, kept][:, :, kept])

    def residuals(self, points: Array) -> Array:
        """Rosenblatt's map: each coordinate's normal score given the earlier ones, `(n, m)`."""
        if len(self.weights) == 1:
            return (points - self.means) @ np.linalg.inv(self._roots[0]).T
        conditional = _Conditional(self, len(points))
        scores = np.empty_like(points)
        for j, column in enumerate(points.T):
            scores[:, j] = conditional.score(column)
            conditional.observe(column)
        return scores

    def completed(self, known: Array, residuals: Array) -> Array:
        """The points `(n, m)` that start with the columns `known` and go on with `residuals`."""
        start = known.shape[1]
        if len(self.weights) == 1:
            scores = np.hstack([self.of(range(start)).residuals(known), residuals])
            return self.means + scores @ self._roots[0].T
        conditional = _Conditional(self, len(known))
        points = np.hstack([known, residuals])
        for j in range(points.shape[1]):
            if j >= start:
                points[:, j] = conditional.value(points[:, j])
            conditional.observe(points[:, j])
        return points

    def last_within(self, points: Array, low: Array, high: Array, unit: Array) -> Array:
        """The last coordinate drawn anew, given the others and that it lies between two bounds."""
        conditional = _Conditional(self, len(points))
        for column in points.T[:-1]:
            conditional.observe(column)
        start, end = ndtr(conditional.score(low)), ndtr(conditional.score(high))
        return np.clip(conditional.value(ndtri(start + unit * (end - start))), low, high)

    def to_scores(self, j: int, values: Array) -> Array:
        """The normal scores of values of coordinate `j`, under its own marginal."""
        return np.interp(values, *self._marginal_tables[j])

    def from_scores(self, j: int, scores: Array) -> Array:
        """The inverse of `to_scores`."""
        return np.interp(scores, *self._marginal_tables[j][::-1])

    @cached_property
    def _marginal_tables(self) -> list[tuple[Array, Array]]:
        scores = np.linspace(-_SCORE_LIMIT, _SCORE_LIMIT, 2 if len(self.weights) == 1 else 601)
        marginals = (self.of([j]) for j in range(self.means.shape[1]))
        return [(_Conditional(law, len(scores)).value(scores), scores) for law in marginals]

    @cached_property
    def _roots(self) -> Array:
        return np.linalg.cholesky(self.covariances)

    def _log_terms(self, products: Array) -> Array:
        """Log of weight times density, `(k, n)`: a quadratic form, so one matrix product."""
        m = self.means.shape[1]
        whiten = np.linalg.inv(self._roots)
        affine = np.concatenate([-whiten @ self.means[:, :, None], whiten], axis=2)
        forms = -0.5 * affine.transpose(0, 2, 1) @ affine
        log_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        forms[:, 0, 0] += np.log(self.weights) - log_volumes - m * _LOG_ROOT_TWO_PI
        rows, columns = np.triu_indices(m + 1)
        return (forms[:, rows, columns] * np.where(rows == columns, 1, 2)) @ products


class _Conditional:
    """The law of a mixture's next coordinate, at each of `n` points, given those observed."""

    def __init__(self, mixture: Mixture, n: int) -> None:
        self._roots = mixture._roots
        self._position = 0
        self._centres = np.repeat(mixture.means.T[:, :, None], n, axis=2)
        self._log_weights = np.repeat(np.log(mixture.weights)[:, None], n, axis=1)

    def observe(self, values: Array) -> None:
        j = self._position
        if j + 1 < len(self._centres):
            centres, widths = self._components()
            standard = (values - centres) / widths
            self._log_weights -= 0.5 * standard**2 + np.log(widths)
            self._centres[j + 1 :] += self._roots[:, j + 1 :, j].T[:, :, None] * standard
        self._position += 1

    def score(self, values: Array) -> Array:
        centres, widths = self._components()
        weights = _normalised(self._log_weights)[0]
        return _score(np.einsum("kn,kn->n", weights, ndtr((values - centres) / widths)))

    def value(self, scores: Array) -> Array:
        """Newton's method on the score, which is nearly linear, kept inside a bracket."""
        scores = np.clip(scores, -_SCORE_LIMIT, _SCORE_LIMIT)
        centres, widths = self._components()
        weights = _normalised(self._log_weights)[0]
        each = centres + widths * scores
        low, high = each.min(axis=0), each.max(axis=0)
        values = np.einsum("kn,kn->n", weights, each)
        open_ = np.flatnonzero(high > low)
        for _ in range(60):
            if not len(open_):
                break
            now, shares = values[open_], weights[:, open_]
            standard = (now - centres[:, open_]) / widths
            reached = _score(np.einsum("kn,kn->n", shares, ndtr(standard)))
            slope = np.einsum("kn,kn->n", shares / widths, np.exp(0.5 * (reached**2 - standard**2)))
            miss = scores[open_] - reached
            low[open_[miss > 0]], high[open_[miss < 0]] = now[miss > 0], now[miss < 0]
            step = now + miss / np.maximum(slope, 1e-12)
            inside = (step >= low[open_]) & (step <= high[open_])
            values[open_] = np.where(inside, step, (low[open_] + high[open_]) / 2)
            open_ = open_[(np.abs(miss) > 1e-3) | ~inside]
        return values

    def _components(self) -> tuple[Array, Array]:
        j = self._position
        return self._centres[j], self._roots[:, j, j, None]


def _score(p: Array) -> Array:
    return ndtri(np.clip(p, 1e-15, 1 - 1e-15))


def _products(points: Array) -> Array:
    """One, each coordinate, and each product of two, `(terms, n)`."""
    padded = np.vstack([np.ones(len(points)), points.T])
    rows, columns = np.triu_indices(len(padded))
    return padded[rows] * padded[columns]


def _normalised(log_terms: Array) -> tuple[Array, Array]:
    """Each of the `(k, n)` terms as a share of its column's sum, and the logs of the sums."""
    largest = log_terms.max(axis=0)
    shares = np.exp(np.maximum(log_terms - largest, -200))  # Subnormal numbers are slow.
    sums = shares.sum(axis=0)
    shares /= sums
    return shares, largest + np.log(sums)
