"""A sparse sum of products of one-input functions: the form that every surrogate takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.surrogates.expansion.basis import Basis, basis_values

_CHUNK = 2048  # Points evaluated at a time, so that the work stays in the processor's cache.
_FEW_OUTPUTS = 4  # For more, one product of all terms and outputs is quicker than one for each.
# Nanoseconds for a point, measured.
_PER_FUNCTION, _PER_TERM, _PER_OUTPUT, _PER_TERM_AND_OUTPUT = 6, 4, 20, 0.7
_PER_OUTPUT_OF_MANY, _PER_TERM_AND_OUTPUT_OF_MANY = 5, 0.05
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
        values = np.empty((len(points), len(self.offset)))
        for start in range(0, len(points), _CHUNK):
            factors = basis_values(self.bases, points[start : start + _CHUNK])
            own = values[start : start + _CHUNK]
            if len(self.offset) > _FEW_OUTPUTS:
                np.matmul(term_values(factors, self.indices).T, self.coefficients, out=own)
                continue
            (stems, weights), (lead, ratios) = self._factored, _factor_table(factors)
            products = _products(ratios, stems)
            for column, weight in enumerate(weights):
                own[:, column] = lead * np.einsum("sn,sn->n", products, weight @ ratios)
        values += self.offset
        return values

    @property
    def nanoseconds(self) -> float:
        """The nominal time of one point's values, to budget sampling without reading a clock."""
        terms, outputs = self.coefficients.shape
        functions = sum(basis.mixing.shape[1] for basis in self.bases)
        few = (_PER_OUTPUT + _PER_TERM_AND_OUTPUT * terms) * min(outputs, _FEW_OUTPUTS)
        many = (_PER_OUTPUT_OF_MANY + _PER_TERM_AND_OUTPUT_OF_MANY * terms) * outputs
        return _PER_FUNCTION * functions + _PER_TERM * terms + few + many * (outputs > _FEW_OUTPUTS)

    def pruned(self, negligible: Array) -> "Expansion":
        """Without the smallest terms, whose joint root mean square is below `negligible`, (q,)."""
        scale = np.where(negligible > 0, negligible, np.finfo(float).tiny ** 0.25)
        shares = np.max((self.coefficients / scale) ** 2, axis=1)
        order = np.argsort(shares)
        kept = np.sort(order[min(np.sum(np.cumsum(shares[order]) < 1), len(order) - 1) :])
        bases, indices = in_use(self.bases, self.indices[kept])
        return Expansion(bases, indices, self.coefficients[kept], self.offset)

    def main_effects(self) -> list[Array]:
        """E[Y | one input] without the offset, as `(size, q)` coefficients in its basis."""
        means = np.array([b.means[k] for b, k in zip(self.bases, self.indices.T, strict=True)])
        ones = np.ones_like(means[:1])
        before = np.cumprod(np.vstack([ones, means[:-1]]), axis=0)
        after = np.cumprod(np.vstack([ones, means[:0:-1]]), axis=0)[::-1]
        effects: list[Array] = [np.zeros((basis.size, len(self.offset))) for basis in self.bases]
        for effect, column, others in zip(effects, self.indices.T, before * after, strict=True):
            np.add.at(effect, column, others[:, None] * self.coefficients)
        return effects

    @cached_property
    def _factored(self) -> tuple[IntArray, Array]:
        """Terms that differ in one factor share a stem, so a matrix product does most work."""
        sizes = [basis.size for basis in self.bases]
        slots = _slots(sizes, self.indices)
        stems, stem_of = np.unique(slots[:, 1:], axis=0, return_inverse=True)
        weights = np.zeros((len(self.offset), len(stems), _starts(sizes)[-1] + 1))
        weights[:, stem_of, slots[:, 0]] = self.coefficients.T
        return stems, weights


def in_use(bases: Sequence[Basis], indices: IntArray) -> tuple[tuple[Basis, ...], IntArray]:
    """The same terms, on bases that have only the functions which they need."""
    used = np.zeros((len(bases), indices.max() + 1), dtype=bool)
    used[:, 0] = used[np.arange(len(bases)), indices] = True
    subsets = (basis.subset(np.flatnonzero(own)) for basis, own in zip(bases, used, strict=True))
    return tuple(subsets), (used.cumsum(axis=1, dtype=indices.dtype) - 1)[
        np.arange(len(bases)), indices
    ]


def term_values(factors: Sequence[Array], indices: IntArray) -> Array:
    """Every product at every point, `(terms, n)`, from the `basis_values` there."""
    lead, ratios = _factor_table(factors)
    values = _products(ratios, _slots(list(map(len, factors)), indices))
    values *= lead
    return values


def factor_labels(indices: IntArray | BoolArray) -> IntArray:
    """64-bit labels whose sum over any set of inputs identifies a term's factors there."""
    return indices.astype(np.uint64) * _input_keys(indices.shape[1])


def term_labels(indices: IntArray | BoolArray) -> IntArray:
    """That sum over all inputs: a number for each row, that in practice tells all rows apart."""
    return np.einsum("md,d->m", indices.astype(np.uint64), _input_keys(indices.shape[1]))


@cache
def _input_keys(inputs: int) -> IntArray:
    return np.random.default_rng(0).integers(2**64, size=inputs, dtype=np.uint64)


def divisor(values: Array) -> Array:
    """`values` with exact zeros moved aside, so that a factor can be divided out of a product."""
    return np.where(np.abs(values) < _NEARLY_ZERO, _NEARLY_ZERO, values)


def _starts(sizes: Sequence[int]) -> IntArray:
    return np.cumsum([0] + [size - 1 for size in sizes])


def _factor_table(factors: Sequence[Array]) -> tuple[Array, Array]:
    """The product of all first functions, and below a row of ones each other over its first.

    A term then costs one multiplication for each input that it involves, not for all `d`.
    """
    starts = _starts(list(map(len, factors))) + 1
    firsts = divisor(np.array([values[0] for values in factors]))
    lead = firsts.prod(axis=0)
    ratios = np.empty((starts[-1], len(lead)))
    ratios[0] = 1
    for values, inverse, start in zip(factors, 1 / firsts, starts, strict=False):
        np.multiply(values[1:], inverse, out=ratios[start : start + len(values) - 1])
    return lead, ratios


def _slots(sizes: Sequence[int], indices: IntArray) -> IntArray:
    """The rows of the factor table that each term multiplies, padded with the row of ones."""
    rows = np.where(indices > 0, indices + _starts(sizes)[:-1], 0)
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
