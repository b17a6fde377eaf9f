"""The hyperparameters of a Gaussian process as one vector, with their prior and their bounds."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.surrogates.process.embedding import BENDS, Embedding


class Range(NamedTuple):
    """A normal prior, the size of a typical move in tuning, and bounds that rule out overflow."""

    mean: float
    spread: float
    step: float
    low: float
    high: float


# Distances are in standard deviations of the inputs. The priors are wide: they only keep a fit to
# few runs from extremes. An infinite spread marks those whose prior is set below.
RANGES = {
    "log_rates": Range(-1.5, np.inf, 1.0, -12.0, 3.5),
    "directions": Range(0.0, np.inf, 0.1, -30.0, 30.0),
    "normals": Range(0.0, np.inf, 0.2, -10.0, 10.0),
    "bends": Range(0.0, np.inf, 0.15, -5.0, 5.0),
    "offsets": Range(0.0, 1.5, 0.3, -10.0, 10.0),
    "heights": Range(0.0, 0.5, 0.2, -10.0, 10.0),
    "log_sharpness": Range(1.0, 1.5, 1.0, -2.0, 7.0),
    "log_nugget": Range(-14.0, 3.0, 2.0, -25.0, 2.0),
    "skew": Range(0.0, 2.0, 0.5, -25.0, 25.0),
    "power": Range(0.4, 0.15, 0.2, 0.01, 0.7),
}
# The rates scatter about a common mean, so that idle inputs fade together.
_MEAN_LOG_RATE, _MEAN_SPREAD, _RATE_SPREAD = -2.0, 2.0, 1.5
# An input's part in a direction or a normal, in units of its own rate: one that does not matter
# alone is unlikely to matter there.
_DIRECTION_SPREAD, _NORMAL_SPREAD = 0.7, 3.0
_BEND_SPREAD = 0.17  # About the bend of a logarithm over a fivefold range.
_DIRECTIONS = 3  # More gained nothing on the generated models.


class Hyperparameters:
    """Where each of `RANGES` lies in the vector, for `size` standardised inputs.

    Attributes
    ----------
    centre, step, low, high : ndarray
        Of the prior, and as in `Range`. At the centre, directions and fronts have no effect.
    """

    def __init__(self, size: int, steps: int, kinks: int, warped: bool) -> None:
        fronts = steps + kinks
        self._shapes: dict[str, tuple[int, ...]] = {
            "log_rates": (size,),
            "directions": (size, min(_DIRECTIONS, size - 1)),
            "normals": (size, fronts),
            "bends": (BENDS, size),
            **dict.fromkeys(("offsets", "heights", "log_sharpness"), (fronts,)),
            "log_nugget": (1,),
            **dict.fromkeys(("skew", "power"), (int(warped),)),
        }
        self._steps = np.arange(fronts) < steps
        sizes = [int(np.prod(shape)) for shape in self._shapes.values()]
        ends = np.cumsum(sizes).tolist()
        self.places = {n: slice(e - k, e) for n, e, k in zip(RANGES, ends, sizes, strict=True)}
        ranges = np.repeat(list(RANGES.values()), sizes, axis=0).T.copy()
        self.centre, spread, self.step, self.low, self.high = ranges
        self._precision = spread**-2
        # Those with a Student prior, their spreads, and whose rate each is in units of, if any.
        self._student = slice(ends[0], ends[3])
        self._spreads = np.repeat([_DIRECTION_SPREAD, _NORMAL_SPREAD, _BEND_SPREAD], sizes[1:4])
        owners = [np.repeat(np.arange(size), count // size) for count in sizes[1:3]]
        self._owners = np.concatenate([*owners, np.full(sizes[3], size)])

    def named(self, vector: Array) -> dict[str, Array]:
        """Views of `vector`, by name."""
        return {n: vector[self.places[n]].reshape(shape) for n, shape in self._shapes.items()}

    def embedding(self, named: dict[str, Array]) -> Embedding:
        learnt = {name: named[name] for name in Embedding._fields if name != "steps"}
        return Embedding(steps=self._steps, **learnt)

    def penalty(self, vector: Array) -> tuple[float, Array]:
        """Minus the log-density of the prior, and its gradient."""
        offsets = vector - self.centre
        gradient = offsets * self._precision
        log_rates, size = vector[self.places["log_rates"]], self._student.start
        mean = log_rates.sum() / size
        own, shared = (log_rates - mean) / _RATE_SPREAD, (mean - _MEAN_LOG_RATE) / _MEAN_SPREAD
        cost = (offsets @ gradient + own @ own + shared**2) / 2

        # Three degrees of freedom allow exceptions.
        spreads = self._spreads * np.exp(np.concatenate([log_rates, [0]]))[self._owners]
        scores = vector[self._student] / spreads
        growth = 1 + scores * scores / 3
        slopes = 4 / 3 * scores / growth
        gradient[self._student] = slopes / spreads
        by_spread = np.bincount(self._owners, slopes * scores)[:size]
        gradient[:size] = own / _RATE_SPREAD + shared / _MEAN_SPREAD / size - by_spread
        return cost + 2 * np.log(growth).sum(), gradient
