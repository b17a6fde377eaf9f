"""Runs as batch jobs, which outlive the call that submitted them.

A job and the study speak through the files that `supervisor.py` describes. The scheduler is only
asked whether a job that has said nothing still exists. A stop may fall between a submission and the
note of its id; the run is then submitted again, and only the first job to claim it makes it.
"""

import json
import logging
import math
import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from psij import Job, JobState

from hdmr_plugin.models.batch_queue import BatchQueue
from hdmr_plugin.models.cells import Cell, point_of
from hdmr_plugin.models.deck import Launch
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.processes import Ended, fault_of
from hdmr_plugin.models.register import Register
from hdmr_plugin.models.scheduler import Scheduler, SchedulerError
from hdmr_plugin.models.supervisor import CLAIM, END, ORDER, TIMED_OUT
from hdmr_plugin.store.job_notes import NotedJob, how_to_cancel, jobs_key, noted_jobs
from hdmr_plugin.store.run_store import Store

_MOST_LOSSES = 4  # Of one run's jobs in a row. Chance does not explain that.
_DISK_LAG_SECONDS = 60.0  # For which NFS may deny that another machine has made a file.
_FIRST_LOOK_SECONDS = 0.1
_LOOKS = 50  # A job's files are looked at after this fraction of its age, to spare a shared disk.
_NEARLY_ALL = 0.9  # Of the walltime. A job that is stopped later has run out of it.
_STOPPED = (-signal.SIGTERM, 128 + signal.SIGTERM)
_LOG = logging.getLogger("hdmr_plugin")


class _JobLost(Exception):
    """The cluster ended a job before its program ended."""


