"""When runs are made: round after round, or as soon as a worker is free."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.models.errors import ModelError
from hdmr_plugin.models.kinds import Model
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.study.execution import Report, Workers, call
from hdmr_plugin.study.ledger import Ledger
from hdmr_plugin.study.monitor import Monitor
from hdmr_plugin.study.pipeline import Pipeline
from hdmr_plugin.study.planning import Batch
from hdmr_plugin.study.resuming import Bookmark, needs_runs

_CHEAP_POINTS_PER_CALL = 1024
_MOST_IDLE = 0.3  # Of the workers' time. More is worth a word.
_QUICK_RUN = 1.0  # Seconds. Such a model waits mostly for the fit, on any schedule.
_INSTANT_RUN = 0.01  # Seconds. Such a model gains nothing from workers.

_TIMED_TURNS = 4  # The slowest of these stands for the next, as not every turn refits all forms.
_BURST_FACTOR = 10  # A fit that takes a tenth of a run must not keep a burst of workers waiting.
_MOST_AHEAD = 2  # Runs per worker that may end during a fit,
_MOST_AHEAD_SHARE = 0.2  # or this share of the runs so far. More would overshoot the study's end.


class Schedule(ABC):
    """Makes the runs that a study wants, and commits each before the study hears of it."""

    def __init__(
        self, ledger: Ledger, models: Sequence[Model], store: Store | None, monitor: Monitor
    ) -> None:
        self._ledger, self._models, self._store, self._monitor = ledger, models, store, monitor

    @abstractmethod
    def _accept(self, fidelity: int, points: Array, outcomes: Sequence[Outcome]) -> None:
        """Hand committed outcomes to the study."""

    def _workers(self, executor: Executor) -> Workers:
        return Workers(executor, self._models, self._ledger.batch_size, self._salvage)

    def _take(self, fidelity: int, report: Report) -> None:
        if report.misuse is not None:
            raise self._ledger.failure(fidelity, report.misuse, report.points)
        if self._store is not None:
            self._store.write(fidelity, report.points, report.outcomes)
        try:
            self._accept(fidelity, report.points, report.outcomes)
        except ModelError as error:
            raise error from report.error

    def _salvage(self, fidelity: int, report: Report) -> None:
        """Keep a good run that ended while the study was stopping; a failure may be our doing."""
        if report.outcomes and report.outcomes[0].value is not None:
            with suppress(ValueError):  # The first error is the one to show.
                self._take(fidelity, report)


class Rounds(Schedule):
    """The reproducible schedule: the study goes on when its whole round has ended."""

    def run(self, executor: Executor | None) -> str:
        """Until the study needs no more runs. Returns a remark, if the workers were much idle."""
        if executor is None:
            while self._has_round():
                self._run_here(self._ledger.fidelity, self._ledger.unanswered())
            return ""
        with self._workers(executor) as workers:
            spans, runs = [], 0
            while self._has_round():
                start, points = time.perf_counter(), self._ledger.unanswered()
                self._run_on(workers, self._ledger.fidelity, deque(points))
                spans.append((start, time.perf_counter()))
                runs += len(points)
        if workers.busy <= _INSTANT_RUN * runs or self._ledger.identity is None:
            return ""
        elapsed = np.diff(spans).sum() if workers.busy < _QUICK_RUN * runs else np.ptp(spans)
        return self._remark_on(1 - workers.busy / (workers.count * elapsed), workers.count)

    def _has_round(self) -> bool:
        wanted = needs_runs(self._ledger, self._store)
        if not (wanted and self._ledger.fidelity):
            self._monitor.log_round(0, self._ledger.early_answers)
        return wanted

    def _run_here(self, fidelity: int, points: Array) -> None:
        size = self._points_per_call(fidelity)
        for start in range(0, len(points), size):
            self._show(len(some := points[start : start + size]))
            report = call(model := self._models[fidelity], some)
            if report.error and len(some) > 1 and any(map(self._ledger.pace.spares, some)):
                for point in some:  # The one that raised may be one that the study can do without.
                    self._take(fidelity, call(model, point[None]))
            else:
                self._take(fidelity, report)
        self._show(0)

    def _run_on(self, workers: Workers, fidelity: int, queue: deque[Array]) -> None:
        workers.recount()
        self._monitor.workers = workers.count
        while queue or len(workers):
            while queue and workers.has_room(for_a_round=True):
                workers.start(fidelity, queue.popleft())
            self._show(len(workers))
            for ended in workers.reports():
                self._take(*ended)
        self._show(0)

    def _points_per_call(self, fidelity: int) -> int:
        if not self._models[fidelity].vectorised:
            return 1
        if fidelity:
            return _CHEAP_POINTS_PER_CALL
        # An exception would not say which point of a batch to skip, and would lose the others.
        return 1 if self._ledger.skips(0) else self._ledger.batch_size

    def _accept(self, fidelity: int, points: Array, outcomes: Sequence[Outcome]) -> None:
        self._ledger.accept(points, outcomes)

    def _show(self, under_way: int) -> None:
        if not self._ledger.fidelity:
            self._monitor.show(under_way, self._ledger.early_answers)

    def _remark_on(self, idle: float, workers: int) -> str:
        if idle <= _MOST_IDLE or workers == 1:
            return ""
        lead = f"Set batch_size={workers}, or pass" if self._ledger.batch_size < workers else "Pass"
        return (
            f"The {workers} workers were idle {idle:.0%} of the time. {lead} asynchronous=True "
            "(--asynchronous) to refill each as it comes free; the points then depend on the order "
            "in which runs end."
        )


class Refilling(Schedule):
    """The asynchronous schedule: a thread fits and plans, while this one feeds the workers."""

    def run(self, executor: Executor) -> None:
        """Until the study needs no more runs."""
        ledger = self._ledger
        ledger.pace.asynchronous = True
        self._pipeline = Pipeline(ledger)
        self._bookmark = None if self._store is None else Bookmark(ledger, self._store)
        self._turn_seconds: deque[float] = deque([0.0], _TIMED_TURNS)
        self._planning: Future[Array | Batch | None] | None = None
        self._ended_runs = 0
        if self._bookmark is not None:
            self._pipeline.catch_up(self._bookmark)
            self._bookmark.sign()
        planner = ThreadPoolExecutor(1, "hdmr-plan")
        try:
            with self._workers(executor) as workers:
                while not self._pipeline.finished:
                    self._step(workers, planner)
        except Exception:
            planner.shutdown()  # It reads the logs, which are about to change.
            self._pipeline.log_answers()
            raise
        finally:
            planner.shutdown(wait=False)
        self._pipeline.log_answers()
        ledger.close()
        self._note_course(commit=self._ended_runs > 0)
        self._monitor.log_round(0, ())

    def _step(self, workers: Workers, planner: Executor) -> None:
        pipeline = self._pipeline
        for ticket in () if self._planning and self._may_be_enough() else pipeline.queue():
            if workers.has_room():
                pipeline.start(ticket)
                workers.start(ticket.fidelity, ticket.point)
        if self._planning is None and pipeline.may_turn and (wanted := self._wanted(workers)):
            workers.recount()
            pipeline.turn(wanted)
            if not len(workers):  # A process pool must not fork beside a thread.
                self._add(self._plan())
                return
            self._planning = planner.submit(self._plan)
        self._note_course(commit=False)
        self._monitor.workers = workers.count
        self._monitor.show(len(pipeline.under_way), pipeline.answers)
        for ended in workers.reports(*filter(None, [self._planning])):
            self._take(*ended)
        if self._planning is not None and self._planning.done():
            planned, self._planning = self._planning, None
            self._add(planned.result())

    def _may_be_enough(self) -> bool:
        """Whether the runs begun are all that the study expects to need.

        Free workers then wait for the verdict of the fit in progress, but for no more.
        """
        estimate, pipeline = self._ledger.estimate, self._pipeline
        begun = len(self._ledger.log) + len(pipeline.answers) + len(pipeline.under_way)
        return estimate.runs_left is not None and begun >= estimate.made_at + estimate.runs_left

    def _plan(self) -> Array | Batch | None:
        start = time.perf_counter()
        wanted = self._ledger.next_round()
        self._turn_seconds.append(time.perf_counter() - start)
        return wanted

    def _add(self, wanted: Array | Batch | None) -> None:
        self._pipeline.add(wanted)
        if wanted is not None:
            self._monitor.log_round(len(self._pipeline.under_way), self._pipeline.answers)

    def _wanted(self, workers: Workers) -> int:
        """How many points to ask the plan for. Zero while those in the queue can outlast a fit.

        The queue is kept short, because its points were chosen without the latest answers.
        """
        count, pipeline = workers.count, self._pipeline
        if not self._ended_runs:  # No one knows yet how long a run takes.
            during_fit, reserve = 0.0, count
        else:
            fit_in_runs = max(self._turn_seconds) * self._ended_runs / workers.busy
            most = max(_MOST_AHEAD * count, _MOST_AHEAD_SHARE * len(self._ledger.log))
            during_fit = min(count * fit_in_runs, most)
            reserve = math.ceil(during_fit + count * min(_BURST_FACTOR * fit_in_runs, 1))
        short = max(reserve, 1) + count - len(workers) - len(pipeline.queue())
        if short <= 0 and not pipeline.is_waiting:
            return 0
        return max(short + math.ceil(during_fit), 1)

    def _accept(self, fidelity: int, points: Array, outcomes: Sequence[Outcome]) -> None:
        self._ended_runs += 1
        self._pipeline.answer(fidelity, points[0], outcomes[0])

    def _note_course(self, *, commit: bool) -> None:
        if self._bookmark is not None and self._store is not None:
            self._bookmark.follow(self._pipeline.turns, self._pipeline.under_way)
            if commit:
                self._store.commit()
