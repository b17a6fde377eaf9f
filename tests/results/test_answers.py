"""Probabilities, quantiles, effects and further indices, against closed forms."""

import warnings
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.inputs.copulas import Copula
from hdmr_plugin.inputs.mixture import Mixture
from hdmr_plugin.measures import moment_independent, shapley
from hdmr_plugin.measures.conditioning import given_one
from hdmr_plugin.measures.distribution import even_points, quantiles, sorted_sample
from hdmr_plugin.measures.exceedance import Exceedance
from hdmr_plugin.measures.validation import Residuals, Validation
from hdmr_plugin.problems import PROBLEMS
from hdmr_plugin.surrogates.coordinates import own_units
from hdmr_plugin.surrogates.expansion.basis import Basis, Polynomials
from hdmr_plugin.surrogates.expansion.terms import Expansion

RELEASED = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
SLOPES = np.array([3.0, -2.0, 0.0])
LAW = stats.norm(0, np.linalg.norm(SLOPES))
COVARIANCE = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])


@pytest.fixture(scope="module")
def plane():
    return hp.cut_hdmr(lambda X: X @ SLOPES, dict.fromkeys("abc", stats.norm()))


@pytest.fixture(scope="module")
def tilted():
    return hp.cut_hdmr(lambda X: X @ SLOPES, stats.multivariate_normal(cov=COVARIANCE), tol=0.05)


def gaussian_shapley(slopes, covariance):
    effects = np.zeros(len(slopes))
    for order in map(list, permutations(range(len(slopes)))):
        effects[order] += (
            slopes[order] @ np.linalg.cholesky(covariance[np.ix_(order, order)])
        ) ** 2
    return effects / effects.sum()


def sampled(function, inputs, **options):
    return shapley.sampled_effects(
        function, inputs, 3e-3, seconds_per_value=0, seconds=0.02, **options
    )


def test_quantiles_and_probabilities_of_a_normal_output(plane):
    p = np.array([0.01, 0.5, 0.95])
    low, high = plane.quantile_interval(p)
    assert np.all((low < LAW.ppf(p)) & (LAW.ppf(p) < high) & (high - low < 0.1 * LAW.std()))
    cases = [({"above": 5}, LAW.sf(5)), ({"below": -1}, LAW.cdf(-1))]
    for limits, truth in [*cases, ({"above": 1, "below": 4}, LAW.cdf(4) - LAW.cdf(1))]:
        low, high = plane.probability_interval(**limits)
        assert low < truth < high < low + 0.01
        assert low < plane.probability(**limits) < high
        assert np.ptp(plane.probability_interval(**limits, level=0.5)) < high - low
    assert isinstance(plane.quantile_interval(0.5)[0], float)
    assert isinstance(plane.probability(above=0), float)
    assert plane.probability(above=[0, 5]) == pytest.approx(LAW.sf([0, 5]), abs=1e-3)


@pytest.mark.parametrize("p", [1e-4, 1e-6])
def test_a_rare_event_gets_a_warning_and_the_rule_of_three(plane, p):
    counts = f"({plane.runs}|{plane.runs - 1})"  # A replicate does not count.
    with pytest.warns(UserWarning, match=f"beyond what {counts} runs support"):
        low, high = plane.probability_interval(above=LAW.isf(p))
    assert (low, high) == (0, pytest.approx(3 / plane.runs, rel=0.1))
    with pytest.warns(UserWarning, match="rare"):
        low, high = plane.quantile_interval(1 - p)
    assert low < LAW.isf(p) < high == np.inf


def test_intervals_cover_where_the_surrogate_lacks_a_term():
    """The surrogate is x, and the model adds a bump in the upper tail and noise elsewhere."""
    rng, sample = np.random.default_rng(0), stats.norm.ppf((np.arange(2**16) + 0.5) / 2**16)

    def lacking(x):
        return 0.4 * np.maximum(x - 1, 0) + 0.1 * rng.standard_normal(len(x))

    p = np.array([0.05, 0.5, 0.95])
    truth, covered = np.quantile(sample + lacking(sample), p), []
    for _ in range(60):
        x = rng.standard_normal(150)
        found = Exceedance(sample, x, lacking(x), 0.95)
        low, high = found.quantile(p)
        start, end = found.probability(truth[2], np.inf)
        covered.append([*((low < truth) & (truth < high)), start < 0.05 < end])
    assert np.all(np.mean(covered, axis=0) >= 0.9)
    assert np.all(high - low < [0.5, 0.5, 1])


def test_draws_on_a_floor_that_the_model_only_nears_do_not_count_as_certain():
    sample = np.maximum(np.linspace(-0.1, 0.9, 2**14), 0)
    rng = np.random.default_rng(0)
    actual = np.log1p(np.exp(30 * rng.uniform(-0.1, 0.9, 150))) / 30
    predicted = actual + 0.1 * rng.standard_normal(150)
    low, high = Exceedance(sample, predicted, actual - predicted, 0.95).probability(-np.inf, 1e-4)
    assert low == 0 < 0.1 < high


