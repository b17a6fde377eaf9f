"""What `compare` measures, and how fairly it runs the rivals."""

import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Barrier
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hdmr_adapters.comparison import compare, plot
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS, WIDE_MODELS, Problem, Truth


def product(x):
    return 7 + x[:, 0] + 2 * x[:, 1] + 3 * x[:, 0] * x[:, 1]


# A normal and a uniform of variance 1/3: the terms have variances 1, 4/3 and 3.
TRUTH = Truth(7, np.sqrt(16 / 3), np.array([3, 4]) / 16, np.array([12, 13]) / 16)
PRODUCT = Problem(product, {"a": stats.norm(), "b": stats.uniform(-1, 2)}, TRUTH)


def answering(answer, *_):
    return answer


def row_of(answer, problem=PRODUCT, **options):
    return compare(problem, [8], methods=partial(answering, answer), **options).iloc[0]


def sum_of(laws):
    variances = np.array([law.var() for law in laws])
    shares = variances / variances.sum()
    truth = Truth(sum(law.mean() for law in laws), np.sqrt(variances.sum()), shares, shares)
    return Problem(partial(np.sum, axis=1), laws, truth)


@pytest.mark.slow
def test_every_method_keeps_to_the_budget_and_is_scored_rightly():
    table = compare(PRODUCT, [2, 40])
    small, large = (table[table.budget == budget].set_index("method") for budget in (2, 40))
    assert (table.runs <= table.budget).all()
    assert np.isnan(small.error["salib"])
    assert "at least 8" in small.note["salib"]
    assert large.error.drop("salib").max() < 1e-2 < large.error["salib"]
    assert (
        large.q2[["cut_hdmr", "fit_hdmr", "openturns", "chaospy", "gaussian_process"]].min() > 0.999
    )
    assert "scikit-learn" in large.versions["gaussian_process"]
    figure = plot(table)
    assert [line.get_label() for line in figure.axes[0].lines] == list(
        table.dropna(subset="error").method.unique()
    )
    plt.close(figure)


def test_the_released_columns_come_first():
    released = ["method", "budget", "seed", "runs", "error", "seconds", "note"]
    assert list(row_of(TRUTH).index[:7]) == released


def test_each_error_has_its_column():
    off = Truth(7 + TRUTH.std / 10, 0.8 * TRUTH.std, TRUTH.first_order + 0.3, TRUTH.total - 0.05)
    errors = row_of(off)[["mean_error", "std_error", "first_order_error", "total_error", "error"]]
    assert list(errors) == pytest.approx([0.1, 0.2, 0.3, 0.05, 0.3])


def test_a_statistic_that_is_not_given_is_not_scored_as_right():
    row = row_of(replace(TRUTH, total=None))
    assert row.mean_error == 0
    assert row[["error", "total_error", "q2", "coverage"]].isna().all()
    assert "no total" in row.note


def test_a_surrogate_and_intervals_are_scored():
    def interval(name):
        true = getattr(TRUTH, name) + (name == "total")
        return true - 0.01, true + 0.01

    additive = SimpleNamespace(**vars(TRUTH), surrogate=lambda x: 7 + x @ [1, 2], interval=interval)
    row = row_of(additive)
    assert row.q2 == pytest.approx(7 / 16, abs=0.02)
    assert row.coverage == pytest.approx(4 / 6)
    assert np.isnan(row_of(additive, test_runs=0).q2)


def test_an_own_method_runs_under_a_built_in_name_and_is_counted():
    calls = []

    def greedy(model, inputs, budget, seed):
        calls.append((inputs, budget, seed))
        model(np.zeros((budget + seed, 2)))
        return TRUTH

    table = compare(PRODUCT, [5], methods={"openturns": greedy}, seeds=2)
    assert calls == [(PRODUCT.inputs, 5, 0), (PRODUCT.inputs, 5, 1)]
    assert list(table.runs) == [5, 6]
    assert list(table.note.str.contains("over the budget")) == [False, True]


def test_problems_are_labelled():
    table = compare(["ishigami", "resonance", PRODUCT, PRODUCT], [32], methods="salib", test_runs=0)
    assert list(table.problem) == ["ishigami", "resonance", "product", "product 2"]
    assert compare({"mine": PRODUCT}, [8], methods="salib").problem.item() == "mine"


def test_the_error_of_a_reference_run_is_kept_and_marked():
    reference = hp.reference_sobol(product, PRODUCT.inputs, n=256)
    assert Truth.of(reference).standard_error == pytest.approx(
        reference.error_estimate / 1.96, 1e-3
    )
    limited = row_of(TRUTH, replace(PRODUCT, truth=reference))
    assert limited.error > 0
    assert limited.truth_limited
    assert "truth" in limited.note
    assert not row_of(TRUTH).truth_limited


def test_a_missing_truth_is_computed_within_its_runs_and_its_standard_error():
    runs = []

    def counted(x):
        runs.append(len(x))
        return product(x)

    row = row_of(TRUTH, Problem(counted, PRODUCT.inputs), truth_runs=2**17, test_runs=0)
    assert sum(runs) <= 2**17
    assert 0 < row.error < 3 * row.truth_error < 0.01
    assert row.truth_limited


@pytest.mark.slow
def test_a_truth_is_computed_for_hundreds_of_inputs():
    known = WIDE_MODELS["reaction_yield"]
    assert row_of(known.truth, replace(known, truth=None)).error < 0.005


