"""The result for a sum of parts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import make_interp_spline

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.results import Result, Uncertainty

SCORES = np.union1d(np.linspace(0, 6, 49), special.ndtri([0.95, 0.975, 0.995]))
"""The half-widths of normal intervals at whose levels margins are tabulated."""


@dataclass(frozen=True, eq=False)
class SamplingUncertainty(Uncertainty):
    """Errors of any shape. A statistic's table holds its margins below and above, at `SCORES`."""

    tables: dict[str, Array] = field(kw_only=True)

    def margins(self, name: str, level: float) -> tuple[Any, Any]:
        score = min(special.ndtri((1 + level) / 2), SCORES[-1])
        below, above = make_interp_spline(SCORES, self.tables[name], k=1, axis=1)(score)
        return below, above


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PartsResult(Result):
    """A `Result` for a sum of many independent parts, whose law is close to normal.

    `runs` counts points over all parts. `error_estimate` is the largest half-width of a 95%
    interval: relative to their own values for mean and standard deviation, absolute for indices.

    Attributes
    ----------
    variance : float or ndarray, shape (q,)
    parts : ndarray of int, shape (sample size,)
        The parts that were analysed, in increasing order.
    """

    variance: float | Array
    parts: IntArray

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any]:
        """The range in which the true value of a statistic lies.

        Parameters
        ----------
        name : {"mean", "std", "variance", "first_order", "total"}
        level : float
            Probability that an interval holds its true value.

        Returns
        -------
        low, high : float or ndarray
            Each in the shape of the statistic.
        """
        if name != "variance":
            return super().interval(name, level)
        low, high = super().interval("std", level)
        return low**2, high**2

    def quantile(self, p: ArrayLike) -> Any:
        """Quantiles of the sum's normal law. They carry the errors of `mean` and `std`.

        Parameters
        ----------
        p : float or array_like, shape (k,)
            Probabilities.

        Returns
        -------
        float or ndarray
            The shape of `p`, followed by (q,) for several outputs.
        """
        p = np.asarray(p, dtype=float)
        if not np.all((p > 0) & (p < 1)):
            raise ValueError(f"p must lie strictly between 0 and 1, got {p}")
        return self.mean + np.multiply.outer(special.ndtri(p), self.std)

    def sample(self, n: int, *, seed: int = 0) -> Array:
        """Draw from the sum's normal law. Each output is drawn on its own, without correlation.

        Parameters
        ----------
        n : int
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        ndarray, shape (n,) or (n, q)
        """
        shape = (whole_number("n", n, 0), *np.shape(self.mean))
        return np.random.default_rng(seed).normal(self.mean, self.std, shape)