def test_a_doubtful_mean_widens_intervals_even_if_every_run_was_predicted(plane):
    values = plane.values[:, None]
    perfect = Validation(plane.points, values, values, np.zeros(len(values), dtype=bool))
    errors = Residuals.observed(perfect, np.array([0.5])).errors[:, 0]
    low, high = Exceedance(plane._distribution.sample[0], plane.values, errors, 0.95).quantile(
        np.array([0.5])
    )
    assert low < -1 < 1 < high


def test_quantiles_are_numpys():
    sample = np.sort(np.random.default_rng(0).random((3, 50)))
    for p in (np.array(0.3), np.array([[0, 0.5], [0.77, 1]])):
        assert quantiles(sample, p) == pytest.approx(np.quantile(sample, p, axis=1))


def test_a_sample_of_very_many_outputs_stays_small():
    assert len(even_points(3, 100_000, 4096)) * 100_000 * 8 < 3e8
    sample = sorted_sample(lambda X: X * [1, -2], as_inputs([stats.uniform()] * 2), 2)
    assert quantiles(sample, np.array(0.25)) == pytest.approx([0.25, -1.5], abs=1e-4)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda r: r.quantile_interval(1.2), "between 0 and 1"),
        (lambda r: r.quantile_interval(np.nan), "between 0 and 1"),
        (lambda r: r.quantile_interval(0.5, level=95), "level"),
        (lambda r: r.probability(), "give a limit"),
        (lambda r: r.probability(above=2, below=1), "range is empty"),
        (lambda r: r.probability_interval(above=np.nan), "NaN"),
        (lambda r: r.probability(above=[1, 2], below=[3, 4, 5]), "do not fit"),
        (lambda r: r.effect("d", 0), r"must be an input \(a, b, c\)"),
        (lambda r: r.effect("a", 9), "must lie between -4.75"),
        (lambda r: r.aggregated("mean"), "must be one of"),
        (lambda r: r.interval("delta"), "must be one of"),
        (lambda r: r.plot("time"), "needs an output for each step"),
    ],
)
def test_bad_questions_name_their_cause(plane, ask, cause):
    with pytest.raises(ValueError, match=cause):
        ask(plane)


def test_effects_follow_the_joint_law(plane, tilted):
    x = np.array([-1.0, 2.0])
    assert plane.effect("b", x) == pytest.approx(-2 * x, abs=1e-3)
    assert isinstance(plane.effect("a", 1), float)
    assert tilted.effect("x3", x) == pytest.approx(COVARIANCE[2] @ SLOPES * x, abs=5e-3)


def test_an_atom_conditions_on_its_whole_cell():
    """A coin that is the sign of a normal z, which has the correlation 0.8 with the other input."""
    inputs = as_inputs([stats.bernoulli(0.5), stats.norm()])
    inputs = replace(
        inputs, copulas=(Copula((0, 1), Mixture.normal(np.array([[1, 0.8], [0.8, 1]]))),)
    )
    draws = given_one(inputs, 0, np.array([0.0, 1.0]), even_points(2, 1, 4096))
    assert draws[..., 1].mean(axis=1) == pytest.approx(
        0.8 * np.sqrt(2 / np.pi) * np.array([-1, 1]), abs=5e-3
    )
    explained = 0.8**2 * 2 / np.pi
    found = sampled(lambda X: X[:, 1:], inputs)
    assert found.values[0] == pytest.approx([explained / 2, 1 - explained / 2], abs=0.01)


def test_shapley_effects_of_linear_gaussian_models(plane, tilted):
    assert plane.shapley == pytest.approx(SLOPES**2 / 13, abs=1e-4)
    truth, (low, high) = gaussian_shapley(SLOPES, COVARIANCE), tilted.interval("shapley")
    assert tilted.shapley == pytest.approx(truth, abs=0.005)
    assert tilted.shapley.sum() == pytest.approx(1)
    assert np.all((low < truth) & (truth < high) & (high - low < 0.03))


def test_sampled_shapley_effects_of_ishigami_and_its_groups():
    problem = PROBLEMS["ishigami"]
    truth = (problem.truth.first_order + problem.truth.total) / 2
    found = sampled(lambda X: problem.model(X)[:, None], as_inputs(problem.inputs))
    assert found.values[0] == pytest.approx(truth, abs=0.005)
    grouped = as_inputs(problem.inputs, ["odd", "even", "odd"])
    found = sampled(lambda X: problem.model(X)[:, None], grouped, loadings=np.array([[2.0, 0.0]]))
    assert found.values[0] == pytest.approx([1 - truth[1], truth[1]], abs=0.005)
    assert np.isnan(found.values[1]).all()
    alone = sampled(lambda X: problem.model(X)[:, None], as_inputs(problem.inputs, {"first": [0]}))
    assert alone.values[0] == pytest.approx(truth[:1], abs=0.005)


