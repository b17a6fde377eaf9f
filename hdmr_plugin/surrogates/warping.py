"""A monotone change of the output, in which it may be easier to fit."""

from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array

_LEAST_SKEW = 1e-7  # As good as none, and safe to divide by.
_TRUSTED_GROWTH = 1.5  # In e-folds beyond the last run. Further out, the inverse goes on straight.


@dataclass(frozen=True, eq=False)
class Warp:
    """A power of the shifted output (Box and Cox 1964), standardised over the runs.

    Attributes
    ----------
    least, width : float
        The range of the runs.
    skew : float
        The logarithm of the greatest shifted output over the least. Zero changes nothing; above
        it a long upper tail is pulled in, and below it a long lower one.
    power : float
        Positive. Near zero it gives the logarithm.
    centre, scale : float
    """

    least: float
    width: float
    skew: float
    power: float
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, values: Array, skew: float, power: float) -> tuple["Warp", Array, float]:
        """The warp for some runs, their latent values, and the logarithm of its Jacobian there.

        The Jacobian leaves out a factor that depends only on the range.
        """
        skew = skew if abs(skew) > _LEAST_SKEW else _LEAST_SKEW
        least, width = float(values.min()), float(np.ptp(values))
        logs = np.log1p(np.expm1(skew) * (values - least) / width)
        powers = np.expm1(power * logs) / power
        centre, scale = float(powers.mean()), float(np.sign(skew) * powers.std())
        log_jacobian = (power - 1) * logs.sum() + len(values) * np.log(np.expm1(skew) / scale)
        warp = cls(least, width, skew, power, centre, scale)
        return warp, (powers - centre) / scale, float(log_jacobian)

    def inverse(self, latent: Array) -> Array:
        """The outputs that have these latent values."""
        powers = latent * self.scale + self.centre
        last = max(self.skew, 0) + _TRUSTED_GROWTH
        held = np.minimum(powers, np.expm1(self.power * last) / self.power)
        logs = np.log1p(np.maximum(self.power * held, -1 + 1e-16)) / self.power
        shifted = np.expm1(logs) + (powers - held) * np.exp((1 - self.power) * last)
        return self.least + self.width * shifted / np.expm1(self.skew)
