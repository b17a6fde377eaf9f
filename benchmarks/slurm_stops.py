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
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from slurm_cluster import STOPS, JournalledStudy, ask, eventually, jobs, obstacle, running_cluster

RUNS, SECONDS = 40, 1.5
LATEST_STOP = 7.0  # Seconds after the start, of which the first two or so go to imports and replay.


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
    """Studies, one after the other, until `count` stops have hit one."""
    found, numbers, results = Counter(), itertools.cycle(STOPS), []
    while found["stops"] < count:
        study = JournalledStudy(new_folder(), RUNS, SECONDS, *flags)
        while found["stops"] < count:
            with study.running() as process:
                try:
                    process.wait(rng.uniform(0.5, LATEST_STOP))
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
    with running_cluster() as cluster, tempfile.TemporaryDirectory() as home:

        def new_folder():
            return Path(tempfile.mkdtemp(dir=home))

        rng, expected = random.Random(options.seed), unbroken(new_folder())
        found, results = stopped(new_folder, options.stops, rng)
        same = sum(all(one[key] == expected[key] for key in ("mean", "total")) for one in results)
        print(f"in rounds: {found}; {same} with the very result of an unbroken study", flush=True)
        found, _ = stopped(new_folder, options.stops // 2, rng, "--asynchronous")
        print(f"asynchronous: {found}", flush=True)
        for k in range(4):
            disturbed(cluster, new_folder(), k)


if __name__ == "__main__":
    main()
