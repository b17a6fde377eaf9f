"""The marginal likelihood of a Gaussian process.

Equation numbers are those of Rasmussen and Williams (2006).
"""

import numpy as np
from scipy.linalg import blas, lapack

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.surrogates.predictive import cholesky, inverse_of
from hdmr_plugin.surrogates.process.hyperparameters import Hyperparameters
from hdmr_plugin.surrogates.process.kriging import kernel_and_slope
from hdmr_plugin.surrogates.process.warping import Warp, Warped


class Evidence:
    """That of outputs which share a kernel, each with its best variance.

    Parameters
    ----------
    layout : Hyperparameters
    scores : ndarray, shape (1 + BENDS, n, v)
        The standardised points.
    values : ndarray, shape (n, q)
    warpable : ndarray of bool, shape (q,)
    """

    def __init__(
        self, layout: Hyperparameters, scores: Array, values: Array, warpable: BoolArray
    ) -> None:
        self.layout, self.scores, self._values, self._warpable = layout, scores, values, warpable
        self._shares = (values - values.min(axis=0)) / np.ptp(values, axis=0)
        self._plain = self._shares - self._shares.mean(axis=0)

    def warp(self, named: dict[str, Array]) -> Warp:
        if not self._warps(named):
            return Warp.of(self._values, 0.0, 1.0)
        return Warp.of(self._values, named["skew"] * self._warpable, named["power"].item())

    def cost(self, vector: Array) -> tuple[float, Array]:
        """Minus the log-posterior (eq. 5.8) of the mean output, and its gradient (eq. 5.9)."""
        named, latent, places = self.layout.named(vector), self._plain, self.layout.places
        cost, gradient = self.layout.penalty(vector)
        if warps := self._warps(named):
            warped = Warped(self._shares, named["skew"] * self._warpable, named["power"][0])
            latent, cost = warped.latent, cost - warped.log_jacobian
        runs, outputs = latent.shape
        positions, pull_back = self.layout.embedding(named).linearised(self.scores)
        covariance, slopes = kernel_and_slope(positions)
        root, raised = cholesky(covariance, nugget := np.exp(named["log_nugget"][0]))
        weights = lapack.dpotrs(root, latent, lower=True)[0]
        variances = (latent * weights).sum(axis=0) / runs
        cost += runs / 2 / outputs * np.log(variances).sum() + np.log(root.diagonal()).sum()

        # Only the lower triangle of this matrix is ever formed.
        pull = lapack.dlauum(inverse_of(root), lower=True, overwrite_c=True)[0]
        scaled = weights / np.sqrt(variances * outputs)
        pull = blas.dsyrk(-1.0, scaled, 1.0, pull, lower=True, overwrite_c=True)
        gradient[places["log_nugget"]] += pull.trace() * raised * nugget / 2
        pull *= slopes.T
        with_ones = np.ones((runs, positions.shape[1] + 1), order="F")
        with_ones[:, 1:] = positions
        sums = blas.dsymm(1 / 3, pull, with_ones, lower=True)
        for name, slope in pull_back(sums[:, 1:] - sums[:, :1] * positions)[0].items():
            gradient[places[name]] += slope.ravel()
        if warps:
            by_skew, by_power = warped.pull_back(weights / (variances * outputs))
            gradient[places["skew"]] += by_skew @ self._warpable
            gradient[places["power"]] += by_power
        return cost, gradient

    def _warps(self, named: dict[str, Array]) -> bool:
        return bool(len(named["skew"]) and self._warpable.any())
