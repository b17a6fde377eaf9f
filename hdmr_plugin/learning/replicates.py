"""Telling a model's scatter from its fine structure, by pairs of runs a hair apart."""

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Continuous, Inputs
from hdmr_plugin.models.log import RunLog

REPLICATE_STEP = 1e-5  # Of the way towards the median.
_SMALLEST = (
    30 * REPLICATE_STEP
)  # Differences below this share of the spread may be the model's slope.


class Replicates:
    """Near-repeats of earlier runs. Exact repeats would only be looked up in the log."""

    def __init__(self, inputs: Inputs) -> None:
        self._movable = np.array([isinstance(law, Continuous) for law in inputs.marginals])
        self._median = np.array([law.quantile(0.5) for law in inputs.marginals])
        self.originals = np.empty((0, len(inputs)))

    def __len__(self) -> int:
        return len(self.originals)

    @property
    def points(self) -> Array:
        return self.originals + REPLICATE_STEP * self._movable * (self._median - self.originals)

    def add(self, originals: Array) -> Array:
        """The runs that pair with `originals`."""
        self.originals = np.vstack([self.originals, originals])
        return self.points

    def noise(self, log: RunLog, spread: Array) -> Array:
        """Standard deviation `(q,)` of the scatter; zero where the pairs agree."""
        done = [replicate in log for replicate in self.points]
        differences = log.values_at(self.points[done]) - log.values_at(self.originals[done])
        differences = differences[np.isfinite(differences).all(axis=1)]
        if not len(differences):
            return np.zeros(len(spread))
        noise = np.sqrt(np.mean(differences**2, axis=0) / 2)
        return np.where(noise > _SMALLEST * spread, noise, 0)
