"""A random model's surrogate: its mean, and the scatter about that."""

from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Seeds
from hdmr_plugin.inputs.categories import NO_SEED
from hdmr_plugin.surrogates.blend import Member


@dataclass(frozen=True, eq=False)
class Scattered:
    """`mean(x) + spread(x) * residuals[row]`, where the seed picks the row.

    A seed thus draws from the scatter. It does not repeat what the model does with that seed.

    Attributes
    ----------
    mean, spread : Member
        Neither reads the seed.
    residuals : ndarray, shape (n, q)
        The runs' own, over the spread there. Whole rows keep the outputs' correlations.
    column : int
        Of the seed.
    law : Seeds
    """

    mean: Member
    spread: Member
    residuals: Array
    column: int
    law: Seeds

    def __call__(self, points: Array) -> Array:
        seeds, count = points[:, self.column], len(self.residuals)
        places = (seeds - self.law.lower) / (self.law.upper - self.law.lower)
        rows = np.clip(places * count, 0, count - 1).astype(int)
        scatter = self.spread(points) * self.residuals[rows]
        return self.mean(points) + scatter * (seeds != NO_SEED)[:, None]

    @property
    def nanoseconds(self) -> float:
        return self.mean.nanoseconds + self.spread.nanoseconds
