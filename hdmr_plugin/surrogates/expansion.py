"""A sparse sum of products of one-input functions: the form that every surrogate takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.surrogates.basis import Basis

_CHUNK = 2048  # Points evaluated at a time, so that the work stays in the processor's cache.
_NEARLY_ZERO = 1e-25


@dataclass(frozen=True, eq=False)
class Expansion:
    """`offset + sum over m of coefficients[m] * product over i of bases[i][indices[m, i]](x_i)`.

    The products are orthonormal, so variances are sums of squares. The first function of a basis
    is the constant in a plain sum of increments; other first functions make the sum a correction
    to their product.

    Attributes
    ----------
    bases : tuple of Basis, length d
    indices : ndarray of int, shape (terms, d)
        Distinct rows, mostly zeros.
    coefficients : ndarray, shape (terms, q)
    offset : ndarray, shape (q,)
    """

    bases: tuple[Basis, ...]
    indices: IntArray
    coefficients: Array
    offset: Array

    def __call__(self, points: Array) -> Array:
        """Values `(n, q)` at `(n, d)` points."""
        stems, weights = self._factored
        values = np.empty((len(points), len(self.offset)))
        for start in range(0, len(points), _CHUNK):
            lead, ratios = _factor_table(self.bases, points[start : start + _CHUNK])
            products = _products(ratios, stems)
            for column, weight in enumerate(weights):
                sums = np.einsum("sn,sn->n", products, weight @ ratios)
                values[start : start + _CHUNK, column] = lead * sums
        return values + self.offset

    def pruned(self, negligible: Array) -> "Expansion":
        """Without the smallest terms, whose joint root mean square is below `negligible`, (q,)."""
        scale = np.where(negligible > 0, negligible, np.finfo(float).tiny ** 0.25)
        shares = np.max((self.coefficients / scale) ** 2, axis=1)
        order = np.argsort(shares)
        kept = np.sort(order[min(np.sum(np.cumsum(shares[order]) < 1), len(order) - 1) :])
        indices = self.indices[kept]
        used = [np.union1d(column, [0]) for column in indices.T]
        return Expansion(
            tuple(basis.subset(rows) for basis, rows in zip(self.bases, used, strict=True)),
            np.column_stack([np.searchsorted(u, c) for u, c in zip(used, indices.T, strict=True)]),
            self.coefficients[kept],
            self.offset,
        )

    @cached_property
    def _factored(self) -> tuple[IntArray, Array]:
        """Terms that differ in one factor share a stem, so a matrix product does most work."""
        slots = _slots(self.bases, self.indices)
        stems, stem_of = np.unique(slots[:, 1:], axis=0, return_inverse=True)
        weights = np.zeros((len(self.offset), len(stems), _starts(self.bases)[-1] + 1))
        weights[:, stem_of, slots[:, 0]] = self.coefficients.T
        return stems, weights


def term_values(bases: Sequence[Basis], indices: IntArray, points: Array) -> Array:
    """Every product at every point, `(terms, n)`."""
    lead, ratios = _factor_table(bases, points)
    values = _products(ratios, _slots(bases, indices))
    values *= lead
    return values


def factor_labels(indices: IntArray | BoolArray) -> IntArray:
    """64-bit labels whose sum over any set of inputs identifies a term's factors there."""
    size = indices.shape[1]
    return _label_table(size, max(64, int(indices.max(initial=0)) + 1))[
        indices.astype(np.intp), np.arange(size)
    ]


def term_labels(indices: IntArray | BoolArray) -> IntArray:
    """A 64-bit number for each row, that in practice tells all rows apart."""
    return factor_labels(indices).sum(axis=1)


@cache
def _label_table(inputs: int, functions: int) -> IntArray:
    return np.random.default_rng(0).integers(2**64, size=(functions, inputs), dtype=np.uint64)


def divisor(values: Array) -> Array:
    """`values` with exact zeros moved aside, so that a factor can be divided out of a product."""
    return np.where(np.abs(values) < _NEARLY_ZERO, _NEARLY_ZERO, values)


def _starts(bases: Sequence[Basis]) -> IntArray:
    return np.cumsum([0] + [basis.size - 1 for basis in bases])


def _factor_table(bases: Sequence[Basis], points: Array) -> tuple[Array, Array]:
    """The product of all first functions, and below a row of ones each other over its first.

    A term then costs one multiplication for each input that it involves, not for all `d`.
    """
    starts = _starts(bases) + 1
    lead, ratios = np.ones(len(points)), np.ones((starts[-1], len(points)))
    for basis, x, start in zip(bases, np.ascontiguousarray(points.T), starts, strict=False):
        values = basis(x)
        first = divisor(values[0])
        lead *= first
        np.multiply(values[1:], 1 / first, out=ratios[start : start + basis.size - 1])
    return lead, ratios


def _slots(bases: Sequence[Basis], indices: IntArray) -> IntArray:
    """The rows of the factor table that each term multiplies, padded with the row of ones."""
    rows = np.where(indices > 0, indices + _starts(bases)[:-1], 0)
    rows = np.column_stack([-np.sort(-rows, axis=1), np.zeros(len(rows), dtype=int)])
    return rows[:, : max(2, np.count_nonzero(indices, axis=1).max())]


def _products(ratios: Array, slots: IntArray) -> Array:
    products = ratios[slots[:, 0]]
    for rows in slots.T[1:]:
        if (involved := np.flatnonzero(rows)).size > len(rows) / 2:
            products *= ratios[rows]
        else:
            products[involved] *= ratios[rows[involved]]
    return products
