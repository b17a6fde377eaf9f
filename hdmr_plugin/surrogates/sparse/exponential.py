"""The exponential of a sparse regression, as an expansion.

That of the one-input terms is a product, and so a single term once each input's factor is the
first function of its basis. Interactions `P` multiply it by `1 + P`, which is `exp(P)` if small.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Marginal, Unordered
from hdmr_plugin.surrogates.coordinates import own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import Basis
from hdmr_plugin.surrogates.expansion.features import Features
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.sparse.term_dictionary import Dictionary

_HELD_TAIL = 1e-4  # Further out, a fitted curve has seen no run, and its exponential may explode.
_NEGLIGIBLE = 0.01  # Of the fit's miss: a smaller interaction, or tail of a factor, is dropped.
_LARGEST_LOG = 100.0


class _Tables(NamedTuple):
    """An input's functions at the nodes of its law's rule.

    Attributes
    ----------
    fine : Basis
        It can hold the exponential of any of them.
    projector : ndarray, shape (nodes, fine.size)
        In single precision, as a thousand laws would otherwise take half a gigabyte.
    free : ndarray, shape (size, nodes)
    inner : ndarray of int, shape (nodes,)
        Each node, or for one in a far tail the last before that.
    """

    fine: Basis
    projector: Array
    free: Array
    inner: IntArray

    @classmethod
    def of(cls, law: Marginal, basis: Basis) -> "_Tables":
        nodes, weights = law.quadrature()
        fine, inner = basis, np.arange(len(nodes))
        if not isinstance(law, Unordered):
            fine = Features.build(law, tamed(law) or own_units(law)).basis
            ends = law.quantile([_HELD_TAIL, 1 - _HELD_TAIL])
            inner = inner.clip(*np.abs(nodes[:, None] - ends).argmin(axis=0))
        return cls(fine, (fine(nodes) * weights).T.astype(np.float32), basis(nodes), inner)

    @property
    def held(self) -> Array:
        """`free`, but all beyond the linear function keep their values in the far tails."""
        return np.vstack([self.free[:2], self.free[2:, self.inner]])


@dataclass(frozen=True, eq=False)
class Exponentiator:
    """For regressions on this dictionary."""

    dictionary: Dictionary

    def __call__(self, terms: IntArray, sizes: Array, miss: float, held: bool) -> Expansion:
        """Of `(m,)` `sizes` times the terms, the constant first, well within a relative `miss`."""
        dictionary, least = self.dictionary, _NEGLIGIBLE * min(miss, 1) + 1e-12
        alone, amplitude = terms[:, 1] == 0, np.exp(sizes[0])
        effects = np.bincount(terms[alone, 0], sizes[alone], len(dictionary.inputs))
        joint = ~alone & (np.abs(sizes) > least)
        terms, sizes = np.vstack([terms[:1], terms[joint]]), np.append(1, sizes[joint])
        used = np.zeros(len(dictionary.bases) + 1, dtype=int)
        np.maximum.at(used, dictionary.inputs[terms], dictionary.positions[terms])

        # Row f: function f times its input's factor, in the new basis, over the factor's norm.
        turned, bases, start = np.zeros((len(effects), used.max() + 1)), [], 1
        turned[0, 0] = 1
        for tables, last in zip(self._tables, used, strict=False):
            values = tables.held if held else tables.free
            logs = effects[start : start + len(values) - 1] @ values[1:]
            functions = values[: last + 1] * np.exp(np.minimum(logs, _LARGEST_LOG))
            basis, triangle = _orthonormal(functions @ tables.projector, tables.fine, least)
            turned[start : start + last, : last + 1] = triangle.T[1:] / triangle[0, 0]
            amplitude, start = amplitude * triangle[0, 0], start + len(values) - 1
            bases.append(basis)
        for slot in range(terms.shape[1]):
            products = sizes[:, None] * turned[terms[:, slot]]
            rows, positions = np.nonzero(np.abs(products) > _NEGLIGIBLE * least)
            terms, sizes = terms[rows], products[rows, positions]
            moved = terms[:, slot] - dictionary.positions[terms[:, slot]] + positions
            terms[:, slot] = np.where(positions > 0, moved, 0)
        indices, sums = dictionary.merged(terms, amplitude * sizes[:, None])
        return Expansion(tuple(bases), indices, sums, np.zeros(1))

    @cached_property
    def _tables(self) -> list[_Tables]:
        pairs = dict(zip(self.dictionary.laws, self.dictionary.bases, strict=True))
        built = {law: _Tables.of(law, basis) for law, basis in pairs.items()}
        return [built[law] for law in self.dictionary.laws]


def _orthonormal(functions: Array, fine: Basis, least: float) -> tuple[Basis, Array]:
    """A basis for the rows, which are coefficients on `fine`, and the triangle of theirs on it."""
    matters = np.abs(functions) > _NEGLIGIBLE * least * np.abs(functions).max(axis=1, keepdims=True)
    size = max(np.flatnonzero(matters.any(axis=0))[-1] + 1, len(functions))
    columns, triangle = np.linalg.qr(functions[:, :size].T)
    signs, short = np.where(triangle.diagonal() < 0, -1, 1), fine.subset(np.arange(size))
    rows = (columns * signs).T
    return Basis(short.blocks, rows @ short.mixing, rows[:, 0]), signs[:, None] * triangle
