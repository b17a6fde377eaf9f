"""Algorithms that stand where the Sobol' estimators of OpenTURNS stood."""

from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.methods.reference import from_pick_freeze

from ._algorithm import AdaptiveAlgorithm, CutAlgorithm, WithEstimator
from ._base import WORDING, read_distribution
from ._experiment import (
    CutHDMRExperiment,
    is_experiment,
    is_pick_freeze,
    law_and_size,
    remembered_law,
    rows_before_draws,
)
from ._indices import SobolIndices
from ._samples import Samples, is_sample, names_of, table

_WORST_OF_MANY = 1.5  # From one 95% interval to three standard errors, as other estimates have.
_FEWEST_FROZEN = 100  # With a smaller base, a pick-freeze estimate's own error is a guess.


class _AdaptiveSobolIndices(AdaptiveAlgorithm, SobolIndices):
    def __init__(
        self, distribution: Any, N: Any, model: Any = None, computeSecondOrder: bool = True
    ) -> None:
        super().__init__()
        if is_experiment(experiment := distribution):
            model, (distribution, N) = N, law_and_size(experiment)
            if isinstance(experiment, CutHDMRExperiment):
                self.setSeed(experiment.getSeed())
        self._take_function(model, distribution)
        self.setMaximumCallsNumber(N)


class CutHDMRSensitivityAlgorithm(_AdaptiveSobolIndices, CutAlgorithm):
    """Sobol' indices by cut-HDMR, in place of `ot.SaltelliSensitivityAlgorithm` and its kin.

    With `(distribution, N, model)` or `(experiment, model)` it chooses its runs; see
    `hdmr_plugin.cut_hdmr`. An experiment only lends its distribution, and its size as `N`.
    With `(inputDesign, outputDesign, N)` it fits runs that were already made; see `setDesign`.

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

    _base: int | None = None
    """The size of each block, if the samples are a pick-freeze design."""
    _remembered = False

    def __init__(
        self,
        distribution: Any = None,
        N: Any = None,
        model: Any = None,
        computeSecondOrder: bool = True,
    ) -> None:
        if distribution is not None and not is_sample(distribution):
            super().__init__(distribution, N, model)
            return
        SobolIndices.__init__(self)
        if distribution is not None:
            self.setDesign(distribution, N, model)

    def setDesign(self, inputDesign: Any, outputDesign: Any, N: int | None = None) -> None:
        """Take the indices from runs that were already made; see `hdmr_plugin.fit_hdmr`.

        The distribution is that of the `CutHDMRExperiment` that made the design in this process,
        or the one given to `setDistribution` afterwards. Failing both, it is estimated from the
        rows, and the intervals allow for that. `getHDMRResult().message` says which.

        Parameters
        ----------
        inputDesign : openturns.Sample, shape (n, d)
            From `CutHDMRExperiment` or `ot.SobolIndicesExperiment`, or any draws.
        outputDesign : openturns.Sample, shape (n, q), or openturns.ProcessSample
        N : int
            The size that the experiment was given.
        """
        samples = Samples.read(inputDesign, outputDesign)
        points = np.array(samples.X)
        size = len(points) if N is None else whole_number("N", N, 1)
        base = size if is_pick_freeze(points, size) else None
        law = None if base else remembered_law(points)
        if base is None and size < len(points):
            raise TypeError(
                f"these {len(points)} rows are not the design of a CutHDMRExperiment or a "
                f"SobolIndicesExperiment of size {size}. For any other runs, give their number as "
                "N, or use ISKSensitivityAlgorithm(X, Y)."
            )
        self._samples, self._base, self._result = samples, base, None
        self._distribution, self._remembered = law, law is not None

    def setDistribution(self, distribution: Any) -> None:
        """Set the distribution of the inputs, which makes a design's indices more accurate."""
        if self._samples is not None:
            read_distribution(distribution, self._samples.X.getDimension())
        super().setDistribution(distribution)
        self._remembered = False

    def getDistribution(self) -> Any:
        """The `ot.Distribution` of the inputs; None if it is to be estimated from a design."""
        return None if self._distribution is None else super().getDistribution()

    def _find(self) -> Any:
        if self._samples is None and self._function is None:
            raise RuntimeError("there are no runs yet: call setDesign first")
        if self._samples is None:
            self._pairs = None
            return super()._find()
        result = self._pairs = self._from_design(*self._samples)
        if self._base is None or self._base < _FEWEST_FROZEN or result.converged or result.failures:
            return result
        return self._or_pick_freeze(result, np.array(self._samples.Y), self._base)

    def _or_pick_freeze(self, fitted: hp.Result, values: Array, base: int) -> hp.Result:
        """No surrogate holds every model, but the estimator that the design was made for does."""
        first, second, *mixed = values.reshape(-1, base, *np.shape(fitted.mean))
        blocks = np.stack([first, *mixed[: len(fitted.names)], second], axis=1)
        plain = from_pick_freeze(blocks, fitted.names, fitted.output_names, self.getSeed())
        error, tol = _WORST_OF_MANY * plain.error_estimate, self.getTolerance()
        if not error < fitted.error_estimate:
            return fitted
        message = (
            f"{'Converged' if error <= tol else 'Not converged'}: the error estimate is "
            f"{error:.2g} (tol={tol:g}). These are the design's own pick-freeze estimates, as a "
            f"surrogate's error would be {fitted.error_estimate:.2g}; only the second-order "
            "indices are the surrogate's."
        )
        verdict: dict[str, Any] = {"converged": error <= tol, "error_estimate": error}
        return replace(plain, **verdict, message=message, runs=fitted.runs, cost=fitted.cost)

    def _from_design(self, X: Any, Y: Any) -> hp.SurrogateResult:
        law, note = self.getDistribution(), ""
        if law is not None:
            law.setDescription(names_of(X) or law.getDescription())
            if self._remembered:
                note = "The distribution is that of the CutHDMRExperiment that made the design."
        elif self._base is None and (cuts := rows_before_draws(np.array(X))):
            X, Y = X[cuts:], Y[cuts:]
            note = f"The first {cuts} rows are no draws from it, and were left out."
        result = self._fit(table(X), Y, law, only_statistics=True)
        return replace(result, message=f"{result.message} {note}".strip())


