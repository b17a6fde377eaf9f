import numpy as np
import pytest
from numpy.polynomial import legendre
from sampling_study import Counted
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.methods.compressed.l1_recovery import basis_pursuit
from hdmr_plugin.problems import PROBLEMS, Truth

UNIT = stats.uniform(-1, 2)
POINTS = np.random.default_rng(0).uniform(-1, 1, (500, 20))


def four_sparse(x):
    return 1 + x[:, 0] + (3 * x[:, 1] ** 2 - 1) / 2 + x[:, 0] * x[:, 1]


def additive_truth(mean, variances):
    shares = np.divide(variances, np.sum(variances))
    return Truth(mean, np.sqrt(np.sum(variances)), shares, shares)


@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_the_four_sparse_function_is_exact_in_35_runs(tol):
    model = Counted(four_sparse)
    result = hp.compressed_hdmr(model, [UNIT] * 2, tol=tol)
    assert result.converged
    assert result.runs == len(model.points) <= 35
    np.testing.assert_allclose(result.surrogate(POINTS[:, :2]), four_sparse(POINTS), atol=1e-8)
    variances = np.array([1 / 3, 1 / 5, 1 / 9])
    shares = variances / variances.sum()
    truth = Truth(1.0, np.sqrt(variances.sum()), shares[:2], shares[:2] + shares[2])
    assert truth.error(result) < 1e-8
    assert [term.inputs for term in result.increments] == [("x1",), ("x2",), ("x1", "x2")]


@pytest.mark.slow
def test_twenty_sparse_inputs_of_degree_30_are_exact_in_350_runs():
    rng = np.random.default_rng(123)
    table = np.zeros((20, 31))
    for row in table:
        row[rng.choice(np.arange(1, 31), 3, replace=False)] = rng.normal(size=3)

    def model(x):
        return sum(legendre.legval(x[:, i], row) for i, row in enumerate(table))

    result = hp.compressed_hdmr(model, [UNIT] * 20, tol=1e-8)
    assert result.converged
    assert result.runs <= 350
    np.testing.assert_allclose(result.surrogate(POINTS), model(POINTS), atol=1e-8)
    assert additive_truth(0.0, table**2 @ (1 / (2 * np.arange(31) + 1))).error(result) < 1e-8


def test_borehole_meets_the_tolerance_in_150_runs_and_stays_off_the_far_tails():
    problem = PROBLEMS["borehole"]
    model = Counted(problem.model)
    result = hp.compressed_hdmr(model, problem.inputs)
    assert result.converged
    assert result.runs <= 150
    assert problem.truth.error(result) <= result.error_estimate <= 1e-2
    for law, column in zip(list(problem.inputs.values())[:2], model.points.T, strict=False):
        assert np.minimum(law.cdf(column), law.sf(column)).min() > 0.99e-6


def test_a_pair_of_inputs_without_main_effects_is_found_without_trying_every_pair():
    def model(x):
        return x[:, :12] @ np.arange(12, 0, -1) + 9 * x[:, 13] * x[:, 17]

    result = hp.compressed_hdmr(model, [UNIT] * 20)
    assert result.converged
    assert result.runs < 190
    assert result.second_order[13, 17] == pytest.approx(9 / (650 / 3 + 9))


def test_a_high_order_interaction_is_reported():
    problem = PROBLEMS["hidden_triple"]
    result = hp.compressed_hdmr(problem.model, problem.inputs)
    assert not result.converged
    assert "not nearly additive" in result.message
    assert result.interval("std")[1] > problem.truth.std


def test_a_jump_is_reported_with_its_input():
    inputs = {"smooth": UNIT, "rough": UNIT}
    result = hp.compressed_hdmr(lambda x: x[:, 0] + np.sign(x[:, 1] - 0.3), inputs, max_runs=70)
    assert not result.converged
    assert "(rough)" in result.message
    assert "not sparse" in result.message
    assert additive_truth(-0.3, [1 / 3, 0.91]).error(result) < result.error_estimate


def test_skewed_discrete_and_fixed_inputs():
    laws = [stats.lognorm(0.6), stats.lognorm(1.2), stats.poisson(3), stats.bernoulli(0.3), 2.0]
    model = Counted(lambda x: x[:, 0] + np.log(x[:, 1]) + x[:, 2] / 2 + x[:, 3] * x[:, 4])
    result = hp.compressed_hdmr(model, laws, tol=1e-3)
    truth = additive_truth(laws[0].mean() + 2.1, [laws[0].var(), 1.44, 0.75, 0.84, 0])
    assert result.converged
    assert truth.error(result) < 1e-3
    assert np.all(model.points[:, 2:] % 1 == 0)


def test_a_model_with_few_possible_points_ends():
    result = hp.compressed_hdmr(lambda x: x.prod(axis=1), [stats.bernoulli(0.5)] * 2, tol=0)
    assert result.runs == 4
    assert result.std == pytest.approx(np.sqrt(3) / 4)


def test_noise_well_below_the_tolerance_does_no_harm():
    def model(x):
        return np.exp(x[:, 0]) + x[:, 1] + 1e-3 * np.sin(1e6 * x @ [1, np.pi])

    result = hp.compressed_hdmr(model, [UNIT] * 2)
    truth = additive_truth(np.sinh(1), [np.sinh(2) / 2 - np.sinh(1) ** 2, 1 / 3])
    assert result.converged
    assert truth.error(result) < 1e-2


