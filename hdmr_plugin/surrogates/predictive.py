"""How uncertain a fit is anywhere: the posterior covariance that every form shares.

Each form is a Gaussian process in its own latent units, the expansion being one of finite rank.
Equation numbers are those of Rasmussen and Williams (2006).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from hdmr_plugin._types import Array, BoolArray, IntArray

_VALUES_AT_A_TIME = 2**19  # In each array of points by runs or by regressors: 4 MB.
_PLAIN_SHARE = 0.1  # Of the average miss: expected even where the nearest runs were predicted.
_SLOPE_STEP = 1e-4  # For the slope of the outputs at a point, in latent units.
_SECANT = 1.5  # Standard deviations. Across them, a secant is about the mean slope of a warp.
_SMALLEST_HALVED = 48


class Kernel(Protocol):
    """A form's prior covariance between points, each of which it first gives a position."""

    def positions(self, points: Array) -> Array:
        """`(k, m)` for `(k, d)` points."""

    def covariance(self, a: Array, b: Array) -> Array:
        """Between two sets of positions, `(len(a), len(b))`."""

    def variance(self, a: Array) -> Array:
        """The diagonal of `covariance(a, a)`."""

    def product(self, a: Array, b: Array, weights: Array) -> Array:
        """`covariance(a, b) @ weights`, without holding that matrix."""

    def latent(self, a: Array) -> Array:
        """The fitted values `(k, q)` at positions, in latent units."""

    def outputs(self, latent: Array) -> Array:
        """The same in the outputs' units."""

    def moves(self, points: Array) -> Array:
        """Independent changes `(k, r, q)` of the outputs that would leave every run as it is."""


@dataclass(frozen=True, eq=False)
class Predictive:
    """A kernel, conditioned on runs. It is a record that can be saved.

    Attributes
    ----------
    kernel : Kernel
    points : ndarray, shape (n, d)
    nuggets : ndarray, shape (n,)
        The variance of each run that the kernel does not explain.
    left_out : ndarray, shape (n, q)
        The latent error of predicting each run from the others (eq. 5.12).
    rows : ndarray of bool
        Which of all the runs those `n` are.
    columns : ndarray of int, optional
        Which of all the inputs those `d` are.
    """

    kernel: Kernel
    points: Array
    nuggets: Array
    left_out: Array
    rows: BoolArray
    columns: IntArray | None = None

    def at(self, points: Array) -> "Belief":
        """The joint law of the outputs at a few thousand points at most."""
        return Belief(self, points if self.columns is None else points[:, self.columns])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Mean and variance, `(k, q)` each, of a run at any number of points."""
        mean, variance = np.empty((2, len(points), self.left_out.shape[1]))
        step = _VALUES_AT_A_TIME // max(self.positions.shape) + 1
        for start in range(0, len(points), step):
            belief, rows = self.at(points[start : start + step]), slice(start, start + step)
            mean[rows], variance[rows] = belief.mean, belief.variance
        return mean, variance

    @cached_property
    def positions(self) -> Array:
        return self.kernel.positions(self.points)

    @cached_property
    def whitener(self) -> Array:
        """The inverse of the lower Cholesky factor of the runs' covariance."""
        root = cholesky(self.kernel.covariance(self.positions, self.positions), self.nuggets)[0]
        return inverse_of(root)


