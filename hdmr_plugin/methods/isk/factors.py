"""The values of basis functions, and of their products, at a set of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.basis import Basis


@dataclass(frozen=True, eq=False)
class Factors:
    """Every input's basis functions at `n` points: `values[starts[i] + k]` is its `k`-th."""

    values: Array
    starts: IntArray

    @classmethod
    def at(cls, bases: Sequence[Basis], points: Array) -> "Factors":
        starts = np.cumsum([0] + [basis.size for basis in bases])
        values = np.empty((starts[-1], len(points)))
        for basis, x, start in zip(bases, np.ascontiguousarray(points.T), starts, strict=False):
            raw = np.vstack([block(x) for block in basis.blocks])
            np.matmul(basis.mixing, raw, out=values[start : start + basis.size])
        return cls(values, starts)

    @property
    def sizes(self) -> IntArray:
        return np.diff(self.starts)

    def products(self, terms: IntArray) -> Array:
        """The values `(m, n)` of `(m, d)` terms."""
        # Sorting brings a term's factors to the front, and leaves the constant behind them.
        rows = -np.sort(-np.where(terms > 0, terms + self.starts[:-1], 0), axis=1)
        products = self.values[rows[:, 0]]
        for column in rows.T[1:]:
            if not len(involved := np.flatnonzero(column)):
                break
            products[involved] *= self.values[column[involved]]
        return products
