import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.methods.isk.isk_gsa import isk_gsa
from hdmr_plugin.methods.isk.sequential import isk_sequential
from hdmr_plugin.problems import PROBLEMS

pytestmark = pytest.mark.filterwarnings("error")

BOX = [stats.uniform(-1, 2)] * 3
# Of `twisted`: its three terms have the variances 1/3, 4/9 and 1/12.
FIRST, TOTAL = np.array([12, 0, 3]) / 31, np.array([28, 16, 3]) / 31


def twisted(X):
    return X[:, 0] + 2 * X[:, 0] * X[:, 1] + 0.5 * X[:, 2]


def box(n, d=3, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, d))


def holds(result, name, truth, level=0.95):
    low, high = result.interval(name, level)
    return (low <= truth) & (truth <= high)


@pytest.mark.parametrize(
    ("name", "runs"), [("borehole", 200), ("ishigami", 300), ("friedman", 300), ("sobol_g", 400)]
)
def test_known_inputs_give_every_index_closely(name, runs):
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    X = np.column_stack([law.rvs(runs, random_state=rng) for law in problem.inputs.values()])
    result = isk_gsa(X, problem.model(X), inputs=problem.inputs)
    assert problem.truth.error(result) < 0.005
    assert result.converged
    assert result.names == tuple(problem.inputs)


def test_without_inputs_the_columns_stand_for_their_laws():
    X = box(1000)
    result = isk_gsa(X, twisted(X))
    assert result.first_order == pytest.approx(FIRST, abs=0.03)
    assert result.total == pytest.approx(TOTAL, abs=0.03)
    assert result.second_order[0] == pytest.approx([0, 16 / 31, 0], abs=0.03)
    assert result.dependent == ()
    assert np.array_equal(result.interval("total_full"), result.interval("total"))


@pytest.mark.slow
def test_intervals_cover_and_are_not_idle():
    tables = (box(150, seed=seed) for seed in range(20))
    results = [isk_gsa(X, twisted(X)) for X in tables]
    assert np.mean([holds(result, "total", TOTAL) for result in results]) >= 0.85
    assert np.mean([holds(result, "total", TOTAL, level=0.3) for result in results]) <= 0.6


def test_an_interaction_without_main_effects_is_found_among_twelve_inputs():
    X = box(300, d=12)
    result = isk_gsa(X, X[:, 2] * X[:, 7] * X[:, 11], inputs=BOX * 4)
    assert result.total == pytest.approx(np.eye(12)[[2, 7, 11]].sum(axis=0), abs=0.005)
    assert result.first_order.max() < 0.005


def test_a_jump_is_located():
    X = box(400, d=2)
    result = isk_gsa(X, (X[:, 0] > 0.2) * X[:, 1], inputs=BOX[:2])
    assert result.total == pytest.approx([0.6, 1], abs=0.01)
    assert result.unexplained < 0.005  # Smooth functions alone leave over 0.01.


@pytest.mark.slow
def test_noise_is_reported_and_not_shared_out():
    X = box(2000)
    noise = np.random.default_rng(1).normal(0, np.sqrt(31 / 36 / 3), 2000)
    with pytest.warns(UserWarning, match="unexplained"):
        result = isk_gsa(X, twisted(X) + noise, inputs=BOX)
    assert result.unexplained == pytest.approx(0.25, abs=0.03)
    assert result.total == pytest.approx(0.75 * TOTAL, abs=0.03)


@pytest.mark.slow
def test_effects_too_intricate_for_the_runs_are_flagged_and_covered():
    X = box(300)
    y = np.sin(20 * np.pi * X[:, 0]) * np.sin(20 * np.pi * X[:, 1])
    with pytest.warns(UserWarning, match="cannot support total"):
        result = isk_gsa(X, y, inputs=BOX)
    assert not result.converged
    assert (result.interval("total")[1][:2] > 0.9).all()


def test_repeated_rows_do_not_pass_for_a_good_fit():
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat(np.arange(120), 10))
    with pytest.warns(UserWarning, match="unexplained"):
        result = isk_gsa(box(120)[rows], rng.normal(size=120)[rows])
    assert result.unexplained > 0.75
    assert result.effective_sample_size == pytest.approx(120)


def test_scatter_among_repeats_is_noise():
    X = np.repeat(box(200), 5, axis=0)
    noise = np.random.default_rng(1).normal(0, np.sqrt(31 / 36), len(X))
    with pytest.warns(UserWarning, match="unexplained"):
        result = isk_gsa(X, twisted(X) + noise, inputs=BOX)
    assert result.unexplained == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("order", ["sorted", "halton"])
