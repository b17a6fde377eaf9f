"""How a cut-HDMR study runs: options, budgets, ask and tell, failures."""

import subprocess
import sys

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import Akima1DInterpolator

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS

INPUTS = {"load": stats.uniform(), "span": stats.norm()}


def model(x):
    return np.exp(x[:, 0]) + x[:, 0] * x[:, 1]


def points_of(study, peek=False):
    points = []
    while not study.done:
        batch = study.ask()
        study.tell(batch, model(batch.points))
        points.append(batch.points)
        if peek and len(points) in (11, 15):
            assert "Not finished" in study.result().message
    return np.vstack(points)


def test_ask_and_tell_give_the_result_of_one_call_even_if_peeked_at():
    study = hp.CutHDMR(INPUTS)
    points_of(study, peek=True)
    told, called = study.result(), hp.cut_hdmr(model, INPUTS)
    assert (told.runs, told.mean, told.std) == (called.runs, called.mean, called.std)


def test_the_seed_alone_decides_the_points():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    loose = points_of(hp.CutHDMR(INPUTS, tol=5e-2))
    tight = points_of(hp.CutHDMR(INPUTS, tol=0, max_runs=30))
    assert len(loose) < len(tight) == 30
    assert np.array_equal(loose, tight[: len(loose)])
    assert not np.array_equal(tight, points_of(hp.CutHDMR(INPUTS, tol=0, max_runs=30, seed=1)))
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


@pytest.mark.parametrize("max_runs", [5, 6, 12])
def test_a_small_budget_is_kept_and_claims_nothing(max_runs):
    result = hp.cut_hdmr(model, INPUTS, max_runs=max_runs)
    assert (result.runs, result.converged) == (max_runs, False)
    assert "max_runs" in result.message


def test_batches_are_full():
    study = hp.CutHDMR(INPUTS, batch_size=8)
    while not study.done:
        batch = study.ask()
        assert batch.points.shape == (8, 2)
        study.tell(batch, model(batch.points))
    assert study.result().converged


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_runs": 4}, "max_runs=4 is too small"),
        ({"max_runs": 7.5}, "max_runs must be a whole"),
        ({"tol": -1}, "tol"),
        ({"tol": float("nan")}, "tol"),
        ({"tol": 0}, "max_runs must be given"),
        ({"seed": -1}, "seed"),
        ({"batch_size": 0}, "batch_size"),
        ({"interpolants": ["rbf"]}, "'rbf'"),
        ({"interpolants": [lambda nodes, values: np.sin]}, "pass through"),
        ({"inputs": [1.0, 2.0]}, "all fixed"),
        ({"model": ot.SymbolicFunction(["a"], ["a"])}, "takes 1 inputs"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, cause):
    arguments = {"model": lambda x: pytest.fail("the model was run"), "inputs": INPUTS}
    with pytest.raises((TypeError, ValueError), match=cause):
        hp.cut_hdmr(**arguments | options)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda x: np.array([np.nan]), "NaN"),
        (lambda x: np.zeros(3), "shape"),
        (lambda x: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failure_names_the_point_and_keeps_the_runs(fault, cause):
    seen = []

    def failing(x):
        seen.append(x[0])
        return fault(x) if len(seen) == 9 else model(x)

    with pytest.raises(hp.ModelError, match=cause) as failure:
        hp.cut_hdmr(failing, INPUTS)
    assert f"load={float(seen[-1][0])!r}" in str(failure.value)
    assert np.array_equal(failure.value.runs.values, model(np.array(seen[:8])))


def test_a_function_of_one_point_must_be_marked():
    with pytest.raises(hp.ModelError, match="pointwise"):
        hp.cut_hdmr(np.sum, INPUTS)
    assert hp.cut_hdmr(hp.pointwise(np.sum), INPUTS).mean == pytest.approx(0.5, abs=1e-3)


def test_chosen_and_own_interpolants_shape_the_cuts():
    result = hp.cut_hdmr(model, INPUTS, interpolants=["ipi", Akima1DInterpolator])
    assert result.mean == pytest.approx(np.e - 1, abs=1e-2 * result.std)
    assert {term.interpolant for term in result.increments[:2]} <= {"ipi", "Akima1DInterpolator"}


def test_importing_loads_no_optional_library():
    code = (
        "import sys, hdmr_plugin;"
        "print(*{'matplotlib', 'openturns', 'chaospy', 'dask'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", code]) == b""


def test_the_cuts_alone_give_a_fair_answer_and_no_false_certainty():
    problem = PROBLEMS["borehole"]
    assert problem.truth.error(hp.cut_hdmr(problem.model, problem.inputs, max_runs=17)) < 0.1
    problem = PROBLEMS["hidden_triple"]
    flat = hp.cut_hdmr(problem.model, problem.inputs, max_runs=7)
    assert (flat.converged, flat.error_estimate) == (False, np.inf)


def test_the_surrogate_matches_named_columns_by_name():
    result, point = hp.cut_hdmr(model, INPUTS), [[0.25, 2.0]]
    sample = ot.Sample([point[0][::-1]])
    sample.setDescription(["span", "load"])
    for table in (pd.DataFrame({"span": [2.0], "load": [0.25]}), sample, pd.DataFrame(point)):
        assert result.surrogate(table) == pytest.approx(model(np.array(point)), abs=1e-3)


def test_an_index_error_in_the_first_run_suggests_pointwise():
    with pytest.raises(hp.ModelError, match=r"hp\.pointwise"):
        hp.cut_hdmr(lambda x: x[0] * x[1], INPUTS)


@pytest.mark.parametrize("method", [hp.cut_hdmr, hp.compressed_hdmr])
def test_outputs_too_extreme_to_square_are_named(method):
    with pytest.raises(hp.ModelError, match="too large to square"):
        method(lambda x: 1e180 * model(x), INPUTS)
    result = method(lambda x: 1e-180 * model(x), INPUTS)
    assert not result.converged
    assert "must be rescaled" in result.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [hp.cut_hdmr, hp.compressed_hdmr])
def test_outputs_of_any_other_size_keep_their_indices(method):
    result = method(lambda x: np.outer(x @ [12**0.5, 2], [1e130, 1e-130, 1e-200]), INPUTS)
    np.testing.assert_allclose(result.total[:2], [[0.2, 0.8]] * 2, atol=1e-3)
    assert result.converged
    assert result.std[2] == 0
