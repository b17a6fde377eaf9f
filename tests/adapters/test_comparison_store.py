"""A comparison resumes, and serves no row that is out of date."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hdmr_adapters.comparison import compare
from scipy import stats

from hdmr_plugin.problems import Problem, Truth

TRUTH = Truth(0, 1, np.ones(1), np.ones(1))
PLAIN = Problem(lambda x: x[:, 0], [stats.norm()], TRUTH)
SETTINGS = {"bias": 0.1}


def biased(model, inputs, budget, seed, bias=0.0):
    return replace(TRUTH, mean=model(np.ones((1, 1))).item() - 1 + bias)


def closed_over(bias):
    return lambda *arguments: biased(*arguments, bias)


def with_default(value):
    return lambda *arguments, bias=value: biased(*arguments, bias)


def scaled(factor):
    return replace(PLAIN, model=lambda x: factor * x[:, 0])


@pytest.fixture
def error(tmp_path):
    def run(problem, method):
        options = {"methods": {"mine": method}, "store": tmp_path / "rows.sqlite"}
        return compare({"one": problem}, [4], **options).error.item()

    return run


def test_an_interrupted_comparison_goes_on_and_can_grow(tmp_path):
    calls, runs = [], []

    def model(x):
        runs.append(len(x))
        return x[:, 0]

    def method(model, inputs, budget, seed):
        calls.append(seed)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return replace(TRUTH, mean=seed)

    problem = Problem(model, PLAIN.inputs)
    run = partial(compare, problem, [4], methods=method, truth_runs=2**12)
    with pytest.raises(KeyboardInterrupt):
        run(seeds=3, store=tmp_path / "rows")
    runs.clear()
    resumed = run(seeds=4, store=tmp_path / "rows")
    assert calls == [0, 1, 2, 2, 3]
    assert sum(runs) == 8  # The truth is stored too.
    pd.testing.assert_frame_equal(*(t.drop(columns="seconds") for t in (resumed, run(seeds=4))))


@pytest.mark.parametrize("make", [closed_over, with_default, lambda b: partial(biased, bias=b)])
def test_a_method_with_other_options_is_run_again(error, make):
    assert error(PLAIN, make(0.1)) == 0.1
    with pytest.warns(RuntimeWarning, match="mine on one"):
        assert error(PLAIN, make(0.2)) == 0.2


def test_a_setting_that_only_a_helper_reads_is_seen(error, monkeypatch):
    def helper():
        return SETTINGS["bias"]

    def method(*arguments):
        return biased(*arguments, helper())

    assert error(PLAIN, method) == 0.1
    monkeypatch.setitem(SETTINGS, "bias", 0.3)
    with pytest.warns(RuntimeWarning, match="changed"):
        assert error(PLAIN, method) == 0.3


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (scaled(1.5), 0.5),
        (replace(scaled(1), truth=replace(TRUTH, mean=0.25)), 0.25),
        (replace(scaled(1), inputs=[stats.norm(0, 2)]), 0),
    ],
    ids=["model", "truth", "laws"],
)
def test_a_changed_problem_is_run_again(error, changed, expected):
    assert error(scaled(1), biased) == 0
    with pytest.warns(RuntimeWarning, match="changed"):
        assert error(changed, biased) == expected


def test_a_noisy_model_resumes(error):
    rng = np.random.default_rng(0)
    noisy = replace(PLAIN, model=lambda x: x[:, 0] + rng.normal(size=len(x)))
    assert error(noisy, biased) == error(noisy, biased)


def test_another_file_is_left_alone(tmp_path):
    (text := tmp_path / "notes.txt").write_text("Not a database, and long enough to tell.")
    with closing(sqlite3.connect(study := tmp_path / "study.sqlite")) as connection:
        connection.execute("CREATE TABLE runs (id)")
    for path in text, study:
        before = path.read_bytes()
        with pytest.raises(ValueError, match="cannot hold a comparison"):
            compare(PLAIN, [4], methods=biased, store=path)
        assert path.read_bytes() == before


KILLED = """
import os, signal
from hdmr_adapters.comparison import compare
from hdmr_plugin.problems import SIMULATORS

def mine(model, inputs, budget, seed):
    if seed == 2 and "die" in os.environ:
        os.kill(os.getpid(), signal.SIGKILL)
    print(seed, flush=True)
    return SIMULATORS["catchment_fit"].truth

table = compare("catchment_fit", [32], methods=["salib", mine], seeds=4, store="rows.sqlite")
assert len(table) == 8
"""


@pytest.mark.slow
def test_a_killed_comparison_resumes_in_a_new_process(tmp_path, monkeypatch):
    (script := tmp_path / "bench.py").write_text(KILLED)
    command = [sys.executable, script]
    run = partial(subprocess.run, command, cwd=tmp_path, capture_output=True, text=True)
    with monkeypatch.context() as patched:
        patched.setenv("die", "")
        killed = run()
    assert (killed.returncode, killed.stdout.split()) == (-signal.SIGKILL, ["0", "1"])
    resumed = run()
    assert (resumed.returncode, resumed.stdout.split(), resumed.stderr) == (0, ["2", "3"], "")
