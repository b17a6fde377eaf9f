"""The probability of an event, where a script used one of OpenTURNS's simulation algorithms."""

from typing import Any

import numpy as np
import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.methods.events.event_study import usual_event_runs

from ._algorithm import ResumingAlgorithm
from ._base import WORDING
from ._events import EventModel, is_event

_NORMAL_95 = 1.96
_DRAWS = 4000  # For the mean point of the event.
_OUTER_SAMPLING = 1000  # As in OpenTURNS.
_NO_STEPS = "the runs are chosen by a surrogate, not drawn in steps"


class _EventSimulationResult(ot.ProbabilitySimulationResult):
    """OpenTURNS would average the function's history, which chosen runs bias."""

    found: hp.EventResult

    def getMeanPointInEventDomain(self) -> Any:
        """The mean of the inputs, given the event."""
        return ot.Point(self.found.sample(_DRAWS).mean(axis=0))

    def getImportanceFactors(self) -> Any:
        """The squared direction of that point in the standard space."""
        law = self.getEvent().getAntecedent().getDistribution()
        standard = law.getIsoProbabilisticTransformation()(self.getMeanPointInEventDomain())
        factors = ot.PointWithDescription(np.square(standard) / standard.normSquare())
        factors.setDescription(law.getDescription())
        return factors

    def drawImportanceFactors(self) -> Any:
        """Those as a pie chart, an `ot.Graph`."""
        factors = self.getImportanceFactors()
        return ot.SobolIndicesAlgorithm.DrawImportanceFactors(factors, "Importance factors")


