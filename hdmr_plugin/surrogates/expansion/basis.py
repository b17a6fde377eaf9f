"""Orthonormal functions of one input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtr

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Marginal, Quadrature
from hdmr_plugin.surrogates.coordinates import Coordinate, own_units

_FINE_PANELS = ndtr(np.linspace(-3, 3, 64))
_VALUES_AT_A_TIME = 2000  # Of each degree, so that all degrees stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Polynomials `p_0 = 1, p_1, ...` of a coordinate `t`, by their three-term recurrence.

    `norms[k] * p_(k+1) = (t - centres[k]) * p_k - norms[k-1] * p_(k-1)`
    """

    coordinate: Coordinate
    centres: Array
    norms: Array

    @classmethod
    def constant(cls, law: Marginal) -> "Polynomials":
        """Only `p_0`."""
        return cls(own_units(law), np.empty(0), np.empty(0))

    @classmethod
    def orthonormal(cls, rule: Quadrature, coordinate: Coordinate, degree: int) -> "Polynomials":
        """Those that are orthonormal under `rule`, up to `degree` or as far as it allows."""
        t = coordinate(rule.nodes)
        rows = np.empty((min(degree + 1, len(t)), len(t)))
        rows[0], (centres, norms) = np.sqrt(rule.weights), np.empty((2, len(rows) - 1))
        for k in range(len(centres)):
            following, known = t * rows[k], rows[: k + 1]
            centres[k] = following @ rows[k]
            for _ in range(2):  # Lanczos loses orthogonality unless it is restored twice.
                following -= known @ following @ known
            norms[k] = np.sqrt(following @ following)
            rows[k + 1] = following / norms[k]
        return cls(coordinate, centres, norms)

    @property
    def size(self) -> int:
        return len(self.centres) + 1

    def __call__(self, x: Array) -> Array:
        """Values, `(size, n)`."""
        return _recurrence([self], [x])[:, 0]

    def first(self, size: int) -> "Polynomials":
        """Only the first `size` functions."""
        return replace(self, centres=self.centres[: size - 1], norms=self.norms[: size - 1])

    def gauss_nodes(self, count: int) -> Array:
        """The `count` Gauss points, in the input's own units."""
        roots = eigh_tridiagonal(self.centres[:count], self.norms[: count - 1], eigvals_only=True)
        return self.coordinate.inverse(roots)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Piecewise polynomials of a coordinate, as `scipy.interpolate.PPoly` holds them.

    `knots` are in the coordinate, and `coefficients` has shape (order, pieces, size).
    """

    coordinate: Coordinate
    knots: Array
    coefficients: Array

    @property
    def size(self) -> int:
        return self.coefficients.shape[2]

    def __call__(self, x: Array) -> Array:
        """Values, `(size, n)`, by Horner's rule on all functions at once: faster than `PPoly`."""
        t = self.coordinate(x)
        piece = np.searchsorted(self.knots[1:-1], t, side="right")
        t = t - self.knots[piece]
        by_power = self.coefficients.transpose(0, 2, 1)
        values = by_power[0].take(piece, axis=1)
        for coefficients in by_power[1:]:
            values *= t
            values += coefficients.take(piece, axis=1)
        return values

    def first(self, size: int) -> "Piecewise":
        """Only the first `size` functions."""
        return replace(self, coefficients=self.coefficients[:, :, :size])


