"""The one place where models are run for a study."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from hdmr_plugin.models.errors import ModelError
from hdmr_plugin.models.kinds import Model, as_model
from hdmr_plugin.models.scheduler import Scheduler
from hdmr_plugin.store.recovery import recovering
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.study.ask_tell import ResultT, Study, ledger_of
from hdmr_plugin.study.execution import check_scheduler, followers, read_executor
from hdmr_plugin.study.ledger import Ledger
from hdmr_plugin.study.monitor import Monitor
from hdmr_plugin.study.resuming import forget_failures
from hdmr_plugin.study.schedules import Refilling, Rounds


def drive(
    study: Study[ResultT],
    model: Any,
    *,
    executor: Any = None,
    store: Any = None,
    asynchronous: bool = False,
    retry_failed: bool = False,
) -> ResultT:
    """Run the models wherever `study` asks and `store`, a path or an open one, has no answer."""
    ledger = ledger_of(study)
    cheap = [as_model(one.model, ledger.inputs, cheap=True) for one in ledger.low_fidelity]
    models = [as_model(model, ledger.inputs), *cheap]
    if scheduler := executor if isinstance(executor, Scheduler) else None:
        check_scheduler(scheduler, models[0], store)
    else:
        executor = read_executor(executor)
    if asynchronous and ledger.identity is None:
        raise ValueError('asynchronous=True needs cut_hdmr with estimator="corrected"')
    if asynchronous and executor is None:
        raise ValueError(
            "asynchronous=True needs an executor whose workers it can keep busy, such as "
            "ThreadPoolExecutor(8), or workers above 1 in a study file"
        )
    if retry_failed and store is None:
        raise ValueError("retry_failed=True needs the store that holds the failed runs")
    ledger.output_names = models[0].output_names
    with _opened(store, ledger) as opened:
        if opened is not None:
            signatures = [model.signature for model in models]
            opened.adopt(ledger.output_names, signatures, by_name=models[0].by_name)
        with (
            recovering(models, opened, scheduler) as running,
            followers(scheduler.workers or ledger.batch_size, running)
            if scheduler
            else nullcontext(executor) as executor,
            Monitor(ledger, opened) as monitor,
            resumable(ledger, opened),
            _suggesting_pointwise(ledger, models[0]),
        ):
            if retry_failed and opened is not None:
                forget_failures(opened)
            if asynchronous:
                Refilling(ledger, running, opened, monitor).run(executor)
                return study.result()
            remark = Rounds(ledger, running, opened, monitor).run(executor)
    result = study.result()
    return replace(result, message=f"{result.message} {remark}") if remark else result


def _opened(store: Any, ledger: Ledger) -> AbstractContextManager[Store | None]:
    if store is None or isinstance(store, Store):
        return nullcontext(store)
    return Store(store, ledger.inputs)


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
        if tripped and model.vectorised and not ledger.worked:
            error.add_note("It was given an (n, d) array. If it takes one point, see hp.pointwise.")
        raise
