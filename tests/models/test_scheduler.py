"""What needs no cluster. The rest is in tests/store/test_slurm.py."""

import json
import os
import subprocess
import sys

import pytest
from sampling_study import Sampling, plane

from hdmr_plugin import Command, Scheduler
from hdmr_plugin.models import supervisor
from hdmr_plugin.study.driver import drive


@pytest.mark.parametrize(
    ("walltime", "seconds"), [("1:30:00", 5400), ("2-00:00:10", 172810), ("1.5h", 5400), (90, 90)]
)
def test_walltimes_are_read(walltime, seconds):
    assert Scheduler("slurm", walltime=walltime).seconds(None) == seconds


@pytest.mark.parametrize(
    ("settings", "match"),
    [
        ({"kind": "sge"}, "one of"),
        ({"walltime": "10:00"}, "walltime must be"),
        ({"memory": 8}, "needs a unit"),
        ({"kind": "pbs", "gpus": 1}, "cannot ask pbs for gpus"),
        ({"kind": "flux", "queue": "short", "memory": "1G"}, "cannot ask flux for queue, memory"),
        ({"cores": 0}, "at least 1"),
        ({"nodes": 2, "tasks": 3}, "evenly"),
        ({"queue": "short\ntouch x"}, "job script"),
        ({"options": {"comment": "$(touch x)"}}, "job script"),
        ({"options": {"--qos": "long"}}, "leading dash"),
    ],
)
def test_bad_settings_are_named(settings, match):
    with pytest.raises(ValueError, match=match):
        Scheduler(**{"kind": "slurm"} | settings)


def test_what_cannot_run_as_jobs_is_refused_before_a_store_is_made(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    command, store = Command(["solver", "{{a}}", "{{b}}"]), tmp_path / "runs"
    for model, path, match in [
        (plane, store, "must be a command"),
        (command, None, "needs a store"),
        (command, store, "no sbatch on the PATH"),
    ]:
        with pytest.raises((ValueError, OSError), match=match):
            drive(Sampling(), model, executor=Scheduler("slurm"), store=path)
    assert not store.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
def test_of_several_jobs_for_one_run_only_one_makes_it(tmp_path):
    order = {"args": ["sh", "-c", "echo $ID >> journal"], "env": {}, "timeout": None}
    order |= {"folder": str(tmp_path), "record": str(tmp_path / "record")}
    (tmp_path / supervisor.ORDER).write_text(json.dumps(order))
    args = [sys.executable, "-I", "-S", supervisor.__file__, tmp_path, "ID"]
    jobs = [subprocess.Popen(args, env=os.environ | {"ID": str(k)}) for k in range(4)]
    (winner,) = [str(k) for k, job in enumerate(jobs) if job.wait() == 0]
    assert (tmp_path / "journal").read_text().split() == [winner]
    assert json.loads((tmp_path / supervisor.CLAIM).read_text()) == winner