Block = Polynomials | Piecewise


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions of one input that are orthonormal under its law.

    Attributes
    ----------
    blocks : tuple of Polynomials or Piecewise
        The raw functions.
    mixing : ndarray, shape (size, raw)
        Each basis function as a combination of the raw ones.
    means : ndarray, shape (size,)
        Their expectations: `(1, 0, 0, ...)` if the first function is the constant.
    """

    blocks: tuple[Block, ...]
    mixing: Array
    means: Array

    @classmethod
    def constant(cls, law: Marginal) -> "Basis":
        """The basis of an input that has no effect."""
        return cls((Polynomials.constant(law),), np.eye(1), np.ones(1))

    @classmethod
    def orthonormalise(
        cls, law: Marginal, blocks: Sequence[Block], functions: Array | None = None
    ) -> "Basis":
        """Gram-Schmidt under `law`, skipping functions that the earlier ones already span.

        `functions`, of shape (k, raw), combines the raw functions first.
        """
        rule = quadrature_for(law, blocks)
        raw = np.vstack([block(rule.nodes) for block in blocks]) * np.sqrt(rule.weights)
        mixing, columns = np.empty((0, len(raw))), np.empty((0, raw.shape[1]))
        for function in np.eye(len(raw)) if functions is None else functions:
            column = function @ raw
            length = np.linalg.norm(column)
            for _ in range(2):
                overlap = columns @ column
                function, column = function - overlap @ mixing, column - overlap @ columns
            if (rest := np.linalg.norm(column)) > 1e-7 * length:
                mixing = np.vstack([mixing, function / rest])
                columns = np.vstack([columns, column / rest])
        means = columns @ np.sqrt(rule.weights)
        return cls(tuple(blocks), mixing, np.where(np.abs(means) < 1e-13, 0.0, means))

    @property
    def size(self) -> int:
        return len(self.means)

    def __call__(self, x: Array) -> Array:
        """Values, `(size, n)`."""
        return self.mixing @ np.vstack([block(x) for block in self.blocks])

    def subset(self, kept: IntArray) -> "Basis":
        """Only the functions `kept`, and only the raw functions that they need."""
        mixing = self.mixing[kept]
        needed = np.abs(mixing).max(axis=0) > 1e-13
        blocks, start = [], 0
        columns: list[int] = []
        for block in self.blocks:
            if len(used := np.flatnonzero(needed[start : start + block.size])):
                blocks.append(block.first(used[-1] + 1))
                columns += range(start, start + used[-1] + 1)
            start += block.size
        return Basis(tuple(blocks), mixing[:, columns], self.means[kept])


def basis_values(bases: Sequence[Basis], points: Array) -> list[Array]:
    """Each input's functions at `(n, d)` points, `(size, n)`."""
    columns = list(np.ascontiguousarray(points.T))
    values: list[Array] = []
    # At few points the time goes to calls, so several inputs' polynomials recur together.
    together = _VALUES_AT_A_TIME // max(len(points), 1) + 1
    for start in range(0, len(bases), together):
        pairs = list(zip(bases[start : start + together], columns[start:], strict=False))
        plain = [(b, x) for basis, x in pairs for b in basis.blocks if isinstance(b, Polynomials)]
        found = iter(_recurrence(*zip(*plain, strict=True)).swapaxes(0, 1) if plain else ())
        for basis, x in pairs:
            raw = [
                next(found)[: b.size] if isinstance(b, Polynomials) else b(x) for b in basis.blocks
            ]
            values.append(basis.mixing @ (np.vstack(raw) if raw[1:] else raw[0]))
    return values


def _recurrence(families: Sequence[Polynomials], columns: Sequence[Array]) -> Array:
    """The values `(size, families, n)` of each in its column, with padding up to the largest."""
    size = max(family.size for family in families)
    values = np.ones((size, len(families), len(columns[0])))
    centres, norms = np.ones((2, size - 1, len(families), 1))
    for i, (family, x) in enumerate(zip(families, columns, strict=True)):
        centres[: family.size - 1, i, 0], norms[: family.size - 1, i, 0] = (
            family.centres,
            family.norms,
        )
        np.subtract(
            family.coordinate(x), centres[: family.size - 1, i], out=values[1 : family.size, i]
        )
    values[1:] *= 1 / norms
    rows = list(values)
    for k, ratios in enumerate(norms[:-1] / norms[1:], start=2):
        rows[k] *= rows[k - 1]
        rows[k] -= ratios * rows[k - 2]
    return values


def quadrature_for(law: Marginal, blocks: Sequence[Block]) -> Quadrature:
    """A rule for `law` whose panels end at the knots of the blocks."""
    return law.quadrature(_knots(blocks))


def fine_rule(law: Marginal, blocks: Sequence[Block] = ()) -> Quadrature:
    """The same with more panels: exact to round-off for two polynomials of degree 40."""
    return law.quadrature(np.append(law.quantile(_FINE_PANELS), _knots(blocks)))


def _knots(blocks: Sequence[Block]) -> Array:
    knots = [b.coordinate.inverse(b.knots[1:-1]) for b in blocks if isinstance(b, Piecewise)]
    return np.concatenate([np.empty(0), *knots])
