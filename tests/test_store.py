import shutil
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sampling_study import SQUARE, Counted, Sampling, plane
from scipy import stats

from hdmr_plugin import ModelError, pointwise
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.problems import PROBLEMS
from hdmr_plugin.runs import Model, drive, read_runs
from hdmr_plugin.runs.log import Outcome
from hdmr_plugin.runs.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:The runs in .* are reused")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs ?#é.sqlite"


@pytest.fixture
def filled(store):
    drive(Sampling(), plane, store=store)
    return store


def assert_refused(store, match, model=plane, **options):
    before = store.read_bytes()
    with pytest.raises(ValueError, match=match) as caught:
        drive(Sampling(rounds=4, **options), model, store=store)
    assert str(store) in str(caught.value)
    assert store.read_bytes() == before
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("stop", [KeyboardInterrupt, ZeroDivisionError])
def test_a_broken_study_resumes_to_the_same_result_and_repeats_nothing(store, stop):
    good = []

    def until_the_seventh(x):
        if len(good) == 6:
            raise stop
        good.append(x)
        return x[0] + 2 * x[1]

    with pytest.raises((KeyboardInterrupt, ModelError)):
        drive(Sampling(batch_size=4), pointwise(until_the_seventh), store=store)
    model = Counted()
    assert drive(Sampling(), model, store=store).mean == drive(Sampling(), plane).mean
    assert model.runs == 12 - 6


def test_a_longer_study_pays_only_for_new_runs(filled):
    model = Counted()
    assert drive(Sampling(rounds=5), model, store=filled).runs == 20
    assert model.runs == 8


def test_skipped_failures_are_replayed_unless_failures_are_to_raise(store):
    def crashing(X):
        return np.where(X[:, 0] < 0.3, np.nan, plane(X))

    first = drive(Sampling(on_failure="skip"), crashing, store=store)
    repaired = Counted()
    again = drive(Sampling(on_failure="skip"), repaired, store=store)
    assert first.failures
    assert (again.mean, again.message, repaired.runs) == (first.mean, first.message, 0)
    assert drive(Sampling(), repaired, store=store).mean == drive(Sampling(), plane).mean


def test_a_model_that_never_worked_starts_afresh_once_repaired(store):
    with pytest.raises(ModelError, match="skipping is no use"):
        drive(Sampling(on_failure="skip"), lambda X: 1 / 0, store=store)
    assert not drive(Sampling(on_failure="skip"), plane, store=store).failures


def test_reusing_the_runs_of_another_function_warns(filled):
    with warnings.catch_warnings(action="error"):
        drive(Sampling(), plane, store=filled)
    with pytest.warns(RuntimeWarning, match="main model has changed"):
        drive(Sampling(), lambda X: -plane(X), store=filled)


def test_wrong_output_names_can_be_corrected(store):
    with pytest.raises(ValueError, match="named"):
        drive(Sampling(), Model(plane, ("u", "v")), store=store)
    drive(Sampling(), Model(plane, ("u",)), store=store)
    assert "u" in read_runs(store)


def test_points_that_differ_by_round_off_are_the_same_run(store):
    point = np.array([0.3, 0.7])
    with Store(store, SQUARE) as opened:
        opened.write(0, point[None], [Outcome.of(np.array(5.0))])
    with Store(store, SQUARE) as opened:
        assert opened.outcome(0, np.nextafter(point, 1)).value == 5
        assert opened.outcome(0, point + 1e-8) is None
        assert opened.outcome(1, point) is None


@pytest.mark.parametrize(
    ("laws", "match"),
    [
        ({"a": stats.uniform(0, 1), "c": stats.uniform(0, 1)}, "other inputs.*'c'"),
        ({"a": stats.uniform(0, 1), "b": stats.uniform(0, 1.001)}, "distribution of 'b'"),
        ({"a": stats.uniform(0, 1), "b": 0.5}, "distribution of 'b'"),
    ],
)
def test_a_store_for_other_inputs_is_refused(filled, laws, match):
    assert_refused(filled, match, inputs=as_inputs(laws))


