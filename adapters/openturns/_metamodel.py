"""Algorithms that stand where `FunctionalChaosAlgorithm` stood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results.export import Export

from .._common import warn
from .._projection import allowance
from ._algorithm import AdaptiveAlgorithm, CutAlgorithm
from ._base import is_distribution, read_distribution
from ._chaos import Chaos, to_chaos
from ._samples import Samples, is_sample, names_of

_STRATEGIES = {
    "adaptive": ot.AdaptiveStrategy | ot.AdaptiveStrategyImplementation,
    "projection": ot.ProjectionStrategy | ot.ProjectionStrategyImplementation,
}
_NO_STRATEGY = (
    "the method chooses and fits its own terms. Its error is getHDMRResult().error_estimate, and "
    "its terms are in getResult()"
)
# Of an input's spread. Shorter steps would magnify the round-off of a fitted process.
_GRADIENT_STEP, _HESSIAN_STEP = 1e-3, 1e-2


@dataclass(frozen=True)
class _Surrogate:
    """In the form that `ot.PythonFunction` wants. Unlike a closure, it can be pickled."""

    result: hp.SurrogateResult

    def __call__(self, points: Any) -> Array:
        return self.result.surrogate(np.array(points)).reshape(len(points), -1)


def _spreads(inputs: Inputs) -> Array:
    """About a standard deviation of each input, `(d,)`, and never zero or infinite."""
    bulk = np.array([np.ptp(law.quantile([0.16, 0.84])) / 2 for law in inputs.marginals])
    sizes = np.abs(inputs.reach).max(axis=0)
    return np.select([bulk > 0, sizes > 0], [bulk, sizes], 1.0)


class _MetaModelAlgorithm(AdaptiveAlgorithm):
    """The methods of `ot.FunctionalChaosAlgorithm`."""

    BuildDistribution = staticmethod(ot.FunctionalChaosAlgorithm.BuildDistribution)

    _chaos: Chaos | None = None

    def __init__(self, function: Any, distribution: Any, *strategies: Any) -> None:
        super().__init__()
        self._take_function(function, distribution)
        self._take_strategies(strategies)

    def getResult(self) -> Any:
        """The surrogate as a polynomial chaos.

        Returns
        -------
        openturns.FunctionalChaosResult

        Warns
        -----
        RuntimeWarning
            If the chaos is further from the surrogate than the tolerance, as after a jump.
        """
        result = self.getHDMRResult()
        allowed = allowance(result, self._tol)
        if self._chaos is None:
            self._chaos = to_chaos(result, self._distribution, self._runs(), allowed)
        if self._chaos.gap:
            statistics = (
                "are within the tolerance of the surrogate's all the same"
                if self._chaos.statistics_hold
                else "are less accurate too"
            )
            warn(
                f"Polynomials cannot carry this surrogate to within {allowed:g}: the chaos differs "
                f"from it by {self._chaos.gap:.2g} standard deviations (root mean square), because "
                f"{self._chaos.cause}. Its moments and indices {statistics}. Use "
                "getSurrogate() for the exact ot.Function, and getHDMRResult() for the statistics."
            )
        return ot.FunctionalChaosResult(self._chaos.result)

    def getSurrogate(self) -> Any:
        """The surrogate itself, jumps and all. It differentiates on the scale of each input.

        Returns
        -------
        openturns.Function
        """
        result = self.getHDMRResult()
        size, names = self._distribution.getDimension(), list(result.output_names)
        function = ot.PythonFunction(size, len(names), func_sample=_Surrogate(result))
        function.setInputDescription(self._distribution.getDescription())
        function.setOutputDescription(names)
        # OpenTURNS's own steps are absolute, whatever an input's scale.
        spreads, values = _spreads(Export(result).inputs), function.getEvaluation()
        function.setGradient(ot.CenteredFiniteDifferenceGradient(_GRADIENT_STEP * spreads, values))
        function.setHessian(ot.CenteredFiniteDifferenceHessian(_HESSIAN_STEP * spreads, values))
        return function

    def getHDMRResult(self) -> hp.SurrogateResult:
        """The result of `hdmr_plugin`, with intervals, the count of runs and `converged`."""
        if self._result is None:
            raise RuntimeError("there is no result yet: call run() first")
        return self._result

    def getInputSample(self) -> Any:
        """The `ot.Sample` of points that were given, or that `run` chose."""
        return ot.Sample(self._runs().X)

    def getOutputSample(self) -> Any:
        """The `ot.Sample` of outputs at those points."""
        return ot.Sample(self._runs().Y)

    def getWeights(self) -> Any:
        """The weights that were given, or else equal ones, as an `ot.Point`. The fit uses none."""
        size = len(self._runs().X)
        return ot.Point(self._unused.get("weights", [1 / size] * size))

    def getAdaptiveStrategy(self) -> Any:
        """The strategy that was given, or a default one, with a warning that it is not used."""
        return self._strategy("adaptive")

    def getProjectionStrategy(self) -> Any:
        """The strategy that was given, or a default one, with a warning that it is not used."""
        return self._strategy("projection")

    def setProjectionStrategy(self, strategy: Any) -> None:
        """Has no effect."""
        self._unused["projection"] = strategy
        self._no_effect("setProjectionStrategy", _NO_STRATEGY)

    def setMaximumResidual(self, residual: float) -> None:
        """Has no effect."""
        self._unused["residual"] = residual
        self._no_effect("setMaximumResidual", "use setTolerance, which bounds the statistics")

    def getMaximumResidual(self) -> float:
        """What `setMaximumResidual` was given, or the default of OpenTURNS."""
        default = ot.ResourceMap.GetAsScalar("FunctionalChaosAlgorithm-DefaultMaximumResidual")
        return self._unused.get("residual", default)

    def setUseTransformation(self, use: bool) -> None:
        """Has no effect."""
        if not use:
            why = "the chaos always has one; getSurrogate() is a function of the inputs themselves"
            self._no_effect("setUseTransformation(False)", why)

    def getUseTransformation(self) -> bool:
        """True: the chaos is a polynomial in transformed inputs."""
        return True

    def _find(self) -> Any:
        result = super()._find()
        self._chaos = None
        return result

    def _runs(self) -> Samples:
        result = self.getHDMRResult()
        runs = Samples.read(result.points, result.values)
        runs.X.setDescription(self._distribution.getDescription())
        runs.Y.setDescription(list(result.output_names))
        return runs

    def _take_strategies(self, strategies: Sequence[Any]) -> None:
        for strategy in strategies:
            kinds = [kind for kind, types in _STRATEGIES.items() if isinstance(strategy, types)]
            if not kinds:
                raise TypeError(
                    "only an adaptive and a projection strategy may follow the distribution, "
                    f"but got a {type(strategy).__name__}"
                )
            self._unused[kinds[0]] = strategy

    def _strategy(self, kind: str) -> Any:
        self._no_effect(f"get{kind.title()}Strategy()", _NO_STRATEGY)
        size = self._distribution.getDimension()
        linear = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * size)
        usual = (
            ot.FixedStrategy(linear, size + 1) if kind == "adaptive" else ot.LeastSquaresStrategy()
        )
        return getattr(ot, f"{kind.title()}Strategy")(self._unused.get(kind, usual))


class CutHDMRAlgorithm(_MetaModelAlgorithm, CutAlgorithm):
    """A metamodel, in place of `ot.FunctionalChaosAlgorithm`.

    `CutHDMRAlgorithm(function, distribution)` chooses its runs; see `hdmr_plugin.cut_hdmr`.
    `CutHDMRAlgorithm(X, Y)`, `(X, Y, distribution)` and `(X, weights, Y, distribution)` fit runs
    that were already made; see `hdmr_plugin.fit_hdmr`. Strategies may follow the distribution.
    They have no effect, nor do the weights.

    Parameters
    ----------
    function : openturns.Function or openturns.PointToFieldFunction
        Or any model that `hdmr_plugin` takes. A field counts as one output for each vertex and
        component.
    X : openturns.Sample, shape (n, d)
    Y : openturns.Sample, shape (n, q), or openturns.ProcessSample
    distribution : openturns.Distribution
        Left out, it is `BuildDistribution(X)`, as in OpenTURNS.
    """

    _law_is_fitted = False

    def __init__(self, function: Any, *arguments: Any, distribution: Any = None) -> None:
        rest = [*arguments, *([] if distribution is None else [distribution])]
        if not is_sample(function):
            super().__init__(function, *rest or [None])
            return
        CutAlgorithm.__init__(self)
        if len(rest) > 1 and is_sample(rest[1]):
            self._unused["weights"] = np.ravel(rest.pop(0)).astype(float)
        if not rest or is_distribution(rest[0]):
            raise TypeError("the input sample must be followed by the output sample")
        self._samples = X, _ = Samples.read(function, rest[0])
        if len(weights := self._unused.get("weights", X)) != len(X):
            raise ValueError(f"there are {len(weights)} weights for {len(X)} points")
        self._take_strategies(rest[2:])
        self._law_is_fitted = len(rest) == 1
        law = self.BuildDistribution(X) if self._law_is_fitted else rest[1]
        self._distribution = read_distribution(law, X.getDimension())

    def setDistribution(self, distribution: Any) -> None:
        """Set the distribution of the inputs. It drops any result."""
        super().setDistribution(distribution)
        self._law_is_fitted = False

    def _find(self) -> Any:
        if self._samples is None:
            return super()._find()
        X, Y = self._samples
        columns, inputs = names_of(X) or [], list(self._distribution.getDescription())
        if columns != inputs and sorted(columns) == sorted(inputs):
            warn(
                f"The sample's columns are {columns}, but the distribution's are {inputs}. They "
                "are matched by position, as in OpenTURNS."
            )
        result, self._chaos = self._fit(np.array(X), Y, self._distribution), None
        if not self._law_is_fitted:
            return result
        note = (
            "The distribution was fitted to the sample, by BuildDistribution; the error estimate "
            "does not include that. Give it if it is known."
        )
        return replace(result, message=f"{result.message} {note}")

    def _runs(self) -> Samples:
        return self._samples or super()._runs()


class CompressedHDMRAlgorithm(_MetaModelAlgorithm):
    """A metamodel by compressed sensing; see `hdmr_plugin.compressed_hdmr`.

    Parameters
    ----------
    function, distribution
        As for `CutHDMRAlgorithm`. The inputs must be independent.
    """

    _method = hp.compressed_hdmr
