import shutil
import signal
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from sampling_study import SQUARE, Counted, Sampling, plane
from scipy import stats

from hdmr_plugin import ModelError, Seed, pointwise
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.models.kinds import Model
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.problems import PROBLEMS
from hdmr_plugin.store.run_store import Store, read_runs
from hdmr_plugin.store.status import StudyProgress, read_status
from hdmr_plugin.study.driver import drive

pytestmark = pytest.mark.filterwarnings("ignore:The runs in .* are reused")
POINTS = np.array([[0.1, 0.2], [0.3, 0.4]])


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


@pytest.mark.parametrize("names", ["ac", "a", "abc"])
def test_a_store_for_other_input_names_is_refused(filled, names):
    assert_refused(filled, "other inputs", inputs=as_inputs(dict.fromkeys(names, stats.uniform())))


def test_a_store_without_runs_suits_any_inputs(store):
    with Store(store, as_inputs({"misspelt": stats.uniform()})):
        pass
    drive(Sampling(1), plane, store=store)
    assert list(read_runs(store))[:3] == ["a", "b", "y"]


def test_runs_follow_their_inputs_names_through_other_orders_and_laws(store):
    with Store(store, as_inputs({"a": stats.uniform(), "b": 2.0})) as opened:
        opened.write(0, np.array([[0.3, 2.0]]), [Outcome.of(np.array(5.0))])
    with Store(store, as_inputs({"b": stats.norm(2), "a": stats.uniform(0, 0.8)})) as opened:
        assert opened.outcome(0, np.array([2.0, 0.3])).value == 5
        assert opened.outcome(0, np.array([0.3, 2.0])) is None
        opened.write(0, np.array([[2.5, 0.1]]), [Outcome.of(np.array(7.0))])
    assert read_runs(store)[["a", "b", "y"]].to_numpy().tolist() == [[0.3, 2, 5], [0.1, 2.5, 7]]


@pytest.mark.parametrize("capacitance", [0.0, 2e-12])
def test_a_tiny_fixed_input_that_changes_makes_another_run(store, capacitance):
    with Store(store, as_inputs({"a": stats.uniform(), "c": 1e-12})) as opened:
        opened.write(0, np.array([[0.3, 1e-12]]), [Outcome.of(np.array(5.0))])
    with Store(store, as_inputs({"a": stats.uniform(), "c": capacitance})) as opened:
        assert opened.outcome(0, np.array([0.3, capacitance])) is None


def test_reordering_the_columns_of_an_unchanged_model_warns(filled):
    with Store(filled, as_inputs({"b": stats.uniform(), "a": stats.uniform()})) as opened:
        with warnings.catch_warnings(action="error"):
            opened.adopt(None, [None], by_name=True)
        with pytest.warns(RuntimeWarning, match=r"columns in the order \['a', 'b'\]"):
            opened.adopt(None, [None], by_name=False)


def test_categories_are_kept_by_label_and_seeds_as_integers(store):
    outcomes = [Outcome.of(np.array(value)) for value in (1.0, 2.0)]
    with Store(store, as_inputs({"wood": ["oak", "ash"], "seed": Seed()})) as opened:
        opened.write(0, np.array([[0.0, 7], [1, 2**31 - 1]]), outcomes)
    with Store(store, as_inputs({"wood": ["ash", "elm"], "seed": Seed()})) as opened:
        (run,) = opened.ended()
        assert (run.point.tolist(), run.outcome.value) == ([0, 2**31 - 1], 2)
        assert opened.write(0, np.array([[1.0, 7]]), outcomes[:1]) == [3]
    runs = read_runs(store)
    assert runs.wood.tolist() == ["oak", "ash", "elm"]
    assert runs.seed.astype(str).tolist() == ["7", "2147483647", "7"]


def test_outputs_keep_their_shape(store):
    field = np.arange(6.0).reshape(2, 3)
    with Store(store, SQUARE) as opened:
        opened.write(0, POINTS[:1], [Outcome.of(field)])
    with Store(store, SQUARE) as opened:
        np.testing.assert_array_equal(opened.outcome(0, POINTS[0]).value, field)
        with pytest.raises(ValueError, match=r"3, 2\).*2, 3\)"):
            opened.write(0, POINTS[1:], [Outcome.of(field.T)])
    assert read_runs(store)["y[1,0]"].tolist() == [3]


