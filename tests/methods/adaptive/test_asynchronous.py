"""The asynchronous schedule, and what a running study shows of itself."""

import logging
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from sampling_study import SQUARE, Counted, Sampling, plane

import hdmr_plugin as hp
from hdmr_plugin.store.status import read_status
from hdmr_plugin.study.driver import drive

pytestmark = pytest.mark.filterwarnings("ignore:The runs in .* are reused")

PATIENCE = 60
TOL = 0.04  # It takes only ten checks.


def study(model, workers=3, **options):
    with ThreadPoolExecutor(workers) as pool:
        return hp.cut_hdmr(
            model, SQUARE, executor=pool, asynchronous=True, **{"tol": TOL} | options
        )


def test_others_go_on_beside_a_slow_run_but_the_study_waits_for_it(tmp_path, caplog):
    """The slow run is the only one that is not on a plane, and ends once nothing else starts."""
    started, lock = [], threading.Lock()

    def model(X):
        with lock:
            started.append(time.monotonic())
            number = len(started)
        if number != 7:
            return plane(X)
        while len(started) < 12 or time.monotonic() < started[-1] + 1:
            assert time.monotonic() < started[6] + PATIENCE
            time.sleep(0.01)
        return plane(X) + 5

    options = {"store": tmp_path / "runs.sqlite", "max_runs": 24}
    with caplog.at_level(logging.INFO, "hdmr_plugin"):
        result = study(model, **options)
    assert not result.converged
    assert result.runs == len(started) == len(hp.read_runs(options["store"])) == 24
    assert np.max(result.values - plane(result.points)) == pytest.approx(5)
    assert any("under way" in line and "error estimate" in line for line in caplog.messages)


def test_a_finished_call_replays_to_the_same_result(tmp_path):
    """There are more workers than the first round has points."""
    model, store = Counted(), tmp_path / "runs.sqlite"
    first = study(model, workers=8, store=store)
    assert first.converged
    assert first.total == pytest.approx([0.2, 0.8], abs=1e-3)
    again = study(model, workers=2, store=store)
    assert (again.mean, again.message, model.runs) == (first.mean, first.message, first.runs)


@pytest.mark.parametrize("asynchronous", [True, False])
def test_a_run_that_an_interruption_cut_off_is_made_on_resuming(tmp_path, asynchronous):
    lost, lock, others = [], threading.Lock(), threading.Semaphore(0)

    def model(X):
        with lock:
            lost.append(X[0])
            number = len(lost)
        if number == 8:
            assert all(others.acquire(timeout=PATIENCE) for _ in range(3))
            raise KeyboardInterrupt
        if number > 8:
            others.release()
        return plane(X)

    with pytest.raises(KeyboardInterrupt):
        study(model, workers=2, store=tmp_path / "s", tol=0, max_runs=99)
    kept, model = len(hp.read_runs(tmp_path / "s")), Counted()
    with ThreadPoolExecutor(2) as pool:
        options = {"executor": pool, "asynchronous": asynchronous, "store": tmp_path / "s"}
        result = hp.cut_hdmr(model, SQUARE, tol=0, max_runs=kept + 3, **options)
    assert (result.runs, model.runs) == (kept + 3, 3)
    assert (model.points == lost[7]).all(axis=1).any()


def test_a_failure_raises_with_every_finished_run():
    model = Counted(lambda X: np.where(X[:, 0] > 0.8, np.nan, plane(X)))
    with pytest.raises(hp.ModelError, match="NaN") as caught:
        study(model)
    assert len(caught.value.runs.points) == np.sum(model.points[:, 0] <= 0.8)


def test_a_region_of_skipped_failures_is_reported_and_can_be_tried_again(tmp_path):
    options = {"store": tmp_path / "s", "on_failure": "skip"}
    broken = study(lambda X: np.where(X[:, 0] > 0.7, np.nan, plane(X)), **options)
    assert not broken.converged
    assert "fails in a region" in broken.message
    model = Counted()
    mended = study(model, retry_failed=True, **options)
    assert (mended.converged, mended.failures) == (True, ())
    assert model.runs == mended.runs - broken.runs + len(broken.failures)


def test_it_works_on_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        result = hp.cut_hdmr(plane, SQUARE, tol=0, max_runs=10, executor=pool, asynchronous=True)
    assert (result.runs, result.mean) == (10, pytest.approx(1.5, abs=0.01))


def test_options_that_cannot_work_are_refused_before_any_run():
    model = Counted()
    with pytest.raises(ValueError, match="needs an executor"):
        hp.cut_hdmr(model, SQUARE, asynchronous=True)
    with pytest.raises(ValueError, match="needs the store"):
        hp.cut_hdmr(model, SQUARE, retry_failed=True)
    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="needs cut_hdmr"):
        drive(Sampling(), model, executor=pool, asynchronous=True)
    assert not model.calls


def test_the_default_schedule_says_when_workers_were_idle():
    def slow(X):
        time.sleep(0.05)
        return plane(X)

    with ThreadPoolExecutor(16) as pool:
        result = hp.cut_hdmr(slow, SQUARE, tol=0, max_runs=5, executor=pool)
    assert "The 16 workers were idle" in result.message
    assert "batch_size=16, or pass asynchronous=True" in result.message


def test_a_running_study_publishes_its_progress(tmp_path):
    seen = []

    def model(X):
        seen.append(read_status(tmp_path / "s")[1])
        return plane(X) * (np.nan if len(seen) == 6 else 1)

    hp.cut_hdmr(model, SQUARE, store=tmp_path / "s", on_failure="skip", tol=0, max_runs=9)
    last = seen[-1]
    assert (last.done, last.failed, last.under_way, last.runs_left) == (7, 1, 1, 1)
    assert 0 < last.error < np.inf
