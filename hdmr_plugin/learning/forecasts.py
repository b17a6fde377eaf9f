"""The record of how well each check was predicted, before it was fitted."""

from dataclasses import dataclass, fields

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.features import FeatureValues
from hdmr_plugin.surrogates.regression import Regression


@dataclass(frozen=True, eq=False)
class Forecasts:
    """For `n` checks of `q` outputs. Errors and variances are in the outputs' own units.

    Attributes
    ----------
    rows : ndarray of int, shape (n,)
        Where the checks are among the runs.
    errors : ndarray, shape (n, q)
    variances : ndarray, shape (n, q)
        What the fit expected of the squared errors.
    nuggets : ndarray, shape (n, q)
        The scatter of one run that it allowed for.
    gains : ndarray, shape (n, 1)
        By what factor any further scatter, in the check and in the runs before it, adds to that.
    """

    rows: IntArray
    errors: Array
    variances: Array
    nuggets: Array
    gains: Array

    @classmethod
    def none(cls, outputs: int) -> "Forecasts":
        empty = np.empty((0, outputs))
        return cls(np.empty(0, dtype=int), empty, empty, empty, np.empty((0, 1)))

    @classmethod
    def by(
        cls, fit: Regression, scale: Array, rows: IntArray, points: Array, targets: Array
    ) -> "Forecasts":
        """What `fit` says of new runs, whose `targets` are in units of `scale` as its own are."""
        posterior, design = fit.posterior, fit.design(FeatureValues(points))
        predicted = design.T @ posterior.coefficients
        nugget = posterior.nugget * fit.noise_profile(predicted)
        variances = posterior.variance_at(design) + np.maximum(nugget, posterior.nuggets.min())
        on_runs = posterior.whitener.T @ posterior.explained(design)
        return cls(
            rows,
            (targets - predicted) * scale,
            np.outer(variances, scale**2),
            np.tile(posterior.nugget * scale**2, (len(rows), 1)),
            1 + (on_runs**2).sum(axis=0)[:, None],
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __add__(self, later: "Forecasts") -> "Forecasts":
        names = (field.name for field in fields(self))
        return Forecasts(*(np.concatenate([getattr(self, n), getattr(later, n)]) for n in names))

    def standardised_errors(self, noise: Array) -> Array:
        """The errors' sizes in standard errors, `(n, q)`, given the variance `(q,)` of the noise.

        Noise that was found only later is no fault of the prior, and is not held against it.
        """
        unforeseen = self.gains * np.maximum(noise - self.nuggets, 0)
        return np.abs(self.errors) / np.sqrt(self.variances + unforeseen)
