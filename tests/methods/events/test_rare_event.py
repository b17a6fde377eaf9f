"""Probabilities and quantiles against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import hdmr_plugin as hp

NORMALS = [stats.norm(), stats.norm()]
SLOPES = np.array([0.6, 0.8])
tail = stats.norm.sf


def plane(X):
    return X @ SLOPES


def assert_found(result, truth):
    low, high = result.interval("probability", level=0.99)
    assert result.converged, result.message
    assert result.probability == pytest.approx(truth, rel=0.1)
    assert low <= truth <= high
    assert result.error_estimate <= 0.1


@pytest.fixture(scope="module")
def result():
    return hp.rare_event(lambda X: np.exp(plane(X)), [*NORMALS], above=np.exp(4))


def test_a_plane_is_found_in_tens_of_runs_on_both_sides(result):
    assert_found(result, tail(4))
    assert result.runs == len(result.points) == len(result.values) <= 45
    assert 2 <= np.sum(result.values > result.limit) <= result.runs - 2
    assert result.reliability_index == pytest.approx(4, abs=0.02)
    assert result.history[-1].runs == result.runs


def test_the_design_point_and_the_draws_are_those_of_the_half_space(result):
    assert result.design_point == pytest.approx(4 * SLOPES, abs=0.05)
    draws = result.sample(3000, seed=1)
    assert np.mean(plane(draws)) == pytest.approx(stats.norm.pdf(4) / tail(4), abs=0.03)
    assert np.std(draws @ [0.8, -0.6]) == pytest.approx(1, abs=0.08)
    assert len(np.unique(draws, axis=0)) > 2950
    assert np.array_equal(draws, result.sample(3000, seed=1))


def test_the_indices_are_those_of_the_indicator(result):
    def closed(own, other):
        def squared(x):
            return stats.norm.pdf(x) * tail((4 - own * x) / other) ** 2

        return integrate.quad(squared, -8, 10, points=[3, 5], epsabs=0)[0] / tail(4) - tail(4)

    first = np.array([closed(0.6, 0.8), closed(0.8, 0.6)])
    for name, truth in {"first_order": first, "total": 1 - first[::-1]}.items():
        low, high = result.interval(name, level=0.99)
        assert getattr(result, name) == pytest.approx(truth, abs=0.02)
        assert np.all((low <= truth) & (truth <= high))


@pytest.mark.parametrize("distance", [0.0, 6.0])
def test_the_ends_of_the_range_of_probabilities(distance):
    assert_found(
        hp.rare_event(lambda X: -X[:, 0], [stats.norm(), 2.0], below=-distance), tail(distance)
    )


def test_a_mechanism_that_hides_at_the_centre_is_found():
    def worst(X):
        return np.maximum(X[:, 0] - 4.2, 3 * (-X[:, 1] - 3.6))

    assert_found(hp.rare_event(worst, NORMALS, above=0), tail(4.2) + tail(3.6))


@pytest.mark.slow
def test_a_steep_mechanism_among_a_dozen_inputs_is_followed_up():
    def worst(X):
        return np.maximum(X[:, :6].sum(axis=1) / 6**0.5 - 4.5, 2.5 * (plane(X[:, 6:8]) - 4.5))

    assert_found(hp.rare_event(worst, [stats.norm()] * 12, above=0), 2 * tail(4.5))


@pytest.mark.slow
def test_an_output_that_is_zero_outside_the_event():
    found = hp.rare_event(lambda X: np.maximum(plane(X) - 3.5, 0), NORMALS, above=0)
    assert_found(found, tail(3.5))
    assert found.runs <= 60


def test_an_output_that_levels_off_towards_the_limit():
    found = hp.rare_event(lambda X: -np.exp(-plane(X)), NORMALS, above=-np.exp(-4))
    assert_found(found, tail(4))


@pytest.mark.slow
def test_a_ring():
    found = hp.rare_event(lambda X: np.hypot(*X.T), NORMALS, above=4.5)
    assert_found(found, np.exp(-(4.5**2) / 2))


def test_a_band_between_two_limits():
    assert_found(hp.rare_event(plane, NORMALS, above=3, below=3.2), tail(3) - tail(3.2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "truth"), [("any", 1 - (1 - tail(2)) * (1 - tail(2.5))), ("all", tail(2) * tail(2.5))]
)
def test_a_system_of_named_outputs(when, truth):
    def model(X):
        return {"idle": plane(X), "a": X[:, 0], "b": 100 * X[:, 1]}

    assert_found(hp.rare_event(model, NORMALS, above={"a": 2}, below={"b": -250}, when=when), truth)


def test_a_series_passes_a_limit_at_any_time():
    found = hp.rare_event(lambda X: np.outer(plane(X), np.linspace(0, 1, 30)), NORMALS, above=3)
    assert_found(found, tail(3))


@pytest.mark.parametrize("quantile", [1 - 1e-5, 1e-3])
def test_a_quantile(quantile):
    found = hp.rare_event(lambda X: np.exp(plane(X) / 2), NORMALS, quantile=quantile)
    low, high = found.interval("limit", level=0.99)
    assert found.converged
    assert found.probability == pytest.approx(min(quantile, 1 - quantile))
    assert tail(abs(2 * np.log(found.limit))) == pytest.approx(found.probability, rel=0.1)
    assert low <= np.exp(stats.norm.ppf(quantile) / 2) <= high < 1.03 * low


def test_a_rare_label_and_a_count():
    inputs = [
        stats.norm(),
        hp.Categorical(["usual", "weak", "good"], [0.6, 0.01, 0.39]),
        stats.poisson(2),
    ]
    shifts, counts = np.array([0, 2, -1]), np.arange(30)
    found = hp.rare_event(
        lambda X: X[:, 0] + shifts[X[:, 1].astype(int)] + X[:, 2] / 4, inputs, above=5
    )
    each = tail(5 - shifts[:, None] - counts / 4) @ stats.poisson(2).pmf(counts)
    assert_found(found, each @ [0.6, 0.01, 0.39])
    assert found.design_point[1] == 1


def test_a_limit_that_a_count_can_equal_is_not_included():
    found = hp.rare_event(lambda X: X.sum(axis=1), [stats.poisson(3), stats.poisson(2)], above=14)
    assert_found(found, stats.poisson(5).sf(14))


@pytest.mark.slow
def test_correlated_inputs():
    found = hp.rare_event(plane, stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]]), above=6)
    assert_found(found, tail(6 / np.sqrt(1 + 2 * 0.7 * 0.48)))


@pytest.mark.slow
def test_a_copula_keeps_its_dependence_far_in_the_tail():
    ot = pytest.importorskip("openturns")
    law = ot.JointDistribution([ot.Normal()] * 2, ot.ClaytonCopula(2.0))
    assert_found(hp.rare_event(lambda X: X, law, below=-5, when="all"), law.computeCDF([-5, -5]))


@pytest.mark.slow
def test_a_table_of_draws():
    rows = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 300)
    found = hp.rare_event(lambda X: X.sum(axis=1), [hp.Empirical(rows), stats.norm()], above=7)
    assert_found(found, np.mean(tail(7 - rows.sum(axis=1))))


@pytest.mark.slow
def test_two_hundred_inputs():
    slopes = 1 / np.arange(1, 201) ** 1.5
    found = hp.rare_event(lambda X: X @ slopes, [stats.norm()] * 200, above=5)
    assert_found(found, tail(5 / np.linalg.norm(slopes)))


@pytest.mark.parametrize("model", [plane, lambda X: np.zeros(len(X))], ids=["bounded", "constant"])
def test_an_event_that_is_not_found_gets_an_upper_bound(model):
    found = hp.rare_event(model, [stats.uniform(), stats.uniform()], above=2)
    assert not found.converged
    assert found.interval("probability") == (0, found.probability)
    assert 0 < found.probability < 1e-8
    assert found.runs < 80
    assert "upper bound" in found.message
    assert "at most" in str(found)
    with pytest.raises(ValueError, match="not found"):
        found.sample(1)


def test_a_limit_on_the_wrong_side_is_pointed_out():
    found = hp.rare_event(plane, [stats.uniform(), stats.uniform()], below=2)
    assert found.probability == pytest.approx(1, abs=0.02)
    assert "right way round" in found.message


def test_a_short_budget_leaves_room_for_what_was_not_seen():
    found = hp.rare_event(plane, NORMALS, above=5, max_runs=10)
    low, high = found.interval("probability")
    assert not found.converged
    assert low <= tail(5) < 10 * tail(5) < high


@pytest.mark.slow
def test_a_region_of_crashes_is_not_counted_as_safe():
    def model(X):
        return np.where(X[:, 1] < -3, np.nan, X[:, 0])

    found = hp.rare_event(model, NORMALS, above=3.5, on_failure="skip")
    assert not found.converged
    assert found.interval("probability")[1] > tail(3.5) + tail(3)
    assert "not counted as safe" in found.message


def test_crashes_by_chance_only_cost_runs():
    def model(X):
        return np.where(X[:, 0] * 1e6 % 1 < 0.15, np.nan, plane(X))

    found = hp.rare_event(model, NORMALS, above=3.5, on_failure="skip")
    assert found.failures
    assert_found(found, tail(3.5))
