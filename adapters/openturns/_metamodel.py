"""Algorithms that stand where `FunctionalChaosAlgorithm` stood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._types import Array

from .._common import warn
from .._projection import allowance
from ._algorithm import AdaptiveAlgorithm, CutAlgorithm
from ._chaos import Chaos, to_chaos


@dataclass(frozen=True)
class _Surrogate:
    """In the form that `ot.PythonFunction` wants. Unlike a closure, it can be pickled."""

    result: hp.SurrogateResult

    def __call__(self, points: Any) -> Array:
        return self.result.surrogate(np.array(points)).reshape(len(points), -1)


class _MetaModelAlgorithm(AdaptiveAlgorithm):
    _chaos: Chaos | None = None

    def run(self) -> None:
        """Run the function until the tolerance is met. Warns if it is not."""
        self._chaos = None
        super().run()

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
        self._chaos = self._chaos or to_chaos(result, self._distribution, allowed)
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
        """The surrogate itself, jumps and all.

        Returns
        -------
        openturns.Function
        """
        result = self.getHDMRResult()
        size, names = self._distribution.getDimension(), list(result.output_names)
        function = ot.PythonFunction(size, len(names), func_sample=_Surrogate(result))
        function.setInputDescription(self._distribution.getDescription())
        function.setOutputDescription(names)
        return function

    def getHDMRResult(self) -> hp.SurrogateResult:
        """The result of `hdmr_plugin`, with intervals, the count of runs and `converged`."""
        if self._result is None:
            raise RuntimeError("there is no result yet: call run() first")
        return self._result


class CutHDMRAlgorithm(_MetaModelAlgorithm, CutAlgorithm):
    """A metamodel by adaptive cut-HDMR; see `hdmr_plugin.cut_hdmr`.

    Parameters
    ----------
    function : openturns.Function or openturns.PointToFieldFunction
        Or any model that `hdmr_plugin` takes. A field counts as one output for each vertex and
        component.
    distribution : openturns.Distribution
    """


class CompressedHDMRAlgorithm(_MetaModelAlgorithm):
    """A metamodel by compressed sensing; see `hdmr_plugin.compressed_hdmr`.

    Parameters
    ----------
    function, distribution
        As for `CutHDMRAlgorithm`. The inputs must be independent.
    """

    _method = hp.compressed_hdmr
