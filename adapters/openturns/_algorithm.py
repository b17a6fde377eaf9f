"""The options of a method, as setters and getters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from inspect import signature
from typing import Any, ClassVar

import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._checks import failure_policy, tolerance, whole_number

from .._common import warn_unless_converged
from ._fields import flat_model


class Algorithm:
    """Holds the options that were set. The others keep the defaults of the method itself."""

    _method: ClassVar[Callable[..., Any]]

    def __init__(self) -> None:
        self._options: dict[str, Any] = {}
        self._result: Any = None

    def getClassName(self) -> str:
        """The name of the class."""
        return type(self).__name__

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
        if option in self._options:
            return self._options[option]
        return signature(type(self)._method).parameters[option].default


class AdaptiveAlgorithm(Algorithm):
    """A method that chooses where to run a function."""

    def __init__(self, function: Any, distribution: Any) -> None:
        super().__init__()
        if not isinstance(distribution, ot.Distribution | ot.DistributionImplementation):
            raise TypeError(
                f"{self.getClassName()} chooses its own runs, so it needs an OpenTURNS "
                f"distribution and a function, but got a {type(distribution).__name__} for the "
                "distribution. For runs already made, use ISKSensitivityAlgorithm(X, Y)."
            )
        if not callable(function):
            raise TypeError(f"the function must be callable, got a {type(function).__name__}")
        self._distribution = ot.Distribution(distribution)
        self._model = flat_model(function, distribution.getDimension())
        self._tol = 0.0
        """That of the last run, which a later setter must not change."""

    def run(self) -> None:
        """Run the function until the tolerance is met. Warns if it is not."""
        options = dict(self._options)
        if "low_fidelity" in options:
            size = self._distribution.getDimension()
            options["low_fidelity"] = [
                replace(cheap, model=flat_model(cheap.model, size))
                for cheap in options["low_fidelity"]
            ]
        self._result = type(self)._method(self._model, self._distribution, **options)
        self._tol = self.getTolerance()
        warn_unless_converged(self._result)

    def getDistribution(self) -> Any:
        """The `ot.Distribution` of the inputs."""
        return ot.Distribution(self._distribution)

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


class CutAlgorithm(AdaptiveAlgorithm):
    """Cut-HDMR, which can also draw on cheap models."""

    _method = hp.cut_hdmr

    def setLowFidelity(self, models: Sequence[hp.Fidelity]) -> None:
        """Set `low_fidelity`: a list of `hdmr_plugin.Fidelity(function, cost)`."""
        if not isinstance(models, Sequence) or not all(isinstance(m, hp.Fidelity) for m in models):
            raise TypeError(f"setLowFidelity needs a list of hp.Fidelity, got {models!r}")
        self._set("low_fidelity", tuple(models))

    def getLowFidelity(self) -> tuple[hp.Fidelity, ...]:
        """The cheap models."""
        return self._options.get("low_fidelity", ())
