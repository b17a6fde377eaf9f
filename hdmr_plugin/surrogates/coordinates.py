"""Changes of variable in which an input's effect may be smoother."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import NODE_TAIL, Discrete, Marginal


@dataclass(frozen=True)
class Coordinate:
    """`t = g((x - origin) / scale)`, increasing in `x`.

    Origin and scale come from quantiles, so shifting or scaling an input leaves `t` as it was.
    A "log" coordinate with a negative scale serves a law whose long tail is on the left.
    A "label" coordinate is the exception: one at the origin and zero elsewhere, with no inverse.
    """

    kind: Literal["linear", "log", "asinh", "label"]
    origin: float
    scale: float

    def __call__(self, x: Array) -> Array:
        scaled = (x - self.origin) / self.scale
        if self.kind == "label":
            return 1.0 * (scaled == 0)
        if self.kind == "log":
            return np.sign(self.scale) * np.log(np.maximum(scaled, 1e-300))
        return np.arcsinh(scaled) if self.kind == "asinh" else scaled

    def inverse(self, t: Array) -> Array:
        if self.kind == "log":
            return self.origin + self.scale * np.exp(np.sign(self.scale) * t)
        return self.origin + self.scale * (np.sinh(t) if self.kind == "asinh" else t)


def own_units(law: Marginal) -> Coordinate:
    """The input itself, centred and scaled."""
    low, median, high = law.quantile([0.05, 0.5, 0.95])
    return Coordinate("linear", float(median), float(high - low or law.upper - law.lower or 1) / 2)


def tamed(law: Marginal) -> Coordinate | None:
    """A coordinate that pulls in a long tail; None for a law that has none.

    A skewed law gets the logarithm that makes three of its quantiles symmetric, which is the
    plain logarithm for a lognormal or log-uniform law.
    """
    if isinstance(law, Discrete):
        return None
    first, low, median, high, last = law.quantile([NODE_TAIL, 0.01, 0.5, 0.99, 1 - NODE_TAIL])
    below, above = median - low, high - median
    if max(below, above) > 1.5 * min(below, above):
        side = np.sign(above - below)
        distance = below * above / abs(above - below)
        reach = abs(median - law.quantile(0.0 if side > 0 else 1.0))
        if reach < 4 * distance:
            distance = distance if distance > reach else 1.01 * reach
            return Coordinate("log", float(median - side * distance), float(side * distance))
    if last - first > 4 * (high - low):  # The ratio is 2 for a normal law.
        return Coordinate("asinh", float(median), float(np.ptp(law.quantile([0.25, 0.75]))))
    return None