def test_a_store_for_other_outputs_is_refused(store):
    drive(Sampling(), Model(plane, ("stress",)), store=store)
    assert_refused(store, "other outputs.*strain", Model(plane, ("strain",)))
    assert_refused(store, r"other outputs.*\(2,\)", lambda X: X)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) - 3000],
        lambda data: b"a,b,y\n1,2,3\n",
        lambda data: b"\n",
        lambda data: data[:4096] + bytes(len(data) - 4096),
        lambda data: b"[1.".join(data.rsplit(b"[0.", 1)),
    ],
    ids=["cut short", "text", "one byte", "zeroed", "one digit"],
)
def test_a_damaged_store_is_refused(filled, damage):
    filled.write_bytes(damage(filled.read_bytes()))
    assert_refused(filled, "damaged")


@pytest.mark.parametrize(
    ("pragma", "match"), [("user_version = 2", "newer"), ("application_id = 0", "not a run store")]
)
def test_a_database_of_another_kind_is_refused(filled, pragma, match):
    with closing(sqlite3.connect(filled)) as database:
        database.execute(f"PRAGMA {pragma}")
    assert_refused(filled, match)


def test_a_store_is_locked_against_other_processes_while_the_model_runs(filled):
    script = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    errors = []

    def model(X):
        other = subprocess.run([sys.executable, "-S", "-c", script, filled], capture_output=True)
        errors.append(other.stderr)
        return plane(X)

    drive(Sampling(rounds=4, batch_size=4), model, store=filled)
    assert b"locked" in errors[0]


def test_a_store_in_use_is_refused(filled):
    with Store(filled, SQUARE):
        assert_refused(filled, "in use by another process")


def test_an_unusable_path_is_refused_before_any_run(tmp_path):
    model = Counted()
    for path, match in [(tmp_path, "is a folder"), (tmp_path / "no" / "s", "folder does not")]:
        with pytest.raises(ValueError, match=match):
            drive(Sampling(), model, store=path)
    assert not model.calls


def test_runs_export_as_a_table(store):
    def model(X):
        return np.where(X[:, :1] < 0.2, np.nan, X * 2)

    result = drive(Sampling(on_failure="skip"), Model(model, ("u", "v")), store=store)
    runs = read_runs(store)
    assert list(runs.columns) == ["a", "b", "u", "v", "fidelity", "seconds", "failure"]
    assert len(runs) == result.runs
    np.testing.assert_array_equal(runs[["u", "v"]], model(runs[["a", "b"]].to_numpy()))
    assert (runs.failure != "").sum() == len(result.failures) > 0


KILLER = """
import os, random, signal, sys, time
from sampling_study import Sampling, plane
from hdmr_plugin.runs import drive

store, journal = sys.argv[1:]
for attempt in range(20):
    listening, telling = os.pipe()

    def model(X):
        with open(journal, "a") as file:
            print(attempt, X[0, 0], file=file)
        os.write(telling, b".")
        time.sleep(0.002)
        return plane(X)

    if (child := os.fork()) == 0:
        drive(Sampling(20, 10), model, store=store)
        os._exit(0)
    os.close(telling)
    os.read(listening, 1)
    time.sleep(random.uniform(0, 0.01))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_kill_9_costs_at_most_the_run_in_flight(store, tmp_path):
    journal = tmp_path / "journal"
    command = [sys.executable, "-c", KILLER, store, journal]
    subprocess.run(command, cwd=Path(__file__).parent, check=True)
    attempts, started = np.loadtxt(journal).T
    finished = started[:-1][np.diff(attempts) == 0]  # Another run followed in the same process.
    assert set(finished) <= set(read_runs(store).a)
    assert len(started) - len(set(started)) <= 20
    assert drive(Sampling(20, 10), plane, store=store).mean == drive(Sampling(20, 10), plane).mean


def test_a_version_1_store_still_opens(tmp_path):
    problem = PROBLEMS["ishigami"]
    store = shutil.copy(Path(__file__).parent / "fixtures" / "version-1.sqlite", tmp_path)
    runs = read_runs(store)
    points, good = runs[list(problem.inputs)].to_numpy(), runs.failure == ""
    assert 0 < good.sum() < len(runs)
    np.testing.assert_allclose(runs.y[good], problem.model(points[good]), atol=1e-12)
    with Store(store, as_inputs(problem.inputs)) as opened:
        assert all(opened.outcome(0, point) is not None for point in points)
