"""A monotone change of the output, in which it may be easier to fit."""

from dataclasses import dataclass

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
    def of(cls, values: Array, skew: Array | float, power: float) -> tuple["Warp", Array, float]:
        """The warp for `(n, q)` runs, their latent values, and the logarithm of its Jacobian there.

        That is a mean over the outputs, and leaves out a factor that depends only on their ranges.
        """
        least, width = values.min(axis=0), np.ptp(values, axis=0)
        skew = np.where(np.abs(skew) > _LEAST_SKEW, skew, np.full_like(least, _LEAST_SKEW))
        logs = np.log1p(np.expm1(skew) * (values - least) / width)
        powers = np.expm1(power * logs) / power
        centre, scale = powers.mean(axis=0), np.sign(skew) * powers.std(axis=0)
        log_jacobian = (power - 1) * logs.sum(axis=0) + len(values) * np.log(np.expm1(skew) / scale)
        warp = cls(least, width, skew, power, centre, scale)
        return warp, (powers - centre) / scale, float(np.mean(log_jacobian))

    @property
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
