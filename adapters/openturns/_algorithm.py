"""The options of a method, as setters and getters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from inspect import signature
from typing import Any, ClassVar

import numpy as np
import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._arrays import check_pairing, unmasked
from hdmr_plugin._checks import failure_policy, tolerance, whole_number
from hdmr_plugin.methods.fit.fit_hdmr import fit_rows

from ._base import WORDING, Named, is_distribution, read_distribution
from ._fields import flat_model
from ._samples import Samples, outputs

# The options that concern running a function, with their setters.
_OF_RUNNING = {
    "max_runs": "setMaximumCallsNumber",
    "batch_size": "setBlockSize",
    "executor": "setExecutor",
    "store": "setStore",
    "asynchronous": "setAsynchronous",
}
# Those that would change the answer, and so must not be passed over.
_OF_CHOOSING = {
    "estimator": "setEstimator",
    "max_order": "setMaximumOrder",
    "known_runs": "setKnownRuns",
    "low_fidelity": "setLowFidelity",
}


class Algorithm(Named):
    """Holds the options that were set. The others keep the defaults of the method itself."""

    _method: ClassVar[Callable[..., Any]]

    def __init__(self) -> None:
        self._options: dict[str, Any] = {}
        self._unused: dict[str, Any] = {}
        """What was given for the sake of an OpenTURNS script, and is only handed back."""
        self._result: Any = None

    def setSeed(self, seed: int) -> None:
        """Set the seed. `ot.RandomGenerator` is neither read nor changed."""
        self._set("seed", whole_number("seed", seed, 0))

    def getSeed(self) -> int:
        """The seed."""
        return self._get("seed")

    def setOnFailure(self, policy: str) -> None:
        """Say whether a failed run is an error ("raise") or is worked around ("skip")."""
        self._set("on_failure", failure_policy(policy))

    def getOnFailure(self) -> str:
        """What a failed run leads to."""
        return self._get("on_failure")

    def _set(self, option: str, value: Any) -> None:
        self._options[option] = value

    def _get(self, option: str) -> Any:
        return self._options[option] if option in self._options else self._default(option)

    def _default(self, option: str) -> Any:
        return signature(type(self)._method).parameters[option].default


class WithEstimator(Algorithm):
    """A method that can also run as its paper prints it."""

    def setEstimator(self, estimator: str) -> None:
        """Set `estimator`: "corrected", or "paper" for the method as published."""
        if estimator not in ("corrected", "paper"):
            raise ValueError(f'the estimator must be "corrected" or "paper", got {estimator!r}')
        self._set("estimator", estimator)

    def getEstimator(self) -> str:
        """The estimator."""
        return self._get("estimator")


class AdaptiveAlgorithm(Algorithm):
    """A method that chooses where to run a function."""

    _function: Any = None
    _distribution: Any = None
    _tol = 0.0
    """That of the last run, which a later setter must not change."""

    def run(self) -> None:
        """Run the function until the tolerance is met, or fit the samples. Warns if it is not."""
        self._result, self._tol = self._find(), self.getTolerance()
        WORDING.warn_unless_converged(self._result)

    def setDistribution(self, distribution: Any) -> None:
        """Set the distribution of the inputs. It drops any result."""
        size = None if self._distribution is None else self._distribution.getDimension()
        self._distribution, self._result = read_distribution(distribution, size), None

    def getDistribution(self) -> Any:
        """The `ot.Distribution` of the inputs."""
        return ot.Distribution(self._distribution)

    def _take_function(self, function: Any, distribution: Any) -> None:
        if not is_distribution(distribution):
            raise TypeError(
                f"{self.getClassName()} needs an OpenTURNS distribution to choose its runs from, "
                f"but got a {type(distribution).__name__}. For runs already made, use "
                "CutHDMRAlgorithm(X, Y) or ISKSensitivityAlgorithm(X, Y)."
            )
        if not callable(function):
            raise TypeError(f"the function must be callable, got a {type(function).__name__}")
        self._function = flat_model(function, distribution.getDimension())
        self._distribution = ot.Distribution(distribution)

    def _find(self) -> Any:
        options = dict(self._options)
        if "low_fidelity" in options:
            size = self._distribution.getDimension()
            options["low_fidelity"] = [
                replace(cheap, model=flat_model(cheap.model, size))
                for cheap in options["low_fidelity"]
            ]
        with WORDING.for_errors():
            return type(self)._method(self._function, self._distribution, **options)

    def setTolerance(self, tol: float) -> None:
        """Set `tol`: the bound on the errors of mean, standard deviation and indices."""
        self._set("tol", tolerance(tol))

    def getTolerance(self) -> float:
        """The tolerance."""
        return self._get("tol")

    def setMaximumCallsNumber(self, count: int | None) -> None:
        """Set `max_runs`: the cap on runs of the function. None gives the method's default."""
        self._set("max_runs", None if count is None else whole_number("max_runs", count, 1))

    def getMaximumCallsNumber(self) -> int | None:
        """The cap on runs, if one was set."""
        return self._get("max_runs")

    def setBlockSize(self, size: int) -> None:
        """Set `batch_size`: how many points to run at a time."""
        self._set("batch_size", whole_number("the block size", size, 1))

    def getBlockSize(self) -> int:
        """How many points are run at a time."""
        return self._get("batch_size")

    def setExecutor(self, executor: Any) -> None:
        """Set the `concurrent.futures.Executor` that runs the points of a block in parallel."""
        self._set("executor", executor)

    def getExecutor(self) -> Any:
        """The executor, or None."""
        return self._get("executor")

    def setStore(self, path: Any) -> None:
        """Set the file that keeps every finished run. Running again resumes from it."""
        self._set("store", path)

    def getStore(self) -> Any:
        """The path of the store, or None."""
        return self._get("store")