@pytest.mark.parametrize("count", [4, 14])
def test_shapley_effects_of_a_product_in_closed_form(count):
    """A single term, with a factor 1 + width * x for each input. Of 14, orders are sampled."""
    widths = np.append(np.linspace(0.2, 0.8, 3), np.full(count - 3, 1e-9))
    inputs = as_inputs([stats.norm()] * count)
    bases = []
    for law, width in zip(inputs.marginals, widths, strict=True):
        lines = Polynomials.orthonormal(law.quadrature(), own_units(law), 1)
        bases.append(Basis.orthonormalise(law, [lines], np.array([[1, width]])))
    product = Expansion(tuple(bases), np.zeros((1, count), dtype=int), np.ones((1, 1)), np.zeros(1))
    v = widths[:3] ** 2
    truth = v * (1 + (v.sum() - v) / 2 + v.prod() / v / 3) / (np.prod(1 + v) - 1)
    found = shapley.effects_of([product], inputs, 1e-3, *np.zeros((2, 1, count)))
    assert found.values[0, :3] == pytest.approx(truth, abs=1e-9 if count == 4 else 2e-3)


def test_shapley_effects_from_indices_are_exact_for_triples_and_bounded_beyond():
    pairs = np.zeros((2, 5, 5))
    pairs[:, 0, 1] = pairs[:, 1, 0] = 0.2
    first = np.array([[0.2, 0, 0, 0, 0], [0.1, 0, 0, 0, 0]])
    triple, four = np.array([1, 1, 1, 0, 0]), np.array([0, 1, 1, 1, 1])
    total = first + pairs.sum(axis=2) + [0.6 * triple, 0.3 * triple + 0.4 * four]
    truth = first + pairs.sum(axis=2) / 2 + [0.2 * triple, 0.1 * triple + 0.1 * four]
    found = shapley.effects_from_indices(first, total, pairs, np.ones(2))
    assert found.values[0] == pytest.approx(truth[0])
    assert np.all(np.abs(found.values - truth) <= found.bounds + 1e-12)


def test_delta_and_pawn_agree_with_salib_and_leave_its_globals_alone(plane):
    from SALib.analyze import pawn

    X = np.random.default_rng(0).standard_normal((20_000, 3))
    theirs = pawn.analyze({"num_vars": 3, "names": list("abc")}, X, X @ SLOPES)["median"]
    filters = list(warnings.filters)
    assert plane.pawn == pytest.approx(theirs, abs=0.02)
    y, x = np.linspace(-25, 25, 2001), stats.norm.ppf((np.arange(200) + 0.5) / 200)[:, None]
    given = (stats.norm.pdf(y, 3 * x, 2), stats.norm.pdf(y, 2 * x, 3), LAW.pdf(y + 0 * x))
    truth = [np.abs(density - LAW.pdf(y)).sum(axis=1).mean() * 0.025 / 2 for density in given]
    assert plane.delta == pytest.approx(truth, abs=0.03)
    assert warnings.filters == filters


def test_delta_is_unmoved_by_a_long_tail_and_pawn_sees_a_coin():
    inputs = as_inputs([stats.norm(), stats.bernoulli(0.5), 4.0])

    def both(X):
        y = X[:, 0] + 2 * X[:, 1]
        return np.column_stack([y, np.exp(3 * y), 0 * y])

    plain, skewed, constant = moment_independent.from_draws(
        moment_independent.delta, both, inputs, 3
    )
    assert skewed == pytest.approx(plain, abs=0.03)
    assert plain[2] == 0
    assert np.isnan(constant).all()
    found = moment_independent.from_draws(moment_independent.pawn, both, inputs, 3)
    assert found[0, 1] == pytest.approx(stats.norm.cdf(1) - 0.5, abs=0.02)


def test_a_released_result_answers_too():
    from saved_kinds import INDEPENDENT, smooth

    result = hp.load(RELEASED / "surrogate.hdmr")
    truth = np.quantile(
        smooth(as_inputs(INDEPENDENT).sobol_points(2**16, np.random.default_rng(0))), 0.95
    )
    low, high = result.quantile_interval(0.95)
    assert low < truth < high
    low, high = result.probability_interval(above=truth)
    assert low < 0.05 < high
    assert np.all(
        (result.first_order - 1e-9 <= result.shapley) & (result.shapley <= result.total + 1e-9)
    )
    assert "new fit" in result.plot("validation").axes[0].get_title()


def test_the_validation_plot_shows_predictions_not_the_fit(plane):
    assert plane._validation.forecast.any()
    values, first = plane.values[:, None], np.arange(plane.runs) < 5
    result = replace(plane, _validation=Validation(plane.points, values, values + 1, first))
    left_out, forecast, _ = result.plot("validation").axes[0].lines
    assert np.array_equal(forecast.get_xydata(), np.hstack([values, values + 1])[:5])
    assert len(left_out.get_xdata()) == plane.runs - 5


def test_the_printed_result_fits_100_columns_in_order_of_importance(tilted):
    names = ("short", "応力" * 12, "a name that is far too long for any column " * 3)
    lines = str(replace(tilted, names=names)).splitlines()
    assert max(len(line) + line.count("応") * 2 for line in lines) <= 100
    shown = [line.split()[0] for line in str(tilted).splitlines() if line.startswith("x")]
    assert shown == [tilted.names[i] for i in np.argsort(-tilted.total_full)]
