"""Studies with more inputs than the cuts can take, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import Truth

SIZE = 40
LAWS = [stats.uniform(-1, 2)] * SIZE


def few(x):
    """The inputs 7 and 31 have no main effect."""
    return 2 * x[:, 20] + x[:, 3] ** 2 + 1.5 * x[:, 7] * x[:, 31] + 0.5 * x[:, 38]


def truth_of_few():
    first, joint = np.zeros((2, SIZE))
    first[[20, 3, 38]], joint[[7, 31]] = [4 / 3, 4 / 45, 1 / 12], 1 / 4
    variance = first.sum() + 1 / 4
    return Truth(1 / 3, np.sqrt(variance), first / variance, (first + joint) / variance)


class Counted:
    def __init__(self, model):
        self.model, self.runs = model, 0

    def __call__(self, x):
        self.runs += len(x)
        return self.model(x)


@pytest.fixture(scope="module")
def result():
    return hp.cut_hdmr(few, LAWS, max_runs=80)


def test_inputs_that_only_interact_are_found_in_fewer_runs_than_the_cuts_take(result):
    assert result.converged
    assert result.runs < 2 * SIZE + 1
    assert truth_of_few().error(result) < 1e-3


def test_the_idle_inputs_are_negligible_and_no_others(result):
    active = [result.names[i] for i in (3, 7, 20, 31, 38)]
    assert sorted(result.negligible(0.01)) == sorted(set(result.names) - set(active))


def test_increments_are_the_cuts_through_the_anchor(result):
    assert result.anchor == pytest.approx(0, abs=1e-9)
    pairs = [term.inputs for term in result.increments if len(term.inputs) > 1]
    assert pairs == [(result.names[7], result.names[31])]


def test_a_saved_result_predicts_the_same(result, tmp_path):
    result.save(tmp_path / "wide.json")
    loaded, x = hp.load(tmp_path / "wide.json"), np.random.default_rng(0).uniform(-1, 1, (9, SIZE))
    assert loaded.surrogate(x) == pytest.approx(few(x), abs=1e-3)
    assert np.allclose(loaded.prediction_interval(x), result.prediction_interval(x))


def test_a_plane_is_found_in_fewer_runs_than_inputs():
    slopes = np.zeros(150)
    slopes[[140, 90, 120, 7, 33]] = 3, 2, 2, 1, 1
    found = hp.cut_hdmr(lambda x: x @ slopes, [stats.uniform()] * 150, max_runs=60)
    assert found.converged
    assert found.total == pytest.approx(slopes**2 / (slopes @ slopes), abs=1e-3)


@pytest.mark.slow
def test_an_exact_fit_looks_into_the_tails_of_idle_inputs():
    found = hp.cut_hdmr(lambda x: x[:, 0] + 3 * (x[:, 33] > 0.96), LAWS, max_runs=44)
    assert not found.converged
    assert np.any(found.points[:, 33] > 0.96)


@pytest.mark.slow
def test_many_small_inputs_count_together():
    slopes = np.append([1.0, 0.8], np.full(118, 0.04))
    found = hp.cut_hdmr(lambda x: x @ slopes, [stats.norm()] * 120, tol=0, max_runs=60)
    shares = slopes**2 / (slopes @ slopes)
    assert found.total[2:].sum() == pytest.approx(shares[2:].sum(), abs=0.05)
    assert sum(shares[found.names.index(name)] for name in found.negligible(0.05)) < 0.05


@pytest.mark.slow
def test_a_product_of_very_many_factors():
    sigma = 0.6 / np.arange(1, SIZE + 1)
    found = hp.cut_hdmr(lambda x: x.prod(axis=1), list(map(stats.lognorm, sigma)))
    growth = np.exp(sigma**2)
    assert found.converged
    assert found.std == pytest.approx(np.sqrt(growth.prod() * (growth.prod() - 1)), rel=0.01)
    assert found.first_order == pytest.approx((growth - 1) / (growth.prod() - 1), abs=0.01)


@pytest.mark.parametrize("size", [12, SIZE])
def test_a_small_budget_gives_an_honest_answer(size):
    found = hp.cut_hdmr(lambda x: np.sin(x).sum(axis=1), LAWS[:size], max_runs=12)
    low, high = found.interval("total")
    assert found.runs == 12
    assert not found.converged
    assert np.mean((low <= 1 / size) & (1 / size <= high)) > 0.9


@pytest.mark.parametrize("size", [12, SIZE])
def test_a_larger_budget_reuses_the_store(size, tmp_path):
    model = Counted(lambda x: np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2])
    for budget in 20, 56:
        found = hp.cut_hdmr(model, LAWS[:size], tol=0, max_runs=budget, store=tmp_path / "runs")
    assert model.runs == 56 == len(found.points)


def test_groups_and_several_outputs():
    names = [f"x{i}" for i in range(SIZE)]
    groups = {"odd": names[1::2], "even": names[::2]}
    found = hp.cut_hdmr(
        lambda x: np.column_stack([few(x), x[:, 0] + 2 * x[:, 1]]),
        dict(zip(names, LAWS, strict=True)),
        groups=groups,
        max_runs=80,
    )
    even = truth_of_few().total[::2].sum()
    assert found.names == ("odd", "even")
    assert found.total == pytest.approx(np.array([[1 - even, even], [0.8, 0.2]]), abs=0.01)


def test_known_runs_save_new_ones(result):
    x = np.random.default_rng(0).uniform(-1, 1, (70, SIZE))
    found = hp.cut_hdmr(few, LAWS, known_runs=(x, few(x)), max_runs=80)
    assert found.converged
    assert found.runs < result.runs
    assert truth_of_few().error(found) < 0.01


@pytest.mark.slow
def test_a_cheap_model_saves_runs():
    slopes = np.random.default_rng(0).lognormal(0, 0.5, SIZE)
    found = hp.cut_hdmr(
        lambda x: 1.2 * x @ slopes + 2 * x[:, 5],
        LAWS,
        low_fidelity=[hp.Fidelity(lambda x: x @ slopes, cost=0.01)],
        max_runs=36,
    )
    true = 1.2 * slopes + 2 * np.eye(SIZE)[5]
    assert found.total == pytest.approx(true**2 / (true @ true), abs=0.01)


@pytest.mark.slow
def test_the_blend_works_on_the_leaders(tmp_path):
    def model(x):
        return np.tanh(3 * (x[:, 4] + x[:, 9])) + 0.3 * x[:, 30]

    found = hp.cut_hdmr(model, LAWS, tol=0.02, max_runs=160)
    assert Truth.of(hp.reference_sobol(model, LAWS, n=2**13)).error(found) < 0.02
    found.save(tmp_path / "wide.json")
    x = np.random.default_rng(0).uniform(-1, 1, (200, SIZE))
    low, high = hp.load(tmp_path / "wide.json").prediction_interval(x)
    assert np.mean((low <= model(x)) & (model(x) <= high)) > 0.85
    assert np.std(found.surrogate(x) - model(x)) < 0.02 * found.std  # Polynomials leave far more.


def test_too_many_inputs_are_refused_before_any_run():
    with pytest.raises(ValueError, match="2,001 inputs vary, and at most 2,000 may"):
        hp.cut_hdmr(pytest.fail, [stats.norm()] * 2001)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_fit_may_not_soar_beyond_the_runs_of_skewed_inputs(seed):
    law = stats.lognorm(0.35)

    def effect(x):
        return np.tanh(x - 1) ** 2

    result = hp.cut_hdmr(lambda x: effect(x[:, :4]).sum(axis=1), [law] * SIZE, tol=0.03, seed=seed)
    mean = law.expect(effect)
    std, shares = np.sqrt(law.expect(lambda x: (effect(x) - mean) ** 2)), (np.arange(SIZE) < 4) / 4
    assert result.converged
    assert Truth(4 * mean, 2 * std, shares, shares).error(result) < 0.03
    # By chance, one leader in thirteen would have a run so far out.
    assert np.sum(result.points[:, :4].max(axis=0) > law.ppf(0.999)) >= 2