class CutHDMRReliabilityAlgorithm(ResumingAlgorithm):
    """`hdmr_plugin.rare_event`, in place of ProbabilitySimulationAlgorithm, SubsetSampling or NAIS.

    Parameters
    ----------
    event : ThresholdEvent, DomainEvent, UnionEvent or IntersectionEvent
    *tuning
        An experiment, or the numbers that tune those algorithms. They are not needed.
    """

    _method = hp.rare_event

    def __init__(self, event: Any, *tuning: Any) -> None:
        super().__init__()
        if len(tuning) > 2:
            raise TypeError(f"expected an event and at most two more arguments, got {len(tuning)}")
        self.setEvent(event)
        self._outer, self._block = _OUTER_SAMPLING, 1

    def setEvent(self, event: Any) -> None:
        """Set the event. It drops any result."""
        if not is_event(event):
            raise TypeError(f"expected an OpenTURNS event, got a {type(event).__name__}")
        self._event, self._function, self._result = event, EventModel.of(event), None
        self._distribution = event.getAntecedent().getDistribution()

    def getEvent(self) -> Any:
        """The event."""
        return self._event

    def setMaximumOuterSampling(self, count: int) -> None:
        """Times the block size, it caps the runs."""
        self._outer = whole_number("the outer sampling", count, 1)

    def getMaximumOuterSampling(self) -> int:
        """The cap on the runs, over the block size."""
        return self._outer

    def setBlockSize(self, size: int) -> None:
        """With an executor it is also `batch_size`. Without, larger batches would waste runs."""
        self._block = whole_number("the block size", size, 1)

    def getBlockSize(self) -> int:
        """The block size."""
        return self._block

    def setMaximumCoefficientOfVariation(self, coefficient: float) -> None:
        """Set the tolerance to 1.96 times this. Zero or less leaves it at its default."""
        self._unused["variation"] = coefficient
        self.setTolerance(_NORMAL_95 * coefficient if coefficient > 0 else self._default("tol"))

    def getMaximumCoefficientOfVariation(self) -> float:
        """As set, or else what the tolerance amounts to."""
        return self._unused.get("variation", self.getTolerance() / _NORMAL_95)

    def setMaximumStandardDeviation(self, deviation: float) -> None:
        """Without effect: the tolerance is relative."""
        self._unused["deviation"] = deviation
        if deviation > 0:
            self._no_effect("setMaximumStandardDeviation", "it stops by a relative error")

    def getMaximumStandardDeviation(self) -> float:
        """As set."""
        return self._unused.get("deviation", 0.0)

    def setKeepSample(self, keep: bool) -> None:
        """The runs are always kept."""

    def setConvergenceStrategy(self, strategy: Any) -> None:
        """The history is always kept in full."""

    def getConvergenceStrategy(self) -> Any:
        """An `ot.HistoryStrategy` of the probability, its variance and the runs, for each fit."""
        strategy = ot.Full()
        strategy.setDimension(3)
        strategy.store(ot.Sample(self._history()))
        return ot.HistoryStrategy(strategy)

    def drawProbabilityConvergence(self, level: float = 0.95) -> Any:
        """An `ot.Graph` of the probability and its interval, against the runs."""
        probability, variance, runs = self._history().T
        margin = ot.Normal().computeQuantile((1 + level) / 2)[0] * np.sqrt(variance)
        graph = ot.Graph(f"Convergence at level {level}", "runs", "estimate")
        curves = {"probability estimate": 0, "bounds": -1, "": 1}
        for legend, side in curves.items():
            curve = ot.Curve(np.column_stack([runs, np.maximum(probability + side * margin, 0)]))
            curve.setLegend(legend)
            curve.setColor("green" if side else "red")
            graph.add(curve)
        graph.setLegendPosition("topright")
        return graph

    def getResult(self) -> Any:
        """An `ot.ProbabilitySimulationResult`, whose variance covers the surrogate's error too."""
        found = self.getHDMRResult()
        result = _EventSimulationResult(self._event, *self._history()[-1, :2], found.runs, 1)
        result.found = found
        return result

    def getHDMRResult(self) -> hp.EventResult:
        """The result of `hdmr_plugin`, with the design point, the indices and `converged`."""
        if self._result is None:
            raise RuntimeError("there is no result yet: call run() first")
        return self._result

    def getInputSample(self) -> Any:
        """The `ot.Sample` of the runs. They were chosen, and do not follow the inputs' law."""
        sample = ot.Sample(self.getHDMRResult().points)
        sample.setDescription(self._distribution.getDescription())
        return sample

    def getOutputSample(self) -> Any:
        """Their outputs, with a column for each member of a union or intersection."""
        values = self.getHDMRResult().values
        return ot.Sample(values.reshape(len(values), -1))

    def __getattr__(self, name: str) -> Any:
        """What only tunes or inspects OpenTURNS's own sampling."""
        if name in _IDLE_SETTERS:
            return lambda *_: self._no_effect(name, _IDLE_SETTERS[name])
        stepwise = name.endswith("PerStep") or name == "getStepsNumber"
        raise AttributeError(f"{type(self).__name__} has no {name}" + f": {_NO_STEPS}" * stepwise)

    def _find(self) -> hp.EventResult:
        size = self._distribution.getDimension()
        most = self.getMaximumCallsNumber() or usual_event_runs(size)
        if self.getTolerance() == 0 and not self.getMaximumCallsNumber():
            most = self._outer * self._block
        batch = 1 if self.getExecutor() is None else self._block
        options = self._options | self._function.limits
        options.update(max_runs=min(most, self._outer * self._block), batch_size=batch)
        with WORDING.for_errors():
            return hp.rare_event(self._function, self._distribution, **options)

    def _history(self) -> Array:
        """Rows of the probability, its variance and the runs. The last is the result's."""
        found = self.getHDMRResult()
        rows = [
            (step.probability, step.probability * step.error_estimate, step.runs)
            for step in found.history[:-1]
            if step.error_estimate < 1
        ]
        reach = np.abs(np.subtract(found.interval(), found.probability)).max()
        history = np.array([*rows, (found.probability, reach, found.runs + found.known_runs)])
        history[:, 1] = (history[:, 1] / _NORMAL_95) ** 2
        return history


_IDLE_SETTERS = {
    **dict.fromkeys(("setExperiment", "setInitialExperiment", "setProposalRange"), _NO_STEPS),
    **dict.fromkeys(("setConditionalProbability", "setQuantileLevel"), _NO_STEPS),
    "setMinimumProbability": "it looks for probabilities down to 1e-9",
    **dict.fromkeys(
        ("setMaximumTimeDuration", "setStopCallback", "setProgressCallback"),
        "only the tolerance and the cap on runs end it",
    ),
}
