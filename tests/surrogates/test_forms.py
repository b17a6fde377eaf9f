"""The contract that every form keeps, and what each Gaussian process is there for."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.goals.accuracy import moment_loads
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.expansion.features import plain_features
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.forms import rival_forms
from hdmr_plugin.surrogates.process.embedding import Standardiser
from hdmr_plugin.surrogates.process.evidence import Evidence
from hdmr_plugin.surrogates.process.hyperparameters import Hyperparameters
from hdmr_plugin.surrogates.process.process_form import ProcessForm
from hdmr_plugin.surrogates.process.warping import Warp, Warped

INPUTS = as_inputs([stats.uniform(-1, 2), stats.norm(0, 0.5), 3.0, stats.uniform(-1, 2)])
POINTS = INPUTS.sobol_points(100, np.random.default_rng(0))
SAMPLE = INPUTS.sobol_points(4096, np.random.default_rng(1))
STANDARDISER = Standardiser.of(INPUTS.marginals)
FORMS = [ExpansionForm.of(INPUTS), *(f for f in rival_forms(INPUTS) if type(f) is ProcessForm)]


def training(model, points=POINTS):
    options = [plain_features(law) for law in INPUTS.marginals]
    return Training(
        points, model(points)[:, None], np.ones(len(points), bool), np.zeros(1), options
    )


def fitted(form, model):
    for runs in (50, 70, 100):
        form = form.refit(training(model, POINTS[:runs]), tune=True)
    return form


def error(fit, model):
    return np.std(fit.surrogate(SAMPLE)[:, 0] - model(SAMPLE)) / model(SAMPLE).std()


def smooth(x):
    return 50 + 10 * np.sin(2 * x[:, 0] + x[:, 1]) + 10 * np.hypot(0.3, x[:, 3] * x[:, 0])


def loads_of(values):
    """For the mean and the standard deviation of equally likely values."""
    return moment_loads(values, np.full(len(values), 1 / len(values)))[1]


def oblique(x):
    return x[:, 0] + 1.3 * x[:, 1] - 0.8 * x[:, 3]


@pytest.fixture(scope="module", params=range(len(FORMS)))
def fit(request):
    return fitted(FORMS[request.param], smooth)


def test_a_form_predicts_in_the_outputs_units(fit):
    assert fit.surrogate(SAMPLE).mean() == pytest.approx(smooth(SAMPLE).mean(), abs=0.05)
    assert error(fit, smooth) < 0.1


def test_left_out_errors_and_the_jackknife_are_those_of_leaving_a_run_out(fit):
    whole = fit.surrogate(SAMPLE)
    shifts = fit.predictive.at(SAMPLE).influence(loads_of(whole))[:, :, 0]
    row = np.argmax(np.abs(shifts[:, 0]))
    without = fit.refit(training(smooth, np.delete(POINTS, row, axis=0)), tune=False).surrogate
    miss = smooth(POINTS)[row] - without(POINTS)[row, 0]
    assert fit.left_out[row, 0] == pytest.approx(miss, rel=0.1)
    change = whole.mean() - without(SAMPLE).mean(), whole.std() - without(SAMPLE).std()
    assert shifts[row] == pytest.approx(change, abs=0.15 * np.abs(change).max())


def test_a_form_expects_little_from_a_repeated_run(fit):
    belief = fit.predictive.at(np.vstack([POINTS[:20], SAMPLE[:768]]))
    covariance, variances = belief.covariance(788, np.ones(1)), belief.variance[:, 0]
    assert covariance.diagonal() == pytest.approx(variances)
    latent = belief._latent_variance
    assert np.median(latent[:20]) < 3 * fit.predictive.nuggets.mean()
    assert np.median(variances[:20]) < np.median(variances[20:])
    assert np.linalg.eigvalsh(covariance).min() > -1e-6 * variances.max()


def test_a_forms_variance_is_about_its_squared_error(fit):
    mean, variance = fit.predictive.predict(SAMPLE)
    assert mean == pytest.approx(fit.surrogate(SAMPLE))
    scores = np.abs(mean[:, 0] - smooth(SAMPLE)) / np.sqrt(variance[:, 0])
    assert 0.3 < np.median(scores) < 2  # It is 0.67 for normal errors of that variance.


def test_a_form_predicts_many_points_in_bounded_memory(fit):
    points = np.tile(SAMPLE, (25, 1))
    tracemalloc.start()
    variance = fit.predictive.predict(points)[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(points) * len(POINTS) / 2  # Half of one matrix of points by runs.
    assert variance[-4096:] == pytest.approx(fit.predictive.at(SAMPLE).variance, rel=1e-3)


def test_a_sharp_step_is_in_doubt_though_it_predicts_every_run():
    def jump(x):
        return x[:, 3] + 2 * (oblique(x) > 0.2)

    fit = fitted(FORMS[2], jump)
    off = abs(fit.surrogate(SAMPLE).mean() - jump(SAMPLE).mean())
    assert off < 3 * np.linalg.norm(fit.predictive.at(SAMPLE).moves.mean(axis=0))


def test_the_gradient_of_the_evidence_matches_finite_differences():
    rng, layout = np.random.default_rng(0), Hyperparameters(3, steps=1, kinks=1, warped=True)
    values = np.column_stack([smooth(POINTS[:30]), np.exp(POINTS[:30, 0])])
    evidence = Evidence(layout, STANDARDISER(POINTS[:30]), values, np.array([True, False]))
    here = layout.centre + 0.1 * rng.normal(size=len(layout.centre))
    here[layout.places["log_nugget"]] += 8
    gradient = evidence.cost(here)[1]
    for name, place in layout.places.items():
        step = np.zeros_like(here)
        step[place] = 1e-5 * rng.normal(size=len(step[place]))
        above, below = (evidence.cost(here + s)[0] for s in (step, -step))
        assert gradient @ step == pytest.approx((above - below) / 2, rel=1e-3), name


@pytest.mark.parametrize("skew", [-6.0, 0.0, 0.5, 12.0])
def test_a_warp_is_increasing_and_has_its_inverse_and_jacobian(skew):
    values = np.linspace(3, 4, 11)[:, None]
    warp, trial = Warp.of(values, skew, 0.3), Warped(values - 3, np.array([skew]), 0.3)
    latent, log_jacobian = warp(values), trial.log_jacobian - 11 * np.log(abs(warp.scale.item()))
    assert latent == pytest.approx(trial.latent / warp.scale)
    assert warp.inverse(latent) == pytest.approx(values)
    assert np.all(np.diff(warp.inverse(np.linspace(-50, 50, 999))) >= 0)
    slopes = (warp.inverse(latent + 1e-6) - warp.inverse(latent - 1e-6)) / 2e-6
    assert log_jacobian == pytest.approx(-np.log(slopes).sum(), abs=1e-4)


def test_a_ridge_along_no_axis_is_found():
    def ridge(x):
        return 1 / (1 + 9 * oblique(x) ** 2)

    assert (
        error(fitted(FORMS[1], ridge), ridge) < 0.02 < 0.2 < error(fitted(FORMS[0], ridge), ridge)
    )


def test_a_warp_helps_an_output_that_spans_decades():
    def skewed(x):
        return np.exp(4 * np.sin(oblique(x)) + x[:, 0] * x[:, 3])

    plain, warped = (fitted(ProcessForm(STANDARDISER, warped=w), skewed) for w in (False, True))
    assert error(warped, skewed) < error(plain, skewed) / 3


def test_a_front_helps_at_a_kink():
    def kinked(x):
        return np.abs(oblique(x) - 0.2) * (2 + x[:, 0]) + x[:, 3] ** 2

    plain, fronts = (fitted(form, kinked) for form in (ProcessForm(STANDARDISER), FORMS[2]))
    assert error(fronts, kinked) < error(plain, kinked) / 2


@pytest.mark.parametrize("side", [1, -1])
def test_a_floor_or_a_ceiling_hides_a_smooth_function(side):
    def floored(x):
        return side * np.maximum(oblique(x) + x[:, 0] * x[:, 3], 0.2)

    fit = fitted(FORMS[1], floored)
    assert error(fit, floored) < 0.005
    assert (side * fit.surrogate(SAMPLE)).min() == 0.2


def test_ties_of_a_rounded_output_are_no_limit():
    rounded = training(lambda x: np.round(2 * x[:, 0]))
    assert np.isinf(rounded.limits).all()
    floor, ceiling = replace(rounded, values=np.maximum(POINTS[:, :1], 0)).limits
    assert (floor, ceiling) == (0, np.inf)
