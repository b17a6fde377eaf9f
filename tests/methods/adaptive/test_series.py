"""Many outputs: the whole blend for them, and `aggregate`."""

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.learning.goals.accuracy import SAFETY, series_share
from hdmr_plugin.learning.representatives import Representatives
from hdmr_plugin.problems import SERIES, Truth
from hdmr_plugin.surrogates.form import Training

NORMALS = [stats.norm()] * 4
SLOPES = np.array([0.6, -0.6, 0.4, 0.35])
PHASES = np.linspace(0, 2, 40)


def waves(x):
    """A wave along no axis, at forty phases, after a start that never varies."""
    return np.column_stack([np.ones(len(x)), np.sin((x @ SLOPES)[:, None] * 1.5 + PHASES)])


def waves_truth():
    """From E cos(a Z + p) = exp(-a**2 / 2) cos(p) for a normal Z."""
    parts = (1.5 * SLOPES[:, None]) ** 2
    whole = parts.sum()
    mean = np.exp(-whole / 2) * np.sin(PHASES)

    def given(known):
        square = (1 - np.exp(-2 * known) * np.cos(2 * PHASES)) / 2
        return np.exp(known - whole) * square - mean**2

    variance = given(whole)
    indices = given(parts), variance - given(whole - parts)
    averages = (index.sum(axis=1) / variance.sum() for index in indices)
    return Truth(np.append(1, mean), np.append(0, np.sqrt(variance)), *averages)


@pytest.fixture(scope="module")
def result():
    return hp.cut_hdmr(waves, NORMALS, tol=0.02, max_runs=90, aggregate=True)


def test_a_series_along_no_axis_converges_within_its_estimate(result):
    assert result.converged
    assert waves_truth().series_error(result) <= result.error_estimate <= 0.02


def test_a_constant_step_stays_constant_beside_the_others(result):
    assert (result.mean[0], result.std[0]) == (1, 0)
    assert np.isnan(result.total[0]).all()
    assert np.all(result.sample(50)[:, 0] == 1)


def test_a_series_is_saved_with_its_processes(result, tmp_path):
    result.save(tmp_path / "waves")
    points = np.random.default_rng(0).normal(size=(200, 4))
    predicted = hp.load(tmp_path / "waves").surrogate(points)
    assert np.array_equal(predicted, result.surrogate(points))
    assert np.std(predicted - waves(points)) < 0.05


@pytest.mark.slow
def test_a_quiet_output_holds_a_study_back_only_without_aggregate():
    def field(x):
        loud = np.outer(x[:, 0] + x[:, 1] ** 2, np.arange(1, 6))
        return np.column_stack([loud, 1e-5 * np.sin(40 * x[:, 0] * x[:, 1])])

    inputs = [stats.uniform()] * 2
    assert hp.cut_hdmr(field, inputs, max_runs=45, aggregate=True).converged
    each = hp.cut_hdmr(field, inputs, max_runs=45)
    assert not each.converged
    assert "aggregate=True" in each.message


def test_only_outputs_that_err_independently_sharpen_the_bound_on_a_series():
    misses = np.random.default_rng(0).normal(size=(4000, 16))
    assert series_share(np.outer(misses[:, 0], range(16))) == pytest.approx(1)
    assert series_share(misses) * SAFETY == pytest.approx(1 + (SAFETY - 1) / 4, abs=0.01)


def test_an_odd_output_among_many_is_represented():
    points = np.random.default_rng(0).random((30, 3))
    values = np.sin(points[:, :1] + np.linspace(0, 1, 500) * points[:, 1:2])
    values[:, 321] = points[:, 2]
    found = Representatives.of(Training(points, values, np.ones(30, bool), np.zeros(500), ()))
    assert 321 in found.columns
    assert np.array_equal(found.nearest[found.columns], range(len(found.columns)))


@pytest.mark.parametrize("name", SERIES)
def test_the_tabulated_series_agree_with_brute_force(name):
    problem = SERIES[name]
    found = hp.reference_sobol(problem.model, problem.inputs, n=512)
    assert problem.truth.series_error(found) < 0.06
