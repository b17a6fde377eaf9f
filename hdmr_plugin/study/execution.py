"""Calling a model, here or through an executor, so that every call ends in a report."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.models.command import BoundCommand
from hdmr_plugin.models.errors import RunFailed, raised
from hdmr_plugin.models.kinds import Model
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.models.outputs import TimedRuns, read_answer
from hdmr_plugin.models.scheduler import Scheduler, SchedulerError

_LONGEST_REASON = 2000
_POLL_SECONDS = 0.1


class Report(NamedTuple):
    """How one call of a model ended."""

    points: Array
    outcomes: Sequence[Outcome]
    error: BaseException | None = None
    """What the model raised."""
    misuse: str | None = None
    """What is wrong with an answer that is neither outputs nor a failure. It has no outcomes."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Exceptions lose their traceback in a pickle, and many do not survive it at all.
        text = "".join(traceback.format_exception(self.error)) if self.error else None
        error = None if text is None else RuntimeError(f"in a worker:\n{text}")
        return Report, (self.points, self.outcomes, error, self.misuse)


def call(model: Model, points: Array) -> Report:
    """Run `model` at `points`. This is what a worker executes."""
    start = time.perf_counter()
    try:
        answer = model(points)
    except SchedulerError:
        raise
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, RunFailed) else raised(error)
        return Report(points, [Outcome(None, reason[:_LONGEST_REASON])] * len(points), error)
    seconds = answer.seconds if isinstance(answer, TimedRuns) else time.perf_counter() - start
    seconds /= len(points)
    try:
        outputs, names = read_answer(answer, len(points))
    except ValueError as error:
        return Report(points, [], misuse=str(error))
    return Report(points, [Outcome.of(np.array(row), seconds, names) for row in outputs])


def read_executor(executor: Any) -> Executor | None:
    """Check the `executor` argument of a method."""
    if comes_from("distributed", executor) and hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is None or (hasattr(executor, "submit") and not isinstance(executor, type)):
        return executor
    raise TypeError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(8), "
        f"a Dask client or an hp.Scheduler, got {executor!r}"
    )


def check_scheduler(scheduler: Scheduler, model: Model, store: Any) -> None:
    """Refuse what cannot run as jobs, before a store is made."""
    if not isinstance(model.function, BoundCommand):
        raise ValueError(
            "a scheduler runs programs, so the model must be a command. Wrap a Python function "
            "in a script, or use a Dask cluster"
        )
    if store is None:
        raise ValueError("a scheduler needs a store, to find its jobs again after a stop")
    scheduler.check_installed()


@contextmanager
def followers(count: int, models: Sequence[Model]) -> Iterator[Executor]:
    """Threads that each wait for a batch job. They have ended before the store closes."""
    with ThreadPoolExecutor(count, "hdmr-job") as pool:
        try:
            yield pool
        finally:
            for model in models:
                model.stop()


class _Task(NamedTuple):
    fidelity: int
    point: Array
    started: float


class Workers:
    """An executor that runs each point as a task. Use it as a context.

    Tasks are submitted only as workers come free, so nothing is queued when the study has to
    stop. After an error the tasks under way finish and go to `salvage`; Ctrl-C abandons them.

    Parameters
    ----------
    executor : concurrent.futures.Executor
    models : sequence of Model
        By fidelity.
    batch_size : int
    salvage : callable
        Takes a fidelity and a report.

    Attributes
    ----------
    count : int
        How many runs it can make at once: `batch_size`, if the executor does not say.
    busy : float
        The seconds that all tasks have taken so far.
    """

    def __init__(
        self,
        executor: Executor,
        models: Sequence[Model],
        batch_size: int,
        salvage: Callable[[int, Report], None],
    ) -> None:
        self._executor, self._models = executor, models
        self._batch_size, self._salvage = batch_size, salvage
        self._running: dict[Future[Report], _Task] = {}
        self.busy = 0.0
        self.recount()

    def __len__(self) -> int:
        """The tasks under way."""
        return len(self._running)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        running = self._running
        try:
            if isinstance(error, Exception):
                for future in [each for each in running if self._unknown and each.cancel()]:
                    del running[future]
                while running:
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        self._keep(future)
        finally:
            for fidelity in {task.fidelity for task in running.values()}:
                self._models[fidelity].stop()
            for future in [each for each in running if not each.cancel() and each.done()]:
                self._keep(future)
        if isinstance(error, BrokenExecutor):
            error.add_note(
                "A worker died, and this executor cannot go on without it. Finished runs are in "
                "the store, if one was given. hp.Command and Dask outlive a model that crashes."
            )

    def recount(self) -> None:
        """Bring `count` up to date, as a cluster may grow. The Executor interface cannot say."""
        if comes_from("distributed", self._executor):
            threads = sum(self._executor._client.nthreads().values())  # type: ignore[attr-defined]
            found = max(threads, self._batch_size)  # An adaptive cluster grows only if tasks wait.
        else:
            found = getattr(self._executor, "_max_workers", None) or 0
        self.count, self._unknown = found or self._batch_size, not found

    def has_room(self, *, for_a_round: bool = False) -> bool:
        """Whether a worker is free. An executor of unknown size may be handed a whole round."""
        return len(self) < self.count or (for_a_round and self._unknown)

    def start(self, fidelity: int, point: Array) -> None:
        """Submit a run at `point`, `(d,)`."""
        task = _Task(fidelity, point[None], time.perf_counter())
        job = self._executor.submit(call, self._models[fidelity], task.point)
        self._running[job if isinstance(job, Future) else as_future(job)] = task

    def reports(self, *others: Future[Any]) -> Iterator[tuple[int, Report]]:
        """Wait until a task or one of `others` ends, and give the ended tasks by fidelity."""
        done = wait([*self._running, *others], return_when=FIRST_COMPLETED).done
        now = time.perf_counter()
        for future in [each for each in self._running if each in done]:
            task = self._running[future]
            self.busy += now - task.started
            yield task.fidelity, _report(future, task.point)
            del self._running[future]  # Only now is it safe.

    def _keep(self, future: Future[Report]) -> None:
        if not future.cancelled() and future.exception() is None:
            self._salvage(self._running[future].fidelity, future.result())
        del self._running[future]


def as_future(job: Any) -> Future[Any]:
    """For a job that only has `result` and perhaps `done`, as submitit's."""
    if not hasattr(job, "result"):
        raise TypeError(f"executor: submit must return a job with a result(), got {job!r:.200}")
    future: Future[Report] = Future()
    future.set_running_or_notify_cancel()

    def follow() -> None:
        try:
            while hasattr(job, "done") and not job.done():
                time.sleep(_POLL_SECONDS)
            future.set_result(job.result())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=follow, daemon=True).start()
    return future


def _report(future: Future[Report], point: Array) -> Report:
    """Errors of the executor itself, such as a model it cannot pickle, are not failed runs."""
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask has tried several workers by now.
            return Report(point, [Outcome(None, "killed every worker that ran it")], error)
        if "pickle" in f"{error!r}".lower():
            error.add_note("Other processes need a model defined at the top level of a module.")
        raise