class ResumingAlgorithm(AdaptiveAlgorithm):
    """A method that can start from earlier runs, and keep its workers busy."""

    def setKnownRuns(self, X: Any, Y: Any = None) -> None:
        """Set `known_runs`: two samples of runs already made, or a result, or a store's path."""
        if Y is not None:
            check_pairing(X, Y)
            X = np.array(unmasked(X)), np.array(unmasked(outputs(Y)))
        self._set("known_runs", X)

    def getKnownRuns(self) -> Any:
        """The runs already made, as `hdmr_plugin.cut_hdmr` gets them; or None."""
        return self._get("known_runs")

    def setAsynchronous(self, asynchronous: bool) -> None:
        """Set `asynchronous`: whether each worker of the executor is refilled as it comes free."""
        self._set("asynchronous", bool(asynchronous))

    def getAsynchronous(self) -> bool:
        """Whether workers are refilled as they come free."""
        return self._get("asynchronous")


class CutAlgorithm(ResumingAlgorithm, WithEstimator):
    """Cut-HDMR, which can also draw on cheap models and earlier runs, or only fit given ones."""

    _method = hp.cut_hdmr
    _samples: Samples | None = None
    """The runs to fit, if there is no function."""

    def setLowFidelity(self, models: Sequence[hp.Fidelity]) -> None:
        """Set `low_fidelity`: a list of `hdmr_plugin.Fidelity(function, cost)`."""
        if not isinstance(models, Sequence) or not all(isinstance(m, hp.Fidelity) for m in models):
            raise TypeError(f"setLowFidelity needs a list of hp.Fidelity, got {models!r}")
        self._set("low_fidelity", tuple(models))

    def getLowFidelity(self) -> tuple[hp.Fidelity, ...]:
        """The cheap models."""
        return self._options.get("low_fidelity", ())

    def setAggregate(self, aggregate: bool) -> None:
        """Set `aggregate`: whether the tolerance bounds a field as a whole, or every output."""
        self._set("aggregate", bool(aggregate))

    def getAggregate(self) -> bool:
        """Whether the tolerance bounds the outputs as a whole."""
        return self._get("aggregate")

    def setMaximumOrder(self, order: int | None) -> None:
        """Set `max_order`: the most inputs in an increment of the estimator "paper"."""
        self._set("max_order", None if order is None else whole_number("the order", order, 1))

    def getMaximumOrder(self) -> int | None:
        """The most inputs in an increment, if that was set."""
        return self._get("max_order")

    def _fit(self, X: Any, Y: Any, law: Any, only_statistics: bool = False) -> hp.SurrogateResult:
        """By `hdmr_plugin.fit_hdmr`, with the options that it has."""
        options = {k: v for k, v in self._options.items() if v != self._default(k)}
        if setters := [_OF_CHOOSING[option] for option in options if option in _OF_CHOOSING]:
            raise ValueError(
                f"{setters[0]} is for an algorithm that is given the function and chooses its "
                f"runs, but this {self.getClassName()} was given samples"
            )
        for option in options.keys() & _OF_RUNNING.keys():
            self._no_effect(_OF_RUNNING[option], "it was given samples, and runs nothing")
            del options[option]
        with WORDING.for_doubts():
            return fit_rows(X, outputs(Y), law, only_statistics=only_statistics, **options)
