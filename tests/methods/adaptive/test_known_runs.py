"""Known runs and stores: all inform the fit, and none may mislead it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sampling_study import Counted
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.known_design import KnownDesign
from hdmr_plugin.models.log import Outcome, RunLog
from hdmr_plugin.problems import PROBLEMS
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.study import known
from hdmr_plugin.study.ask_tell import ledger_of
from hdmr_plugin.study.resuming import needs_runs

pytestmark = pytest.mark.filterwarnings("ignore:The runs in .* are reused")

INPUTS = {"a": stats.uniform(0, 1), "b": stats.uniform(0, 2)}
X = np.random.default_rng(0).random((16, 2)) * [1, 2]
TOL = 0.04  # It takes only ten checks.


def model(x):
    return 3 * x[:, 0] + x[:, 1] ** 2


def counted(function=model, inputs=INPUTS, **options):
    """The result, and the runs that it really took."""
    function = Counted(function)
    return hp.cut_hdmr(function, inputs, **{"tol": TOL} | options), function.runs


def assert_right(result, width=1.0):
    variances = np.array([9 * width**2 / 12, 64 / 45])
    assert result.converged
    assert result.mean == pytest.approx(1.5 * width + 4 / 3, abs=0.01)
    total = dict(zip(result.names, np.ravel(result.total), strict=True))
    assert [total["a"], total["b"]] == pytest.approx(variances / variances.sum(), abs=0.01)


@pytest.fixture(scope="module")
def cold(tmp_path_factory):
    path = tmp_path_factory.mktemp("cold") / "runs.sqlite"
    return counted(store=path)[0], path


@pytest.fixture
def store(cold, tmp_path):
    return shutil.copy(cold[1], tmp_path)


def test_a_table_saves_runs_whatever_the_order_of_its_rows_and_columns(cold):
    result, runs = counted(known_runs=(X, model(X)), max_runs=9)
    assert_right(result)
    assert (result.runs, result.known_runs, len(result.points)) == (runs, 16, 16 + runs)
    assert runs < cold[0].runs / 2
    assert " 16 known runs were reused" in result.message
    table = pd.DataFrame({"note": "x", "b": X[:, 1], "a": X[:, 0], "y": model(X)})[::-1]
    study = hp.CutHDMR(INPUTS, known_runs=(table, table[["y"]]))
    np.testing.assert_array_equal(study.ask().points[0], result.points[16])


def test_a_result_and_a_store_give_the_same_known_runs(cold):
    turned = as_inputs({"b": INPUTS["b"], "a": INPUTS["a"]})
    for source in cold:
        runs = known.read_known_runs(source, turned, skip=False)
        np.testing.assert_array_equal([run.point for run in runs], cold[0].points[:, ::-1])
        np.testing.assert_array_equal([run.outcome.value for run in runs], cold[0].values)


@pytest.mark.parametrize(
    ("table", "match"),
    [
        ((pd.DataFrame(X, columns=["a", "c"]), model(X)), r"no column for \['b'\]"),
        ((X[:, :1], model(X)), r"shape \(n, 2\)"),
        ((X, model(X)[:-1]), "a row for each of the 16"),
        ((X + np.array([0, 5]), model(X)), "all 16 runs lie outside the range of b"),
        ((X * [np.nan, 1], model(X)), "NaN or infinity for 'a'"),
        ((X, np.append(model(X)[1:], np.nan)), "1 of the 16 rows of Y"),
        (X, r"must be \(X, Y\)"),
        ("no such file", "does not exist"),
    ],
)
def test_bad_known_runs_are_refused_at_once(table, match):
    with pytest.raises((ValueError, TypeError), match=match):
        hp.CutHDMR(INPUTS, known_runs=table)


def test_runs_outside_a_range_are_left_out_with_a_warning():
    with pytest.warns(RuntimeWarning, match=r"\d+ of 16 known runs .* outside the range of a"):
        hp.CutHDMR(INPUTS, known_runs=(X * [2, 1], model(X)))


def test_too_many_runs_are_thinned_and_the_bounds_of_a_range_are_within_it(monkeypatch):
    monkeypatch.setattr(known, "MOST_KNOWN_RUNS", 10)
    runs = [known.KnownRun(x, Outcome(np.array(1.0))) for x in (*X, *X, np.array([0, 2 + 1e-12]))]
    found = known.select(runs, as_inputs(INPUTS))
    assert (len(found.foreign), found.surplus, found.outside) == (10, 7, 0)


def test_named_outputs_are_matched_by_name():
    def named(x):
        return {"u": model(x), "v": x[:, 0]}

    table = pd.DataFrame(named(X))[["v", "u"]]
    result, _ = counted(named, known_runs=(X, table), max_runs=1)
    means = dict(zip(result.output_names, result.mean, strict=True))
    assert means == pytest.approx({"u": 1.5 + 4 / 3, "v": 0.5}, abs=0.02)
    assert "this model's" not in result.message


def test_runs_of_another_model_are_found_out():
    result, runs = counted(known_runs=(X, 1.1 * model(X)))
    assert not result.converged
    assert "do not seem to be this model's" in result.message
    assert runs < 15
    low, high = result.interval("mean")
    assert low < 1.5 + 4 / 3 < high


def test_runs_from_part_of_the_range_do_not_hide_the_rest():
    def bent(x):
        return model(x) + 20 * np.maximum(x[:, 0] - 0.6, 0) ** 2

    part = X * [0.5, 1]
    result, _ = counted(bent, known_runs=(part, bent(part)))
    assert result.converged
    assert result.mean == pytest.approx(1.5 + 4 / 3 + 20 * 0.4**3 / 3, abs=TOL * result.std)


def test_the_first_new_runs_go_where_a_table_has_a_hole():
    table = np.random.default_rng(2).random((300, 2)) * [1, 2]
    table = table[np.abs(table[:, 0] - 0.4) > 0.05]
    first = hp.CutHDMR(INPUTS, known_runs=(table, model(table)), batch_size=3).ask().points
    assert (np.abs(first[:, 0] - 0.4) < 0.05).any()


def design_of(points):
    log = RunLog(3)
    for point in points:
        log.add(point, np.array(0.0))
    return KnownDesign.of(log, len(log), as_inputs([stats.uniform()] * 3))


def test_only_a_design_that_fills_the_space_stands_in_for_cuts_and_checks():
    random = np.random.default_rng(1).random((60, 3))
    one_at_a_time = np.where(np.arange(60)[:, None] % 3 == np.arange(3), random, 0.5)
    assert (design_of(random).bare, design_of(random).credit > 30) == ([], True)
    assert design_of(random * [1, 0.7, 1]).bare == [1]
    assert design_of(random * [1, 1, 0] + [0, 0, 0.3]).bare == [2]
    assert not design_of(one_at_a_time).checks.any()
    twins = np.vstack([random, random + 1e-3]).clip(0, 1)
    assert np.sum(~design_of(random).checks) < 6 < 110 < np.sum(~design_of(twins).checks)
    diagonal = np.column_stack([random[:, :2], 0.9 * random[:, 0] + 0.1 * random[:, 2]])
    for points in (random * [1, 0.7, 1], one_at_a_time, diagonal, 0.5 + random / 10, random[:3]):
        assert design_of(points).credit == 0


def test_another_seed_builds_on_a_store_and_resumes_as_if_unbroken(cold, store, tmp_path):
    other = shutil.copy(store, tmp_path / "other.sqlite")
    unbroken, runs = counted(store=other, seed=1)
    assert_right(unbroken)
    assert (unbroken.runs, unbroken.known_runs) == (runs, cold[0].runs)
    assert counted(store=store, seed=1, max_runs=5)[1] == 5
    resumed, rest = counted(store=store, seed=1)
    np.testing.assert_array_equal(resumed.points, unbroken.points)
    assert (resumed.mean, resumed.message, rest) == (unbroken.mean, unbroken.message, runs - 5)
    first, runs = counted(store=store)
    assert (first.mean, first.message, runs) == (cold[0].mean, cold[0].message, 0)


def test_another_batch_size_keeps_the_runs_as_its_own(cold, store):
    result, runs = counted(store=store, batch_size=4, tol=0, max_runs=cold[0].runs + 4)
    assert (runs, result.runs, result.known_runs) == (4, cold[0].runs + 4, 0)


def test_a_store_serves_inputs_that_were_narrowed_and_reordered(cold, store):
    inputs = {"b": INPUTS["b"], "a": stats.uniform(0, 0.8)}
    result, _ = counted(lambda x: model(x[:, ::-1]), inputs, store=store)
    assert_right(result, width=0.8)
    inside = np.sum(cold[0].points[:, 0] <= 0.8)
    assert f"{inside} of {cold[0].runs} known runs were reused" in result.message


@pytest.mark.parametrize(("seed", "own"), [(0, 57), (5, 0)])
def test_a_store_of_the_first_release_is_reused_and_its_seed_recognised(tmp_path, seed, own):
    path = shutil.copy(Path(__file__).parents[2] / "fixtures" / "version-1.sqlite", tmp_path)
    ledger = ledger_of(hp.CutHDMR(PROBLEMS["ishigami"].inputs, seed=seed))
    with Store(path, ledger.inputs) as store:
        needs_runs(ledger, store)
    assert (len(ledger.log), ledger.runs(0)) == (57, own)


def test_skipped_failures_are_tried_again_on_request(tmp_path):
    def crashing(x):
        return np.where(x[:, 0] > 0.8, np.nan, model(x))

    options = {"store": tmp_path / "runs.sqlite", "on_failure": "skip"}
    broken, _ = counted(crashing, max_runs=12, **options)
    assert "retry_failed=True" in broken.message
    mended, runs = counted(retry_failed=True, **options)
    assert_right(mended)
    assert not mended.failures
    assert runs == mended.runs - 12 + len(broken.failures)
    assert (hp.read_runs(options["store"]).failure == "").all()
