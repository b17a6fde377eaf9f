"""The prior covariance that an expansion's independent coefficients give its values."""

from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.basis import Basis, basis_values
from hdmr_plugin.surrogates.expansion.terms import term_values


@dataclass(frozen=True, eq=False)
class ExpansionKernel:
    """The `Kernel` of a regression (Rasmussen and Williams 2006, section 2.1.2).

    A point's position is its regressors, each times the prior standard deviation of its weight.

    Attributes
    ----------
    bases, indices
        As in `Expansion`.
    mixes, mix_means
        As in `regressors`.
    deviations : ndarray, shape (regressors,)
    weights : ndarray, shape (regressors, q)
        The fitted ones, in units of those deviations.
    centre, scale : ndarray, shape (q,)
        Of the outputs.
    """

    bases: tuple[Basis, ...]
    indices: IntArray
    mixes: Array
    mix_means: Array
    deviations: Array
    weights: Array
    centre: Array
    scale: Array

    def positions(self, points: Array) -> Array:
        factors = basis_values(self.bases, points)
        design = regressors(factors, self.indices, self.mixes, self.mix_means)
        design *= self.deviations[:, None]
        return design.T

    def covariance(self, a: Array, b: Array) -> Array:
        return a @ b.T

    def variance(self, a: Array) -> Array:
        return np.einsum("km,km->k", a, a)

    def product(self, a: Array, b: Array, weights: Array) -> Array:
        return a @ (b.T @ weights)

    def latent(self, a: Array) -> Array:
        return a @ self.weights

    def outputs(self, latent: Array) -> Array:
        return self.centre + self.scale * latent

    def moves(self, points: Array) -> Array:
        return np.empty((len(points), 0, len(self.scale)))


def regressors(factors: list[Array], indices: IntArray, mixes: Array, means: Array) -> Array:
    """The constant, `mixes` of the terms less their `means`, and all terms but the first.

    `factors` are the `basis_values` at `n` points, and the result is `(regressors, n)`.
    """
    # The first term is repeated, to make room for the rows before the others.
    design = term_values(factors, np.vstack([indices[[0] * len(mixes)], indices]))
    design[1 : 1 + len(mixes)] = mixes @ design[len(mixes) :] - means[:, None]
    design[0] = 1
    return design
