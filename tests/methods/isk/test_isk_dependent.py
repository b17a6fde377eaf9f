import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from hdmr_plugin import load
from hdmr_plugin.data.estimated_copulas import dependent_sets
from hdmr_plugin.data.rows import read_rows
from hdmr_plugin.data.table import Table
from hdmr_plugin.methods.isk.isk_gsa import isk_gsa
from hdmr_plugin.methods.isk.sequential import isk_sequential

pytestmark = pytest.mark.filterwarnings("error")

LINEAR = stats.multivariate_normal([0, 0, 0], [[1, -0.5, 0.2], [-0.5, 1, -0.7], [0.2, -0.7, 1]])
WITH_OTHERS, ALONE = [0.490, 0.040, 0.250], [0.706, 0.375, 0.480]
TRUTH = {
    "first_order": WITH_OTHERS,
    "total": ALONE,
    "first_order_independent": ALONE,
    "total_full": WITH_OTHERS,
}


def total(X):
    return X.sum(axis=1)


def worst(result, truth):
    return max(np.abs(getattr(result, name) - values).max() for name, values in truth.items())


@pytest.mark.parametrize(
    ("rows", "options", "bound"),
    [(4000, {}, 0.03), (100, {"inputs": LINEAR}, 0.003), (4000, {"estimator": "paper"}, 0.04)],
)
def test_the_four_indices_of_a_correlated_sum(rows, options, bound):
    X = LINEAR.rvs(rows, random_state=0)
    result = isk_gsa(X, total(X), **options)
    assert worst(result, TRUTH) < bound
    assert result.dependent == (("x1", "x2", "x3"),)
    assert "Dependent" in result.message
    assert not hasattr(result, "second_order")


def test_the_portfolio_falls_into_two_pairs():
    covariance = [[16, 2.4, 0, 0], [2.4, 4, 0, 0], [0, 0, 4e4, -18e3], [0, 0, -18e3, 9e4]]
    X = np.random.default_rng(0).multivariate_normal([0, 0, 250, 400], covariance, 4000)
    result = isk_gsa(X, X[:, 0] * X[:, 2] + X[:, 1] * X[:, 3])
    truth = {"first_order": [0.507, 0.399, 0, 0], "total": [0.492, 0.300, 0.192, 0.108]}
    assert worst(result, truth) < 0.03
    assert result.dependent == (("x1", "x2"), ("x3", "x4"))


@pytest.mark.slow
def test_a_curved_posterior_without_correlation():
    x1, e = np.random.default_rng(0).standard_normal((2, 2000))
    X = np.column_stack([x1, x1**2 + 0.5 * e])
    # Var y = 1 + 2 + 1/4, and given x2 the sign of x1 is a coin toss.
    truth = {"first_order": np.array([3, 2.25]) / 3.25, "total": np.array([1, 0.25]) / 3.25}
    assert worst(isk_gsa(X, total(X)), truth) < 0.04


@pytest.mark.slow
def test_a_category_that_shifts_another_input():
    rng = np.random.default_rng(0)
    code = rng.integers(3, size=1500)
    X = pd.DataFrame({"site": np.array(list("abc"))[code], "wind": rng.normal(size=1500)})
    X["wind"] += np.array([0, 2, -2])[code]
    result = isk_gsa(X, X.wind)
    assert worst(result, {"first_order": [8 / 11, 1], "total": [0, 3 / 11]}) < 0.04


@pytest.mark.slow
def test_a_slow_chain_gets_wider_intervals_than_its_rows_in_any_order():
    rng = np.random.default_rng(0)
    steps = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(3000, 3)), axis=0)
    X = steps @ np.linalg.cholesky(LINEAR.cov).T
    chain, shuffled = (isk_gsa(rows, total(rows)) for rows in (X, rng.permutation(X)))
    assert chain.effective_sample_size == pytest.approx(3000 / 19, rel=0.4)
    assert chain.error_estimate > 2 * shuffled.error_estimate


def test_independent_columns_are_seldom_called_dependent():
    rng = np.random.default_rng(0)
    tables = (rng.lognormal(size=(rows, 8)) for rows in [40, 250] * 40)
    found = [dependent_sets(Table.of(read_rows(X, X[:, 0], skip=False))) for X in tables]
    assert sum(map(bool, found)) <= 1


def test_correlated_rows_contradict_independent_inputs():
    X = LINEAR.rvs(300, random_state=0)
    with pytest.warns(UserWarning, match="are dependent, but are given as independent"):
        assert not isk_gsa(X, total(X), inputs=[stats.norm()] * 3).converged


def test_shapley_effects_of_a_correlated_pair_survive_saving(tmp_path):
    law = stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]])
    X = law.rvs(50, random_state=0)
    isk_gsa(X, np.c_[X[:, 0], 0 * X[:, 0]], inputs=law).save(tmp_path / "r")
    effects = load(tmp_path / "r").shapley
    assert effects[0] == pytest.approx([1 - 0.18, 0.18], abs=0.005)  # Half of 0.6 squared
    assert np.isnan(effects[1]).all()


def test_a_dependent_target_from_independent_runs():
    X = np.random.default_rng(0).normal(0, 1.3, (1000, 3))
    result = isk_gsa(X, total(X), target=LINEAR)
    assert worst(result, TRUTH) < 0.003
    assert result.effective_sample_size < 500


def test_a_sequence_under_a_joint_law():
    result = isk_sequential(total, LINEAR, batch_size=16)
    assert result.converged
    assert worst(result, TRUTH) < 0.01


@pytest.mark.slow
def test_an_output_that_changes_across_a_thin_curved_cloud():
    x1, x2, across = np.random.default_rng(0).standard_normal((3, 1500))
    X = np.column_stack([x1, x2, x1 * x2 + across / 100])
    result = isk_gsa(X, x1 + across, groups={"along": [0, 1], "across": [2]})
    # The signs of x1 and x2 can flip together, so x3 alone says nothing of the output.
    truth = {"first_order": [0.5, 0], "total": [1, 0.5]}
    assert result.converged
    assert "the law of the rows" in result.message
    assert result.unexplained < 0.01
    assert worst(result, truth) < 0.05
    assert result.first_order_independent[1] == pytest.approx(0.5, abs=0.05)
    assert result.total_full[0] == pytest.approx(0.5, abs=0.05)


def test_noise_on_dependent_rows_is_still_reported():
    X = LINEAR.rvs(500, random_state=0)
    with pytest.warns(UserWarning, match="unexplained"):
        result = isk_gsa(X, total(X) + np.random.default_rng(1).normal(size=500))
    assert result.unexplained == pytest.approx(0.5, abs=0.1)
