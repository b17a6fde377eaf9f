"""The ask/tell protocol that every method with model runs follows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import Field, replace
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.models.log import SMALLEST, Failure, Outcome, RunLog
from hdmr_plugin.models.outputs import read_answer
from hdmr_plugin.study import failures
from hdmr_plugin.study.known import KnownRun
from hdmr_plugin.study.ledger import Ledger
from hdmr_plugin.study.planning import Batch, Identity, as_batches


class Conclusion(Protocol):
    """What a study needs of its result: a dataclass with these fields to read.

    It also replaces the fields `runs`, `known_runs`, `low_fidelity_runs`, `cost` and `failures`.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def std(self) -> float | Array: ...

    @property
    def converged(self) -> bool: ...

    @property
    def message(self) -> str: ...


ResultT = TypeVar("ResultT", bound=Conclusion)


class Study(ABC, Generic[ResultT]):
    """Hands out a method's points, and keeps the answers.

    A method writes `_plan`, a generator of rounds of points. When it resumes, every point of the
    round is in its model's log, with NaN if it failed and was skipped. Points that were run
    before are not handed out again, and a round of the main model that does not fit into
    `max_runs` is cut short and ends the study.

    A method that gives an `identity` promises more. Its plan may be started again, with new logs
    that already hold known runs, and it follows the ledger's `Pace` when that is asynchronous.

    After a plan with failures, a few more runs test whether they fill a region. They join `_log`.

    The public members are for users, the private ones for methods, and `ledger_of` for drivers.
    """

    def __init__(
        self,
        inputs: Inputs,
        *,
        max_runs: int,
        batch_size: int,
        on_failure: str = "raise",
        low_fidelity: Sequence[Fidelity] = (),
        identity: Identity | None = None,
        known_runs: Sequence[KnownRun] = (),
    ) -> None:
        self._ledger = Ledger(
            self._plan_and_probe,
            inputs,
            max_runs=max_runs,
            batch_size=batch_size,
            on_failure=on_failure,
            low_fidelity=low_fidelity,
            identity=identity,
            known_runs=known_runs,
        )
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
        return not self._ledger.advance()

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
        return Batch(self._ledger.unanswered()[: self._batch_size], self._ledger.fidelity)

    def tell(self, batch: Batch, values: ArrayLike) -> None:
        """Report the model's outputs.

        Parameters
        ----------
        batch : Batch
            What `ask` returned.
        values : array_like, shape (n, ...), or a dict or DataFrame
            One row for each of `batch.points`, with NaN for a run that failed.

        Raises
        ------
        ModelError
            If the shape is wrong, or a run failed and `on_failure` is "raise". The finite rows
            are kept, and `ask` returns the others again.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"batch must be what ask() returned, got {type(batch).__name__}")
        if not self._ledger.expects(batch):
            raise ValueError("batch holds points that were not asked for, or were told already")
        try:
            outputs, names = read_answer(values, len(batch.points))
        except ValueError as error:
            raise self._ledger.failure(batch.fidelity, str(error), batch.points) from None
        self._ledger.accept(batch.points, [Outcome.of(np.array(y), names=names) for y in outputs])

    def result(self) -> ResultT:
        """The statistics from the runs told so far. It may be called before the study is done."""
        self.done  # noqa: B018  (lets the plan digest the last round)
        with single_threaded():
            result = self._conclude()
        runs, *cheap_runs = map(self._ledger.runs, range(len(self._ledger.logs)))
        spent = zip(cheap_runs, self._costs, strict=True)
        result = replace(
            result,
            runs=runs,
            known_runs=len(self._log) - runs,
            low_fidelity_runs=tuple(cheap_runs),
            cost=float(runs + np.nansum([count * cost for count, cost in spent])),
            message=f"{result.message} {self._ledger.known[0].describe()}".rstrip(),
        )
        if not np.any(result.std) and 0 < np.abs(self._log.finished().values).max() < SMALLEST:
            message = f"Not converged: all outputs are below {SMALLEST:g}, and must be rescaled."
            result = replace(result, converged=False, message=message)
        return self._with_failures(result) if self._log.reasons else result

    @property
    def _inputs(self) -> Inputs:
        return self._ledger.inputs

    @property
    def _max_runs(self) -> int:
        return self._ledger.max_runs

    @property
    def _batch_size(self) -> int:
        return self._ledger.batch_size

    @property
    def _low_fidelity(self) -> tuple[Fidelity, ...]:
        return self._ledger.low_fidelity

    @property
    def _output_names(self) -> tuple[str, ...] | None:
        ledger = self._ledger
        return ledger.output_names if ledger.worked else ledger.output_names or ledger.known_names

    @property
    def _log(self) -> RunLog:
        return self._ledger.log

    @property
    def _cheap_logs(self) -> tuple[RunLog, ...]:
        return self._ledger.logs[1:]

    @property
    def _costs(self) -> tuple[float, ...]:
        return self._ledger.costs

    @property
    def _waiting(self) -> bool:
        return self._ledger.waiting

    @property
    def _far(self) -> BoolArray:
        """Which runs lie so far out that the plan could do without them."""
        return np.array([self._ledger.pace.spares(point) for point in self._log.points], bool)

    def _plan_and_probe(self) -> Iterator[Array | Batch]:
        self._probed, self._region = False, None
        yield from self._plan()
        most = len(self._log) + self._ledger.room
        probes = failures.probe(self._inputs, self._log, most, self._far)
        self._probed, self._region = yield from as_batches(probes, 0)

    def _with_failures(self, result: ResultT) -> ResultT:
        points = self._log.points
        listed = tuple(Failure(points[row], why) for row, why in self._log.reasons.items())
        region = self._region if self._probed else failures.failing_side(self._inputs, self._log)
        count = f"{len(listed)} of {len(points)} runs failed and were skipped (see failures)."
        if len(far := points[self._far & self._log.failed]):
            count += (
                f" {len(far)} of those had been placed far out, such as "
                f"{self._inputs.describe(far[0])}, so the statistics extrapolate there."
            )
        count += " With a store, retry_failed=True (--retry-failed) tries them again."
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


def ledger_of(study: Study[Any]) -> Ledger:
    """The side of a study that drivers use. It is no member, so that users do not meet it."""
    return study._ledger
