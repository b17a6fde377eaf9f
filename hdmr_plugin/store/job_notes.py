"""What a store notes of batch jobs, and how they stand. It asks no scheduler, and loads little."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hdmr_plugin.models.scheduler import DIALECTS
from hdmr_plugin.models.supervisor import CLAIM, END, ORDER
from hdmr_plugin.store.database import read_contents

JOB_STATES = ("queued", "running", "ended")
_KEY = "jobs "


class NotedJob(NamedTuple):
    """A job whose run is not yet in the store. `folder` holds its order."""

    kind: str
    id: str
    folder: Path

    @property
    def state(self) -> str | None:
        """One of `JOB_STATES`, by the files that it has written. None once it is withdrawn."""
        marks = reversed(list(zip((ORDER, CLAIM, END), JOB_STATES, strict=True)))
        return next((state for name, state in marks if (self.folder / name).exists()), None)


def jobs_key(fidelity: int) -> str:
    """Under which one model's jobs are noted."""
    return f"{_KEY}{fidelity}"


def noted_jobs(store: Path, note: Any) -> list[NotedJob]:
    """Those in a note of the store at `store`, from whose folder their paths start."""
    home = store.resolve().parent
    jobs = (NotedJob(kind, job_id, (home / path).resolve()) for kind, job_id, path in note or ())
    return [job for job in jobs if job.state]


def read_jobs(store: Path) -> list[NotedJob]:
    """Those of all models."""
    notes = read_contents(store).notes
    return [job for key in notes if key.startswith(_KEY) for job in noted_jobs(store, notes[key])]


def how_to_cancel(jobs: Sequence[NotedJob]) -> str:
    """Their ids, and the command that ends them."""
    ids = " ".join(job.id for job in jobs)
    return f"{ids}. To cancel them: {DIALECTS[jobs[0].kind].cancel} {ids}"
