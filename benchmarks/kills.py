"""Kill studies with SIGKILL at random moments, resume them, and audit their stores.

The models keep a journal that the store knows nothing of. `crashes.py kills` runs this.
"""

import multiprocessing
import os
import random
import sqlite3
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.store.status import read_status

INPUTS = {"a": stats.uniform(), "b": stats.uniform()}
WORKERS = 4
OPTIONS = {"tol": 0, "max_runs": 32}
SECONDS = 0.03  # Ten times that for about one run in ten.

# Its output is a wrong number until it ends.
PROGRAM = f"""
echo started $1 $2 >> ../../journal
printf 9 > out
sleep $(awk "BEGIN {{ print int($1 * 1e6 + $2 * 1e5) % 10 ? {SECONDS} : {10 * SECONDS} }}")
awk "BEGIN {{ printf \\"%.17g\\", $1 + 2 * $2 + $1 * $2 }}" > out
echo ended $1 $2 >> ../../journal
"""


def truth(X):
    return X[:, 0] + 2 * X[:, 1] + X[:, 0] * X[:, 1]


def study(folder: Path, program: bool, asynchronous: bool) -> None:
    journal = os.open(folder / "journal", os.O_WRONLY | os.O_APPEND)

    def function(X):
        a, b = X[0].tolist()
        os.write(journal, f"started {a} {b}\n".encode())
        time.sleep(SECONDS if int(a * 1e6 + b * 1e5) % 10 else 10 * SECONDS)
        os.write(journal, f"ended {a} {b}\n".encode())
        return truth(X)

    args = [
        "sh",
        "-c",
        PROGRAM,
        "sh",
        "{{a:.17g}}",
        "{{b:.17g}}",
    ]  # The journal is matched digit for digit.
    with ThreadPoolExecutor(WORKERS) as pool:
        result = hp.cut_hdmr(
            hp.Command(args, output_file="out", workdir=folder / "work") if program else function,
            INPUTS,
            executor=pool,
            store=folder / "runs.sqlite",
            **({"asynchronous": True} if asynchronous else {"batch_size": WORKERS}),
            **OPTIONS,
        )
    result.save(folder / "result.hdmr")


def entries(folder: Path, kind: str) -> list[tuple[float, ...]]:
    lines = (line.split() for line in (folder / "journal").read_text().splitlines())
    return [tuple(map(float, words[1:])) for words in lines if words[0] == kind]


def stored(folder: Path) -> set[tuple[float, ...]]:
    """The store's points. Raises if it is damaged, or holds a wrong output."""
    path = folder / "runs.sqlite"
    try:
        runs = hp.read_runs(path)
    except ValueError as error:
        if "does not exist" in str(error) or "is empty" in str(error):
            return set()  # It is still being created.
        raise
    points = runs[list(INPUTS)].to_numpy(dtype=float)
    np.testing.assert_allclose(runs.y.to_numpy(dtype=float), truth(points), rtol=1e-14)
    return set(map(tuple, points.tolist()))


def poll(folder: Path, stop: threading.Event, tally: Counter) -> None:
    seen: set[tuple[float, ...]] = set()
    while not stop.wait(0.05):
        try:
            now = stored(folder)
            tally["bad reads"] += not seen <= now or bool(now and count_done(folder) < len(now))
            seen = now
        except (ValueError, AssertionError) as error:
            print(error)
            tally["bad reads"] += 1
        tally["reads"] += 1


def count_done(folder: Path) -> int:
    return read_status(folder / "runs.sqlite")[1].done


def call(folder: Path, program: bool, asynchronous: bool, tally: Counter, rng) -> bool:
    """Start the study. With `rng`, kill it a random time after a random run. True if killed."""
    child = multiprocessing.get_context("fork").Process(
        target=study, args=(folder, program, asynchronous)
    )
    before = len(entries(folder, "started"))
    child.start()
    stop = threading.Event()
    reader = threading.Thread(target=poll, args=(folder, stop, tally))
    if asynchronous:
        reader.start()
    if rng:
        due = before + rng.randrange(8)
        while child.is_alive() and len(entries(folder, "started")) < due:
            time.sleep(0.005)
        time.sleep(rng.uniform(0, 4 * SECONDS))
        child.kill()
    child.join()
    stop.set()
    if asynchronous:
        reader.join()
    if child.exitcode > 0:
        raise RuntimeError("the study failed")
    return child.exitcode < 0


def campaign(folder: Path, program: bool, asynchronous: bool, kills: int, tally: Counter, rng):
    """Kill one study until it ends or `kills` is reached, and let it finish."""
    (folder / "journal").touch()
    kept, late = set(), set()
    while call(folder, program, asynchronous, tally, tally["kills"] < kills and rng):
        tally["kills"] += 1
        now = stored(folder)
        tally["damaged"] += not kept <= now
        kept = now
        late |= set(entries(folder, "ended")) - now
    with closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        tally["damaged"] += database.execute("PRAGMA integrity_check").fetchall() != [("ok",)]
    ended = entries(folder, "ended")
    tally["finished"] += len(ended)
    tally["late"] += len(late)
    tally["lost"] += len(ended) - len(set(ended) & stored(folder))
    return hp.load(folder / "result.hdmr")


def main(quick: bool) -> bool:
    """Whether nothing was damaged or misread, and no program's run lost.

    A function's losses are only reported: a kill can always fall between its last line and ours.
    """
    kills, rng, passed = 2 if quick else 25, random.Random(0), True
    unbroken = hp.cut_hdmr(truth, INPUTS, batch_size=WORKERS, **OPTIONS)
    print(
        "| Model | Asynchronous | Kills | Finished runs | Not yet committed at a kill "
        "| Lost or paid twice | Damaged stores | Bad reads | Results as unbroken |\n"
        + "|---" * 9
        + "|"
    )
    for program in (True, False):
        for asynchronous in (False, True):
            tally, same = Counter(), []
            while tally["kills"] < kills:
                with tempfile.TemporaryDirectory() as folder:
                    result = campaign(Path(folder), program, asynchronous, kills, tally, rng)
                gap = np.abs(result.total - unbroken.total).max()
                same.append(gap <= (1e-3 if asynchronous else 0))
            print(
                f"| {'program' if program else 'function'} | {asynchronous} | {tally['kills']} "
                f"| {tally['finished']} | {tally['late']} | {tally['lost']} "
                f"| {tally['damaged']} | {tally['bad reads']} of {tally['reads']} "
                f"| {sum(same)} of {len(same)} |",
                flush=True,
            )
            passed &= all(same) and not (tally["damaged"] or tally["bad reads"])
            passed &= not (program and tally["lost"])
    return passed
