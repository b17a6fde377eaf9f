"""Submitting, following and cancelling jobs through PSI/J, with patience for a busy cluster."""

import logging
import math
import re
import sys
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import psij
from psij.executors.batch import batch_scheduler_executor as batch

from hdmr_plugin.models import supervisor
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.scheduler import DIALECTS, Scheduler, SchedulerError, is_plain

_SPARE_SECONDS = 60  # Of walltime beyond a time-out, for the job to start and to say why it ended.
_BUSY = re.compile(
    r"MaxSubmit|SubmitJobs|would exceed|threshold reached|temporarily|try again|timed out"
    r"|unable to contact|cannot connect|connection re|zero bytes|not responding|is down",
    re.IGNORECASE,
)
_STOP_SECONDS = 3.0  # For a submission under way to give its id.
_REMINDER_SECONDS = 600.0
_LOG = logging.getLogger("hdmr_plugin")


class BatchQueue:
    """A connection to a scheduler, for threads to share. Its scripts go into `folder`.

    Attributes
    ----------
    walltime : float or None
        In seconds, unless it is left to the queue.
    """

    def __init__(
        self, scheduler: Scheduler, timeout: float | None, folder: Path, stopped: threading.Event
    ) -> None:
        self._scheduler, self._dialect, self._stopped = scheduler, DIALECTS[scheduler.kind], stopped
        self.walltime = scheduler.seconds(timeout and timeout + _SPARE_SECONDS)
        if not (self.walltime or self._dialect.has_default_walltime):
            raise ValueError(f"{scheduler.kind} jobs need a walltime, or a timeout of the command")
        self._config = batch.BatchSchedulerExecutorConfig(
            work_directory=folder if is_plain(str(folder)) else None,  # None is ~/.psij/work.
            queue_polling_interval=scheduler.poll,
            initial_queue_polling_delay=0,
            queue_polling_error_threshold=sys.maxsize,  # Else silence would fail every job.
        )
        self._config.work_directory.mkdir(parents=True, exist_ok=True)
        try:
            self._executor = psij.JobExecutor.get_instance(scheduler.kind, config=self._config)
        except ValueError as error:
            raise SchedulerError(f"PSI/J cannot use {scheduler.kind}: {error}") from None
        self._followed: list[psij.Job] = []
        self._submitting = threading.Lock()
        self._accepted = False
        self._said: dict[str, float] = {}
        batch.logger.addFilter(self._reword)

    def submit(self, job_folder: Path) -> psij.Job:
        """A job for the order in `job_folder`, however long the queue is full or silent."""
        while True:
            # A scheduler's command can hang for minutes, which must not hold up a stop.
            answer: Future[psij.Job] = Future()
            threading.Thread(target=self._submit, args=(job_folder, answer), daemon=True).start()
            while not (wait([answer], 0.1).done or self._stopped.is_set()):
                pass
            try:
                return answer.result(_STOP_SECONDS)
            except psij.SubmitException as error:
                words = " ".join(error.message.split())
            except TimeoutError:
                raise RunFailed("was interrupted") from None
            except Exception as error:
                raise SchedulerError(f"A job could not be submitted: {error!r}") from error
            # All jobs ask for the same, so after one was accepted, a refusal is not their fault.
            busy = self._accepted or _BUSY.search(words)
            if self._stopped.wait(self._scheduler.poll if busy else 1):  # Ctrl-C ends sbatch too.
                raise RunFailed("was interrupted")
            if not busy:
                raise SchedulerError(f"{self._scheduler.kind} refused the job: {words}")
            self._remind(f"Waiting for {self._scheduler.kind} to take more jobs. It says: {words}")

    def attach(self, job_id: str) -> psij.Job:
        """Follow a job that has been submitted."""
        self._executor.attach(job := psij.Job(), job_id)
        self._followed.append(job)
        return job

    def cancel(self, job_id: str) -> None:
        """As far as the scheduler listens."""
        with suppress(psij.SubmitException):
            self._executor.cancel(self.attach(job_id))

    def clear(self) -> None:
        """Let the last jobs leave the queue, and cancel any that stay."""
        deadline = time.monotonic() + 2 * self._scheduler.poll
        for job in list(self._followed):
            left = timedelta(seconds=max(deadline - time.monotonic(), 1e-3))
            if job.wait(left) is None:
                self.cancel(job.native_id)

    def close(self) -> None:
        """Stop speaking for PSI/J."""
        batch.logger.removeFilter(self._reword)

    def errors_of(self, job_folder: Path) -> Path:
        """Where a job says why it could not start its program."""
        return self._config.work_directory / f"{job_folder.name}.err"

    def _submit(self, job_folder: Path, answer: Future[psij.Job]) -> None:
        try:
            with self._submitting:
                if self._stopped.is_set():
                    raise TimeoutError
                self._executor.submit(job := psij.Job(self._spec(job_folder)))
            job.wait(target_states=[psij.JobState.QUEUED])  # Flux gives the id later.
            self._followed.append(job)
            self._accepted = True
            answer.set_result(job)
        except Exception as error:
            answer.set_exception(error)

    def _spec(self, job_folder: Path) -> psij.JobSpec:
        """Nothing of the command is in it: the job reads that from its order."""
        wanted = self._scheduler
        tasks = wanted.tasks or wanted.nodes or 1
        attributes = psij.JobAttributes(
            queue_name=wanted.queue,
            account=wanted.account,
            custom_attributes={f"{wanted.kind}.{k}": v for k, v in wanted.options.items()},
        )
        # PSI/J would otherwise ask for ten minutes.
        attributes.duration = self.walltime and timedelta(minutes=math.ceil(self.walltime / 60))
        return psij.JobSpec(
            name=job_folder.name,
            executable=sys.executable,
            arguments=["-I", "-S", supervisor.__file__, str(job_folder), self._dialect.id_variable],
            stderr_path=self.errors_of(job_folder),
            attributes=attributes,
            resources=psij.ResourceSpecV1(
                node_count=wanted.nodes,
                process_count=tasks * (self._dialect.has_cores_per_task or wanted.cores or 1),
                cpu_cores_per_process=wanted.cores or 1,
                gpu_cores_per_process=wanted.gpus,
                memory=wanted.memory_bytes,
            ),
        )

    def _reword(self, record: logging.LogRecord) -> bool:
        """PSI/J logs a traceback for every question that gets no answer."""
        if not str(record.msg).startswith("Polling error"):
            return True
        self._remind(
            f"{self._scheduler.kind} gives no usable answer about its jobs; still waiting."
        )
        return False

    def _remind(self, text: str) -> None:
        now = time.monotonic()
        if now > self._said.get(text, -math.inf) + _REMINDER_SECONDS and not self._stopped.is_set():
            self._said[text] = now
            _LOG.warning("%s", text)
