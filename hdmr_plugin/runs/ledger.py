"""A study's books: the round that it waits for, and the answers so far."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hdmr_plugin._checks import failure_policy, whole_number
from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.runs.fidelity import Fidelity, measured_cost, read_fidelities
from hdmr_plugin.runs.log import ModelError, Outcome, RunLog, Runs, model_label, point_key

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


class Ledger:
    """What a driver sees of a study. `ledger_of(study)` gives it.

    A driver loops: while `advance()`, it runs model number `fidelity` at any of `unanswered()`,
    and hands the outcomes to `accept`, in any order and any number at a time.

    Parameters
    ----------
    plan : callable
        Starts the generator of rounds; see `Study`.
    inputs, max_runs, batch_size, on_failure, low_fidelity
        The study's settings. They are attributes too.

    Attributes
    ----------
    logs : tuple of RunLog
        Every model's runs, by fidelity. A driver with a store sets each one's `earlier`.
    fidelity : int
        The model that the waiting points are for.
    output_names : tuple of str or None
        For the driver to set, if it knows them.
    given_up : bool
        Whether the main model failed so often in a row that skipping was stopped.
    """

    def __init__(
        self,
        plan: Callable[[], Iterator[Array | Batch]],
        inputs: Inputs,
        *,
        max_runs: int,
        batch_size: int,
        on_failure: str,
        low_fidelity: Sequence[Fidelity],
    ) -> None:
        self.inputs = inputs
        self.max_runs = max_runs
        self.batch_size = whole_number("batch_size", batch_size, 1)
        self.on_failure = failure_policy(on_failure)
        self.low_fidelity = read_fidelities(low_fidelity)
        self.logs = tuple(RunLog(len(inputs)) for _ in range(1 + len(self.low_fidelity)))
        self.fidelity = 0
        self.output_names: tuple[str, ...] | None = None
        self.given_up = False
        self._plan = plan
        self._rounds: Iterator[Array | Batch] | None = None
        self._over_budget = False
        self._waiting: dict[bytes, Array] = {}
        self._answers: dict[bytes, Outcome] = {}
        self._streak = 0
        """Main-model failures in a row, at the end of the log."""

    @property
    def log(self) -> RunLog:
        """The main model's runs."""
        return self.logs[0]

    @property
    def waiting(self) -> bool:
        """Whether a round is under way."""
        return bool(self._waiting)

    @property
    def costs(self) -> tuple[float, ...]:
        """Each cheap model's cost. A measured one is NaN until it and the main model have run."""
        return tuple(
            measured_cost(log, self.log) if cheap.cost is None else float(cheap.cost)
            for cheap, log in zip(self.low_fidelity, self.logs[1:], strict=True)
        )

    @property
    def skips(self) -> bool:
        """Whether a failure at a waiting point is passed over."""
        return self.fidelity > 0 or self.on_failure == "skip"

    def advance(self) -> bool:
        """Let the plan go on if its round is complete, and say whether it waits for runs."""
        while not self._waiting and not self._over_budget:
            self._rounds = self._rounds or self._plan()
            with single_threaded():
                wanted = next(self._rounds, None)
            if wanted is None:
                break
            batch = wanted if isinstance(wanted, Batch) else Batch(wanted)
            self.fidelity = batch.fidelity
            log = self.logs[batch.fidelity]
            new = {point_key(point): point for point in batch.points if point not in log}
            room = len(new) if batch.fidelity else self.max_runs - len(log)
            self._over_budget = len(new) > room
            self._waiting = dict(list(new.items())[:room])
        self._stop_if_hopeless(at_end=not self._waiting)
        return self.waiting

    def expects(self, batch: Batch) -> bool:
        """Whether the points of `batch` are distinct, and all still unanswered."""
        keys = {point_key(point) for point in batch.points}
        wanted = all(key in self._waiting and key not in self._answers for key in keys)
        return wanted and batch.fidelity == self.fidelity and len(keys) == len(batch.points)

    def unanswered(self) -> Array:
        """What is left of the round, `(n, d)`."""
        points = [point for key, point in self._waiting.items() if key not in self._answers]
        return np.array(points).reshape(-1, len(self.inputs))

    def accept(self, points: Array, outcomes: Sequence[Outcome]) -> None:
        """Take the outcomes of waiting points, and raise if one of them ends the study."""
        for outcome in outcomes:
            if outcome.value is not None:
                self._check_shape(outcome.value.shape, points)
        for point, outcome in zip(points, outcomes, strict=True):
            key = point_key(point)
            if key in self._waiting and (outcome.value is not None or self.skips):
                self._answers[key] = outcome
        self._file_answers()
        failed = [row for row, outcome in enumerate(outcomes) if outcome.value is None]
        if failed and not self.skips:
            raise self.failure(outcomes[failed[0]].reason, points[failed])
        self._stop_if_hopeless()

    def finished(self) -> Runs:
        """The main model's good runs, with those that still wait for their place in the log."""
        runs = self.log.finished()
        early = {key: out.value for key, out in self._answers.items() if out.value is not None}
        if self.fidelity or not early:
            return runs
        return Runs(
            np.vstack([runs.points, *(self._waiting[key] for key in early)]),
            np.concatenate([runs.values, list(early.values())]),
        )

    def failure(self, what: str, points: Array) -> ModelError:
        """The error for the waiting points' model, which did `what` at `points`."""
        which = f"low_fidelity[{self.fidelity - 1}] " if self.fidelity else ""
        return ModelError.at(self.inputs, which + what, points, self.finished())

    def _check_shape(self, shape: tuple[int, ...], points: Array) -> None:
        """Learn the shape of one output, or refuse one that disagrees with earlier runs."""
        log = self.logs[self.fidelity]
        if self.fidelity == 0 and log.output_shape not in (None, shape):
            what = f"returned shape {(len(points), *shape)}, where its earlier runs imply "
            raise self.failure(f"{what}{(len(points), *(log.output_shape or ()))}", points)
        if (names := self.output_names) and len(names) != math.prod(shape):
            raise ValueError(
                f"the outputs are named {list(names)}, but {model_label(self.fidelity)} gives "
                f"{math.prod(shape)} for each point"
            )
        for k, other in enumerate(self.logs):
            if other.output_shape is not None and math.prod(other.output_shape) != math.prod(shape):
                raise ValueError(
                    f"low_fidelity: every model must return the same outputs, but "
                    f"{model_label(self.fidelity)} gives shape {shape} for each point and "
                    f"{model_label(k)} {other.output_shape}"
                )
        log.output_shape = shape
        for other in self.logs[1:]:  # So that their rows of NaN are as wide as the others.
            other.output_shape = shape

    def _file_answers(self) -> None:
        """Log answers in the planned order, whatever order they arrive in."""
        log = self.logs[self.fidelity]
        while self._waiting and (key := next(iter(self._waiting))) in self._answers:
            point, outcome = self._waiting.pop(key), self._answers.pop(key)
            log.add(point, outcome.value, outcome.reason, outcome.seconds)
            if self.fidelity == 0:
                self._streak = self._streak + 1 if outcome.value is None else 0
            elif outcome.value is None and len(log.reasons) == 1:
                warnings.warn(
                    f"The study goes on, but {model_label(self.fidelity)} {outcome.reason} "
                    f"at {self.inputs.describe(point)}.",
                    RuntimeWarning,
                    stacklevel=2,
                )

    def _stop_if_hopeless(self, *, at_end: bool = False) -> None:
        """Raise if the main model fails wherever it is run."""
        never_worked = 1 if at_end else _NEVER_WORKED
        if self._streak < (never_worked if self.log.output_shape is None else _STOPPED_WORKING):
            return
        self.given_up = True
        reason = self.log.reasons[len(self.log) - 1]
        points = self.log.points[::-1][: self._streak]
        raise ModelError(
            f"The model failed in all of its last {self._streak} runs, so skipping is no use. "
            f"It {reason} at {self.inputs.describe(points[0])}.",
            points,
            self.finished(),
        )
