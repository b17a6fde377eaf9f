"""The few functions of each input that a sparse regression multiplies, numbered in one table.

A term is a row of `ORDER` such numbers, in falling order, in which zero stands for no factor. So
no array grows with the square of the number of inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Marginal, Unordered
from hdmr_plugin.surrogates.coordinates import Coordinate, own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import Basis, Polynomials, basis_values
from hdmr_plugin.surrogates.expansion.features import Features
from hdmr_plugin.surrogates.expansion.terms import Expansion, in_use

ORDER = 4
"""The most inputs in a term."""

_DEGREE = 7  # A leader that needs more gets it from the other forms.


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Orthonormal functions of each input, the constant first, and how rough each of those is.

    If `proportional`, a skewed input's first function is itself, and else its logarithm. A sum is
    linear in the one, a product's logarithm in the other.
    """

    laws: Sequence[Marginal]
    proportional: bool

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        built = {law: _basis(law, self.proportional) for law in dict.fromkeys(self.laws)}
        return tuple(built[law] for law in self.laws)

    @cached_property
    def inputs(self) -> IntArray:
        """Whose each function is. That of zero, the constant, is one beyond the last."""
        counts = [basis.size - 1 for basis in self.bases]
        return np.append(len(counts), np.repeat(np.arange(len(counts)), counts))

    @cached_property
    def positions(self) -> IntArray:
        """Where each function is in its own basis."""
        return np.concatenate([[0], *(np.arange(1, basis.size) for basis in self.bases)])

    @cached_property
    def degrees(self) -> IntArray:
        """All contrasts between labels have degree one."""
        unordered = np.array([*(isinstance(law, Unordered) for law in self.laws), False])
        return np.where(unordered[self.inputs], 1, self.positions)

    def table(self, points: Array) -> Array:
        """All the functions at `(n, d)` points, `(functions, n)`."""
        own = (values[1:] for values in basis_values(self.bases, points))
        return np.vstack([np.ones(len(points)), *own])

    def indices(self, terms: IntArray) -> IntArray:
        """The terms as an `Expansion` on `bases` has them."""
        indices = np.zeros((len(terms), len(self.bases) + 1), dtype=np.int8)
        indices[np.arange(len(terms))[:, None], self.inputs[terms]] = self.positions[terms]
        return indices[:, :-1]

    def merged(self, terms: IntArray, coefficients: Array) -> tuple[IntArray, Array]:
        """The `indices` of the distinct terms, and the sums of their `(m, q)` coefficients."""
        terms, rows = np.unique(np.sort(terms, axis=1), axis=0, return_inverse=True)
        sums = np.zeros((len(terms), coefficients.shape[1]))
        np.add.at(sums, rows.ravel(), coefficients)
        return self.indices(terms), sums

    def expansion(self, terms: IntArray, coefficients: Array, offset: Array) -> Expansion:
        """Their sum, on only the functions that it needs."""
        indices, sums = self.merged(terms, coefficients)
        return Expansion(*in_use(self.bases, indices), sums, offset)


def design_of(terms: IntArray, table: Array) -> Array:
    """Each term at the points of a `Dictionary.table`, `(m, n)`."""
    design = table[terms[:, 0]]
    for functions in terms.T[1:]:
        rows = np.flatnonzero(functions)
        design[rows] *= table[functions[rows]]
    return design


def _basis(law: Marginal, proportional: bool) -> Basis:
    if isinstance(law, Unordered):
        return Features.contrasts(law).basis
    coordinate = tamed(law)
    if coordinate and not proportional and law.quantile(0.0) == 0 < coordinate.scale:
        coordinate = Coordinate("log", 0.0, float(law.quantile(0.5)))  # For powers of the input.
    basis = Features.build(law, coordinate or own_units(law), degree=_DEGREE).basis
    if not coordinate:
        return basis
    itself = Polynomials.orthonormal(law.quadrature(), own_units(law), 1)
    order = [0, *([1, 3] if proportional else [3, 1]), *range(4, 2 + basis.size)]
    return Basis.orthonormalise(law, [itself, *basis.blocks], np.eye(2 + basis.size)[order])
