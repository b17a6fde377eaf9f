"""Bayesian linear regression with independent Gaussian coefficients."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from hdmr_plugin._types import Array
from hdmr_plugin.surrogates.predictive import cholesky, inverse_of


class Posterior:
    """What `n` runs say about `m` coefficients.

    Parameters
    ----------
    design : ndarray, shape (m, n)
        Each term at each run.
    variances : ndarray, shape (m,)
        Prior variances of the coefficients.
    nugget : float
        Variance of what the terms do not explain.
    targets : ndarray, shape (n, q)
    profile : float or ndarray, shape (n,)
        Each run's share of the nugget; 1 on average.
    """

    def __init__(
        self,
        design: Array,
        variances: Array,
        nugget: float,
        targets: Array,
        profile: Array | float = 1.0,
    ) -> None:
        self.design, self.variances, self.targets = design, variances, targets
        scaled = design * np.sqrt(variances)[:, None]
        covariance = blas.dsyrk(1.0, scaled.T, lower=True)
        # A little more than round-off keeps the matrix positive definite in floating point.
        nuggets = nugget * profile + 1e-15 * np.sqrt(len(covariance)) * covariance.diagonal()
        root, raised = cholesky(covariance, nuggets)
        self.nuggets = raised * nuggets
        self._log_determinant = 2 * np.log(np.diag(root)).sum()
        self.whitener = inverse_of(root)
        self.white_design = blas.dtrmm(1.0, self.whitener, design.T, lower=True)
        self.white_targets = self.whitener @ targets
        self.pull = self.white_design.T @ self.white_targets
        self.coefficients = variances[:, None] * self.pull
        self.nugget, self._profile = nugget, profile

    @property
    def negative_log_evidence(self) -> float:
        """Averaged over the outputs, and without its constant term."""
        return (self._log_determinant + (self.white_targets**2).sum() / self.targets.shape[1]) / 2

    @cached_property
    def determined(self) -> Array:
        """How far the runs, not the prior, fix each coefficient, from 0 to 1."""
        return self.variances * np.einsum("nm,nm->m", self.white_design, self.white_design)

    def gradient(self) -> tuple[Array, float]:
        """Of `negative_log_evidence`, with respect to the log-variances and the log-nugget."""
        outputs = self.targets.shape[1]
        fitted = self.variances * (self.pull**2).sum(axis=1) / outputs
        unfitted = (self._profile * (self._precisions - (self.dual**2).sum(axis=1) / outputs)).sum()
        return (self.determined - fitted) / 2, self.nugget * unfitted / 2

    @cached_property
    def dual(self) -> Array:
        """The inverse covariance of the runs times the targets, `(n, q)`."""
        return self.whitener.T @ self.white_targets

    def left_out(self) -> tuple[Array, Array]:
        """Error `(n, q)` of predicting each run from the others, and its expected variance."""
        return self.dual / self._precisions[:, None], 1 / self._precisions

    def explained(self, design: Array) -> Array:
        """`(n, k)`; its Gram matrix is what the runs take off the prior covariance at k points."""
        return self.white_design @ (self.variances[:, None] * design)

    def variance_at(self, design: Array) -> Array:
        """Posterior variance of `k` combinations, `(m, k)`, of the coefficients."""
        prior = self.variances @ design**2
        return np.maximum(prior - (self.explained(design) ** 2).sum(axis=0), 1e-14 * prior)

    @cached_property
    def _precisions(self) -> Array:
        return np.einsum("kn,kn->n", self.whitener, self.whitener)
