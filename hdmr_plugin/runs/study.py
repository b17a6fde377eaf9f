"""The ask/tell protocol that every method with model runs follows."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import failure_policy, whole_number
from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results.result import Result
from hdmr_plugin.runs import failures
from hdmr_plugin.runs.fidelity import Fidelity, measured_cost, read_fidelities
from hdmr_plugin.runs.log import (
    SMALLEST,
    Failure,
    ModelError,
    Outcome,
    RunLog,
    Runs,
    model_label,
    point_key,
)
from hdmr_plugin.runs.models import read_outputs

ResultT = TypeVar("ResultT", bound=Result)

# Failures in a row at which skipping stops: from the start, and once the model has worked.
_NEVER_WORKED = 10
_STOPPED_WORKING = 50


@dataclass(frozen=True, eq=False)
class Batch:
    """Points that a study wants run.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    fidelity : int
        Which model to run: 0 is the main model, and k the k-th of `low_fidelity`.
    """

    points: Array
    fidelity: int = 0


class Study(ABC, Generic[ResultT]):
    """Hands out a method's points, and keeps the answers.

    A method writes `_plan`, a generator of rounds of points. When it resumes, every point of the
    round is in its model's log, with NaN if it failed and was skipped. Points that were run
    before are not handed out again, and a round of the main model that does not fit into
    `max_runs` is cut short and ends the study.

    After a plan with failures, a few more runs test whether they fill a region. They join `_log`.
    """

    def __init__(
        self,
        inputs: Inputs,
        *,
        max_runs: int,
        batch_size: int,
        on_failure: str = "raise",
        low_fidelity: Sequence[Fidelity] = (),
    ) -> None:
        self._inputs = inputs
        self._max_runs = max_runs
        self._batch_size = whole_number("batch_size", batch_size, 1)
        self._on_failure = failure_policy(on_failure)
        self._low_fidelity = read_fidelities(low_fidelity)
        self._output_names: tuple[str, ...] | None = None
        self._log = RunLog(len(inputs))
        self._cheap_logs = tuple(RunLog(len(inputs)) for _ in self._low_fidelity)
        self._over_budget = False
        self._rounds: Iterator[Array | Batch] | None = None
        self._fidelity = 0
        """The model that the waiting points are for."""
        self._waiting: dict[bytes, Array] = {}
        self._answers: dict[bytes, Outcome] = {}
        self._streak = 0
        """Main-model failures in a row, at the end of the log."""
        self._given_up = False
        self._probed = False
        self._region: str | None = None
        """Where the model always fails, once the probes have found that."""

    @abstractmethod
    def _plan(self) -> Iterator[Array | Batch]:
        """Yield rounds until the method is satisfied: `(n, d)` main-model points, or a Batch."""

    @abstractmethod
    def _conclude(self) -> ResultT:
        """The result from the runs in the logs. `result` adds the failures and the costs."""

    @property
    def done(self) -> bool:
        """Whether the study needs no more runs."""
        while not self._waiting and not self._over_budget:
            self._rounds = self._rounds or self._plan_and_probe()
            with single_threaded():
                wanted = next(self._rounds, None)
            if wanted is None:
                break
            batch = wanted if isinstance(wanted, Batch) else Batch(wanted)
            self._fidelity = batch.fidelity
            log = self._logs[batch.fidelity]
            new = {point_key(point): point for point in batch.points if point not in log}
            room = len(new) if batch.fidelity else self._max_runs - len(log)
            self._over_budget = len(new) > room
            self._waiting = dict(list(new.items())[:room])
        self._stop_if_hopeless(at_end=not self._waiting)
        return not self._waiting

    def ask(self) -> Batch:
        """The next points to run, at most `batch_size`. The same ones until they are told.

        Returns
        -------
        Batch
            `batch.points` has shape (n, d).
        """
        if any(cheap.cost is None for cheap in self._low_fidelity):
            raise ValueError("ask and tell cannot time the models: give each Fidelity a cost")
        if self.done:
            raise RuntimeError("the study is done: call result()")
        return Batch(self._unanswered()[: self._batch_size], self._fidelity)

    def tell(self, batch: Batch, values: ArrayLike) -> None:
        """Report the model's outputs.

        Parameters
        ----------
        batch : Batch
            What `ask` returned.
        values : array_like, shape (n,) or (n, q)
            One row for each of `batch.points`, with NaN for a run that failed.

        Raises
        ------
        ModelError
            If the shape is wrong, or a run failed and `on_failure` is "raise". The finite rows
            are kept, and `ask` returns the others again.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"batch must be what ask() returned, got {type(batch).__name__}")
        keys = {point_key(point) for point in batch.points}
        expected = all(key in self._waiting and key not in self._answers for key in keys)
        if batch.fidelity != self._fidelity or len(keys) < len(batch.points) or not expected:
            raise ValueError("batch holds points that were not asked for, or were told already")
        try:
            outputs = read_outputs(values, len(keys), None)
        except ValueError as error:
            raise self._failure(str(error), batch.points) from None
        self._accept(batch.points, [Outcome.of(row) for row in outputs])

    def result(self) -> ResultT:
        """The statistics from the runs told so far. It may be called before the study is done."""
        self.done  # noqa: B018  (lets the plan digest the last round)
        with single_threaded():
            result = self._conclude()
        cheap_runs = tuple(len(log) for log in self._cheap_logs)
        spent = zip(cheap_runs, self._costs, strict=True)
        result = replace(
            result,
            runs=len(self._log),
            low_fidelity_runs=cheap_runs,
            cost=float(len(self._log) + np.nansum([runs * cost for runs, cost in spent])),
        )
        if not np.any(result.std) and 0 < np.abs(self._log.finished().values).max() < SMALLEST:
            message = f"Not converged: all outputs are below {SMALLEST:g}, and must be rescaled."
            result = replace(result, converged=False, message=message)
        return self._with_failures(result) if self._log.reasons else result

    @property
    def _logs(self) -> tuple[RunLog, ...]:
        """Every model's log, by fidelity."""
        return self._log, *self._cheap_logs

    @property
    def _costs(self) -> tuple[float, ...]:
        """Each cheap model's cost. A measured one is NaN until it and the main model have run."""
        return tuple(
            measured_cost(log, self._log) if cheap.cost is None else float(cheap.cost)
            for cheap, log in zip(self._low_fidelity, self._cheap_logs, strict=True)
        )

    @property
    def _skips(self) -> bool:
        """Whether a failure at a waiting point is passed over."""
        return self._fidelity > 0 or self._on_failure == "skip"

    def _plan_and_probe(self) -> Iterator[Array | Batch]:
        yield from self._plan()
        self._probed, self._region = yield from failures.probe(
            self._inputs, self._log, self._max_runs
        )

    def _unanswered(self) -> Array:
        """What is left of the round, `(n, d)`."""
        points = [point for key, point in self._waiting.items() if key not in self._answers]
        return np.array(points).reshape(-1, len(self._inputs))

    def _accept(self, points: Array, outcomes: Sequence[Outcome]) -> None:
        """Take the outcomes of waiting points, and raise if one of them ends the study."""
        for outcome in outcomes:
            if outcome.value is not None:
                self._check_shape(outcome.value.shape, points)
        for point, outcome in zip(points, outcomes, strict=True):
            key = point_key(point)
            if key in self._waiting and (outcome.value is not None or self._skips):
                self._answers[key] = outcome
        self._file_answers()
        failed = [row for row, outcome in enumerate(outcomes) if outcome.value is None]
        if failed and not self._skips:
            raise self._failure(outcomes[failed[0]].reason, points[failed])
        self._stop_if_hopeless()

    def _check_shape(self, shape: tuple[int, ...], points: Array) -> None:
        """Learn the shape of one output, or refuse one that disagrees with earlier runs."""
        log = self._logs[self._fidelity]
        if self._fidelity == 0 and log.output_shape not in (None, shape):
            what = f"returned shape {(len(points), *shape)}, where its earlier runs imply "
            raise self._failure(f"{what}{(len(points), *(log.output_shape or ()))}", points)
        if (names := self._output_names) and len(names) != math.prod(shape):
            raise ValueError(
                f"the outputs are named {list(names)}, but {model_label(self._fidelity)} gives "
                f"{math.prod(shape)} for each point"
            )
        for k, other in enumerate(self._logs):
            if other.output_shape is not None and math.prod(other.output_shape) != math.prod(shape):
                raise ValueError(
                    f"low_fidelity: every model must return the same outputs, but "
                    f"{model_label(self._fidelity)} gives shape {shape} for each point and "
                    f"{model_label(k)} {other.output_shape}"
                )
        log.output_shape = shape
        for other in self._cheap_logs:  # So that their rows of NaN are as wide as the others.
            other.output_shape = shape

    def _file_answers(self) -> None:
        """Log answers in the planned order, whatever order they arrive in."""
        log = self._logs[self._fidelity]
        while self._waiting and (key := next(iter(self._waiting))) in self._answers:
            point, outcome = self._waiting.pop(key), self._answers.pop(key)
            log.add(point, *outcome)
            if self._fidelity == 0:
                self._streak = self._streak + 1 if outcome.value is None else 0
            elif outcome.value is None and len(log.reasons) == 1:
                warnings.warn(
                    f"The study goes on, but {model_label(self._fidelity)} {outcome.reason} "
                    f"at {self._inputs.describe(point)}.",
                    RuntimeWarning,
                    stacklevel=2,
                )

    def _stop_if_hopeless(self, *, at_end: bool = False) -> None:
        """Raise if the main model fails wherever it is run."""
        never_worked = 1 if at_end else _NEVER_WORKED
        if self._streak < (never_worked if self._log.output_shape is None else _STOPPED_WORKING):
            return
        self._given_up = True
        reason = self._log.reasons[len(self._log) - 1]
        points = self._log.points[::-1][: self._streak]
        raise ModelError(
            f"The model failed in all of its last {self._streak} runs, so skipping is no use. "
            f"It {reason} at {self._inputs.describe(points[0])}.",
            points,
            self._finished(),
        )

    def _with_failures(self, result: ResultT) -> ResultT:
        points = self._log.points
        listed = tuple(Failure(points[row], why) for row, why in self._log.reasons.items())
        region = self._region if self._probed else failures.failing_side(self._inputs, self._log)
        count = f"{len(listed)} of {len(points)} runs failed and were skipped (see failures)."
        if region:
            verdict = (
                f"The model fails in a region {region}, so the statistics are doubtful: they "
                "extrapolate there. Repair the model, or narrow the inputs to where it works."
            )
        elif result.converged and not self._probed:
            room = "go on with the study" if self._waiting else "raise max_runs"
            verdict = f"A few more runs must show whether they fill a region: {room}."
        else:
            return replace(result, failures=listed, message=f"{result.message} {count}")
        lead = "Not converged:" if result.converged else result.message
        message = f"{lead} {count} {verdict}"
        return replace(result, failures=listed, converged=False, message=message)

    def _finished(self) -> Runs:
        """The main model's good runs, with those that still wait for their place in the log."""
        runs = self._log.finished()
        early = {key: out.value for key, out in self._answers.items() if out.value is not None}
        if self._fidelity or not early:
            return runs
        return Runs(
            np.vstack([runs.points, *(self._waiting[key] for key in early)]),
            np.concatenate([runs.values, list(early.values())]),
        )

    def _failure(self, what: str, points: Array) -> ModelError:
        """The error for the waiting points' model, which did `what` at `points`."""
        which = f"low_fidelity[{self._fidelity - 1}] " if self._fidelity else ""
        return ModelError.at(self._inputs, which + what, points, self._finished())
