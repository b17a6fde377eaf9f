"""Bayesian linear regression with independent Gaussian coefficients."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from hdmr_plugin._types import Array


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
        diagonal = np.diag(covariance).copy()
        # A little more than round-off keeps the matrix positive definite in floating point.
        for margin in 10.0 ** np.arange(-15, -4, 2):
            self.nuggets = nugget * profile + margin * diagonal * np.sqrt(len(diagonal))
            np.fill_diagonal(covariance, diagonal + self.nuggets)
            root, failed = lapack.dpotrf(covariance, lower=True)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError("the covariance of the runs is not positive definite")
        self._log_determinant = 2 * np.log(np.diag(root)).sum()
        self.whitener = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        self.white_design = blas.dtrmm(1.0, self.whitener, design.T, lower=True)
        self.white_targets = self.whitener @ targets
        self._pull = self.white_design.T @ self.white_targets
        self.coefficients = variances[:, None] * self._pull
        self.nugget, self._profile = nugget, profile

    @property
    def negative_log_evidence(self) -> float:
        """Averaged over the outputs, and without its constant term."""
        return (self._log_determinant + (self.white_targets**2).sum(axis=0).mean()) / 2

    @cached_property
    def determined(self) -> Array:
        """How far the runs, not the prior, fix each coefficient, from 0 to 1."""
        return self.variances * np.einsum("nm,nm->m", self.white_design, self.white_design)

    def gradient(self) -> tuple[Array, float]:
        """Of `negative_log_evidence`, with respect to the log-variances and the log-nugget."""
        fitted = self.variances * (self._pull**2).mean(axis=1)
        unfitted = np.sum(self._profile * (self._precisions - (self.dual**2).mean(axis=1)))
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

    def covariance_with(self, design: Array) -> Array:
        """Posterior covariance `(m, k)` of the coefficients with the function at `k` points."""
        return self.variances[:, None] * (design - self.white_design.T @ self.explained(design))

    @cached_property
    def _precisions(self) -> Array:
        return np.einsum("kn,kn->n", self.whitener, self.whitener)
