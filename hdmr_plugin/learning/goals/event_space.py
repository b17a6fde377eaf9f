"""The inputs as independent standard normal scores, in which a distance tells a probability."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Continuous, Inputs, Marginal, Unordered
from hdmr_plugin.inputs.copulas import Copula

FURTHEST = 7.0
"""The score at which the laws' tables end. Beyond it lies 1e-12 of a tail."""


@dataclass(frozen=True, eq=False)
class NormalSpace:
    """Rosenblatt's map, for the `v` inputs that vary.

    Attributes
    ----------
    inputs : Inputs
    exact : callable, optional
        Replaces `inputs.from_unit`, whose copulas may only approximate the true ones.
    """

    inputs: Inputs
    exact: Callable[[Array], Array] | None = None

    def __len__(self) -> int:
        return len(self.inputs.varying)

    def points(self, scores: Array) -> Array:
        """The inputs `(n, d)` at `(n, v)` scores."""
        unit = np.full((len(scores), len(self.inputs)), 0.5)
        unit[:, self.inputs.varying] = ndtr(np.clip(scores, -FURTHEST, FURTHEST))
        return (self.exact or self.inputs.from_unit)(unit)

    def scores(self, points: Array) -> Array:
        """The inverse of `points`, to a few digits. A discrete value gets its cell's middle."""
        scores = self._own_scores(points, range(len(self.inputs)))
        for copula in self.inputs.copulas:
            scores[:, copula.members] = copula.mixture.residuals(self.latent(copula, points))
        return scores[:, self.inputs.varying]

    def latent(self, copula: Copula, points: Array) -> Array:
        """Where `(n, d)` points lie in a copula's mixture, `(n, m)`."""
        columns = enumerate(self._own_scores(points, copula.members).T)
        return np.column_stack([copula.mixture.from_scores(*pair) for pair in columns])

    def with_even_labels(self, points: Array, rng: np.random.Generator) -> Array:
        """`points` with each category's labels equally often, as the rare ones may matter most."""
        points = points.copy()
        linked = {i for copula in self.inputs.copulas for i in copula.members}
        linked |= {i for cloud in self.inputs.clouds for i in cloud.members}
        for i, law in enumerate(self.inputs.marginals):
            if isinstance(law, Unordered) and i not in linked:
                points[:, i] = rng.permutation(np.resize(rng.permutation(law.atoms), len(points)))
        return points

    @property
    def continuous(self) -> list[int]:
        """Which of the `v` scores move their input smoothly."""
        return self._free(lambda law: isinstance(law, Continuous))

    @property
    def ordered(self) -> list[int]:
        """Which of them take their input to an extreme."""
        return self._free(lambda law: not isinstance(law, Unordered))

    def _free(self, wanted: Callable[[Marginal], bool]) -> list[int]:
        """The inputs of a table of draws are not: their scores only pick a row."""
        drawn = {i for cloud in self.inputs.clouds for i in cloud.members}
        laws, varying = self.inputs.marginals, self.inputs.varying
        return [k for k, i in enumerate(varying) if i not in drawn and wanted(laws[i])]

    def _own_scores(self, points: Array, columns: Iterable[int]) -> Array:
        ranks = [self.inputs.marginals[i].rank(points[:, i]) for i in columns]
        return np.clip(ndtri(np.column_stack(ranks)), -FURTHEST, FURTHEST)
