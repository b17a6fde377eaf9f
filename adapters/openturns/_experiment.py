"""The sampler that stands where `SobolIndicesExperiment` stood, and the law behind a design."""

from typing import Any

import numpy as np
import openturns as ot
from scipy.spatial import KDTree

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs

from .._designs import draw, drawn, leading_cuts, plain_weights
from ._base import Named, read_distribution

_ROUNDING = 1e-4  # Of a column's range: what a text file may have done to a design.


class CutHDMRExperiment(Named):
    """A fixed design for `CutHDMRSensitivityAlgorithm`, in place of `ot.SobolIndicesExperiment`.

    It is a cut through the centre along each input, and then Sobol' points. With over 32
    inputs, or with `N` below `2 * d + 1`, it is Latin hypercubes instead.

    Parameters
    ----------
    distribution : openturns.Distribution or openturns.WeightedExperiment
        Of independent inputs. An experiment lends its distribution and its size.
    N : int
        The runs in all. A larger `N` only adds rows at the end of a design of either kind.
    computeSecondOrder : bool
        Has no effect: one design serves all indices.
    """

    def __init__(self, distribution: Any, N: Any = None, computeSecondOrder: bool = False) -> None:
        if is_experiment(distribution):
            distribution, N = law_and_size(distribution)
        self._seed = 0
        self.setDistribution(distribution)
        self.setSize(N)

    def generate(self) -> Any:
        """The design, as an `ot.Sample`. It depends only on the distribution, size and seed."""
        sample = ot.Sample(draw(self._inputs, self._size, self._seed, self.getDistribution()))
        sample.setDescription(self._distribution.getDescription())
        return sample

    def generateWithWeights(self) -> tuple[Any, Any]:
        """The design, and an `ot.Point` of equal weights, but none on the cuts."""
        sample = self.generate()
        return sample, ot.Point(plain_weights(np.array(sample)))

    def setDistribution(self, distribution: Any) -> None:
        """Set the distribution of the inputs."""
        distribution = read_distribution(distribution)
        self._inputs, self._distribution = as_inputs(distribution), distribution

    def getDistribution(self) -> Any:
        """The `ot.Distribution` of the inputs."""
        return ot.Distribution(self._distribution)

    def setSize(self, size: int) -> None:
        """Set the number of runs in all."""
        self._size = whole_number("N", size, 1)

    def getSize(self) -> int:
        """The number of runs. There are fewer only if discrete inputs make points repeat."""
        return self._size

    def setSeed(self, seed: int) -> None:
        """Set the seed. `ot.RandomGenerator` is neither read nor changed."""
        self._seed = whole_number("seed", seed, 0)

    def getSeed(self) -> int:
        """The seed."""
        return self._seed

    def isRandom(self) -> bool:
        """False: every call of `generate` gives the same points, until `setSeed` is called."""
        return False

    def hasUniformWeights(self) -> bool:
        """False: the points on the cuts are no draws from the distribution."""
        return False

    def setLevels(self, levels: Any) -> None:
        """Has no effect."""
        self._no_effect("setLevels", "the design is no grid; use setSize")

    def getWeightedExperiment(self) -> Any:
        """Raises NotImplementedError, as no other experiment lies behind this one."""
        raise NotImplementedError(
            "no other experiment lies behind a CutHDMRExperiment: use its generateWithWeights(), "
            "getDistribution() and getSize()"
        )


def is_experiment(thing: Any) -> bool:
    """Whether `thing` is our experiment, or a weighted one of OpenTURNS."""
    return isinstance(
        thing, CutHDMRExperiment | ot.WeightedExperiment | ot.WeightedExperimentImplementation
    )


def law_and_size(experiment: Any) -> tuple[Any, int]:
    """An experiment's distribution, and the size that it was given."""
    if isinstance(experiment, ot.SobolIndicesExperiment):
        experiment = experiment.getWeightedExperiment()
    return experiment.getDistribution(), experiment.getSize()


def is_pick_freeze(points: Array, base: int) -> bool:
    """Whether rows are in the order of `SobolIndicesExperiment`: A, B, A with a column of B, ..."""
    size = points.shape[1]
    if len(points) not in (base * (size + 2), base * (2 * size + 2)):
        return False
    first, second, *mixed = points.reshape(-1, base, size)
    columns = np.eye(size, dtype=bool)
    pairs = zip(mixed, columns, strict=False)
    return all(np.array_equal(rows, np.where(own, second, first)) for rows, own in pairs)


def remembered_law(points: Array) -> Any:
    """The distribution of the `CutHDMRExperiment` that made these rows in this process, or None.

    They may have been rounded or reordered, and some may have been left out.
    """
    laws = []
    for design in drawn(points.shape[1]):
        if design.distribution is None or len(design.points) < len(points):
            continue
        ranges = np.ptp(design.points, axis=0)
        units = np.where(ranges > 0, ranges, np.abs(design.points[0]) + 1)
        gaps, rows = KDTree(design.points / units).query(points / units, p=np.inf)
        if gaps.max() <= _ROUNDING and len(set(rows)) == len(rows):
            laws.append(design.distribution)
    # Discrete laws with other probabilities may have given the very same rows.
    if not laws or (_is_discrete(points) and any(law != laws[0] for law in laws)):
        return None
    return ot.Distribution(laws[0])


def rows_before_draws(points: Array) -> int:
    """How many rows to leave out, so that the rest of a fixed design shows the inputs' law."""
    cuts, size = int(leading_cuts(points).sum()), points.shape[1]
    if size == 1 or cuts < 3:
        return 0
    if _is_discrete(points) and len(np.unique(points, axis=0)) == len(points):
        raise ValueError(
            "this design of discrete inputs has each point only once, so it does not show their "
            "probabilities: call setDistribution(distribution) first"
        )
    return cuts if cuts < len(points) - size else 0


def _is_discrete(points: Array) -> bool:
    """Whether values repeat in every column, beyond the cuts of a fixed design too."""
    draws = points[~leading_cuts(points)]
    draws = draws if len(draws) > 2 else points
    return all(len(np.unique(column)) < len(draws) for column in draws.T)
