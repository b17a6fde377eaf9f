"""Studies whose inputs are draws, against the model run at every draw."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp

Z = np.random.default_rng(0).standard_normal((3, 1000))
CURVED = pd.DataFrame({"a": Z[0], "b": Z[0] ** 2 / 2 + 0.2 * Z[1], "c": np.sin(Z[0]) + 0.3 * Z[2]})


def model(x):
    return np.exp(x[:, 0] / 3) * np.cos(x[:, 1]) + x[:, 1] * x[:, 2]


def are_draws(points, draws):
    return (points[:, None] == np.asarray(draws)).all(axis=2).any(axis=1).all()


@pytest.mark.slow
def test_runs_are_draws_and_moments_are_those_over_the_draws(tmp_path):
    result = hp.cut_hdmr(model, hp.Empirical(CURVED), tol=0.03, max_runs=60)
    true = model(CURVED.to_numpy())
    assert result.names == ("a", "b", "c")
    assert are_draws(result.points, CURVED)
    assert result.message.startswith("Converged") == result.converged
    assert (result.mean, result.std) == pytest.approx((true.mean(), true.std()), abs=0.01)
    assert result.mean == pytest.approx(result.surrogate(CURVED).mean(), abs=1e-9)
    result.save(tmp_path / "r.hdmr")
    assert hp.load(tmp_path / "r.hdmr").quantile(0.9) == pytest.approx(np.quantile(true, 0.9), 0.01)


def test_fractions_keep_their_sum_beside_a_marginal():
    share = np.random.default_rng(0).beta(2, 3, 500)
    inputs = {"load": stats.uniform(), "mix": hp.Empirical({"p": share, "q": 1 - share})}
    result = hp.cut_hdmr(lambda x: x[:, 0] + x[:, 1] - x[:, 2], inputs, max_runs=40)
    variance = 1 / 12 + 4 * share.var()
    assert result.points[:, 1:].sum(axis=1) == pytest.approx(1)
    assert result.mean == pytest.approx(2 * share.mean() - 0.5, abs=1e-3)
    assert result.std == pytest.approx(np.sqrt(variance), abs=1e-3)
    load = 1 / 12 / variance
    assert result.first_order == pytest.approx([load, 1 - load, 1 - load], abs=0.01)
    assert result.total == pytest.approx([load, 0, 0], abs=0.01)


def test_a_study_under_a_prior_answers_for_the_posterior():
    prior = {"c": stats.uniform(), "b": stats.uniform(-5, 10), "a": stats.uniform(-5, 10)}
    before = hp.cut_hdmr(lambda x: x[:, 0] + x[:, 1] * x[:, 2], prior, max_runs=40)
    draws = pd.DataFrame({"a": Z[0], "b": 0.8 * Z[0] + 0.6 * Z[1]})
    after, product = before.propagate(hp.Empirical(draws)), draws.a * draws.b
    assert after.mean == pytest.approx(0.5 + product.mean(), abs=1e-3)
    assert after.std == pytest.approx(np.sqrt(1 / 12 + np.var(product)), abs=1e-3)
    assert after.total_full[0] == pytest.approx(1 / 12 / after.std**2, abs=0.01)
    with pytest.raises(ValueError, match="'b' reaches outside"):
        before.propagate(hp.Empirical(2 * draws))
    with pytest.raises(ValueError, match="'sigma' is not one of"):
        before.propagate(hp.Empirical(draws.assign(sigma=1.0)))


@pytest.mark.slow
def test_a_table_that_misses_the_arm_of_the_draws_is_not_sure_of_its_moments():
    true, near = model(CURVED.to_numpy()), np.flatnonzero(CURVED.b < 2.5)[:60]
    result = hp.fit_hdmr(CURVED.iloc[near], true[near], hp.Empirical(CURVED), tol=0.03)
    for name, value in {"mean": true.mean(), "std": true.std()}.items():
        low, high = result.interval(name)
        assert low < value < high


@pytest.mark.slow
def test_the_indices_intervals_allow_for_the_fitted_copula():
    result = hp.cut_hdmr(lambda x: x.sum(axis=1), hp.Empirical(CURVED), max_runs=40)
    own_parts = np.array([0.2, 0.3]) ** 2 / np.var(CURVED.sum(axis=1))
    low, high = np.array(result.interval("total"))[:, 1:]
    assert np.all((low < own_parts) & (own_parts < high))


def test_isk_gsa_gives_the_moments_over_the_draws():
    draws = np.random.default_rng(0).random((300, 3))
    true, law = draws[:, 0] + draws[:, 1] * draws[:, 2], hp.Empirical(draws)
    result = hp.isk_gsa(draws[:100], true[:100], inputs=law)
    assert (result.mean, result.std) == pytest.approx((true.mean(), true.std()), abs=1e-5)
    assert "Dependent inputs: x1, x2, x3." in result.message


def test_the_paper_s_method_refuses_draws():
    with pytest.raises(ValueError, match="dependent inputs"):
        hp.CutHDMR(hp.Empirical(Z.T), estimator="paper")
