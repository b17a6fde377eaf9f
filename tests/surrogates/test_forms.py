"""The contract that every form keeps, and what each Gaussian process is there for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.expansion.features import plain_features
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.forms import rival_forms
from hdmr_plugin.surrogates.process.embedding import Standardiser
from hdmr_plugin.surrogates.process.evidence import Evidence
from hdmr_plugin.surrogates.process.process_form import ProcessForm
from hdmr_plugin.surrogates.process.warping import Warp

INPUTS = as_inputs([stats.uniform(-1, 2), stats.norm(0, 0.5), 3.0, stats.uniform(-1, 2)])
POINTS = INPUTS.sobol_points(100, np.random.default_rng(0))
SAMPLE = INPUTS.sobol_points(4096, np.random.default_rng(1))
STANDARDISER = Standardiser.of(INPUTS.marginals)
FORMS = [ExpansionForm.on(SAMPLE, np.inf), *rival_forms(INPUTS)]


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


def oblique(x):
    return x[:, 0] + 1.3 * x[:, 1] - 0.8 * x[:, 3]


@pytest.fixture(scope="module", params=range(len(FORMS)))
def fit(request):
    """Without steps, whose play adds to the errors that the contract compares exactly."""
    form = FORMS[request.param]
    return fitted(replace(form, steps=0) if isinstance(form, ProcessForm) else form, smooth)


def test_a_form_predicts_in_the_outputs_units(fit):
    assert fit.surrogate(SAMPLE).mean() == pytest.approx(smooth(SAMPLE).mean(), abs=0.05)
    assert error(fit, smooth) < 0.1


def test_left_out_errors_and_the_jackknife_are_those_of_leaving_a_run_out(fit):
    shifts, whole = fit.jackknife(SAMPLE)[:, :, 0], fit.surrogate(SAMPLE)
    row = np.argmax(np.abs(shifts[:, 0]))
    without = fit.refit(training(smooth, np.delete(POINTS, row, axis=0)), tune=False).surrogate
    miss = smooth(POINTS)[row] - without(POINTS)[row, 0]
    assert fit.left_out[row, 0] == pytest.approx(miss, rel=0.1)
    change = whole.mean() - without(SAMPLE).mean(), whole.std() - without(SAMPLE).std()
    assert shifts[row] == pytest.approx(change, abs=0.15 * np.abs(change).max())


def test_an_outlook_expects_little_from_a_repeated_run(fit):
    outlook = fit.outlook(np.vstack([POINTS[:20], SAMPLE[:768]]), SAMPLE)
    variances = outlook.covariance.diagonal()
    assert np.median(variances[:20]) < 3 * outlook.nugget
    assert variances[20:].mean() == pytest.approx(outlook.mean_square_error, rel=0.5)
    assert np.linalg.eigvalsh(outlook.covariance).min() > -1e-6 * variances.max()


def test_a_sharp_step_is_in_doubt_though_it_predicts_every_run():
    def jump(x):
        return x[:, 3] + 2 * (oblique(x) > 0.2)

    fit = fitted(FORMS[2], jump)
    off = abs(fit.surrogate(SAMPLE).mean() - jump(SAMPLE).mean())
    assert off < 3 * np.linalg.norm(fit.jackknife(SAMPLE)[:, 0])


def test_the_gradient_of_the_evidence_matches_finite_differences():
    rng, form = np.random.default_rng(0), ProcessForm(STANDARDISER, warped=True, steps=1, kinks=1)
    values = np.column_stack([smooth(POINTS[:30]), np.exp(POINTS[:30, 0])])
    steps = warpable = np.array([True, False])
    evidence = Evidence(STANDARDISER(POINTS[:30]), values, steps, -25, warpable)
    here = {k: v + 0.1 * rng.normal(size=v.shape) for k, v in form.first_parameters().items()}
    here["log_nugget"] += 8
    gradient = evidence.cost(here)[1]
    for name, value in here.items():
        step = 1e-5 * rng.normal(size=value.shape)
        above, below = (evidence.cost(here | {name: value + s})[0] for s in (step, -step))
        assert np.vdot(gradient[name], step) == pytest.approx((above - below) / 2, rel=1e-3), name


@pytest.mark.parametrize("skew", [-6.0, 0.0, 0.5, 12.0])
def test_a_warp_is_increasing_and_has_its_inverse_and_jacobian(skew):
    values = np.linspace(3, 4, 11)
    warp, latent, log_jacobian = Warp.of(values, skew, 0.3)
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
