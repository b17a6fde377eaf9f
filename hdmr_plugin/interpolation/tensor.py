"""Functions on a box as products of piecewise polynomials, whichever interpolant made them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PPoly

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.members import BY_NAME, Interpolator

DEGREE = 7
"""Of a piece. It holds IPI's quintics, even times a linear weight."""
_LOWEST_DEGREE = 3
_MOST_SAMPLES = 2**15
_NEGLIGIBLE = 1e-10  # A singular value, relative to the largest.


@dataclass(frozen=True, eq=False)
class TensorSpline:
    """`sum over a, b, ... of core[a, b, ...] * factors[0](t_0)[a] * factors[1](t_1)[b] * ...`

    Beyond its outermost nodes each factor continues along its tangent.

    Attributes
    ----------
    factors : tuple of PPoly, length k
        Each gives `r_i` functions of one coordinate.
    core : ndarray, shape (r_1, ..., r_k, q)
    """

    factors: tuple[PPoly, ...]
    core: Array

    @classmethod
    def interpolating(
        cls, member: Interpolator, nodes: Sequence[Array], values: Array
    ) -> "TensorSpline":
        """A member's interpolant of `values`, `(n_1, ..., n_k, q)`, on the grid of `nodes`."""
        if not member.linear:
            fine = refined(nodes)
            return cls.of_samples(nodes, on_grid(member, nodes, values, fine))
        factors = []
        for axis, t in enumerate(nodes):
            # Cardinal polynomials can be huge and cancel, which would ruin a variance.
            columns, mixing = np.linalg.qr(_curves(member, t, np.eye(len(t)), subdivided(t)))
            factors.append(piecewise(t, columns))
            values = along(mixing, values, axis)
        return cls(tuple(factors), values)

    @classmethod
    def of_samples(cls, nodes: Sequence[Array], samples: Array) -> "TensorSpline":
        """From a function's values on `refined(nodes)`, by a higher-order SVD."""
        sizes = np.abs(samples).reshape(-1, samples.shape[-1]).max(axis=0)
        core: Array = samples / np.where(sizes > 0, sizes, 1)
        factors = []
        for axis, own in enumerate(nodes):
            lines = np.moveaxis(core, axis, 0).reshape(core.shape[axis], -1)
            left, singular, _ = np.linalg.svd(lines, full_matrices=False)
            left = left[:, singular >= _NEGLIGIBLE * singular[0]]
            core = along(left.T, core, axis)
            factors.append(piecewise(own, left))
        return cls(tuple(factors), core * sizes)

    def __call__(self, points: Array) -> Array:
        """Values `(n, q)` at `(n, k)` points."""
        return self.derivatives(points, 0)[:, 0]

    def only(self, output: int) -> "TensorSpline":
        """One of the `q` outputs."""
        return TensorSpline(self.factors, self.core[..., output, None])

    def derivatives(self, points: Array, highest: int) -> Array:
        """All mixed derivatives, up to `highest` on each axis.

        Returns `(n, (highest + 1) ** k, q)`, with the orders as `itertools.product` lists them.
        """
        first, *others = (
            np.stack([factor(t, nu) for nu in range(highest + 1)], axis=1)
            for factor, t in zip(self.factors, points.T, strict=True)
        )
        found = np.tensordot(first, self.core, 1)
        for own in others:
            rest = found.shape[3:]
            found = own[:, None] @ found.reshape(*found.shape[:3], -1)
            found = found.reshape(len(points), -1, *rest)
        return found

    def on_grid(self, nodes: Sequence[Array]) -> Array:
        """Values `(n_1, ..., n_k, q)` on a grid."""
        values = self.core
        for axis, (factor, t) in enumerate(zip(self.factors, nodes, strict=True)):
            values = along(factor(t), values, axis)
        return values


def on_grid(
    member: Interpolator, nodes: Sequence[Array], values: Array, targets: Sequence[Array]
) -> Array:
    """Interpolate `values`, `(n_1, ..., n_k, q)`, to another grid, one axis after another."""
    for axis, (own, wanted) in enumerate(zip(nodes, targets, strict=True)):
        lines = np.moveaxis(values, axis, 0)
        curves = _curves(member, own, lines.reshape(len(own), -1), wanted)
        values = np.moveaxis(curves.reshape(len(wanted), *lines.shape[1:]), 0, axis)
    return values


def along(matrix: Array, tensor: Array, axis: int) -> Array:
    """`matrix` applied to one axis of `tensor`."""
    return np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)


def grid_points(nodes: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """All points of a grid, `(n_1 * ... * n_k, k)`, in C order."""
    return np.column_stack([column.ravel() for column in np.meshgrid(*nodes, indexing="ij")])


def refined(nodes: Sequence[Array]) -> list[Array]:
    """A grid that holds `nodes`, for pieces of the highest degree that is affordable."""
    degree = DEGREE
    while degree > _LOWEST_DEGREE and math.prod(degree * len(t) for t in nodes) > _MOST_SAMPLES:
        degree -= 1
    return [subdivided(t, degree) for t in nodes]


def subdivided(nodes: Array, degree: int = DEGREE) -> Array:
    """The nodes, and `degree - 1` Chebyshev points between each two."""
    inner = nodes[:-1, None] + np.diff(nodes)[:, None] * _chebyshev(degree)[:-1]
    return np.append(inner, nodes[-1])


def piecewise(nodes: Array, samples: Array) -> PPoly:
    """Functions from their values `(m, r)` on `subdivided(nodes, degree)`, straight beyond it."""
    degree = (len(samples) - 1) // (len(nodes) - 1)
    rows = np.arange(degree + 1)[:, None] + degree * np.arange(len(nodes) - 1)
    local = np.linalg.solve(np.vander(_chebyshev(degree)), samples[rows].reshape(degree + 1, -1))
    widths = np.diff(nodes) ** np.arange(degree, -1, -1.0)[:, None]
    inside = local.reshape(*rows.shape, -1) / widths[:, :, None]
    slopes = PPoly(inside, nodes)(nodes[[0, -1]], 1)
    ends = np.zeros((degree + 1, *slopes.shape))
    ends[-2:] = slopes, [samples[0] - slopes[0], samples[-1]]
    knots = np.concatenate([nodes[:1] - 1, nodes, nodes[-1:] + 1])
    return PPoly(np.hstack([ends[:, :1], inside, ends[:, 1:]]), knots)


def _chebyshev(degree: int) -> Array:
    """From 0 to 1, with both ends."""
    return (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2


def _curves(member: Interpolator, nodes: Array, columns: Array, t: Array) -> Array:
    """Each column's curve at `t`. A polynomial stands in for a member that needs more nodes."""
    if len(nodes) < member.fewest:
        member = BY_NAME["lagrange"]
    if member.fit_columns is not None:
        return member.fit_columns(nodes, columns)(t)
    curves = np.column_stack([np.ravel(member.fit(nodes, column)(t)) for column in columns.T])
    if not np.isfinite(curves).all():
        raise ValueError(f"interpolants: {member.name} gave NaN or infinity between its nodes")
    return curves
