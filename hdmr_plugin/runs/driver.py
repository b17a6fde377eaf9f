"""The one loop that runs models for a study."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from hdmr_plugin.runs.execution import Report, call, read_executor, run_on
from hdmr_plugin.runs.ledger import Ledger
from hdmr_plugin.runs.log import ModelError
from hdmr_plugin.runs.models import Model, as_model
from hdmr_plugin.runs.store import Store
from hdmr_plugin.runs.study import ResultT, Study, ledger_of

_QUIET_SECONDS = 2.0
_CHEAP_POINTS_PER_CALL = 1024


def drive(study: Study[ResultT], model: Any, *, executor: Any = None, store: Any = None) -> ResultT:
    """Run the models wherever `study` asks and `store` has no answer.

    A study is deterministic, so resuming is a replay. Long work on a terminal gets a progress bar.
    """
    ledger = ledger_of(study)
    inputs = ledger.inputs
    cheap = [as_model(fidelity.model, inputs, cheap=True) for fidelity in ledger.low_fidelity]
    models = [as_model(model, inputs), *cheap]
    executor = read_executor(executor)
    ledger.output_names = models[0].output_names
    with (
        nullcontext() if store is None else Store(store, inputs) as opened,
        tqdm(desc="model", unit=" runs", delay=_QUIET_SECONDS, disable=None, leave=False) as bar,
    ):
        if opened is not None:
            opened.adopt(ledger.output_names, [model.signature for model in models])
        runner = _Runner(ledger, executor, opened, bar)
        with resumable(ledger, opened):
            while needs_runs(ledger, opened):
                with _suggesting_pointwise(ledger, models[0]):
                    runner.finish_round(models[ledger.fidelity])
    return study.result()


def needs_runs(ledger: Ledger, store: Store | None) -> bool:
    """Tell a study all that `store` knows, and say whether it still wants runs.

    A stored failure counts only where failures are skipped; otherwise the run is tried again.
    """
    if store is None:
        return ledger.advance()
    for fidelity, log in enumerate(ledger.logs):
        log.earlier = store.earlier(fidelity)
    while ledger.advance():
        points = ledger.unanswered()
        stored = {row: store.outcome(ledger.fidelity, point) for row, point in enumerate(points)}
        known = {
            row: outcome
            for row, outcome in stored.items()
            if outcome is not None and (outcome.value is not None or ledger.skips)
        }
        ledger.accept(points[list(known)], list(known.values()))
        if len(known) < len(points):
            return True
    return False


@contextmanager
def resumable(ledger: Ledger, store: Store | None) -> Iterator[None]:
    """Leave the store, and a ModelError, such that the study can go on after a repair."""
    try:
        yield
    except ModelError as error:
        error.runs = ledger.finished()  # Runs that were under way have finished since.
        if store is not None and ledger.given_up:
            # The cause is not at these points, so they get another try once it is removed.
            store.write(0, error.points, [None] * len(error.points))
        if store is not None:
            error.add_note(f"Finished runs are kept in {store.path}: the same call resumes.")
        raise


@contextmanager
def _suggesting_pointwise(ledger: Ledger, model: Model) -> Iterator[None]:
    """A function of one point, given many, usually trips over their shape at once."""
    try:
        yield
    except ModelError as error:
        tripped = isinstance(error.__cause__, IndexError | TypeError | ValueError)
        if tripped and model.vectorised and ledger.log.output_shape is None:
            error.add_note("It was given an (n, d) array. If it takes one point, see hp.pointwise.")
        raise


@dataclass
class _Runner:
    """Makes the runs that a study waits for, and commits each before the study hears of it."""

    ledger: Ledger
    executor: Executor | None
    store: Store | None
    bar: Any

    def finish_round(self, model: Model) -> None:
        points = self.ledger.unanswered()
        if self.executor is not None:
            size = self.ledger.batch_size
            run_on(self.executor, model, points, size, take=self._take, salvage=self._salvage)
            return
        size = self._points_per_call(model)
        for start in range(0, len(points), size):
            self._take(call(model, points[start : start + size]))

    def _points_per_call(self, model: Model) -> int:
        if not model.vectorised:
            return 1
        if self.ledger.fidelity:
            return _CHEAP_POINTS_PER_CALL
        # An exception would not say which point of a batch to skip, and would lose the others.
        return 1 if self.ledger.skips else self.ledger.batch_size

    def _take(self, report: Report) -> None:
        if report.misuse is not None:
            raise self.ledger.failure(report.misuse, report.points)
        if self.store is not None:
            self.store.write(self.ledger.fidelity, report.points, report.outcomes)
        try:
            self.ledger.accept(report.points, report.outcomes)
        except ModelError as error:
            raise error from report.error
        self.bar.update(0 if self.ledger.fidelity else len(report.points))

    def _salvage(self, report: Report) -> None:
        """Keep a good run that ended while the study was stopping; a failure may be our doing."""
        if report.outcomes and report.outcomes[0].value is not None:
            with suppress(ValueError):  # The first error is the one to show.
                self._take(report)