class Belief:
    """What a fit expects of new runs at `k` points. Nothing is computed until it is read."""

    def __init__(self, predictive: Predictive, points: Array) -> None:
        self._fit, self._kernel, self._points = predictive, predictive.kernel, points

    @cached_property
    def _positions(self) -> Array:
        return self._kernel.positions(self._points)

    @cached_property
    def mean(self) -> Array:
        """`(k, q)`."""
        return self._kernel.outputs(self._latent)

    @cached_property
    def variance(self) -> Array:
        """`(k, q)`."""
        return self._amplitudes**2 * self._latent_variance[:, None] + (self.moves**2).sum(axis=1)

    @cached_property
    def moves(self) -> Array:
        """The part of the error that leaving runs out cannot show; see `Kernel.moves`."""
        return self._kernel.moves(self._points)

    def covariance(self, count: int, units: Array) -> Array:
        """Between all points and the first `count`, for the outputs as one, each in its `units`."""
        positions, explained = self._positions, self._explained
        covariance = self._kernel.covariance(positions, positions[:count])
        covariance -= explained.T @ explained[:, :count]
        covariance[range(count), range(count)] = self._latent_variance[:count]
        sizes = np.linalg.norm(self._amplitudes / units, axis=1)
        covariance *= sizes[:, None]
        covariance *= sizes[:count]
        moves = (self.moves / units).reshape(len(sizes), -1)
        return covariance + moves @ moves[:count].T if moves.size else covariance

    def influence(self, loads: Array) -> Array:
        """What each run adds to `j` weighted sums of the mean, by the jackknife.

        Parameters
        ----------
        loads : ndarray, shape (k, j, q)
            The weights of each sum.

        Returns
        -------
        ndarray, shape (runs, j, q)
        """
        fit, by_latent = self._fit, loads * self._slopes(_SLOPE_STEP)[:, None]
        sums = self._kernel.product(
            fit.positions, self._positions, by_latent.reshape(len(loads), -1)
        )
        weights = (fit.whitener.T @ (fit.whitener @ sums)).reshape(-1, *loads.shape[1:])
        shifts = np.zeros((len(fit.rows), *loads.shape[1:]))
        shifts[fit.rows] = weights * fit.left_out[:, None]
        return shifts

    @cached_property
    def _latent(self) -> Array:
        return self._kernel.latent(self._positions)

    @cached_property
    def _explained(self) -> Array:
        """`(n, k)`. Its Gram matrix is what the runs take off the prior covariance (eq. 2.24)."""
        with_runs = self._kernel.covariance(self._positions, self._fit.positions).T
        return blas.dtrmm(1.0, self._fit.whitener, with_runs, lower=True, overwrite_b=True)

    @cached_property
    def _latent_variance(self) -> Array:
        prior = self._kernel.variance(self._positions)
        left = prior - np.einsum("nk,nk->k", self._explained, self._explained)
        return np.maximum(left, np.finfo(float).eps * prior) + self._fit.nuggets.mean()

    @cached_property
    def _amplitudes(self) -> Array:
        """From the kernel's units to the outputs', `(k, q)`.

        The kernel is the same everywhere, but a model is harder in some places than in others.
        The misses at the runs that a prediction leans on show how hard it is there.
        """
        whitener, squares = self._fit.whitener, self._fit.left_out**2
        leaning = blas.dtrmm(1.0, whitener, self._explained, lower=True, trans_a=True).T
        leaning *= leaning
        expected = 1 / np.einsum("kn,kn->n", whitener, whitener)[:, None]
        local = leaning @ squares / (leaning @ expected + 1e-300)
        local = np.sqrt(local + _PLAIN_SHARE * np.mean(squares / expected, axis=0) + 1e-30)
        return local * self._slopes(
            _SECANT * local * np.sqrt(self._latent_variance)[:, None] + _SLOPE_STEP
        )

    def _slopes(self, reach: Array | float) -> Array:
        """Of the outputs by the latent values, across this `reach` to either side."""
        outputs = self._kernel.outputs
        return (outputs(self._latent + reach) - outputs(self._latent - reach)) / (2 * reach)


def cholesky(covariance: Array, nuggets: Array | float) -> tuple[Array, float]:
    """The lower factor with `nuggets` on the diagonal, and by what factor round-off raised those.

    Only one triangle of `covariance` is read, the lower in Fortran's order. Its diagonal is lost.
    """
    matrix = covariance if covariance.flags.f_contiguous else covariance.T
    diagonal, factor = matrix.diagonal().copy(), 1.0
    while factor < 1e30:
        np.fill_diagonal(matrix, diagonal + factor * nuggets)
        root, failed = lapack.dpotrf(matrix, lower=True)
        if not failed:
            return root, factor
        factor *= 10
    raise np.linalg.LinAlgError("the covariance of the runs is not positive definite")


def inverse_of(root: Array) -> Array:
    """Of a lower triangular matrix, by halves: OpenBLAS's own routine takes thrice as long."""
    if len(root) <= _SMALLEST_HALVED:
        return lapack.dtrtri(root, lower=True)[0]
    half, inverse = len(root) // 2, np.zeros(root.shape, order="F")
    inverse[:half, :half] = first = inverse_of(root[:half, :half])
    inverse[half:, half:] = second = inverse_of(root[half:, half:])
    corner = blas.dtrmm(-1.0, second, root[half:, :half], lower=True)
    inverse[half:, :half] = blas.dtrmm(1.0, first, corner, side=1, lower=True, overwrite_b=True)
    return inverse
