"""A monotone change of the output, in which it may be easier to fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array

_LEAST_SKEW = 1e-7  # As good as none, and safe to divide by.
_TRUSTED_GROWTH = 1.5  # In e-folds beyond the last run. Further out, the inverse goes on straight.


@dataclass(frozen=True, eq=False)
class Warp:
    """A power of each of `q` shifted outputs (Box and Cox 1964), standardised over the runs.

    Attributes
    ----------
    least, width : ndarray, shape (q,)
        The range of the runs.
    skew : ndarray, shape (q,)
        The logarithm of the greatest shifted output over the least. Zero changes nothing; above
        it a long upper tail is pulled in, and below it a long lower one.
    power : float
        Positive. Near zero it gives the logarithm.
    centre, scale : ndarray, shape (q,)
    """

    least: Array
    width: Array
    skew: Array
    power: float
    centre: Array
    scale: Array

    @classmethod
    def of(cls, values: Array, skew: Array | float, power: float) -> "Warp":
        """The warp for `(n, q)` runs."""
        least, width = values.min(axis=0), np.ptp(values, axis=0)
        skew = _safe(skew + 0 * least)
        powers = _powers((values - least) / width, skew, power)[1]
        return cls(least, width, skew, power, powers.mean(0), np.sign(skew) * powers.std(0))

    def __call__(self, values: Array) -> Array:
        """The latent values of outputs within the runs' range."""
        powers = _powers((values - self.least) / self.width, self.skew, self.power)[1]
        return (powers - self.centre) / self.scale

    @cached_property
    def straight(self) -> bool:
        """Whether it only shifts and scales, which is far quicker."""
        return self.power == 1 and bool(np.all(self.skew == _LEAST_SKEW))

    def inverse(self, latent: Array) -> Array:
        """The outputs that have these latent values."""
        powers = latent * self.scale + self.centre
        if self.straight:
            return self.least + self.width / np.expm1(_LEAST_SKEW) * powers
        last = np.maximum(self.skew, 0) + _TRUSTED_GROWTH
        held = np.minimum(powers, np.expm1(self.power * last) / self.power)
        logs = np.log1p(np.maximum(self.power * held, -1 + 1e-16)) / self.power
        shifted = np.expm1(logs) + (powers - held) * np.exp((1 - self.power) * last)
        return self.least + self.width * shifted / np.expm1(self.skew)


class Warped:
    """Runs under a trial warp, as tuning needs them: centred, in any unit, and with derivatives.

    Parameters
    ----------
    shares : ndarray, shape (n, q)
        The outputs as shares of their ranges.
    skew : ndarray, shape (q,)
    power : float

    Attributes
    ----------
    latent : ndarray, shape (n, q)
    log_jacobian : float
        From the shares to those; a mean over the outputs.
    """

    def __init__(self, shares: Array, skew: Array, power: float) -> None:
        self._shares, self._skew, self._power = shares, _safe(skew), power
        self._logs, self._powers = _powers(shares, self._skew, power)
        self._growth, runs = np.expm1(self._skew), len(shares)
        self.latent = self._powers - self._powers.sum(axis=0) / runs
        total = (power - 1) * self._logs.sum() + runs * np.log(np.abs(self._growth)).sum()
        self.log_jacobian = total / len(skew)

    def pull_back(self, by_latent: Array) -> tuple[Array, float]:
        """A cost's derivatives by `skew` and `power`, if it also has minus `log_jacobian` in it."""
        logs, power, (runs, outputs) = self._logs, self._power, by_latent.shape
        by_powers, raised = by_latent - by_latent.sum(axis=0) / runs, 1 + power * self._powers
        by_logs = by_powers * raised - (power - 1) / outputs
        by_skew = (by_logs * self._shares * np.exp(self._skew - logs)).sum(axis=0)
        by_skew -= runs / outputs * (1 + 1 / self._growth)
        by_power = np.vdot(by_powers, logs * raised - self._powers) / power
        return by_skew, by_power - logs.sum() / outputs


def _safe(skew: Array) -> Array:
    return np.where(np.abs(skew) > _LEAST_SKEW, skew, _LEAST_SKEW)


def _powers(shares: Array, skew: Array, power: float) -> tuple[Array, Array]:
    """The logarithms of the shifted outputs, and their Box-Cox transforms."""
    logs = np.log1p(np.expm1(skew) * shares)
    return logs, np.expm1(power * logs) / power
