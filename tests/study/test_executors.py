import functools
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from sampling_study import SQUARE, Counted, Sampling, plane

from hdmr_plugin import ModelError, cut_hdmr
from hdmr_plugin.store.run_store import read_runs
from hdmr_plugin.study.ask_tell import ledger_of
from hdmr_plugin.study.driver import drive

PATIENCE = 60


class Unpicklable(Exception):
    def __init__(self, code, detail):
        super().__init__(f"{code}: {detail}")


def raising(X):
    raise Unpicklable(7, "mesh is inverted")


def dying(X):
    os._exit(9)


def test_runs_overlap_and_their_order_does_not_matter():
    together, turn, order = threading.Barrier(4), threading.Condition(), []

    def last_first(X):
        place = together.wait(PATIENCE)
        with turn:
            assert turn.wait_for(lambda: len(order) % 4 == 3 - place, PATIENCE)
            order.append(place)
            turn.notify_all()
        return plane(X)

    study, serial = Sampling(batch_size=4), Sampling()
    with ThreadPoolExecutor(4) as pool:
        drive(study, last_first, executor=pool)
    drive(serial, plane)
    np.testing.assert_array_equal(study._log.points, serial._log.points)


def test_after_a_failure_runs_under_way_are_kept_and_no_more_start(tmp_path):
    together, failed = threading.Barrier(3), threading.Event()

    study = Sampling(size=20)
    failure = ledger_of(study).failure

    def watched(*facts):
        failed.set()
        return failure(*facts)

    ledger_of(study).failure = watched

    def one_fails(X):
        if together.wait(PATIENCE) == 0:
            raise ArithmeticError("diverged")
        failed.wait(PATIENCE)
        return plane(X)

    model = Counted(one_fails)
    with ThreadPoolExecutor(3) as pool, pytest.raises(ModelError, match="diverged") as caught:
        drive(study, model, executor=pool, store=tmp_path / "s")
    assert model.runs == 3
    assert len(caught.value.runs.points) == read_runs(tmp_path / "s").y.count() == 2


@pytest.mark.slow
def test_a_process_pool_runs_models_and_its_own_faults_are_not_failed_runs(tmp_path):
    skipping = functools.partial(Sampling, on_failure="skip")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert drive(Sampling(), plane, executor=pool).mean == drive(Sampling(), plane).mean
        with pytest.raises(ModelError, match="mesh is inverted") as caught:
            drive(Sampling(), raising, executor=pool)
        assert "in raising" in str(caught.value.__cause__)
        with pytest.raises(Exception, match="top level of a module"):
            drive(skipping(), lambda X: X, executor=pool, store=tmp_path / "s")
        with pytest.raises(BrokenExecutor, match="A worker died"):
            drive(skipping(), dying, executor=pool, store=tmp_path / "s")
    assert read_runs(tmp_path / "s").empty


@pytest.mark.parametrize("executor", [4, ThreadPoolExecutor, "threads"])
def test_anything_else_is_refused_as_an_executor(executor):
    with pytest.raises(TypeError, match="executor must be"):
        drive(Sampling(), plane, executor=executor)


@pytest.mark.slow
def test_a_dask_cluster_outlives_a_worker_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    serial = Sampling()
    expected = drive(serial, plane)
    fatal, marker = serial._log.points[5], tmp_path / "killed"

    def model(X):
        if np.array_equal(X[0], fatal) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return X[:, 0] + 2 * X[:, 1]

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = drive(Sampling(batch_size=2), model, executor=client, store=tmp_path / "s")
        assert drive(Sampling(), model, executor=client.get_executor()).mean == expected.mean
        refilled = cut_hdmr(model, SQUARE, tol=0, max_runs=9, executor=client, asynchronous=True)
    assert (refilled.runs, refilled.mean) == (9, pytest.approx(1.5, abs=0.02))
    assert marker.exists()
    assert (result.mean, result.runs) == (expected.mean, len(read_runs(tmp_path / "s")))


def test_an_executor_whose_jobs_are_not_futures_serves():
    class Cluster:
        def submit(self, function, *args):
            asked = iter([False, True])
            return SimpleNamespace(done=lambda: next(asked), result=lambda: function(*args))

    assert drive(Sampling(1), plane, executor=Cluster()).mean == drive(Sampling(1), plane).mean


def test_a_models_exit_is_one_failed_run():
    model = Counted(lambda X: sys.exit(1) if model.runs == 2 else plane(X))
    with ThreadPoolExecutor(1) as pool:
        drive(study := Sampling(2, on_failure="skip"), model, executor=pool)
    assert ledger_of(study).log.reasons == {1: "raised SystemExit(1)"}


def test_an_exit_from_a_signals_handler_ends_the_study():
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit):
            drive(Sampling(on_failure="skip"), lambda X: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, before)
