"""Finished work is not paid twice, and unfinished work is not trusted."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from sampling_study import Counted, Sampling, plane

from hdmr_plugin import Command, ModelError, read_runs
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.study.driver import drive

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs sh, awk and fork")

# With the file `hold`, it stops halfway through a number until that file goes.
SOLVER = """
echo $1 >> ../../started
if [ -e ../../hold ]; then
    printf 'y = 9' > out; echo $$ > ../../held.new; mv ../../held.new ../../held
    while [ -e ../../hold ]; do sleep 0.01; done
fi
awk "BEGIN { printf \\"y = %.17g\\", $1 + 2 * $2 }" > out
"""
EXPECTED = drive(Sampling(1, 2), plane).mean


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("solver.sh").write_text(SOLVER)
    yield
    Path("hold").unlink(missing_ok=True)


def study(pattern=r"y = (\S+)", store="runs", **options):
    args = ["sh", "solver.sh", "{{a}}", "{{b}}"]
    command = Command(
        args, files=["solver.sh"], output_file="out", outputs={"y": pattern}, workdir="work"
    )
    return drive(Sampling(1, 2, **options), command, store=store)


def starts():
    return len(Path("started").read_text().split())


def mistype():
    with pytest.raises(ModelError, match="nothing in out that matches"):
        study("Y = (.*)", on_failure="skip")
    assert starts() == 2


def kill_the_study_in_its_first_run():
    """Returns the process id of the program, which lives on."""
    Path("hold").touch()
    if (child := os.fork()) == 0:
        try:
            study()
        finally:
            os._exit(1)
    deadline = time.monotonic() + 60
    while not Path("held").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    return int(Path("held").read_text())


def test_a_mended_pattern_reads_the_old_folders():
    mistype()
    result = study(on_failure="skip")
    assert (result.mean, result.failures, starts()) == (EXPECTED, (), 2)
    assert (read_runs("runs").seconds > 0).all()
    assert not list(Path("work").iterdir())


@pytest.mark.parametrize(
    "change",
    [
        lambda: Path("solver.sh").write_text(SOLVER + "# Corrected.\n"),
        lambda: Path("runs").unlink(),
        lambda: [out.write_bytes(out.read_bytes()[:7]) for out in Path("work").glob("*/out")],
    ],
    ids=["another solver", "a new store", "outputs cut short"],
)
def test_folders_that_may_be_wrong_are_not_read(change):
    mistype()
    change()
    assert (study().mean, starts()) == (EXPECTED, 4)


def test_a_program_that_outlives_a_killed_study_is_waited_for():
    kill_the_study_in_its_first_run()
    with subprocess.Popen(["sh", "-c", "sleep 0.6; rm hold"]):
        assert (study().mean, starts()) == (EXPECTED, 2)


def test_a_program_that_was_killed_too_is_run_again():
    os.kill(kill_the_study_in_its_first_run(), signal.SIGKILL)
    Path("hold").unlink()
    assert (study().mean, starts()) == (EXPECTED, 3)


@pytest.mark.parametrize(
    ("args", "reason"),
    [
        (["sh", "-c", "echo 1; exit 3"], "exited with status 3"),
        (["sh", "-c", "echo 1; kill -TERM $$"], r"ended by a signal \(Terminated"),
        (["sh", "-c", "echo 1; sleep 300"], "timed out"),
        (["no-such-solver"], "could not start 'no-such-solver'"),
    ],
)
def test_a_failed_program_is_reported_and_never_recovered(args, reason):
    timeout = 0.2 if reason == "timed out" else None
    command = Command([*args, "{{a}}", "{{b}}"], workdir="work", timeout=timeout)
    for _ in range(2):
        with pytest.raises(ModelError, match=reason):
            drive(Sampling(1, 1), command, store="runs")


def named_plane(X):
    with Path("started").open("a") as journal:
        print(X[0, 0], file=journal)
    return {"y": plane(X)}


@pytest.mark.parametrize("change", [None, "model", "store", "cut short"])
def test_a_function_that_returned_just_before_a_kill_is_not_run_again(change):
    if (child := os.fork()) == 0:
        try:
            Store.write = lambda *args: os.kill(os.getpid(), signal.SIGKILL)
            drive(Sampling(1, 2), named_plane, store="runs")
        finally:
            os._exit(1)
    os.waitpid(child, 0)
    (spooled,) = Path("runs-spool").iterdir()
    if change == "store":
        Path("runs").unlink()
    if change == "cut short":
        spooled.write_bytes(spooled.read_bytes()[:-9])
    model = Counted(named_plane) if change == "model" else named_plane
    assert drive(Sampling(1, 2), model, store="runs").mean == pytest.approx(EXPECTED, rel=1e-15)
    assert starts() == (3 if change else 2)
    assert sorted(path.name for path in Path().glob("runs*")) == ["runs"]
