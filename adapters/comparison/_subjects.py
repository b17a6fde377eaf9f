"""The problems of a comparison: reading them, and finding what their methods are scored against."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, as_inputs, default_names
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.models.kinds import Model, as_model
from hdmr_plugin.problems import PROBLEMS, SIMULATORS, WIDE_MODELS, Problem, Truth

from ._contenders import name_of
from ._pick_freeze import fewest_runs, sampled_statistics

_NAMED: Mapping[str, Problem] = ChainMap(WIDE_MODELS, SIMULATORS, PROBLEMS)  # type: ignore[arg-type]
_TEST_SEED = (1, 1)  # No whole number gives these points, so no method's seed does.


class Meter:
    """A model of one output that counts its runs and times them."""

    def __init__(self, model: Model, inputs: Inputs) -> None:
        self._model, self._size = model, len(inputs)
        self.runs, self.seconds = 0, 0.0

    def __call__(self, points: Any) -> Array:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self._size:
            raise TypeError(
                f"the model takes points of shape (n, {self._size}), got {points.shape}"
            )
        self.runs += len(points)
        start = perf_counter()
        values = np.asarray(self._model(points), dtype=float)
        self.seconds += perf_counter() - start
        if values.size != len(points) or not np.isfinite(values).all():
            raise ValueError("to compare methods, the model must give one finite number a point")
        return values.ravel()


@dataclass(frozen=True)
class Subject:
    """A checked problem. `laws` are its inputs as the user gave them."""

    model: Model
    inputs: Inputs
    laws: Any
    truth: Any
    test_values: Array | None = None

    def metered(self) -> Meter:
        return Meter(self.model, self.inputs)

    def test_points(self, count: int) -> Array:
        return self.inputs.sobol_points(count, np.random.default_rng(_TEST_SEED))

    def references(self, truth_runs: int, test_runs: int) -> dict[str, Any]:
        """Make the runs that scoring needs, and return their outcome as plain numbers."""
        values = self.metered()(self.test_points(test_runs)).tolist() if test_runs else []
        truth = self.truth or sampled_statistics(self.metered(), self.inputs, truth_runs)
        if not truth.std > 0:
            raise ValueError("the model's output is constant, so it has no indices to compare")
        return {
            "values": values,
            "truth": {k: np.array(v).tolist() for k, v in vars(truth).items()},
        }

    def with_references(self, found: dict[str, Any]) -> "Subject":
        truth: Any = {key: np.array(value)[()] for key, value in found["truth"].items()}
        return replace(self, truth=Truth(**truth), test_values=np.array(found["values"]))


def read_problems(given: Any, truth_runs: int) -> dict[str, Subject]:
    """Check the `problem` argument of `compare`, and label each."""
    if not isinstance(given, Mapping):
        several = isinstance(given, Iterable) and not isinstance(given, str)
        listed, given = list(given) if several else [given], {}
        for problem in listed:
            label, count = _label(problem), 1
            while (unique := label if count == 1 else f"{label} {count}") in given:
                count += 1
            given[unique] = problem
    subjects = {}
    for label, problem in given.items():
        try:
            subjects[str(label)] = _subject(_as_problem(problem), truth_runs)
        except (TypeError, ValueError) as error:
            error.add_note(f"This is about the problem {label!r}.")
            raise
    return subjects


def _label(problem: Any) -> str:
    if comes_from("uqtestfuns", problem):
        return str(getattr(problem, "name", None) or type(problem).__name__)
    if isinstance(problem, Problem):
        return name_of(getattr(problem.model, "function", problem.model))
    return str(problem)


def _as_problem(problem: Any) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, str) and problem in _NAMED:
        return _NAMED[problem]
    if not (comes_from("uqtestfuns", problem) and hasattr(problem, "prob_input")):
        raise ValueError(
            f"problem must be a Problem, a function of UQTestFuns such as uqtestfuns.Ishigami(), "
            f"or one of {list(_NAMED)}, got {problem!r:.200}"
        )
    if problem.prob_input.copulas is not None:
        raise ValueError("to compare methods, the inputs must be independent")
    marginals = problem.prob_input.marginals
    names = [marginal.name for marginal in marginals]
    if not all(names) or len(set(names)) < len(names):
        names = list(default_names(len(names)))
    laws = (_ScipyLaw(marginal, a=marginal.lower, b=marginal.upper)() for marginal in marginals)
    return Problem(problem, dict(zip(names, laws, strict=True)))


class _ScipyLaw(stats.rv_continuous):
    """A marginal of UQTestFuns, so that a user's method meets the same kind of law everywhere."""

    def __init__(self, marginal: Any, **options: Any) -> None:
        self._marginal = marginal
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:  # SciPy freezes a law by rebuilding it.
        return super()._updated_ctor_param() | {"marginal": self._marginal}

    def _pdf(self, x: Array) -> Array:
        return self._marginal.pdf(np.ravel(x)).reshape(np.shape(x))

    def _cdf(self, x: Array) -> Array:
        return self._marginal.cdf(np.ravel(x)).reshape(np.shape(x))

    def _ppf(self, p: Array) -> Array:
        return self._marginal.icdf(np.ravel(p)).reshape(np.shape(p))


def _subject(problem: Problem, truth_runs: int) -> Subject:
    inputs, truth = as_inputs(problem.inputs), problem.truth
    if truth is None:
        if truth_runs < (fewest := fewest_runs(inputs)):
            raise ValueError(f"truth_runs must be at least {fewest} for {len(inputs)} inputs")
    elif np.ndim(truth.mean) or np.shape(truth.total) != (len(inputs.groups),):
        raise ValueError(
            f"the truth must be for one output and {len(inputs.groups)} inputs, "
            f"but its indices have shape {np.shape(truth.total)}"
        )
    model = as_model(problem.model, inputs)
    return Subject(model, inputs, problem.inputs, truth and Truth.of(truth))
