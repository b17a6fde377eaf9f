"""`prediction_interval`, against fresh runs of the model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp

INPUTS = {"a": stats.uniform(-1, 2), "b": stats.norm(0, 0.5), "c": stats.uniform(-1, 2)}


def draws(count, seed=1):
    rng = np.random.default_rng(seed)
    return np.column_stack([law.ppf(rng.random(count)) for law in INPUTS.values()])


def ridge(x):
    return 1 / (1 + (x[:, 0] + x[:, 1]) ** 2) + np.sin(2 * x[:, 2]) * x[:, 0]


def coverage(result, model, points, level=0.95):
    (low, high), values = result.prediction_interval(points, level), model(points)
    assert low.shape == high.shape == values.shape
    return np.mean((low <= values) & (values <= high), axis=0)


@pytest.fixture(scope="module")
def study():
    return hp.cut_hdmr(ridge, INPUTS, tol=0, max_runs=50)


def test_intervals_hold_fresh_runs_and_are_not_idle(study):
    X = draws(2000)
    assert coverage(study, ridge, X) > 0.85
    assert 0.2 < coverage(study, ridge, X, 0.5) < 0.85
    half = np.ptp(study.prediction_interval(X), axis=0) / 2
    assert np.median(half) < 2 * np.quantile(np.abs(ridge(X) - study.surrogate(X)), 0.95)


def test_they_are_narrow_at_the_runs_and_wide_beyond_them(study):
    at_runs, among, beyond = (
        np.median(np.ptp(study.prediction_interval(X), axis=0))
        for X in (study.points, draws(200), draws(200) * [1, 0, 1] + [0, 3.5, 0])
    )
    assert at_runs < among < beyond / 3


def test_they_survive_saving_and_propagation_and_read_names(study, tmp_path):
    study.save(tmp_path / "r.hdmr")
    X, moved = draws(50), study.propagate({"a": stats.uniform(0, 1)})
    frame = pd.DataFrame(X, columns=list(INPUTS))[["c", "a", "b"]]
    for other in (hp.load(tmp_path / "r.hdmr"), moved):
        np.testing.assert_allclose(other.prediction_interval(frame), study.prediction_interval(X))
    assert study.prediction_interval(X[:0])[0].shape == (0,)
    with pytest.raises(ValueError, match="level"):
        study.prediction_interval(X, 95)


def test_an_exact_fit_has_tiny_intervals_that_still_hold():
    def plane(x):
        return 1e6 + x @ [1.0, 2.0, 3.0]

    result = hp.fit_hdmr(draws(60, 0), plane(draws(60, 0)), INPUTS)
    assert coverage(result, plane, draws(500)) > 0.9
    assert np.ptp(result.prediction_interval(draws(500)), axis=0).max() < 1e-3


def test_a_field_gets_intervals_in_its_shape_and_none_for_a_constant():
    def field(x):
        return (ridge(x)[:, None] * np.arange(20) + x[:, :1] * (np.arange(20) > 9)).reshape(
            -1, 4, 5
        )

    result = hp.fit_hdmr(draws(60, 0), field(draws(60, 0)), INPUTS)
    assert coverage(result, field, draws(500)).min() > 0.8
    assert np.all(np.array(result.prediction_interval(draws(5)))[..., 0, 0] == 0)


def test_a_random_models_intervals_hold_its_scatter():
    def model(x):
        return x[:, 0] + 0.3 * stats.norm.ppf((x[:, 1] * 0.6180339887) % 1)

    result = hp.cut_hdmr(model, [stats.uniform(), hp.Seed()], tol=0, max_runs=80)
    X = np.column_stack([np.linspace(0, 1, 500), np.arange(1, 501)])
    assert coverage(result, model, X) > 0.9
    assert np.median(np.ptp(result.prediction_interval(X), axis=0)) < 2 * 0.3 * 3.5


def test_results_without_a_variance_fall_back_on_their_misses():
    def smooth(x):
        return np.exp(x[:, 0]) + x[:, 1] * (1 + x[:, 2])

    assert coverage(hp.compressed_hdmr(smooth, INPUTS), smooth, draws(500)) > 0.85
    released = hp.load(Path(__file__).parents[1] / "fixtures" / "release-0.1.0" / "surrogate.hdmr")
    assert coverage(released, smooth, draws(500) * [0.5, 0.4, 0] + [0.5, 0.5, 1]) > 0.85