def test_an_orderly_table_is_not_taken_for_a_chain(order):
    X = box(300)[np.argsort(box(300)[:, 0])]
    if order == "halton":
        X = stats.qmc.Halton(8, scramble=False).random(300)[:, 5:] * 2 - 1
    assert isk_gsa(X, twisted(X)).effective_sample_size > 200


def test_groups_and_constant_columns():
    X = np.column_stack([box(200), np.full(200, 7.0)])
    groups = {"pair": [0, 1], "third": [2], "fixed": [3]}
    result = isk_gsa(X, twisted(X), inputs=[*BOX, 7.0], groups=groups)
    assert result.first_order == pytest.approx([28 / 31, 3 / 31, 0], abs=1e-3)
    assert result.total[2] == 0
    assert isk_gsa(X, twisted(X)).total[3] == 0


def test_frames_with_categories_and_counts():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "steel": rng.choice(["a", "b", "c"], 300),
            "bolts": rng.integers(1, 4, 300),
            "load": rng.uniform(-1, 1, 300),
        }
    )
    y = (X.steel.map({"a": 1, "b": -2, "c": 1}) * X.bolts + 3 * X.load).rename("stress")
    laws = {"load": BOX[0], "steel": stats.randint(0, 3), "bolts": stats.randint(1, 4)}
    result = isk_gsa(X, y, inputs=laws)
    assert (result.names, result.output_names) == (("steel", "bolts", "load"), ("stress",))
    assert result.total == pytest.approx(np.array([28, 4, 9]) / 37, abs=1e-3)
    assert isk_gsa(X, y).total == pytest.approx(result.total, abs=0.06)


def test_a_small_factorial_grid():
    X = np.tile([[-1, -1], [-1, 1], [1, -1], [1, 1]], (10, 1))
    result = isk_gsa(X, 2 * X[:, 0] + X[:, 0] * X[:, 1])
    assert result.total == pytest.approx([1, 0.2], abs=1e-3)


