"""The outputs' distribution, asked about in the user's terms and answered in the user's shapes."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import probability
from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.measures.distribution import quantiles
from hdmr_plugin.measures.exceedance import FEWEST_EXPECTED_RUNS, Exceedance, is_rare, share_between
from hdmr_plugin.measures.validation import Residuals

Limit = ArrayLike | None


@dataclass(frozen=True, eq=False)
class Distribution:
    """What stands behind the methods of the same names of `SurrogateResult`.

    Attributes
    ----------
    sample : ndarray, shape (q, points)
        Each output's draws through the surrogate, in rising order.
    residuals : Residuals
    shape : tuple of int
        Of one run's output.
    """

    sample: Array
    residuals: Residuals
    shape: tuple[int, ...]

    def quantile(self, p: ArrayLike) -> Any:
        return self._shaped(quantiles(self.sample, _read_probabilities(p)))

    def quantile_interval(self, p: ArrayLike, level: float) -> tuple[Any, Any]:
        p, level = _read_probabilities(p), probability("level", level)
        ends = [self.of(output, level).quantile(p.ravel()) for output in range(len(self.sample))]
        low, high = np.moveaxis(np.array(ends), 0, -1).reshape(2, *p.shape, len(ends))
        return self._shaped(low), self._shaped(high)

    def probability(self, above: Limit, below: Limit) -> Any:
        def share(output: int, *limits: float) -> float:
            return share_between(self.sample[output], *limits)

        return np.vectorize(share, [float])(*self._read_limits(above, below))[()]

    def probability_interval(self, above: Limit, below: Limit, level: float) -> tuple[Any, Any]:
        def ends(output: int, *limits: float) -> tuple[float, float]:
            return self.of(output, probability("level", level)).probability(*limits)

        low, high = np.vectorize(ends, [float, float])(*self._read_limits(above, below))
        return low[()], high[()]

    def of(self, output: int, level: float = 0.95) -> Exceedance:
        """The intervals of a single output."""
        _, predicted, errors = self.residuals
        return Exceedance(self.sample[output], predicted[:, output], errors[:, output], level)

    def is_rare(self, p: ArrayLike) -> BoolArray:
        """Whether the runs are too few to support events of these probabilities."""
        return is_rare(np.asarray(p), len(self.residuals.points))

    def warn_if_rare(self, p: ArrayLike, subject: str) -> None:
        """On behalf of the caller's caller."""
        if (rare := self.is_rare(p)).any():
            runs = len(self.residuals.points)
            some = f" ({rare.sum()} of {rare.size} here)" if rare.size > 1 else ""
            warnings.warn(
                f"{subject}{some} is beyond what {runs} runs support: they cannot vouch for an "
                f"event rarer than {FEWEST_EXPECTED_RUNS / runs:.2g}. The estimate is an "
                "extrapolation, and its interval is wide. hp.rare_event aims its runs at such an "
                "event, and can start from these as known_runs.",
                stacklevel=3,
            )

    def _shaped(self, values: Array) -> Any:
        return values.reshape(values.shape[:-1] + self.shape)[()]

    def _read_limits(self, above: Limit, below: Limit) -> tuple[Array, ...]:
        """The outputs' positions and the two limits, broadcast to one shape."""
        if above is None and below is None:
            raise ValueError("give a limit: above, below, or both")
        low, high = (np.asarray(limit, dtype=float) for limit in open_ended(above, below))
        try:
            cases = np.broadcast_arrays(np.arange(len(self.sample)).reshape(self.shape), low, high)
        except ValueError:
            raise ValueError(
                f"above and below, of shapes {low.shape} and {high.shape}, do not fit an output "
                f"of shape {self.shape}"
            ) from None
        if np.isnan(low).any() or np.isnan(high).any():
            raise ValueError("above and below must be numbers, got NaN")
        if not np.all(low < high):
            raise ValueError(f"the range is empty: no number is above {low} and below {high}")
        return tuple(cases)


def open_ended(above: Any, below: Any) -> tuple[Any, Any]:
    """With an infinite limit where none is given."""
    return -np.inf if above is None else above, np.inf if below is None else below


def _read_probabilities(p: ArrayLike) -> Array:
    p = np.asarray(p, dtype=float)
    if not np.all((p >= 0) & (p <= 1)):
        raise ValueError(f"p must lie between 0 and 1, got {p}")
    return p
