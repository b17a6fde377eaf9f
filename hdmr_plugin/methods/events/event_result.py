"""What a study of a rare event returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import stats

from hdmr_plugin._checks import probability as checked_probability
from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.goals.event_margin import Region
from hdmr_plugin.methods.events.explanation import EventDraws
from hdmr_plugin.models.record import RunRecord
from hdmr_plugin.results.renderers import render
from hdmr_plugin.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEGREES_OF_FREEDOM = 4.0
"""Of the errors. Their tails are long, because a surrogate may be wrong in its form."""


class EventProgress(NamedTuple):
    """After a number of runs: the surrogate's error estimate, and a rough value of the answer."""

    runs: int
    error_estimate: float
    probability: float
    limit: float
    """NaN unless a quantile is sought."""


class EventRange(NamedTuple):
    """The logarithms of the 95% interval's ends over the probability.

    For a quantile, `limits` are those whose tails have the `log_shares` of that probability.
    """

    down: float
    up: float
    log_shares: Array
    limits: Array


class EventParts(NamedTuple):
    """What reports may know of an `EventResult` beyond its public members."""

    inputs: Inputs
    columns: IntArray
    """The flat outputs that `region` is for."""
    region: Region
    draws: EventDraws | None
    tol: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventResult(Result, RunRecord):
    """The probability of an event, and why it happens.

    It is the `Result` of the event's indicator, which is one in the event and zero outside. So
    `mean` is the probability, and `first_order` and `total`, of shape (d,), are that indicator's.

    Attributes
    ----------
    probability : float
        Of the event. For a quantile, that of the tail beyond it: 1e-4 for 0.9999 and for 0.0001.
        If the event was not found, this is an upper bound, and the message says so.
    limit : float, ndarray, dict or tuple
        The quantile that was found, or `above` or `below` as given, or the pair of both.
    quantile : float or None
        As given.
    design_point : ndarray, shape (d,)
        The likeliest inputs in the event: those whose normal scores are nearest to zero. NaN if
        the event was not found.
    error_estimate : float
        Estimated bound on the relative error of `probability`.
    points, values : ndarray, shape (n, d) and `(n, *s)`
        The runs that gave outputs, known ones included.
    history : tuple
        The `runs`, `error_estimate`, `probability` and `limit` after each fit.
    """

    probability: float
    limit: Any
    quantile: float | None
    design_point: Array
    points: Array
    values: Array
    history: tuple[EventProgress, ...]
    _inputs: Inputs
    _columns: IntArray
    _region: Region
    _draws: EventDraws | None
    _range: EventRange
    _tol: float

    @property
    def reliability_index(self) -> float:
        """The normal score whose tail has the event's probability."""
        return float(stats.norm.isf(self.probability))

    def interval(self, name: str = "probability", level: float = 0.95) -> tuple[Any, Any]:
        """The range in which the true value lies, for the surrogate's error and the sampling's.

        Parameters
        ----------
        name : str
            "probability", "limit", "reliability_index", "first_order" or "total". For a quantile,
            "probability" is that of the tail beyond the limit that was found.
        level : float
            Probability that an interval holds its true value.

        Returns
        -------
        low, high : float, or ndarray of shape (d,)
        """
        known = ("probability", "limit", "reliability_index", *self._INDICES)
        if name not in (*known, "mean", "std"):
            raise ValueError(f"name must be one of {known}, got {name!r}")
        if name in self._INDICES:
            return super().interval(name, level)
        ends = (1 + checked_probability("level", level)) / 2, 0.975
        stretch = np.divide(*stats.t.ppf(ends, DEGREES_OF_FREEDOM))
        down, up, log_shares, limits = self._range
        if name == "limit":
            if self.quantile is None:
                return self.limit, self.limit
            beyond = np.inf if self.quantile >= 0.5 else -np.inf
            found = np.interp([-up * stretch, down * stretch], log_shares, limits, beyond, -beyond)
            return float(found.min()), float(found.max())
        shifts = np.minimum([-down * stretch, up * stretch], -np.log(self.probability))
        low, high = (self.probability * np.exp(shifts)).tolist()
        if name == "reliability_index":
            return float(stats.norm.isf(high)), float(stats.norm.isf(low))
        if name == "std":
            spreads = [(p * max(1 - p, 0)) ** 0.5 for p in (low, high, min(max(low, 0.5), high))]
            return min(spreads), max(spreads)
        return low, min(high, 1.0)

    def sample(self, n: int, seed: int = 0) -> Array:
        """Inputs drawn given the event, as the surrogate sees it.

        Parameters
        ----------
        n : int
        seed : int

        Returns
        -------
        ndarray, shape (n, d)
        """
        count, rng = whole_number("n", n, 1), np.random.default_rng(whole_number("seed", seed, 0))
        if self._draws is None:
            raise ValueError("the event was not found, so no inputs can be drawn given it")
        return self._draws.sample(count, rng)

    def plot(
        self, kind: str | None = None, *, output: int | str | tuple[int, ...] | None = None
    ) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            "limit" (the default: the event and the runs, over the two inputs that matter most),
            "inputs" (their laws given the event), "indices" or "convergence".
        output : None
            An event has one picture, however many outputs define it.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if output is not None:
            raise ValueError("output cannot be chosen: an event has one picture for all outputs")
        return render("event plot", self, kind or "limit")

    def _flat(self, values: Any) -> Array:
        return np.asarray(values)[None]

    def __str__(self) -> str:
        return render("event text", self)

    def __repr__(self) -> str:
        return (
            f"<EventResult: probability={self.probability:.3g}, runs={self.runs}, "
            f"converged={self.converged}, error_estimate={self.error_estimate:.2g}>"
        )

    def _repr_html_(self) -> str:
        return render("event html", self)


def parts_of(event: EventResult) -> EventParts:
    """For other folders."""
    return EventParts(event._inputs, event._columns, event._region, event._draws, event._tol)