def test_outputs_keep_their_own_scales_and_groups_share_an_index():
    def model(x):
        still = np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2  # Constant but for round-off.
        return np.column_stack([1e9 + x[:, 0] * x[:, 1] + x[:, 2], 1e-9 * x[:, 2], still])

    result = hp.compressed_hdmr(model, [UNIT] * 3, groups={"pair": [0, 1], "last": [2]})
    assert result.converged
    np.testing.assert_allclose(result.std, [2 / 3, 1e-9 / np.sqrt(3), 0], rtol=1e-5)
    np.testing.assert_allclose(result.first_order[:2], [[0.25, 0.75], [0, 1]], atol=1e-5)
    assert np.isnan(result.total[2]).all()


def test_an_output_that_never_changes_is_not_called_converged():
    result = hp.compressed_hdmr(lambda x: 1.0 * (x.sum(axis=1) > 3.8), [UNIT] * 4)
    assert not result.converged
    assert "the same in all" in result.message


@pytest.mark.parametrize("max_runs", [1, 4, 9, 20, 45])
def test_a_tolerance_of_zero_spends_exactly_the_budget(max_runs):
    model = Counted(four_sparse)
    result = hp.compressed_hdmr(model, [UNIT] * 2, tol=0, max_runs=max_runs)
    assert result.runs == len(model.points) == max_runs
    assert not result.converged
    assert not np.isnan(result.interval("mean")).any()


def test_too_few_validation_runs_are_not_called_converged():
    result = hp.compressed_hdmr(four_sparse, [UNIT] * 2, max_runs=22)
    assert not result.converged
    assert "validation" in result.message


def test_the_seed_fixes_the_points_and_batches_are_filled():
    first, again, other = (Counted(four_sparse) for _ in range(3))
    for model, seed in ((first, 1), (again, 1), (other, 2)):
        hp.compressed_hdmr(model, [UNIT] * 2, seed=seed, batch_size=4)
    np.testing.assert_array_equal(first.points, again.points)
    assert not np.array_equal(first.points[:5], other.points[:5])
    assert np.median([len(batch) for batch in first.calls]) == 4


def test_skipped_failures_are_worked_around_even_at_the_anchor():
    def model(x):
        broken = np.all(np.abs(x) < 1e-9, axis=1) | (np.sin(1e5 * x.sum(axis=1)) > 0.9)
        return np.where(broken, np.nan, four_sparse(x))

    result = hp.compressed_hdmr(model, [UNIT] * 2, on_failure="skip")
    assert len(result.failures) > 1
    np.testing.assert_allclose(result.surrogate(POINTS[:, :2]), four_sparse(POINTS), atol=1e-8)


def test_a_store_resumes_without_new_runs(tmp_path):
    model = Counted(four_sparse)
    first = hp.compressed_hdmr(model, [UNIT] * 2, store=tmp_path / "runs.sqlite")
    again = hp.compressed_hdmr(model, [UNIT] * 2, store=tmp_path / "runs.sqlite")
    assert len(model.points) == first.runs == again.runs


def test_a_tighter_tolerance_takes_the_stored_points_of_each_cut_first(tmp_path):
    problem, store = PROBLEMS["wing_weight"], tmp_path / "runs.sqlite"
    model = Counted(problem.model)
    hp.compressed_hdmr(model, problem.inputs, tol=0.03, store=store)
    result = hp.compressed_hdmr(model, problem.inputs, tol=0.01, store=store)
    assert problem.truth.error(result) < 0.01
    assert len(model.points) == result.runs


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"tol": -1}, "tol"), ({"max_runs": 0}, "max_runs"), ({"inputs": [1.0, 2.0]}, "fixed")],
)
def test_bad_arguments_are_named_before_any_run(options, cause):
    model = Counted(four_sparse)
    with pytest.raises(ValueError, match=cause):
        hp.compressed_hdmr(model, **{"inputs": [UNIT] * 2, **options})
    assert not model.calls


def test_a_tolerance_keeps_noise_out_of_the_recovered_terms():
    rng = np.random.default_rng(0)
    matrix, truth = rng.normal(size=(30, 60)), np.zeros(60)
    truth[[4, 41]] = 1, -2
    data = matrix @ truth + rng.uniform(-0.01, 0.01, 30)
    strict, tolerant = (basis_pursuit(matrix, data, np.ones(60), eta) for eta in (0.0, 0.05))
    assert np.count_nonzero(tolerant) < np.count_nonzero(strict) / 2
    np.testing.assert_allclose(tolerant, truth, atol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_kink_in_an_unbounded_input_leaves_no_variance_beyond_the_runs(seed):
    law = stats.gumbel_r()
    mean = law.expect(lambda x: x - 1, lb=1)
    variance = law.expect(lambda x: (x - 1) ** 2, lb=1) - mean**2
    result = hp.compressed_hdmr(
        lambda x: np.maximum(x[:, 0] - 1, 0) + x[:, 1], [law, UNIT], max_runs=150, seed=seed
    )
    assert additive_truth(mean, [variance, 1 / 3]).error(result) < 0.01
