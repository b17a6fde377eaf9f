"""Calling a model, here or through an executor, so that every call ends in a report."""

import itertools
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.runs.log import Outcome, RunFailed
from hdmr_plugin.runs.models import Model, read_outputs

_LONGEST_REASON = 2000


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
    except Exception as error:
        reason = str(error) if isinstance(error, RunFailed) else f"raised {error!r}"
        return Report(points, [Outcome(None, reason[:_LONGEST_REASON])] * len(points), error)
    seconds = (time.perf_counter() - start) / len(points)
    try:
        outputs = read_outputs(answer, len(points), None)
    except ValueError as error:
        return Report(points, [], misuse=str(error))
    return Report(points, [Outcome.of(np.array(row), seconds) for row in outputs])


def read_executor(executor: Any) -> Executor | None:
    """Check the `executor` argument of a method."""
    if comes_from("distributed", executor) and hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is None or (hasattr(executor, "submit") and not isinstance(executor, type)):
        return executor
    raise TypeError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(8), "
        f"or a Dask client, got {executor!r}"
    )


def run_on(
    executor: Executor,
    model: Model,
    points: Array,
    batch_size: int,
    *,
    take: Callable[[Report], None],
    salvage: Callable[[Report], None],
) -> None:
    """Run each point as a task, and pass its report to `take` as soon as it ends.

    Tasks are submitted only as workers come free, so nothing is queued when the study has to
    stop. After an error the tasks under way finish and go to `salvage`; Ctrl-C abandons them.
    """
    queue = (point[None] for point in points)
    running: dict[Future[Report], Array] = {}
    slots = _slots(executor, batch_size)
    try:
        try:
            while True:
                for point in itertools.islice(queue, slots - len(running)):
                    running[executor.submit(call, model, point)] = point
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    take(_report(future, running[future]))
                    del running[future]
        except Exception:
            if slots == sys.maxsize:
                running = {future: at for future, at in running.items() if not future.cancel()}
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    _salvage(future, salvage)
                    del running[future]
            raise
    except BrokenExecutor as error:
        error.add_note(
            "A worker died, and this executor cannot go on without it. Finished runs are in the "
            "store, if one was given. hp.Command and Dask both outlive a model that crashes."
        )
        raise
    finally:
        if running:
            model.stop()
        for future in running:
            if not future.cancel() and future.done():
                _salvage(future, salvage)


def _slots(executor: Executor, batch_size: int) -> int:
    """How many tasks to have out at once. The Executor interface has no way to ask."""
    if comes_from("distributed", executor):
        threads = sum(executor._client.nthreads().values())  # type: ignore[attr-defined]
        return max(threads, batch_size)  # An adaptive cluster grows only if tasks wait.
    return getattr(executor, "_max_workers", None) or sys.maxsize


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


def _salvage(future: Future[Report], salvage: Callable[[Report], None]) -> None:
    if not future.cancelled() and future.exception() is None:
        salvage(future.result())
