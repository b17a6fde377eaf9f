"""cut_hdmr on models that no sum of products suits, and what it says when it falls short."""

import re

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS, SIMULATORS, Truth

UNIFORM = stats.uniform


@pytest.mark.slow
@pytest.mark.parametrize("name", ["resonance", "project_value"])
def test_a_simulator_converges_within_tol(name, tmp_path):
    problem = SIMULATORS[name]
    result = hp.cut_hdmr(problem.model, problem.inputs, tol=0.02, max_runs=200)
    assert result.converged
    assert problem.truth.error(result) < 0.02
    result.save(tmp_path / "result.hdmr")
    predicted = hp.load(tmp_path / "result.hdmr").surrogate(result.points)
    assert np.array_equal(predicted, result.surrogate(result.points))
    assert np.median(np.abs(predicted - result.values)) < 0.02 * result.std


@pytest.mark.slow
def test_a_jump_along_no_axis_matches_its_closed_form():
    """A sharp step predicts every run wherever it lies between them, which must not fool us."""
    results = [
        hp.cut_hdmr(lambda x: 1.0 * (x.sum(axis=1) > 1), [UNIFORM()] * 2, tol=0.03, seed=seed)
        for seed in range(3)
    ]
    assert np.median([result.runs for result in results]) <= 200
    for result in results:
        assert result.converged
        assert Truth(0.5, 0.5, np.full(2, 1 / 3), np.full(2, 2 / 3)).error(result) < 0.03
        draws = result.sample(4000)
        assert 0 <= draws.min() <= draws.max() <= 1
        assert np.mean(draws * (1 - draws)) < 1e-3  # A blurred border would lack this variance.


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_that_never_crossed_zero_is_not_drawn_across_it(sign):
    laws = [UNIFORM(0.5, 3), UNIFORM(0.5, 2), stats.norm(1, 0.1)]
    result = hp.cut_hdmr(lambda x: sign * x[:, 2] * np.exp(-2 * x[:, 0] * x[:, 1]), laws)
    assert result.converged
    assert (sign * result.sample(20000)).min() > 0
    assert sign * result.quantile(0.5) == pytest.approx(0.005527, abs=0.01 * result.std)


def test_runs_that_point_across_zero_are_followed():
    result = hp.cut_hdmr(lambda x: 3.6 + x.sum(axis=1), [UNIFORM(-1, 2)] * 4, tol=0.1)
    assert result.values.min() > 0
    assert result.surrogate(np.full((1, 4), -1.0)) == pytest.approx(-0.4, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [stats.poisson(4), stats.nbinom(2, 0.1)])
def test_a_count_with_a_long_tail_converges(count, seed):
    k = np.arange(2000)
    first, second = count.pmf(k) @ np.log1p(k), count.pmf(k) @ np.log1p(k) ** 2
    variance, alone = (
        second * 7 / 3 - (1.5 * first) ** 2,
        [2.25 * (second - first**2), first**2 / 12],
    )
    shares = np.array(alone) / variance
    result = hp.cut_hdmr(
        lambda x: np.log1p(x[:, 0]) * x[:, 1], [count, UNIFORM(1, 1)], seed=seed, max_runs=200
    )
    assert result.converged
    assert Truth(1.5 * first, np.sqrt(variance), shares, 1 - shares[::-1]).error(result) < 1e-2


@pytest.mark.slow
def test_a_study_that_falls_short_says_why_what_is_settled_and_what_it_would_take():
    problem = PROBLEMS["piston"]
    short = hp.cut_hdmr(problem.model, problem.inputs, tol=5e-3, max_runs=50)
    assert not short.converged
    assert re.search(r"The [\w -]+ holds it back most: it lies between", short.message)
    leading = list(problem.inputs)[np.argmax(problem.truth.total)]
    assert f"the leading inputs are {leading}," in short.message
    assert not re.search(r"\b(cuts?|anchor|checks?|increments?|blend)\b", short.message)
    more = int(re.search(r"about (\d+) more runs", short.message)[1])
    whole = hp.cut_hdmr(problem.model, problem.inputs, tol=5e-3)
    assert whole.runs / 2 < short.runs + more < 2 * whole.runs


def test_the_output_that_holds_a_study_back_is_named():
    def model(x):
        return np.column_stack([x.sum(axis=1), np.sin(9 * x[:, 0] * x[:, 1]), np.ones(len(x))])

    message = hp.cut_hdmr(model, [UNIFORM()] * 2, max_runs=20).message
    assert "for y2 holds it back" in message


@pytest.mark.parametrize("seed", range(4))
def test_a_regime_in_a_corner_of_an_otherwise_exact_model_is_found(seed):
    def model(x):
        return x @ [1, 1, 0.2, 0.1] + 30 * np.maximum(x[:, 0] - 0.8, 0) * np.maximum(
            0.2 - x[:, 1], 0
        )

    result = hp.cut_hdmr(model, [UNIFORM()] * 4, max_runs=32, seed=seed)
    assert abs(result.mean - 1.162) / result.std < result.error_estimate
