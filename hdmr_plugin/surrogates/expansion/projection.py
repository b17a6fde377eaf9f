"""An expansion fitted to thousands of exact values of a cheap function.

It is greedy sparse least squares: each round adds the products that best match the residual.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import ndtr

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Discrete, Marginal
from hdmr_plugin.surrogates.coordinates import own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import Basis, Piecewise, basis_values
from hdmr_plugin.surrogates.expansion.features import Features
from hdmr_plugin.surrogates.expansion.terms import Expansion, term_labels

_FIRST_TERMS = 32
_GROWTH = 0.5  # Each round adds this share of the terms. More would choose them less well.
_MOST_STEMS = 400  # The leading terms, and their parts, to which a factor may be added.
_LEAST_SEEN = 0.5  # Of a term's mean square. If the points show less, the rest could be wild.
_RIDGE = 1e-5  # Above the round-off of products in single precision, which halves the time.
_SMOOTHNESS = 1.5  # Of powers from 0.5 to 2, the higher ones halved the gap on ridges and kinks.
_SHORTLIST = 8  # Candidates looked at for each one wanted: a term is reached from several stems.
_DEGREE = 24
_KNOT_SCORES = np.linspace(-7, 7, 113)  # As far as laws are tabulated, with knots for that degree.
_BULK = 2.0  # In normal scores. The higher functions level off beyond about twice this.


def fitted_expansion(
    laws: Sequence[Marginal],
    points: Array,
    weights: Array,
    values: Array,
    aim: float,
    most_terms: int,
) -> Expansion:
    """An expansion of one output, orthonormal under `laws`.

    Parameters
    ----------
    laws : sequence of Marginal, length d
    points : ndarray, shape (n, d)
    weights : ndarray, shape (n,)
        They sum to one, and make the points follow `laws`.
    values : ndarray, shape (n,)
    aim : float
        Terms are added until the root mean square residual is this share of the values' spread.
    most_terms : int
        It should be several times below `n`.
    """
    bases = tuple(map(cache(_tame_basis), laws))
    factors = [f.astype(np.float32) for f in basis_values(bases, points)]
    mean, root = weights @ values, np.sqrt(weights)
    spread = np.linalg.norm(root * (values - mean)) or 1.0
    fit = _LeastSquares(factors, root, root * (values - mean) / spread, most_terms)
    fit.add(np.zeros((1, len(laws)), dtype=int))
    while len(fit.indices) < most_terms and np.linalg.norm(fit.residual) > aim:
        count = max(_FIRST_TERMS, int(_GROWTH * len(fit.indices)))
        if not fit.add(fit.promising(min(count, most_terms - len(fit.indices)))):
            break
    expansion = Expansion(bases, fit.indices, spread * fit.coefficients[:, None], np.array([mean]))
    return expansion.pruned(np.array([_RIDGE * spread]))


def _tame_basis(law: Marginal) -> Basis:
    """Polynomials on a bounded range. In a tail they would be wild, so there none outgrows t**2."""
    coordinate = tamed(law) or own_units(law)
    if isinstance(law, Discrete) or np.isfinite(law.upper - law.lower):
        return Features.build(law, coordinate).basis
    t, kept = np.unique(coordinate(law.quantile(ndtr(_KNOT_SCORES))), return_index=True)
    bounded = legvander(2 * ndtr(_KNOT_SCORES[kept] / _BULK) - 1, _DEGREE)
    spline = CubicSpline(t, np.column_stack([bounded[:, 0], t, t**2, bounded[:, 1:]]))
    return Basis.orthonormalise(law, [Piecewise(coordinate, t, spline.c)])


class _LeastSquares:
    """A weighted fit whose Cholesky factor grows with its terms."""

    def __init__(self, factors: list[Array], root: Array, target: Array, most_terms: int) -> None:
        self._factors, self._table = factors, np.vstack(factors)
        self._root, self._target = root.astype(np.float32), target.astype(np.float32)
        self._columns = np.empty((most_terms, len(root)), dtype=np.float32)
        self._triangle = np.zeros((0, 0))
        self._tried = np.empty(0, dtype=np.uint64)
        self.indices: IntArray = np.empty((0, len(factors)), dtype=int)
        self.coefficients, self.residual = np.empty(0), self._target

    def promising(self, count: int) -> IntArray:
        """The untried terms, one factor away from a leading one, that best match the residual."""
        stems = self._stems()
        columns = self._values(stems)
        matches = columns @ (self._table * self.residual).T
        sizes = [len(own) for own in self._factors]
        inputs = np.repeat(np.arange(len(sizes)), sizes)
        degrees = np.concatenate([np.arange(size) for size in sizes])
        # Among thousands of candidates some match by chance, so those of low degree go first.
        scores = np.abs(matches) / (1 + stems.sum(axis=1)[:, None] + degrees) ** _SMOOTHNESS
        scores[(stems[:, inputs] > 0) | (degrees == 0)] = 0
        best = np.argsort(-scores, axis=None)[: _SHORTLIST * count + len(self._tried)]
        stem, function = np.divmod(best[scores.flat[best] > 0], len(inputs))
        found = stems[stem]
        found[np.arange(len(found)), inputs[function]] = degrees[function]
        labels, first = np.unique(term_labels(found), return_index=True)
        return found[np.sort(first[~np.isin(labels, self._tried)])[:count]]

    def add(self, indices: IntArray) -> bool:
        """Take in those of the terms that the points show well enough. False if none do."""
        if not len(indices):
            return False
        self._tried = np.append(self._tried, term_labels(indices))
        new = self._values(indices)
        seen = np.einsum("mn,mn->m", new, new) > _LEAST_SEEN
        new, start = new[seen], len(self.indices)
        across = self._columns[:start] @ new.T
        if start:  # SciPy 1.13 refuses an empty system.
            across = solve_triangular(self._triangle, across, lower=True)
        across = across.astype(float)
        try:
            corner = np.linalg.cholesky(new @ new.T + _RIDGE * np.eye(len(new)) - across.T @ across)
        except np.linalg.LinAlgError:
            return False
        self._triangle = np.block([[self._triangle, 0 * across], [across.T, corner]])
        self._columns[start : start + len(new)] = new
        self.indices = np.vstack([self.indices, indices[seen]])
        self.coefficients = np.append(self.coefficients, np.zeros(len(new)))
        columns = self._columns[: len(self.indices)]
        self.coefficients += cho_solve((self._triangle, True), columns @ self.residual)
        self.residual = self._target - self.coefficients.astype(np.float32) @ columns
        return bool(seen.any())

    def _stems(self) -> IntArray:
        """The leading terms, each whole and with one factor left out."""
        leading = self.indices[np.argsort(-np.abs(self.coefficients))[:_MOST_STEMS]]
        term, factor = np.nonzero(np.column_stack([leading, np.ones(len(leading))]))
        stems = np.where(np.arange(leading.shape[1]) == factor[:, None], 0, leading[term])
        return stems[np.sort(np.unique(term_labels(stems), return_index=True)[1])[:_MOST_STEMS]]

    def _values(self, indices: IntArray) -> Array:
        """The terms at the points, times the roots of the weights, `(terms, n)`."""
        values = np.empty((len(indices), len(self._root)), dtype=np.float32)
        for row, term in zip(values, indices.tolist(), strict=True):
            row[:] = self._root
            for own, degree in zip(self._factors, term, strict=True):
                if degree:
                    row *= own[degree]
        return values