def test_named_outputs_are_matched_by_name(store):
    values = np.array([1.0, 2.0])
    with Store(store, SQUARE) as opened:
        opened.write(0, POINTS[:1], [Outcome.of(values, names=("u", "v"))])
    with Store(store, SQUARE) as opened:
        assert opened.outcome(0, POINTS[0]).names == ("u", "v")
        with pytest.raises(ValueError, match="with 'w' and without 'v'"):
            opened.write(0, POINTS[1:], [Outcome.of(values, names=("u", "w"))])
        opened.write(0, POINTS[1:], [Outcome.of(values, names=("v", "u"))])
    assert read_runs(store).u.tolist() == [1, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="names POSIX signals")
@pytest.mark.parametrize("interrupted", [KeyboardInterrupt, BrokenPipeError, None])
@pytest.mark.parametrize(
    ("reason", "from_outside"),
    [
        (f"was ended by a signal ({signal.strsignal(15)}) (logs in x)", True),
        ("exited with status 137 (logs in x)", True),
        ("raised CalledProcessError(-15, ['solver'])", True),
        (f"was ended by a signal ({signal.strsignal(11)})", False),
        ("exited with status 1", False),
    ],
)
def test_a_signal_that_ends_the_call_too_leaves_no_failure(
    store, reason, from_outside, interrupted
):
    with suppress(KeyboardInterrupt, BrokenPipeError), Store(store, SQUARE) as opened:
        opened.write(0, POINTS[:1], [Outcome(None, reason)])
        if interrupted:
            raise interrupted
    assert read_runs(store).empty == (from_outside and interrupted is KeyboardInterrupt)
    for _ in range(2):
        with Store(store, SQUARE) as opened:
            assert (opened.outcome(0, POINTS[0]) is None) == bool(from_outside and interrupted)
            opened.write(0, POINTS[1:], [Outcome.of(np.array(1.0))])


def test_a_store_is_read_while_it_is_written(store):
    with Store(store, SQUARE) as opened:
        opened.write(0, POINTS, [Outcome.of(np.array(1.0)), Outcome(None, "crashed")])
        opened.publish(StudyProgress(1, 1, 3, 0.2, 0.01, np.int64(40), 4, 90.0))
        state, progress = read_status(store)
        assert read_runs(store).failure.tolist() == ["", "crashed"]
        opened.write(0, POINTS[1:], [Outcome.of(np.array(2.0))])
    assert state == "running"
    assert str(progress) == (
        "1 run done, 3 under way, 1 failed; error estimate 0.2 (tol 0.01); "
        "about 40 runs and 15 min left"
    )
    assert read_status(store) == ("ended", StudyProgress(2, 0, 0, 0.2, 0.01, 0, 4, 90.0))
    assert list(store.parent.iterdir()) == [store]


def test_a_writer_that_lost_its_lock_stops_instead_of_overwriting(store):
    first = Store(store, SQUARE)
    first._writer._connection.rollback()  # As if it had been frozen just after a commit.
    with Store(store, SQUARE) as second:
        second.write(0, POINTS[:1], [Outcome.of(np.array(1.0))])
    with pytest.raises(ValueError, match="taken over"), first:
        first.write(0, POINTS[1:], [Outcome.of(np.array(2.0))])
    assert read_runs(store).y.tolist() == [1]


def test_a_store_for_other_outputs_is_refused(store):
    drive(Sampling(), Model(plane, ("stress",)), store=store)
    assert_refused(store, "other outputs.*strain", Model(plane, ("strain",)))
    assert_refused(store, r"other outputs.*shape \(1, 2\)", lambda X: X)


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
from hdmr_plugin.study.driver import drive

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
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    attempts, started = np.loadtxt(journal).T
    finished = started[:-1][np.diff(attempts) == 0]  # Another run followed in the same process.
    assert set(finished) <= set(read_runs(store).a)
    assert len(started) - len(set(started)) <= 20
    assert drive(Sampling(20, 10), plane, store=store).mean == drive(Sampling(20, 10), plane).mean


def test_a_version_1_store_still_opens(tmp_path):
    problem = PROBLEMS["ishigami"]
    store = shutil.copy(Path(__file__).parents[1] / "fixtures" / "version-1.sqlite", tmp_path)
    runs = read_runs(store)
    points, good = runs[list(problem.inputs)].to_numpy(), runs.failure == ""
    assert 0 < good.sum() < len(runs)
    np.testing.assert_allclose(runs.y[good], problem.model(points[good]), atol=1e-12)
    with Store(store, as_inputs(problem.inputs)) as opened:
        assert all(opened.outcome(0, point) is not None for point in points)


def test_a_column_that_a_user_adds_does_no_harm(tmp_path):
    drive(Sampling(1), plane, store=(path := tmp_path / "runs"))
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute("ALTER TABLE runs ADD COLUMN remark TEXT")
    drive(Sampling(2), model := Counted(), store=path)
    assert (model.runs, len(read_runs(path))) == (4, 8)