def test_openturns_samples_lend_their_names():
    X = ot.Sample(box(100))
    X.setDescription(["a", "b", "c"])
    result = isk_gsa(X, ot.SymbolicFunction(["a", "b", "c"], ["a + b"])(X), inputs=BOX)
    assert result.names == ("a", "b", "c")
    assert np.ravel(result.total) == pytest.approx([0.5, 0.5, 0], abs=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1e-170, 0), (1e170, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    X = box(100)
    result = isk_gsa(X, offset + scale * twisted(X), inputs=BOX)
    assert result.total == pytest.approx(TOTAL, abs=1e-3)
    assert result.std == pytest.approx(scale * np.sqrt(31 / 36), rel=1e-3, abs=0)


def test_outputs_through_time():
    X, times = box(200), np.linspace(0, 2, 41)
    Y = np.outer(X[:, 0], times) + np.outer(X[:, 1] * X[:, 2], times**2)
    result = isk_gsa(X, pd.DataFrame(Y, columns=times), inputs=BOX)
    parts = np.array([times**2 / 3, times**4 / 9, times**4 / 9])
    variances = parts[0] + parts[1]
    assert result.constant.tolist() == [True] + [False] * 40
    assert np.isnan(result.total[0]).all()
    assert result.total[1:] == pytest.approx((parts[:, 1:] / variances[1:]).T, abs=1e-3)
    aggregated = parts.sum(axis=1) / variances.sum()
    low, high = result.aggregated_interval("total")
    assert result.aggregated("total") == pytest.approx(aggregated, abs=1e-3)
    assert ((low < aggregated) & (aggregated < high)).all()
    line = result.plot("time").axes[1].lines[0]
    assert np.array_equal(line.get_xydata(), np.c_[times, result.total[:, 0]], equal_nan=True)


def test_a_constant_output_has_no_indices():
    result = isk_gsa(box(50), np.full(50, 0.1))
    assert (result.mean, result.std, result.constant) == (0.1, 0, True)
    assert np.isnan(result.first_order).all()
    assert "constant" in str(result)


@pytest.mark.parametrize("inputs", [BOX, None])
def test_a_target_gives_the_indices_under_another_law(inputs):
    X = box(600)
    result = isk_gsa(X, twisted(X), inputs=inputs, target=[BOX[0], stats.uniform(0, 1), BOX[0]])
    # There the model is 2 x1 + 2 x1 (x2 - 1/2) + x3 / 2, with variances 4/3, 1/9 and 1/12.
    assert result.total == pytest.approx(np.array([52, 4, 3]) / 55, abs=0.003)
    assert result.effective_sample_size == pytest.approx(300, rel=0.2)


@pytest.mark.parametrize(
    ("law", "cause"),
    [(stats.uniform(0, 0.4), "effective sample size"), (stats.uniform(-1.2, 2.4), "beyond")],
)
def test_a_target_that_the_runs_do_not_cover_is_flagged(law, cause):
    X = box(300)
    with pytest.warns(UserWarning, match=cause):
        assert not isk_gsa(X, twisted(X), inputs=BOX, target=[law] * 3).converged


def test_inputs_that_the_rows_contradict_are_flagged():
    X = box(300)
    with pytest.warns(UserWarning, match=r"\['x2'\] do not follow"):
        isk_gsa(X, twisted(X), inputs=[BOX[0], stats.norm(), BOX[0]])


@pytest.mark.parametrize("inputs", [[stats.norm()] * 2, None])
def test_the_printed_estimator_on_the_papers_example(inputs):
    X = stats.norm.ppf(sobol_engine(2, 0).random(1024))
    result = isk_gsa(X, X @ [2, 1], inputs=inputs, estimator="paper")
    assert result.first_order == pytest.approx([0.8, 0.2], abs=0.02)
    assert result.total == pytest.approx([0.8, 0.2], abs=0.02)


def test_the_printed_estimator_follows_its_equations_and_owns_up_to_its_bias():
    problem = PROBLEMS["ishigami"]
    X = np.pi * box(300)
    y = problem.model(X)
    result = isk_gsa(X, y, inputs=problem.inputs, estimator="paper")
    kernel = stats.norm.pdf(X[:, None] - X, scale=1.06 * np.pi / np.sqrt(3) * 300**-0.2)
    first, others = kernel[:, :, 1], kernel[:, :, 0] * kernel[:, :, 2]
    explained = [np.var(weights @ y / weights.sum(axis=1)) / y.var() for weights in (first, others)]
    assert result.first_order[1] == pytest.approx(explained[0], abs=1e-6)
    assert result.total[1] == pytest.approx(1 - explained[1], abs=1e-6)
    assert not result.converged
    assert holds(result, "first_order", problem.truth.first_order.clip(0)).all()


def test_bad_rows_are_counted_or_dropped():
    X = box(100)
    y = twisted(X)
    X[3, 0], y[[3, 5, 8]] = np.nan, np.inf
    with pytest.raises(ValueError, match="3 of 100 rows"):
        isk_gsa(X, y)
    result = isk_gsa(X, y, inputs=BOX, on_failure="skip")
    assert result.total == pytest.approx(TOTAL, abs=1e-3)
    assert "3 rows" in result.message


X50, Y50 = box(50), twisted(box(50))


@pytest.mark.parametrize(
    ("X", "Y", "options", "cause"),
    [
        (X50[:6], Y50[:6], {}, "too few rows"),
        (np.repeat(box(6, d=4), 9, axis=0), np.repeat(Y50[:6], 9), {}, "too few distinct rows"),
        (X50, Y50[:-1], {}, "differ in length"),
        (X50.T, Y50, {}, "X.* transposed"),
        (X50, np.array([Y50, Y50]), {}, "Y.* transposed"),
        (X50[:, [0, 1, 0]], Y50, {}, r"\['x1', 'x3'\] are duplicates"),
        (np.c_[X50, X50[:, 0] - 2 * X50[:, 2]], Y50, {}, r"\['x1', 'x3', 'x4'\].*collinear"),
        (np.c_[X50, np.exp(X50[:, 1])], Y50, {}, "function of the other"),
        (np.ones((50, 2)), Y50, {}, "every column"),
        (pd.DataFrame({"id": [f"run {k}" for k in range(50)]}), Y50, {}, "'id'.*not numeric"),
        (pd.DataFrame(X50), pd.Series(Y50)[::-1], {}, "different orders"),
        (X50, Y50 + 1j, {}, "real numbers"),
        (X50, Y50, {"inputs": BOX[:2]}, "inputs describes 2"),
        (X50, Y50, {"target": ["normal"] * 3}, "target: 'x1'"),
        (X50, Y50, {"inputs": [*BOX[:2], hp.Seed()]}, "'x3' is a Seed"),
        (X50, [[1, 2]] * 49 + [[1]], {}, "one shape for each run"),
        (X50, Y50, {"estimator": "best"}, "estimator"),
    ],
)
def test_bad_tables_name_their_cause(X, Y, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        isk_gsa(X, Y, **options)


def test_the_same_seed_gives_the_same_result_and_the_table_is_left_alone():
    X, y = X50.copy(), Y50.copy()
    assert isk_gsa(X, y).to_frame().equals(isk_gsa(X, y).to_frame())
    assert np.array_equal(X, X50)
    assert np.array_equal(y, Y50)


def test_a_result_survives_saving(tmp_path):
    result = isk_gsa(X50, np.c_[Y50, np.ones(50)])
    result.save(tmp_path / "table.hdmr")
    assert hp.load(tmp_path / "table.hdmr").to_frame().equals(result.to_frame())


def test_a_sequence_stops_once_the_indices_settle_and_resumes_from_a_store(tmp_path):
    problem, calls = PROBLEMS["ishigami"], []

    def model(X):
        calls.append(len(X))
        return problem.model(X)

    options = {"batch_size": 32, "store": tmp_path / "runs.db"}
    result = isk_sequential(model, problem.inputs, **options)
    assert result.converged
    assert problem.truth.error(result) < 0.01
    assert result.runs == sum(calls) <= 256
    assert isk_sequential(model, problem.inputs, **options).runs == sum(calls)


@pytest.mark.parametrize("tol", [0, 1e-3])
def test_a_sequence_keeps_to_max_runs(tol):
    problem = PROBLEMS["sobol_g"]
    result = isk_sequential(problem.model, problem.inputs, tol=tol, max_runs=40)
    assert (result.runs, result.converged) == (40, False)
    assert "max_runs" in result.message


def test_a_sequence_passes_over_failed_runs():
    def model(X):
        return np.where(np.round(1e6 * X[:, 0]) % 10 == 0, np.nan, twisted(X))

    result = isk_sequential(model, BOX, on_failure="skip")
    assert result.failures
    assert result.total == pytest.approx(TOTAL, abs=0.01)


def test_a_coarse_grid_does_not_give_narrow_intervals():
    problem = PROBLEMS["ishigami"]
    points = np.random.default_rng(0).choice(np.linspace(-np.pi, np.pi, 4), (200, 3))
    with pytest.warns(match="does not agree"):
        result = isk_gsa(points, problem.model(points), inputs=problem.inputs)
    low, high = result.interval("total")
    assert np.all((low <= problem.truth.total) & (problem.truth.total <= high))


def test_a_joint_law_that_misses_a_curved_dependence_is_reported():
    a, b, e = np.random.default_rng(0).normal(size=(3, 1000))
    points = np.column_stack([a, b, a + b + 0.1 * a * b + 0.1 * e])
    normal = stats.multivariate_normal(points.mean(axis=0), np.cov(points.T))
    with pytest.warns(match="joint law in inputs is off"):
        assert not isk_gsa(points, a + e, inputs=normal).converged


@pytest.mark.slow
def test_a_ridge_across_the_axes_is_left_to_the_blend():
    X = box(100, d=4)
    phases = np.linspace(0, 1, 20)
    result = isk_gsa(X, np.cos(np.pi * X.sum(axis=1)[:, None] + phases), inputs=[BOX[0]] * 4)
    # Each input alone runs through a whole period, so it has no effect alone, and all in total.
    assert "forms of fit_hdmr" in result.message
    assert result.total == pytest.approx(np.ones((20, 4)), abs=0.02)
    assert result.std == pytest.approx(np.sqrt(0.5), abs=0.02)


def test_a_field_keeps_its_shape_and_categories_their_labels():
    X = pd.DataFrame({"wood": ["oak", "ash", "elm"] * 10, "load": box(30)[:, 0]})
    effect = X.wood.map({"oak": 1, "ash": -2, "elm": 1}).to_numpy()
    weights = np.arange(1.0, 61).reshape(6, 10) / 10
    Y = effect[:, None, None] + X.load.to_numpy()[:, None, None] * weights
    inputs = {"load": BOX[0], "wood": ["oak", "ash", "elm"]}
    result = isk_gsa(X, Y, inputs=inputs)
    assert result.total[..., 0] == pytest.approx(2 / (2 + weights**2 / 3), abs=1e-3)
    moved = isk_gsa(X, {"a": Y[:, 0, 0]}, target=inputs | {"wood": ["elm", "oak"]})
    assert (moved.output_names, moved.mean) == (("a",), pytest.approx([1], abs=1e-2))
