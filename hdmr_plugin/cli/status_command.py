"""`status`: how far a study has come, read without disturbing it."""

import json
import math
from argparse import Namespace

from hdmr_plugin.cli.console import Exit
from hdmr_plugin.cli.study_keys import store_of
from hdmr_plugin.store.job_notes import JOB_STATES, read_jobs
from hdmr_plugin.store.status import read_status

_MEANINGS = {
    "running": "Running",
    "waiting": "Waiting for the answers to runs that were asked for",
    "interrupted": "Stopped before its end; the same command resumes",
    "ended": "Ended",
}


def status(options: Namespace) -> int:
    """Say how far a study has come, also while it runs."""
    state, progress = read_status(store := store_of(options.source))
    states = [(job.id, job.state) for job in read_jobs(store)]
    jobs = {name: [job for job, own in states if own == name] for name in JOB_STATES}
    if not options.json:
        print(f"{_MEANINGS[state]}.\n{progress}.")
        if states:
            counts = (
                f"{len(ids)} {name}" + f" ({' '.join(ids)})" * bool(ids)
                for name, ids in jobs.items()
            )
            print(f"Jobs: {', '.join(counts)}.")
        return Exit.OK
    numbers = {
        "done": progress.done,
        "under_way": progress.under_way,
        "failed": progress.failed,
        "error_estimate": progress.error,
        "tol": progress.tol,
        "runs_left": progress.runs_left,
        "seconds_left": progress.seconds_left,
    }
    known = {key: x if x is not None and math.isfinite(x) else None for key, x in numbers.items()}
    print(json.dumps({"state": state, **known} | ({"jobs": jobs} if states else {}), indent=2))
    return Exit.OK
