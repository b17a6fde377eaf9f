"""Kill a study with SIGKILL at random moments, resume it each time, and count what was lost."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np

import hdmr_plugin as hp
from hdmr_plugin import read_runs

PROBLEM = hp.problems.PROBLEMS["piston"]
BUDGET = {"tol": 0, "max_runs": 160}
SECONDS = 0.05


def study(folder: Path, workers: int) -> hp.Result:
    """The study that gets killed. Its model keeps a journal that the store knows nothing of."""
    journal = os.open(folder / "journal", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def model(X):
        key = X.tobytes().hex()
        os.write(journal, f"started {key}\n".encode())
        time.sleep(random.uniform(0.5, 1.5) * SECONDS)
        os.write(journal, f"returned {key}\n".encode())
        return PROBLEM.model(X)

    with ThreadPoolExecutor(workers) if workers > 1 else nullcontext() as pool:
        store = folder / "runs.sqlite"
        return hp.cut_hdmr(
            model, PROBLEM.inputs, batch_size=workers, executor=pool, store=store, **BUDGET
        )


def entries(folder: Path, kind: str) -> list[str]:
    lines = (folder / "journal").read_text().splitlines()
    return [line.split()[1] for line in lines if line.startswith(kind)]


def stored(folder: Path) -> set[str]:
    points = read_runs(folder / "runs.sqlite")[list(PROBLEM.inputs)].to_numpy()
    return {point.tobytes().hex() for point in points}


def measure(folder: Path, workers: int, kills: int) -> bool:
    (folder / "journal").touch()
    in_flight, kept, uncommitted, lost = [], set(), 0, 0
    for _ in range(kills):
        (folder / "journal").write_text("")
        with subprocess.Popen([sys.executable, __file__, "--child", folder, str(workers)]) as child:
            while child.poll() is None and not entries(folder, "started"):
                time.sleep(0.002)
            time.sleep(random.uniform(0, (4 if workers == 1 else 1.6) * SECONDS))
            child.kill()
        if child.returncode == 0:
            break
        started, now = set(entries(folder, "started")), stored(folder)
        lost += len(kept - now) + len(kept & started)
        in_flight.append(len(started - now))
        uncommitted += len(set(entries(folder, "returned")) - now)
        kept = now
    resumed = study(folder, workers)
    unbroken = hp.cut_hdmr(PROBLEM.model, PROBLEM.inputs, batch_size=workers, **BUDGET)
    members = ("mean", "std", "first_order", "total", "runs")
    same = all(np.array_equal(getattr(resumed, m), getattr(unbroken, m)) for m in members)
    same &= resumed.message.startswith(unbroken.message)  # It may add that workers were idle.
    print(
        f"{workers} worker(s), {resumed.runs} runs, {len(in_flight)} kills: "
        f"{lost} stored runs lost or repeated; {sum(in_flight)} runs in flight, at most "
        f"{max(in_flight)} a kill, {uncommitted} of them caught between return and commit; "
        f"identical result: {same}"
    )
    return same and not lost and max(in_flight) <= workers and len(in_flight) == kills


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 kills instead of 20")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        study(Path(options.child[0]), int(options.child[1]))
        sys.exit()
    passed = []
    for workers in (1, 4):
        with tempfile.TemporaryDirectory() as scratch:
            passed.append(measure(Path(scratch), workers, 2 if options.quick else 20))
    sys.exit(not all(passed))
