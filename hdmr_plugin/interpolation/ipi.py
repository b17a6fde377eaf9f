"""Independent Polynomial Interpolation (Kubicek 2017, chapter 7)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from hdmr_plugin._types import Array

_NUMBERS_AT_A_TIME = 2**22


class IPI:
    """Interpolation on a grid by local polynomials, blended so that none can ring far.

    Each node has a polynomial through itself and its neighbours that also matches
    finite-difference slopes at the neighbours. Hat functions blend these polynomials. The result
    has continuous slopes, and outside the grid it continues the outermost pieces.

    Parameters
    ----------
    grid : sequence of array_like
        Increasing nodes along each of `d` axes, at least two each. One array if `d` is 1.
    values : array_like, shape (n_1, ..., n_d) or (n_1, ..., n_d, q)
        The function on the grid.

    Examples
    --------
    >>> plane = IPI([[0, 1, 3], [0, 2]], [[0, 2], [1, 3], [3, 5]])
    >>> plane([[2.0, 0.5]]).round(9)
    array([2.5])
    """

    def __init__(self, grid: Sequence[ArrayLike] | ArrayLike, values: ArrayLike) -> None:
        listed = list(grid) if np.iterable(grid) else []
        axes = listed if listed and np.ndim(listed[0]) else [listed]
        nodes = [np.asarray(axis, dtype=float) for axis in axes]
        for k, axis in enumerate(nodes):
            if axis.ndim != 1 or len(axis) < 2 or not np.all(np.diff(axis) > 0):
                raise ValueError(f"grid: axis {k} needs two or more strictly increasing nodes")
        self._values = np.array(values, dtype=float)
        shape = tuple(map(len, nodes))
        if self._values.shape[: len(shape)] != shape or self._values.ndim > len(shape) + 1:
            raise ValueError(f"values has shape {self._values.shape}, but the grid is {shape}")
        if not np.isfinite(self._values).all():
            raise ValueError("values holds NaN or infinity")
        # Weights, polynomials and differences are all products over the axes, so the whole is too.
        self._cardinals = [_cardinal_functions(axis) for axis in nodes]

    def __call__(self, points: ArrayLike) -> Array:
        """Evaluate the interpolant.

        Parameters
        ----------
        points : array_like, shape (n, d)
            Or (n,) if `d` is 1.

        Returns
        -------
        ndarray, shape (n,) or (n, q)
        """
        size = len(self._cardinals)
        points = np.asarray(points, dtype=float)
        if points.ndim == 1 and size == 1:
            points = points[:, None]
        if points.ndim != 2 or points.shape[1] != size:
            raise ValueError(f"points must have shape (n, {size}), got {points.shape}")
        chunks = np.array_split(points, 1 + len(points) * self._values.size // _NUMBERS_AT_A_TIME)
        return np.concatenate([self._evaluate(chunk) for chunk in chunks])

    def _evaluate(self, points: Array) -> Array:
        weights = [cardinal(x) for cardinal, x in zip(self._cardinals, points.T, strict=True)]
        values = np.tensordot(weights[0], self._values, 1)
        for weight in weights[1:]:
            values = np.einsum("nk,nk...->n...", weight, values)
        return values


def _cardinal_functions(nodes: Array) -> PPoly:
    """The interpolants of the unit vectors, as one piecewise quintic with a column each."""
    count = len(nodes)
    unit = np.eye(count)
    before, after = (np.clip(np.arange(count) + step, 0, count - 1) for step in (-1, 1))
    slopes = (unit[after] - unit[before]) / (nodes[after] - nodes[before])[:, None]  # eq. 7.8

    pieces, widths, powers = np.arange(count - 1), np.diff(nodes), np.arange(5)
    coefficients = np.zeros((count - 1, 6, count))
    for centre, hat in ((pieces, (1, -1)), (pieces + 1, (0, 1))):
        # The polynomial of the node at one end of each piece, in a variable from 0 to 1 there.
        near = np.column_stack([centre, before[centre], after[centre]])
        local = ((nodes[near] - nodes[:-1, None]) / widths[:, None])[:, :, None]
        system = np.hstack([local**powers, powers * local[:, 1:] ** np.maximum(powers - 1, 0)])
        known = np.hstack([unit[near], widths[:, None, None] * slopes[near[:, 1:]]])
        # An end node is its own neighbour. It has one condition fewer, and so a cubic.
        at_end = (near[:, 1:] == near[:, :1]).any(axis=1)
        system[at_end, 0], known[at_end, 0] = powers == 4, 0
        polynomials = np.linalg.solve(system, known)
        coefficients[:, :-1] += hat[0] * polynomials
        coefficients[:, 1:] += hat[1] * polynomials
    coefficients /= widths[:, None, None] ** np.arange(6.0)[:, None]
    return PPoly(coefficients.transpose(1, 0, 2)[::-1], nodes)
