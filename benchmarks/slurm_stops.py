"""Stop studies on a real Slurm at random moments, disturb the cluster, and audit the stores.

    python benchmarks/slurm_stops.py [--stops 30] [--seed 0]

It starts the tests' cluster of one node, and so needs root and Slurm.
"""

import argparse
import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from slurm_cluster import STOPS, JournalledStudy, ask, eventually, jobs, obstacle, running_cluster

RUNS, SECONDS = 40, 2.0
CROWDED = ("MaxJobCount=3", "MinJobAge=2")  # Fewer jobs than workers, and a short memory of them.
LATEST_STOP = 5.0  # Seconds after the study's first line of progress.


def finish(study):
    with study.running() as process:
        if process.wait(600):
            raise RuntimeError(study.log)
    return study.audit()


def unbroken(folder):
    """The same study on this machine, without a stop."""
    study = JournalledStudy(folder, RUNS, 0)
    settings = (folder / "s.toml").read_text()
    (folder / "s.toml").write_text(settings.partition("[scheduler]")[0])
    with study.running() as process:
        process.wait()
    return study.result


def stopped(new_folder, count, rng, *flags):
    """Studies, one after the other, until `count` stops have come while jobs were under way."""
    found, numbers, results = Counter(), itertools.cycle(STOPS), []
    while found["with jobs under way"] < count:
        study = JournalledStudy(new_folder(), RUNS, SECONDS, *flags)
        while found["with jobs under way"] < count:
            with study.running() as process:
                eventually(partial(getattr, study, "log"))
                try:
                    process.wait(rng.uniform(0, LATEST_STOP))
                    break
                except subprocess.TimeoutExpired:
                    study.stop(next(numbers))
            found.update({"stops": 1, "with jobs under way": bool(jobs())})
            time.sleep(rng.uniform(0, 2))
        found.update(finish(study) | {"studies": 1})
        results.append(study.result)
    return dict(found), results


def disturbances(cluster, study):
    def cancelled():
        with study.holding() as job:
            ask("scancel", job)
            time.sleep(2)

    def restarted():
        with cluster.without_controller():
            time.sleep(30)

    def refusing():
        with cluster.partition("DRAIN"):
            eventually(lambda: "to take more jobs" in study.log)
            time.sleep(5)

    def node_lost():
        with study.holding():
            cluster.lose_the_node()

    return [cancelled, restarted, refusing, node_lost]


def disturbed(cluster, folder, k):
    study = JournalledStudy(folder, RUNS // 2, SECONDS)
    with study.running() as process:
        eventually(lambda: len(study.journal("ended")) > 5)
        (event := disturbances(cluster, study)[k])()
        if process.wait(900):
            raise RuntimeError(study.log)
    print(f"{event.__name__}: {study.audit()}")
    said = (line for line in study.log.splitlines() if " done, " not in line)
    print(*(f"    {line}" for line in said), sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if reason := obstacle():
        print(f"Not run: {reason}.")
        return
    with tempfile.TemporaryDirectory() as home:

        def new_folder():
            return Path(tempfile.mkdtemp(dir=home))

        rng, expected = random.Random(options.seed), unbroken(new_folder())
        with running_cluster() as cluster:
            found, results = stopped(new_folder, options.stops, rng)
            same = sum(all(one[k] == expected[k] for k in ("mean", "total")) for one in results)
            print(f"in rounds: {found}; {same} with the result of an unbroken study", flush=True)
            found, _ = stopped(new_folder, options.stops // 3, rng, "--asynchronous")
            print(f"asynchronous: {found}", flush=True)
            for k in range(4):
                disturbed(cluster, new_folder(), k)
        with running_cluster(*CROWDED):
            print(f"full queue: {stopped(new_folder, 3, rng, '--max-runs=9')[0]}")


if __name__ == "__main__":
    main()
