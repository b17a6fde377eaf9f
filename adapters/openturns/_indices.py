"""The getters, setters and drawings of `ot.SobolIndicesAlgorithm`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import openturns as ot
from scipy import stats

from hdmr_plugin._checks import probability, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.results import reading

from ._algorithm import Algorithm

_NARROWEST = 1e-12  # `ot.Normal` refuses a standard deviation of zero.
_MOST_DRAWN = 15  # Of very many inputs.
_NO_BOOTSTRAP = "the intervals come from the method's own error; set them by setConfidenceLevel"


class SobolIndices(Algorithm, ABC):
    """As in OpenTURNS, the first getter starts the work."""

    DrawSobolIndices = staticmethod(ot.SobolIndicesAlgorithm.DrawSobolIndices)
    DrawImportanceFactors = staticmethod(ot.SobolIndicesAlgorithm.DrawImportanceFactors)
    DrawCorrelationCoefficients = staticmethod(ot.SobolIndicesAlgorithm.DrawCorrelationCoefficients)

    _pairs: Any = None
    """The result that has the second-order indices, if that is not `getHDMRResult()`."""

    def __init__(self) -> None:
        super().__init__()
        defaults, key = ot.ResourceMap, "SobolIndicesAlgorithm-Default"
        self.setConfidenceLevel(defaults.GetAsScalar(f"{key}BootstrapConfidenceLevel"))
        self._unused["size"] = defaults.GetAsUnsignedInteger(f"{key}BootstrapSize")
        self._unused["asymptotic"] = defaults.GetAsBool(f"{key}UseAsymptoticDistribution")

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
        result = self.getHDMRResult()
        if not reading.has_pairs(self._pairs or result):
            raise ValueError("second-order indices are not defined, as the inputs are dependent")
        pairs = self._row((self._pairs or result).second_order, marginalIndex)
        return ot.SymmetricMatrix(len(pairs), pairs.ravel())

    def getAggregatedFirstOrderIndices(self) -> Any:
        """First-order indices averaged over the outputs by variance, as an `ot.Point`."""
        return ot.Point(self.getHDMRResult().aggregated("first_order"))

    def getAggregatedTotalOrderIndices(self) -> Any:
        """Total indices averaged over the outputs by variance, as an `ot.Point`."""
        return ot.Point(self.getHDMRResult().aggregated("total"))

    def getFirstOrderIndicesInterval(self) -> Any:
        """The `ot.Interval` of the aggregated first-order indices."""
        return self._interval("first_order")

    def getTotalOrderIndicesInterval(self) -> Any:
        """The `ot.Interval` of the aggregated total indices."""
        return self._interval("total")

    def getFirstOrderIndicesDistribution(self) -> Any:
        """A normal law about the aggregated first-order indices, as wide as their interval."""
        return self._law("first_order")

    def getTotalOrderIndicesDistribution(self) -> Any:
        """A normal law about the aggregated total indices, as wide as their interval."""
        return self._law("total")

    def setBootstrapSize(self, size: int) -> None:
        """Has no effect."""
        self._unused["size"] = size
        self._no_effect("setBootstrapSize", _NO_BOOTSTRAP)

    def getBootstrapSize(self) -> int:
        """What `setBootstrapSize` was given, or the default of OpenTURNS."""
        return self._unused["size"]

    def setUseAsymptoticDistribution(self, use: bool) -> None:
        """Has no effect."""
        self._unused["asymptotic"] = use
        self._no_effect("setUseAsymptoticDistribution", _NO_BOOTSTRAP)

    def getUseAsymptoticDistribution(self) -> bool:
        """What `setUseAsymptoticDistribution` was given, or the default of OpenTURNS."""
        return self._unused["asymptotic"]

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
        result = self.getHDMRResult()
        count = len(result.names) if len(result.names) <= MOST_NARROW else _MOST_DRAWN
        shown = np.sort(np.argsort(-np.array(indices[1]), kind="stable")[:count]).tolist()
        intervals = [self._interval(name, marginalIndex) for name in ("first_order", "total")]
        graph = ot.SobolIndicesAlgorithm.DrawSobolIndices(
            [result.names[i] for i in shown],
            *(ot.Point(np.take(values, shown)) for values in indices),
            *(interval.getMarginal(shown) for interval in intervals),
        )
        part = f", top {count} of {len(result.names):,}" * (count < len(result.names))
        several = marginalIndex is None and len(result.output_names) > 1
        graph.setTitle(f"{'Aggregated ' * several}Sobol' indices - {self.getClassName()}{part}")
        return graph

    def _set(self, option: str, value: Any) -> None:
        if option == "known_runs" or value != self._options.get(option):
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
        return np.array(values[np.unravel_index(int(output), np.shape(result.mean))])

    def _interval(self, name: str, output: int | None = None) -> Any:
        result = self.getHDMRResult()
        if output is None:
            return ot.Interval(*result.aggregated_interval(name, self._level))
        return ot.Interval(*(self._row(end, output) for end in result.interval(name, self._level)))

    def _law(self, name: str) -> Any:
        result = self.getHDMRResult()
        if np.isnan(indices := result.aggregated(name)).any():
            raise ValueError("there are no indices, as the output is constant")
        low, high = result.aggregated_interval(name, self._level)
        spread = np.maximum(indices - low, high - indices) / stats.norm.ppf((1 + self._level) / 2)
        law = ot.Distribution(ot.Normal(indices, np.maximum(spread, _NARROWEST)))
        law.setDescription(list(result.names))
        return law