class Jobs:
    """The `Site` of one model's jobs. Use it as a context.

    Attributes
    ----------
    inherited : dict
        By the run's id, the records of jobs from earlier calls that no thread has taken up yet.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        timeout: float | None,
        register: Register,
        store: Store,
        fidelity: int,
    ) -> None:
        self._scheduler, self._register = scheduler, register
        self._store, self._fidelity = store, fidelity
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._scripts = register.path / "scripts"
        self._queue = BatchQueue(scheduler, timeout, self._scripts, self._stopped)
        noted = noted_jobs(store.path, store.noted(jobs_key(fidelity)))
        self._ids = {job.folder: job.id for job in noted if job.folder.parent == register.path}
        self.inherited: dict[int, Path] = {}

    def __enter__(self) -> Self:
        for record in self._register.records():
            order, end = (_read(self._register.job_of(record) / name) for name in (ORDER, END))
            # Those that ended well are read, or found wanting, like the runs of this machine.
            if order and self._register.is_current(record) and not (end and end["status"] == 0):
                self.inherited[order["run"]] = record
            else:
                self._withdraw(record)
        if self.inherited:
            _LOG.info("Taking up %d job(s) of an earlier call.", len(self.inherited))
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is None:  # The study has ended, so nothing needs the jobs that are left.
                for record in self._register.records():
                    self._withdraw(record)
                self._queue.clear()
                shutil.rmtree(self._scripts, ignore_errors=True)
            elif going := [job for job in self._noted() if job.state in ("queued", "running")]:
                error.add_note(f"These jobs go on, and will be taken up: {how_to_cancel(going)}")
        finally:
            self._queue.close()

    def run(
        self, cells: Mapping[str, Cell], write: Callable[[], Launch], timeout: float | None
    ) -> Ended:
        point = point_of(self._store.inputs, cells)
        assert point is not None
        number = self._store.reserve(self._fidelity, point)
        for losses in range(1, _MOST_LOSSES + 1):
            record = self.inherited.pop(number, None) or self._order(number, cells, write, timeout)
            folder = self._register.folder_of(record)
            try:
                seconds, fault = self._follow(self._register.job_of(record), timeout)
                break
            except _JobLost as lost:
                self._withdraw(record)
                self._register.strike(record, keep=losses == _MOST_LOSSES)
                if losses == _MOST_LOSSES:
                    raise SchedulerError(
                        f"{losses} jobs in a row were lost for the run in {folder}. The last: "
                        f"{lost}. The nodes must see that folder and this Python, and the job "
                        "needs enough memory and walltime."
                    ) from None
                _LOG.warning("Submitting a run again, as %s.", lost)
        self._withdraw(record)
        if not (recorded := not fault and self._is_whole(record)):
            self._register.strike(record, keep=True)
        return Ended(folder, seconds, fault, recorded)

    def stop(self) -> None:
        self._stopped.set()

    def _order(
        self,
        number: int,
        cells: Mapping[str, Cell],
        write: Callable[[], Launch],
        timeout: float | None,
    ) -> Path:
        launch = write()
        if (record := self._register.enter(cells, launch.folder)) is None:
            raise SchedulerError(f"{self._register.path} was removed while the study ran")
        order = {"run": number, "args": launch.args, "env": launch.env, "timeout": timeout}
        order |= {"folder": str(launch.folder), "record": str(record)}
        (job_folder := self._register.job_of(record)).mkdir()
        (job_folder / ORDER).write_text(json.dumps(order))
        return record

    def _follow(self, job_folder: Path, timeout: float | None) -> tuple[float, str | None]:
        """The seconds that the program took, and its fault. Raises _JobLost."""
        job: Job | None = None
        followed, start, gone = None, time.monotonic(), math.inf
        while not (end := _read(job_folder / END)) or end["status"] in _STOPPED:
            owner = self._owner(job_folder)
            if job is None or owner != followed:
                job = self._queue.attach(owner) if owner else self._queue.submit(job_folder)
                self._note(job_folder, followed := owner or str(job.native_id))
                gone = math.inf
                continue
            now, status = time.monotonic(), job.status
            gone = min(gone, now) if status.final or end else gone
            # A job that the scheduler no longer lists counts as completed too.
            certain = status.final and (end or status.state != JobState.COMPLETED)
            if (certain and now > gone) or now > gone + _DISK_LAG_SECONDS:
                seconds = end["seconds"] if end else math.nan
                late = seconds > _NEARLY_ALL * (self._queue.walltime or math.inf)
                if late or "time limit" in (status.message or ""):
                    return seconds, f"ran out of its walltime in job {owner}"
                raise _JobLost(self._fate(job, job_folder, stopped=bool(end)))
            pause = min(max((now - start) / _LOOKS, _FIRST_LOOK_SECONDS), self._scheduler.poll)
            if self._stopped.wait(pause):
                raise RunFailed("was interrupted")
        if end["status"] == TIMED_OUT:
            return end["seconds"], f"timed out after {timeout:g} s"
        return end["seconds"], fault_of(end["status"])

    def _fate(self, job: Job, job_folder: Path, *, stopped: bool) -> str:
        words = [job.status.message or ""]
        with suppress(OSError):
            words.append(self._queue.errors_of(job_folder).read_text(errors="replace"))
        said = " ".join(" ".join(words).split())[-300:].rstrip(".")
        stopped |= job.status.state == JobState.CANCELED
        what = "was stopped from outside" if stopped else "ended without a result"
        return f"job {job.native_id} {what}" + f" ({said})" * bool(said)

    def _is_whole(self, record: Path) -> bool:
        """Wait until this machine sees the files as the node left them."""
        deadline = time.monotonic() + _DISK_LAG_SECONDS
        while not self._register.ending(record):
            if self._stopped.wait(_FIRST_LOOK_SECONDS):
                raise RunFailed("was interrupted")
            if time.monotonic() > deadline:  # Or something that the program started still writes.
                return False
        return True

    def _withdraw(self, record: Path) -> None:
        """See that no job goes on with a record's run, or starts it."""
        job_folder = self._register.job_of(record)
        job_id, end = self._owner(job_folder), _read(job_folder / END)
        self._register.withdraw(record)
        # The scheduler may put a job that it stopped back in the queue.
        if job_id and (not end or end["status"] in (TIMED_OUT, *_STOPPED)):
            self._queue.cancel(job_id)
        self._queue.errors_of(job_folder).unlink(missing_ok=True)
        self._note(job_folder, None)

    def _owner(self, job_folder: Path) -> str | None:
        return _read(job_folder / CLAIM) or self._ids.get(job_folder)

    def _note(self, job_folder: Path, job_id: str | None) -> None:
        """An id is committed at once. That it has gone can wait for the run's outputs."""
        home = self._store.path.resolve().parent
        with self._lock:
            ids = self._ids | {job_folder: job_id}
            self._ids = {folder: known for folder, known in ids.items() if known}
            jobs = [[job.kind, job.id, os.path.relpath(job.folder, home)] for job in self._noted()]
            self._store.note(jobs_key(self._fidelity), jobs)
        if job_id:
            self._store.commit()

    def _noted(self) -> list[NotedJob]:
        return [NotedJob(self._scheduler.kind, id_, folder) for folder, id_ in self._ids.items()]


def _read(path: Path) -> Any:
    """None while the file is missing or half written."""
    with suppress(FileNotFoundError, ValueError):
        return json.loads(path.read_text())
    return None
