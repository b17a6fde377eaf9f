"""Random models, which get a new seed in each run."""

import re

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import Truth

INPUTS = {"a": stats.uniform(0, 2), "b": stats.uniform(0, 2), "seed": hp.Seed()}


def shocked(a, b, seed):
    return a**2 + a * b + (2 * b + 1) * np.random.default_rng(seed).normal(1, 0.3)


def shocked_truth():
    alone, paired, with_seed = np.array([139 / 45, 3, 0.81]), 1 / 9, 0.12
    variance = alone.sum() + paired + with_seed
    total = alone + np.array([paired, paired + with_seed, with_seed])
    return Truth(16 / 3, np.sqrt(variance), alone / variance, total / variance)


@pytest.fixture(scope="module")
def result():
    return hp.cut_hdmr(hp.pointwise(shocked, named=True), INPUTS, tol=0.1, max_runs=300)


def test_the_statistics_include_the_randomness(result):
    assert result.converged
    assert shocked_truth().error(result) <= result.error_estimate
    low, high = result.interval("total")
    assert 0.05 < low[2] < shocked_truth().total[2] < high[2] < 0.22
    assert result.sample(4000).std() == pytest.approx(result.std, rel=0.05)


def test_the_forecast_of_runs_allows_for_the_randomness():
    short = hp.cut_hdmr(hp.pointwise(shocked, named=True), INPUTS, max_runs=30)
    more = int(re.search(r"(\d[\d,]*) more runs", short.message)[1].replace(",", ""))
    assert more > shocked_truth().total[2] / 0.01**2  # Even for one standard error of the mean.


def test_every_run_gets_a_new_whole_seed(result):
    seeds = result.points[:, 2]
    assert len(set(seeds)) == result.runs
    assert np.all((seeds % 1 == 0) & (seeds >= 1) & (seeds < 2**31))


def test_the_seed_is_not_fitted(result, tmp_path):
    result.save(tmp_path / "shocked")
    predicted = hp.load(tmp_path / "shocked").surrogate([[1, 1, 7], [1, 1, 10**9]])
    assert predicted[0] == predicted[1] == pytest.approx(5, abs=0.4)


def test_structure_that_the_fit_lacks_is_not_blamed_on_the_seed():
    def rough(x):
        return x[:, 0] + np.sin(200 * x[:, 0] * x[:, 1])

    found = hp.cut_hdmr(rough, INPUTS, max_runs=60)
    assert not found.converged
    assert found.total[2] == pytest.approx(0, abs=1e-12)


def test_a_seed_is_refused_where_it_would_be_fitted():
    with pytest.raises(ValueError, match="'seed' is a Seed"):
        hp.compressed_hdmr(lambda x: x[:, 0], INPUTS)
    with pytest.raises(ValueError, match="more than one Seed"):
        hp.cut_hdmr(lambda x: x[:, 0], [hp.Seed(), hp.Seed()])