def test_a_function_of_uqtestfuns_is_taken_as_it_is():
    uqtestfuns = pytest.importorskip("uqtestfuns")

    def known(model, inputs, budget, seed):
        assert inputs["X1"].ppf(0.75) == pytest.approx(np.pi / 2)
        assert inputs["X2"].var() == pytest.approx(np.pi**2 / 3)
        return PROBLEMS["ishigami"].truth

    row = compare(uqtestfuns.Ishigami(), [8], methods=known).iloc[0]
    assert row.problem == "Ishigami"
    assert row.error < 1e-3


@pytest.mark.parametrize("rival", ["openturns", "chaospy"])
@pytest.mark.parametrize(
    "laws",
    [
        [stats.beta(2, 5), stats.triang(0.3), stats.gamma(2, scale=0.1)],
        [stats.bernoulli(0.3), stats.poisson(2), stats.lognorm(0.4)],
        [stats.bernoulli(0.3), stats.randint(0, 3)],
    ],
    ids=["continuous", "mixed", "discrete"],
)
def test_chaos_has_the_laws_own_polynomials(rival, laws):
    pytest.importorskip(rival)
    assert compare(sum_of(laws), [40], methods=rival).error.item() < 1e-6


@pytest.mark.parametrize("rival", ["openturns", "chaospy"])
def test_chaos_has_hermite_polynomials_in_the_normal_scores_too(rival):
    pytest.importorskip(rival)
    shares = np.array([0.2, 0, 0.8])
    inputs = [stats.lognorm(1), 5.0, stats.lognorm(2)]
    logs = Problem(lambda x: np.log(x[:, 0] * x[:, 2]), inputs, Truth(0, 5**0.5, shares, shares))
    assert compare(logs, [24], methods=rival).error.item() < 1e-6


@pytest.mark.slow
def test_the_rivals_take_hundreds_of_inputs():
    def model(x):
        return x[:, 7] + x[:, 90] + x[:, 7] * x[:, 90]

    first, total = np.outer([1 / 3, 2 / 3], np.isin(range(150), [7, 90]))
    problem = Problem(model, [stats.norm()] * 150, Truth(0, 3**0.5, first, total))
    table = compare(problem, [100], methods=["openturns", "gaussian_process"]).set_index("method")
    assert table.error["openturns"] < 1e-6
    assert table.q2["gaussian_process"] > 0.1


@pytest.mark.slow
def test_processes_and_dask_give_the_same_table():
    distributed = pytest.importorskip("distributed")
    uqtestfuns = pytest.importorskip("uqtestfuns")
    problems = ["hidden_pairs", PRODUCT, uqtestfuns.Ishigami()]
    run = partial(compare, problems, [128], methods="salib", seeds=2, truth_runs=2**12)
    alone = run().drop(columns="seconds")
    cluster = partial(distributed.Client, processes=False, n_workers=1, dashboard_address=None)
    for start in partial(ProcessPoolExecutor, 1), cluster:
        with start() as executor:
            pd.testing.assert_frame_equal(run(executor=executor).drop(columns="seconds"), alone)


def test_threads_keep_their_own_warnings():
    together, filters = Barrier(2, timeout=60), list(warnings.filters)

    def doubtful(model, inputs, budget, seed):
        together.wait()
        warnings.warn(f"seed {seed}", stacklevel=1)
        together.wait()
        return TRUTH

    with ThreadPoolExecutor(2) as pool:
        table = compare(PRODUCT, [8], methods=doubtful, seeds=2, executor=pool)
    assert list(table.note) == ["seed 0", "seed 1"]
    assert warnings.filters == filters


def test_a_fault_names_its_row_and_keeps_the_others():
    def brittle(model, inputs, budget, seed):
        return TRUTH if seed < 2 else 1 / 0

    with pytest.raises(ZeroDivisionError, match=r"'brittle' on 'product'.* seed 2") as caught:
        compare(PRODUCT, [8], methods=brittle, seeds=3)
    assert list(caught.value.table.seed) == [0, 1]


def test_a_failing_model_is_not_taken_for_a_small_budget():
    broken = Problem(lambda x: x[:, 0] * np.nan, PRODUCT.inputs, PRODUCT.truth)
    with pytest.raises(ValueError, match="finite"):
        compare(broken, [40], methods=["isk_gsa"], test_runs=0)


def test_misuse_is_named():
    with pytest.raises(ValueError, match="borehole"):
        compare("bore hole")
    with pytest.raises(ValueError, match="'kriging'"):
        compare("borehole", methods=["kriging"])
    with pytest.raises(ValueError, match="truth must be"):
        compare(Problem(PRODUCT.model, {"a": stats.norm()}, PRODUCT.truth))
    with pytest.raises(ValueError, match="two methods are called 'answering'"):
        compare(PRODUCT, methods=[partial(answering, 1), partial(answering, 2)])
    with pytest.raises(ValueError, match="constant"):
        compare(Problem(lambda x: 0 * x[:, 0], PRODUCT.inputs), truth_runs=2**10)
    with pytest.raises(TypeError, match="dict has no mean"):
        row_of(vars(TRUTH))
    with pytest.raises(ValueError, match="total has 1 values, not 2"):
        row_of(replace(TRUTH, total=0.5))
