"""How far a surrogate's statistics may be from the model's.

The jackknife says how they move when a run is left out. That flatters a fit whose hyperparameters
have seen the run, and one that is wrong where no run is. So it is inflated where new runs were
predicted worse than left-out ones, and where no other form agrees.

`benchmarks/calibration.py` derives the constants in capitals without an underscore.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.measures.decomposition import Statistics

OPTIMISM_POWER = 0.5
DISSENT_POWER = 0.25
SAFETY = 2.9
"""Standard errors in the error estimate. It bounds the worst of many, with heavy tails."""
INTERVAL_SCALE = 0.85
"""The scale, in standard errors, of the Student law that the errors follow."""
DEGREES_OF_FREEDOM = 5.0

_MOST_OPTIMISM = 30.0  # More means that the fit has just found something that explains the misses.
_MOST_DISSENT = 8.0  # More means only that the other forms do not suit the model.
_BIAS_SHARE = 1 / SAFETY  # Of the unexplained variance: all of it may move an index.
_UNCHECKED_SHARE = 0.25  # Of the variance, unexplained before any check. Each cuts that as much.
_FITTED_NOISE = 0.05  # The least share of its misses that a fit to noisy runs has in itself.


class Misses(NamedTuple):
    """How a surrogate missed `n` runs of `q` outputs, all in standard deviations.

    Attributes
    ----------
    jackknife : ndarray, shape (n, 2, q)
        What each run adds to the mean and to the standard deviation.
    forecast, left_out : ndarray, shape (k, q)
        The errors at the latest checks: before they were fitted, and when they are left out now.
    gap : ndarray, shape (q,)
        The root mean square distance to the nearest other form; infinite if there is none.
    noise : ndarray, shape (q,)
        The model's own scatter.
    checks : int
    """

    jackknife: Array
    forecast: Array
    left_out: Array
    gap: Array
    noise: Array
    checks: int


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The errors of `q` outputs' statistics, with moments in units of the standard deviation.

    Attributes
    ----------
    jackknife : ndarray, shape (2, q)
        Standard errors of the mean and of the standard deviation, before inflation.
    optimism, dissent : ndarray, shape (q,)
        By what factors, at least one, forecasts and the nearest other form suggest more.
    unexplained : ndarray, shape (q,)
        The surrogate's mean square error, noise apart, as a share of the variance.
    extra : float or ndarray, shape (q,)
        A further standard error of every statistic.
    """

    jackknife: Array
    optimism: Array
    dissent: Array
    unexplained: Array
    extra: Array | float = 0.0

    @classmethod
    def of(cls, misses: Misses) -> "Accuracy":
        # Errors with a mean square e, at n runs, leave a mean with a variance of about e / n.
        runs, tiny = len(misses.jackknife), np.finfo(float).tiny ** 0.5
        least = _UNCHECKED_SHARE ** (1 + misses.checks) / runs
        jackknife = np.sqrt(np.maximum((misses.jackknife**2).sum(axis=0), least)) + tiny
        forecast, left_out = (np.abs(e).sum(axis=0) for e in (misses.forecast, misses.left_out))
        optimism = np.clip(forecast / (left_out + tiny), 1, _MOST_OPTIMISM)
        dissent = np.clip(misses.gap / np.sqrt(runs) / jackknife.max(axis=0), 1, _MOST_DISSENT)
        missed = runs * jackknife[0] ** 2 * optimism ** (2 * OPTIMISM_POWER)
        unexplained = np.maximum(missed - misses.noise**2, _FITTED_NOISE * missed)
        return cls(jackknife, optimism, dissent, unexplained)

    @classmethod
    def exhaustive(cls, residuals: Array) -> "Accuracy":
        """When every possible point has been run, and the surrogate is off by `(n, q)` there."""
        worst, ones = np.abs(residuals).max(axis=0) / SAFETY, np.ones(residuals.shape[1])
        return cls(np.array([worst, worst]), ones, ones, np.mean(residuals**2, axis=0))

    @property
    def error_bound(self) -> Array:
        """What `tol` is held against, `(q,)`. It needs no index: none errs more than the worst."""
        return SAFETY * self._with_bias(self._scatter.max(axis=0), 1.0)

    def standard_errors(self, statistics: Statistics) -> Statistics:
        """For the surrogate's own `statistics`, in their units and shapes."""
        scatter = self._scatter

        def of_indices(indices: Array) -> Array:
            # An index S moves with the residual's projection on a function of variance 4 S (1 - S).
            shares = np.nan_to_num(indices.T)
            return self._with_bias(2 * np.sqrt(shares * (1 - shares)) * scatter.max(axis=0), 1.0).T

        return Statistics(
            self._with_bias(scatter[0], 0.0) * statistics.std,
            self._with_bias(scatter[1], 0.5) * statistics.std,
            of_indices(statistics.first_order),
            of_indices(statistics.total),
        )

    @property
    def _scatter(self) -> Array:
        return self.jackknife * self.optimism**OPTIMISM_POWER * self.dissent**DISSENT_POWER

    def _with_bias(self, scatter: Array, exposure: float) -> Array:
        """No one knows which inputs the unexplained variance belongs to: any index may lack it."""
        bias = exposure * _BIAS_SHARE * self.unexplained
        return np.sqrt(scatter**2 + bias**2 + self.extra**2)


def series_share(misses: Array) -> float:
    """The part of the outputs' root mean square bound that bounds the error of them all.

    One error may well be `SAFETY` standard errors. The root mean square of several independent
    ones stays closer to one, by the root of their number. `misses`, `(n, q)`, show that number.
    """
    misses = misses / (np.abs(misses).max() or 1)
    products = misses @ misses.T if len(misses) < misses.shape[1] else misses.T @ misses
    independent = max(np.trace(products) ** 2 / (np.sum(products**2) or 1), 1)
    return float((1 + (SAFETY - 1) / np.sqrt(independent)) / SAFETY)