class CompressedHDMRSensitivityAlgorithm(_AdaptiveSobolIndices):
    """Sobol' indices by compressed sensing; see `hdmr_plugin.compressed_hdmr`.

    Parameters
    ----------
    distribution, N, model, computeSecondOrder
        As for `CutHDMRSensitivityAlgorithm`, as is `(experiment, model)`. The inputs must be
        independent.
    """

    _method = hp.compressed_hdmr

    def setDesign(self, *design: Any) -> None:
        """Raises NotImplementedError, as this method must choose its own runs."""
        raise NotImplementedError(
            "compressed sensing chooses its own runs: for a design, use CutHDMRSensitivityAlgorithm"
        )


class ISKSensitivityAlgorithm(SobolIndices, WithEstimator):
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
        if isinstance(distribution, int):
            raise TypeError("the third argument is the distribution of X; no size N is needed")
        self._distribution = distribution
        self.setDesign(X, Y)

    def setDesign(self, X: Any, Y: Any, N: int | None = None) -> None:
        """Take other runs. `N` has no effect."""
        if isinstance(X, ot.ProcessSample):
            raise TypeError("X must be a Sample of points; only Y can be a ProcessSample")
        self._tables, self._result = (table(X), table(Y)), None

    def run(self) -> None:
        """Compute the indices now. Warns if the runs cannot support them."""
        with WORDING.for_doubts():
            self._result = hp.isk_gsa(*self._tables, inputs=self._distribution, **self._options)

    def getResult(self) -> Any:
        """Raises NotImplementedError, as this method builds no metamodel."""
        raise NotImplementedError(
            "ISKSensitivityAlgorithm gives indices, but no metamodel: for a FunctionalChaosResult "
            "from the same runs, use CutHDMRAlgorithm(X, Y, distribution)"
        )
