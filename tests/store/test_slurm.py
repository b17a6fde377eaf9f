"""On a real Slurm. `benchmarks/slurm_stops.py` has the long version."""

import json
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import slurm_cluster
from sampling_study import Sampling, plane
from slurm_cluster import JournalledStudy, ask, eventually, jobs

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.study.driver import drive

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module")
def cluster():
    if reason := slurm_cluster.obstacle():
        pytest.skip(reason)
    with slurm_cluster.running_cluster() as running:
        yield running


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_stops_a_restart_and_a_cancelled_job_cost_no_finished_run(cluster, tmp_path, capsys):
    study = JournalledStudy(tmp_path, 9, 0.3)

    def status():
        code, printed = main(["status", "s.toml", "--json"]), capsys.readouterr().out
        return {} if code else json.loads(printed).get("jobs", {})

    with cluster.partition("DOWN"), study.running():
        eventually(lambda: len(status().get("queued", ())) == 4)
        assert study.stop(signal.SIGTERM) == 130
        queued = status()["queued"]
        assert sorted(queued) == sorted(jobs())
        assert f"scancel {' '.join(queued)}\n" in study.log
        Path("hold").touch()
    eventually(lambda: len(study.journal("started")) == 4)
    assert status()["running"] == queued
    with study.running():
        ask("scancel", queued[0])
        eventually(lambda: len(study.journal("started")) == 5)
        assert f"job {queued[0]} was stopped from outside" in study.log
        assert study.stop(signal.SIGINT) == 130
    with study.running():
        with cluster.without_controller():
            eventually(lambda: "still waiting" in study.log)
        Path("hold").unlink()
        eventually(lambda: len(study.journal("started")) > 5)
        study.stop(signal.SIGKILL)
    with study.running() as process:
        assert process.wait(300) == 0, study.log
    found = study.audit()
    del found["files left"]  # A kill can fall between the making of a folder and its record.
    assert found == dict.fromkeys(found, 0) | {"finished": 9, "cut short": 1}


def test_only_a_programs_own_time_counts_and_its_text_stays_text(cluster):
    odd = "$(touch x) 'a\" `b` {c}"
    script = (
        "import os, sys, time; a, b = map(float, sys.argv[1:3]);"
        "assert sys.argv[3] == os.environ['ODD'] and os.environ['SLURM_CPUS_PER_TASK'] == '2';"
        "time.sleep(600 * (a == {slow})); print(a + 2 * b)"
    )
    first, second = Sampling(1, 2, batch_size=2).ask().points
    command = hp.Command(
        [sys.executable, "-S", "-c", script.format(slow=first[0]), "{{a}}", "{{b}}", odd],
        env={"ODD": odd},
        timeout=2,
        workdir=odd,
    )
    slurm = hp.Scheduler("slurm", workers=2, cores=2, memory="100M", poll=0.5)
    with ThreadPoolExecutor(1) as pool, cluster.partition("DOWN"):
        called = pool.submit(drive, Sampling(1, 2), command, executor=slurm, store="runs")
        eventually(lambda: len(jobs("PD")) == 2)
        assert ask("squeue", "-h", "--states=PD", "-o", "%m/%l") == ["100M/2:00"] * 2
        time.sleep(2.5)
        ask("scontrol", "update", "PartitionName=all", "State=UP")
    with pytest.raises(hp.ModelError, match="timed out after 2 s"):
        called.result()
    good = hp.read_runs("runs").dropna(subset="y")
    assert good.y.tolist() == pytest.approx(plane(second[None]))
    assert good.seconds.max() < 2
    eventually(lambda: not jobs())
    assert not list(Path().rglob("x"))


def test_try_makes_a_job_and_a_refusal_is_not_the_models_failure(cluster, tmp_path, capsys):
    study = JournalledStudy(tmp_path, 9, 0)
    assert main(["try", "s.toml"]) == 0
    assert "y = 1.75" in capsys.readouterr().out
    assert len(study.journal("ended")) == 1
    Path("s.toml").write_text('on_failure = "skip"' + Path("s.toml").read_text() + 'queue = "no"')
    assert main(["run", "s.toml"]) == 2
    assert "invalid partition" in capsys.readouterr().err
    assert hp.read_runs("s.sqlite").empty
