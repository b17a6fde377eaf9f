"""A study's books: the round that it waits for, and the answers so far."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hdmr_plugin._checks import failure_policy, whole_number
from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models.errors import ModelError
from hdmr_plugin.models.fidelity import Fidelity, measured_cost, read_fidelities
from hdmr_plugin.models.log import Outcome, RunLog, Runs, model_label, point_key
from hdmr_plugin.study.known import KnownRun, arranged, in_known_order, placed, select
from hdmr_plugin.study.planning import Batch, Estimate, Identity, Pace

# Failures in a row at which skipping stops: from the start, and once the model has worked.
_NEVER_WORKED = 10
_STOPPED_WORKING = 50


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
    identity : Identity, optional
        Of a study whose plan can start from known runs and be asynchronous.
    known_runs : sequence of KnownRun
        The user's.

    Attributes
    ----------
    logs : tuple of RunLog
        Every model's runs, by fidelity. A driver with a store sets each one's `earlier`.
    known : tuple of Selection
        By fidelity, the runs that each log begins with.
    owed : ndarray, shape (k, d)
        Main-model runs that an earlier call began, for the plan to ask for first. Without them the
        known runs would lean towards the quick ones.
    fidelity : int
        The model that the waiting points are for.
    pace : Pace
    estimate : Estimate
        For the method to set.
    output_names : tuple of str or None
        For the driver to set, if it knows them.
    known_names : tuple of str or None
        Those of the known runs' outputs, as they are logged.
    given_up : bool
        Whether the main model failed so often in a row that skipping was stopped.
    worked : bool
        Whether the main model has given outputs, known runs apart.
    rounds : int
        How many the plan has asked for.
    round : ndarray, shape (n, d)
        The new points of the latest one, even those beyond `max_runs`.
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
        identity: Identity | None = None,
        known_runs: Sequence[KnownRun] = (),
    ) -> None:
        self.inputs = inputs
        self.max_runs = max_runs
        self.batch_size = whole_number("batch_size", batch_size, 1)
        self.on_failure = failure_policy(on_failure)
        self.low_fidelity = read_fidelities(low_fidelity)
        self.identity, self.known_runs = identity, known_runs
        self.output_names: tuple[str, ...] | None = None
        self.pace = Pace(self.batch_size)
        self._plan = plan
        self.start_from([], [])

    def start_from(self, stored: Sequence[KnownRun], owed: Sequence[Array]) -> None:
        """Forget all rounds. The plan will begin anew, with these runs beside the user's."""
        runs = [*self.known_runs, *stored]
        runs = [
            run
            for run in runs
            if run.outcome.value is not None or (self.skips(0) and not run.fidelity)
        ]
        self.known = tuple(
            select([run for run in runs if run.fidelity == k], self.inputs)
            for k in range(1 + len(self.low_fidelity))
        )
        points, inside = placed(np.reshape(owed, (-1, len(self.inputs))), self.inputs)
        self.owed = points[inside.all(axis=1)]
        self.logs = tuple(RunLog(len(self.inputs)) for _ in self.known)
        self.fidelity = self.rounds = 0
        self.pace.dispensable.clear()
        self.round = points[:0]
        self.given_up = self.worked = False
        self.estimate = Estimate()
        self._rounds: Iterator[Array | Batch] | None = None
        self._closed = False
        self._waiting: dict[bytes, Array] = {}
        self._answers: dict[bytes, Outcome] = {}
        self.known_names: tuple[str, ...] | None = None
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
    def early_answers(self) -> list[Outcome]:
        """The main model's outcomes that still wait for their place in the log."""
        return [] if self.fidelity else list(self._answers.values())

    @property
    def room(self) -> int:
        """How many more main-model runs the log may take."""
        return self.max_runs - self.runs(0)

    def runs(self, fidelity: int) -> int:
        """How many of a model's runs are this study's. Its own from earlier calls count."""
        known = self.known[fidelity]
        surplus = 0 if fidelity else max(len(known.own) - self.max_runs, 0)
        return max(len(self.logs[fidelity]) - len(known.foreign) - surplus, 0)

    def skips(self, fidelity: int, point: Array | None = None) -> bool:
        """Whether a model's failures are passed over: anywhere, or at this `(d,)` point."""
        spared = point is not None and self.pace.spares(point)
        return fidelity > 0 or self.on_failure == "skip" or spared

    def next_round(self) -> Array | Batch | None:
        """Resume the plan, whatever is pending. None once it has ended."""
        if self._rounds is None:
            self._log_known_runs()
            self._rounds = self._plan()
        with single_threaded():
            wanted = next(self._rounds, None)
        self.rounds += wanted is not None
        return wanted

    def advance(self) -> bool:
        """Let the plan go on if its round is complete, and say whether it waits for runs."""
        while not self._waiting and not self._closed:
            if (wanted := self.next_round()) is None:
                break
            batch = wanted if isinstance(wanted, Batch) else Batch(wanted)
            self.fidelity = batch.fidelity
            log = self.logs[batch.fidelity]
            new = {point_key(point): point for point in batch.points if point not in log}
            self.round = np.reshape(list(new.values()), (-1, len(self.inputs)))
            room = len(new) if batch.fidelity else self.room
            self._closed = len(new) > room
            self._waiting = dict(list(new.items())[:room])
        self.stop_if_hopeless(at_end=not self._waiting)
        return self.waiting

    def close(self) -> None:
        """Ask the plan for no more rounds."""
        self._closed = True
        self.stop_if_hopeless(at_end=True)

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
        outcomes = [self.checked(self.fidelity, points, outcome) for outcome in outcomes]
        failed = []
        for row, (point, outcome) in enumerate(zip(points, outcomes, strict=True)):
            if outcome.value is None and not self.skips(self.fidelity, point):
                failed.append(row)
            elif (key := point_key(point)) in self._waiting:
                self._answers[key] = outcome
        # They are logged in the planned order, whatever order they arrive in.
        while self._waiting and (key := next(iter(self._waiting))) in self._answers:
            self.record(self.fidelity, self._waiting.pop(key), self._answers.pop(key))
        if failed:
            raise self.failure(self.fidelity, outcomes[failed[0]].reason, points[failed])
        self.stop_if_hopeless()

    def checked(self, fidelity: int, points: Array, outcome: Outcome) -> Outcome:
        """The outcome at one of `points`, with its outputs in the study's order, if they fit."""
        if outcome.value is None:
            return outcome
        if not self.output_names and outcome.names:
            self.output_names = in_known_order(outcome.names, self.known_names)
        try:
            ordered = outcome.ordered_as(self.output_names)
        except ValueError as error:
            raise self.failure(fidelity, str(error), points) from None
        self._check_shape(fidelity, outcome.value.shape, points)
        return ordered

    def record(self, fidelity: int, point: Array, outcome: Outcome) -> None:
        """Log a `checked` outcome."""
        log = self.logs[fidelity]
        log.add(point, outcome.value, outcome.reason, outcome.seconds)
        if fidelity == 0:
            self._streak = self._streak + 1 if outcome.value is None else 0
        elif outcome.value is None and len(log.reasons) == 1:
            warnings.warn(
                f"The study goes on, but {model_label(fidelity)} {outcome.reason} "
                f"at {self.inputs.describe(point)}.",
                RuntimeWarning,
                stacklevel=2,
            )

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

    def failure(self, fidelity: int, what: str, points: Array) -> ModelError:
        """The error for a model that did `what` at `points`."""
        which = f"low_fidelity[{fidelity - 1}] " if fidelity else ""
        return ModelError.at(self.inputs, which + what, points, self.finished())

    def stop_if_hopeless(self, *, at_end: bool = False) -> None:
        """Raise if the main model fails wherever it is run."""
        never_worked = 1 if at_end else _NEVER_WORKED
        if self._streak < (_STOPPED_WORKING if self.worked or self.known[0].own else never_worked):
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

    def _log_known_runs(self) -> None:
        """It waits for the first round, because by then the driver has named the outputs."""
        for known, log in zip(self.known, self.logs, strict=True):
            for point, outcome, *_ in (*known.foreign, *known.own):
                if (value := outcome.value) is not None:
                    self.known_names = self.output_names or self.known_names or outcome.names
                    value = arranged(value, outcome.names, self.known_names, self.log.output_shape)
                    log.output_shape = value.shape
                log.add(point, value, outcome.reason, outcome.seconds)

    def _check_shape(self, fidelity: int, shape: tuple[int, ...], points: Array) -> None:
        """Learn the shape of one output, or refuse one that disagrees with earlier runs."""
        log, size = self.logs[fidelity], math.prod(shape)
        earlier = log.output_shape
        if fidelity == 0 and self.worked and earlier != shape:
            what = f"returned shape {(len(points), *shape)}, where its earlier runs imply "
            raise self.failure(0, f"{what}{(len(points), *(earlier or ()))}", points)
        if (names := self.output_names) and len(names) != size:
            raise ValueError(
                f"the outputs are named {list(names)}, but {model_label(fidelity)} gives "
                f"{size} for each point"
            )
        for k, other in enumerate(self.logs):
            if other.output_shape is None or math.prod(other.output_shape) == size:
                continue
            if k == 0 and not self.worked:
                raise ValueError(
                    f"known_runs: their outputs have shape {other.output_shape} for each point, "
                    f"but {model_label(fidelity)} gives {shape}"
                )
            raise ValueError(
                f"low_fidelity: every model must return the same outputs, but "
                f"{model_label(fidelity)} gives shape {shape} for each point and "
                f"{model_label(k)} {other.output_shape}"
            )
        log.output_shape = shape
        self.worked |= fidelity == 0
        for other in self.logs[1:]:  # So that their rows of NaN are as wide as the others.
            other.output_shape = shape
