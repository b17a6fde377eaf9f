"""Algorithms that stand where the Sobol' estimators of OpenTURNS stood."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import openturns as ot
import pandas as pd

import hdmr_plugin as hp
from hdmr_plugin._checks import probability, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.measures.aggregation import weighted_by_variance

from ._algorithm import AdaptiveAlgorithm, Algorithm, CutAlgorithm
from ._fields import flat_values


class _SobolIndices(Algorithm, ABC):
    """The getters of `ot.SobolIndicesAlgorithm`. As there, the first one starts the work."""

    _level = 0.95

    @abstractmethod
    def run(self) -> None:
        """Compute the indices now."""

    def getHDMRResult(self) -> Any:
        """The `hdmr_plugin.Result`, with moments, intervals for every output and `converged`."""
        if self._result is None:
            self.run()
        return self._result

    def getFirstOrderIndices(self, marginalIndex: int = 0) -> Any:
        """First-order indices of one output, as an `ot.Point`. NaN if the output is constant."""
        return ot.Point(self._of_output("first_order", marginalIndex))

    def getTotalOrderIndices(self, marginalIndex: int = 0) -> Any:
        """Total indices of one output, as an `ot.Point`. NaN if the output is constant."""
        return ot.Point(self._of_output("total", marginalIndex))

    def getSecondOrderIndices(self, marginalIndex: int = 0) -> Any:
        """Second-order indices of one output, as an `ot.SymmetricMatrix`."""
        if not hasattr(self.getHDMRResult(), "second_order"):
            raise ValueError("second-order indices are not defined, as the inputs are dependent")
        pairs = self._of_output("second_order", marginalIndex)
        return ot.SymmetricMatrix(len(pairs), pairs.ravel())

    def getAggregatedFirstOrderIndices(self) -> Any:
        """First-order indices averaged over the outputs by variance, as an `ot.Point`."""
        return ot.Point(self._aggregated(self.getHDMRResult().first_order))

    def getAggregatedTotalOrderIndices(self) -> Any:
        """Total indices averaged over the outputs by variance, as an `ot.Point`."""
        return ot.Point(self._aggregated(self.getHDMRResult().total))

    def getFirstOrderIndicesInterval(self) -> Any:
        """The `ot.Interval` of the aggregated first-order indices."""
        return self._interval("first_order")

    def getTotalOrderIndicesInterval(self) -> Any:
        """The `ot.Interval` of the aggregated total indices."""
        return self._interval("total")

    def setConfidenceLevel(self, level: float) -> None:
        """Set the probability that an interval holds its index. It costs no new runs."""
        self._level = probability("the confidence level", level)

    def getConfidenceLevel(self) -> float:
        """The confidence level."""
        return self._level

    def draw(self, marginalIndex: int | None = None) -> Any:
        """An `ot.Graph` of the aggregated indices, or those of one output, with intervals."""
        if marginalIndex is None:
            indices = self.getAggregatedFirstOrderIndices(), self.getAggregatedTotalOrderIndices()
        else:
            indices = (
                self.getFirstOrderIndices(marginalIndex),
                self.getTotalOrderIndices(marginalIndex),
            )
        if np.isnan(indices).any():
            raise ValueError("there are no indices to draw, as the output is constant")
        intervals = [self._interval(name, marginalIndex) for name in ("first_order", "total")]
        result = self.getHDMRResult()
        graph = ot.SobolIndicesAlgorithm.DrawSobolIndices(list(result.names), *indices, *intervals)
        several = marginalIndex is None and len(result.output_names) > 1
        graph.setTitle(f"{'Aggregated ' * several}Sobol' indices - {self.getClassName()}")
        return graph

    def _set(self, option: str, value: Any) -> None:
        if value != self._options.get(option):
            self._result = None
        super()._set(option, value)

    def _of_output(self, name: str, output: int) -> Array:
        return self._row(getattr(self.getHDMRResult(), name), output)

    def _row(self, values: Array, output: int) -> Array:
        result = self.getHDMRResult()
        if whole_number("marginalIndex", output, 0) >= len(result.output_names):
            raise ValueError(
                f"marginalIndex must be below {len(result.output_names)}, got {output}"
            )
        return np.array(values[int(output)] if np.ndim(result.mean) else values)

    def _aggregated(self, indices: Array) -> Array:
        return weighted_by_variance(indices, self.getHDMRResult().std)

    def _interval(self, name: str, output: int | None = None) -> Any:
        # Averaging the bounds takes the outputs' errors to move together: the cautious case.
        bounds = self.getHDMRResult().interval(name, self._level)
        if output is None:
            return ot.Interval(*map(self._aggregated, bounds))
        return ot.Interval(*(self._row(bound, output) for bound in bounds))


class _AdaptiveSobolIndices(AdaptiveAlgorithm, _SobolIndices):
    def __init__(
        self, distribution: Any, N: int | None, model: Any, computeSecondOrder: bool = True
    ) -> None:
        super().__init__(model, distribution)
        self.setMaximumCallsNumber(N)


class CutHDMRSensitivityAlgorithm(_AdaptiveSobolIndices, CutAlgorithm):
    """Sobol' indices by adaptive cut-HDMR, in place of `ot.SaltelliSensitivityAlgorithm`.

    Parameters
    ----------
    distribution : openturns.Distribution
    N : int or None
        The cap on all runs; it stops sooner once the tolerance is met. None gives the default
        of `hdmr_plugin.cut_hdmr`.
    model : openturns.Function or openturns.PointToFieldFunction
        A field counts as one output for each vertex and component.
    computeSecondOrder : bool
        Has no effect: second-order indices cost no runs, so they are always there.
    """


class CompressedHDMRSensitivityAlgorithm(_AdaptiveSobolIndices):
    """Sobol' indices by compressed sensing; see `hdmr_plugin.compressed_hdmr`.

    Parameters
    ----------
    distribution, N, model, computeSecondOrder
        As for `CutHDMRSensitivityAlgorithm`. The inputs must be independent.
    """

    _method = hp.compressed_hdmr


class ISKSensitivityAlgorithm(_SobolIndices):
    """Sobol' indices from runs already made, in place of `ot.RankSobolSensitivityAlgorithm`.

    Parameters
    ----------
    X : openturns.Sample, shape (n, d)
    Y : openturns.Sample, shape (n, q), or openturns.ProcessSample
        A field counts as one output for each vertex and component.
    distribution : openturns.Distribution, optional
        The law that `X` was drawn from. Knowing it makes the indices more accurate.
    """

    _method = hp.isk_gsa

    def __init__(self, X: Any, Y: Any, distribution: Any = None) -> None:
        super().__init__()
        if isinstance(X, ot.ProcessSample):
            raise TypeError("X must be a Sample of points; only Y can be a ProcessSample")
        if isinstance(distribution, int):
            raise TypeError("the third argument is the distribution of X; no size N is needed")
        self._tables = _table(X), _table(Y)
        self._distribution = distribution

    def run(self) -> None:
        """Compute the indices now. Warns if the runs cannot support them."""
        self._result = hp.isk_gsa(*self._tables, inputs=self._distribution, **self._options)


def _table(sample: Any) -> Any:
    """A copy of a sample, under its description if that tells the columns apart."""
    if isinstance(sample, ot.ProcessSample):
        return flat_values(sample)
    if not isinstance(sample, ot.Sample):
        return sample
    names, values = list(sample.getDescription()), np.array(sample)
    if all(names) and len(set(names)) == sample.getDimension():
        return pd.DataFrame(values, columns=names)
    return values
