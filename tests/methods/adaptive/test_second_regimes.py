"""Models that are easy until a corner, a tail or a pair of labels, and what a result says of it."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp

SLOPES = np.array([1, 0.5, 0.3, 0, 0])
CUBE = [stats.uniform()] * 5


@pytest.fixture(scope="module")
def plane():
    return hp.cut_hdmr(lambda x: x @ SLOPES, CUBE)


def test_the_checks_visit_every_tail_and_corner_even_of_idle_inputs(plane):
    assert plane.converged
    assert np.all(plane.points.min(axis=0) <= 0.02)
    assert np.all(plane.points.max(axis=0) >= 0.98)
    sides = np.sign(plane.points - 0.5) * (np.abs(plane.points - 0.5) > 0.35)
    for pair in itertools.combinations(sides.T, 2):
        assert set(zip(*pair, strict=True)) >= set(itertools.product([-1, 1], repeat=2))


def test_the_checks_visit_every_pair_of_labels():
    inputs = [["steel", "brass", "zinc", "tin"], ["fresh", "salt", "acid", "none"], stats.norm()]
    result = hp.cut_hdmr(lambda x: x @ [0.2, 0.1, 1], inputs)
    assert result.converged
    assert len(np.unique(result.points[:, :2], axis=0)) == 16


@pytest.mark.parametrize(
    "regime",
    [
        lambda x: (x[:, 3] > 0.85) & (x[:, 4] < 0.15),
        lambda x: x[:, 4] > 0.97,
        lambda x: x[:, 2] + x[:, 3] - x[:, 4] > 1.35,
    ],
)
def test_a_second_regime_is_not_converged_past(regime):
    def model(x):
        return x @ SLOPES + 2 * regime(x)

    result = hp.cut_hdmr(model, CUBE, max_runs=45)
    true = model(stats.qmc.Sobol(5, seed=0).random_base2(20)).std()
    assert regime(result.points).any()
    assert abs(result.std / true - 1) < 2 * result.error_estimate


def test_a_crash_far_out_is_mentioned_and_costs_no_study():
    def model(x):
        return np.where(x[:, 4] > 0.98, np.nan, x @ SLOPES)

    result = hp.cut_hdmr(model, CUBE)
    assert result.converged
    assert "failed" in result.message
    assert result.total == pytest.approx(SLOPES**2 / (SLOPES @ SLOPES), abs=1e-3)


def test_the_checks_of_dependent_inputs_keep_to_their_law():
    law = stats.multivariate_normal(cov=[[1, 0.95], [0.95, 1]])
    far = hp.cut_hdmr(lambda x: x @ [1, 2], law).points[-8:]
    assert np.abs(far[:, 0] - far[:, 1]).max() < 5 * np.sqrt(0.1)


@pytest.mark.parametrize("method", ["study", "table", "compressed"])
def test_a_converged_result_says_how_large_a_region_could_have_escaped(method, plane):
    x = np.random.default_rng(0).random((60, 5))
    result = {
        "study": lambda: plane,
        "table": lambda: hp.fit_hdmr(x, x @ SLOPES, CUBE),
        "compressed": lambda: hp.compressed_hdmr(lambda x: x @ SLOPES, CUBE),
    }[method]()
    share, checks = re.search(r"up to ([\d.]+)% .*\((\d+) in all", result.message).groups()
    assert int(checks) <= len(result.points)
    assert (1 - float(share) / 100) ** int(checks) == pytest.approx(0.05, abs=0.01)


def test_a_seed_without_effect_is_named():
    result = hp.cut_hdmr(lambda x: x[:, 0], {"a": stats.norm(), "luck": hp.Seed()}, tol=0.05)
    assert "The Seed 'luck' has shown no effect" in result.message


@pytest.mark.parametrize(
    "balance",
    [
        lambda a, b, c: (a + b + c) - a - b - c,
        lambda a, b, c: (a * b * c - c * b * a) / (a * b * c),
        lambda a, b, c: 1e6 * (a + b) - 1e6 * a - 1e6 * b,
    ],
)
def test_round_off_is_said_to_be_so_and_gets_no_indices(balance):
    def model(x):
        return {"answer": x.sum(axis=1), "balance": balance(*x.T), "tiny": 1e-17 * x[:, 0]}

    result = hp.cut_hdmr(model, [stats.uniform(1, 2)] * 3, max_runs=60)
    assert result.converged
    assert re.search(r"Only round-off .* moves balance,", result.message)
    assert np.isnan(result.total[1]).all()
    assert result.total[2] == pytest.approx([1, 0, 0], abs=1e-3)


@pytest.mark.slow
def test_pure_noise_neither_stops_nor_blunts_another_output():
    rng, problem = np.random.default_rng(0), hp.problems.PROBLEMS["ishigami"]

    def model(x):
        return np.column_stack([problem.model(x), rng.normal(size=len(x))])

    result = hp.cut_hdmr(model, problem.inputs, max_runs=100)
    low, high = result.interval("total")
    assert not result.converged
    assert np.max(high[0] - low[0]) < 0.04
    assert result.total[0] == pytest.approx(problem.truth.total, abs=0.01)


@pytest.mark.slow
def test_the_estimate_of_pass_or_fail_is_steady():
    result = hp.cut_hdmr(lambda x: 1.0 * (x[:, 0] * x[:, 1] > 0.4), CUBE[:3], tol=0, max_runs=130)
    estimates = np.array([step.error_estimate for step in result.history if step.runs > 40])
    assert np.max(estimates[1:] / estimates[:-1]) < 2.5
