"""The predictor of a Gaussian process with a Matérn-5/2 kernel."""

from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.surrogates.process.embedding import Embedding, Standardiser
from hdmr_plugin.surrogates.process.warping import Warp

_PER_INPUT, _PER_CENTRE = 50, 4  # Nanoseconds for a point, measured.
_PER_OUTPUT, _PER_WARP, _PER_CENTRE_AND_OUTPUT = 8, 20, 0.05  # And for each further output.
_POINTS_AT_A_TIME, _VALUES_AT_A_TIME = 4096, 2**19
_PAIRS_AT_A_TIME = 2**15  # So that the work stays in the processor's cache.


@dataclass(frozen=True, eq=False)
class Kriging:
    """`warp.inverse(sum over j of weights[j] * kernel(position(x), centres[j]))`, within limits.

    Attributes
    ----------
    standardiser, embedding
        Together they give a point's position.
    centres : ndarray, shape (n, m)
        The runs' positions.
    weights : ndarray, shape (n, q)
    warp : Warp
    floor, ceiling : ndarray, shape (q,)
    """

    standardiser: Standardiser
    embedding: Embedding
    centres: Array
    weights: Array
    warp: Warp
    floor: Array
    ceiling: Array

    def __call__(self, points: Array) -> Array:
        """Values `(k, q)` at `(k, d)` points."""
        values = np.empty((len(points), np.size(self.floor)))
        step = min(_POINTS_AT_A_TIME, _VALUES_AT_A_TIME // values.shape[1] + 1)
        for start in range(0, len(points), step):
            positions = self.positions(points[start : start + step])
            latent = kernel_product(positions, self.centres, self.weights)
            values[start : start + step] = self.outputs(latent).reshape(len(latent), -1)
        return values

    @property
    def nanoseconds(self) -> float:
        guide, inputs = self.standardiser.guide, len(self.standardiser.scales)
        per_output = _PER_CENTRE_AND_OUTPUT * len(self.centres) + _PER_WARP * (
            not self.warp.straight
        )
        further = (np.size(self.floor) - 1) * (_PER_OUTPUT + per_output)
        own = _PER_INPUT * inputs + _PER_CENTRE * len(self.centres) + further
        return own + (guide.nanoseconds if guide else 0)

    def positions(self, points: Array) -> Array:
        return self.embedding(self.standardiser(points))

    def outputs(self, latent: Array) -> Array:
        return np.clip(self.warp.inverse(latent), self.floor, self.ceiling)


def kernel(a: Array, b: Array) -> Array:
    """Covariances of two sets of positions: the Matérn function, plus one for the unknown mean."""
    return _matern(_left(a) @ _right(b))[0] + 1


def kernel_and_slope(a: Array) -> tuple[Array, Array]:
    """`kernel(a, a)`, and minus three times its derivative by half the squared distance."""
    squares = _left(a) @ _right(a)
    squares.flat[:: len(a) + 1] = 0
    values, slopes = _matern(squares)
    values += 1
    return values, slopes


def kernel_product(a: Array, b: Array, weights: Array) -> Array:
    """`kernel(a, b) @ weights`, without holding the whole matrix."""
    left, right, rows = _left(a), _right(b), max(_PAIRS_AT_A_TIME // len(b), 1)
    product = np.empty((len(a), *weights.shape[1:]))
    for start in range(0, len(a), rows):
        product[start : start + rows] = _matern(left[start : start + rows] @ right)[0] @ weights
    return product + weights.sum(axis=0)


def _left(a: Array) -> Array:
    """With `_right`, one matrix product gives all squared distances."""
    left = np.ones((len(a), a.shape[1] + 2))
    left[:, :-2], left[:, -2] = a, np.einsum("nm,nm->n", a, a)
    return left


def _right(b: Array) -> Array:
    right = np.ones((b.shape[1] + 2, len(b)))
    right[:-2], right[-1] = -2 * b.T, np.einsum("nm,nm->n", b, b)
    return right


def _matern(squares: Array) -> tuple[Array, Array]:
    """`(1 + r + r**2 / 3) * exp(-r)` and `(1 + r) * exp(-r)`. It overwrites `squares`."""
    linear = np.sqrt(np.abs(squares, out=squares))
    decay = np.negative(linear)
    np.exp(decay, out=decay)
    linear += 1
    linear *= decay
    squares *= decay
    squares *= 1 / 3
    squares += linear
    return squares, linear
