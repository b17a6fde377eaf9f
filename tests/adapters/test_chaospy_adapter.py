import numpy as np
import pytest
from numpy.testing import assert_allclose

import hdmr_plugin as hp

cp = pytest.importorskip("chaospy")

from hdmr_adapters.chaospy import (  # noqa: E402
    PolynomialError,
    Sens_m,
    Sens_t,
    cut_hdmr_quadrature,
    fit_compressed_hdmr,
    fit_cut_hdmr,
    fit_design,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOL = 1e-2
CUBE = cp.Iid(cp.Uniform(-1, 1), 3)
FIRST, TOTAL = np.array([1, 4, 0]) / 8, np.array([4, 4, 3]) / 8


def pair(x):
    return x[0] + 2 * x[1] + 3 * x[0] * x[2]


@pytest.mark.parametrize("fit", [fit_cut_hdmr, fit_compressed_hdmr])
def test_chaospys_statistics_accept_the_polynomial(fit):
    polynomial = fit(lambda x: 5 + pair(x), CUBE)
    assert polynomial.shape == ()
    assert cp.E(polynomial, CUBE) == pytest.approx(5, abs=TOL)
    assert cp.Std(polynomial, CUBE) == pytest.approx(np.sqrt(8 / 3), rel=TOL)
    assert_allclose(cp.Sens_m(polynomial, CUBE), FIRST, atol=TOL)
    assert_allclose(cp.Sens_t(polynomial, CUBE), TOTAL, atol=TOL)


def test_a_time_series():
    t, joint = np.linspace(1, 10, 4), cp.J(cp.Normal(1.5, 0.2), cp.Uniform(0.1, 0.2))
    polynomial = fit_compressed_hdmr(lambda x: x[0] * np.exp(-x[1] * t), joint)
    decay = [(np.exp(-0.1 * k * t) - np.exp(-0.2 * k * t)) / (0.1 * k * t) for k in (1, 2)]
    mean = 1.5 * decay[0]
    std = np.sqrt((1.5**2 + 0.2**2) * decay[1] - mean**2)
    assert np.all(np.abs(cp.E(polynomial, joint) - mean) < TOL * std)
    assert_allclose(cp.Std(polynomial, joint), std, rtol=TOL)


def test_more_than_ten_inputs_keep_their_order():
    joint, slopes = cp.Iid(cp.Uniform(-1, 1), 12), np.arange(12.0)
    polynomial = fit_compressed_hdmr(lambda x: x @ slopes, joint)
    assert_allclose(polynomial(*np.eye(12)), slopes, atol=TOL)


def test_one_input():
    law = cp.Normal(0, 0.5)
    polynomial = fit_cut_hdmr(lambda x: np.exp(x[0]), law)
    assert cp.Var(polynomial, law) == pytest.approx(np.exp(0.5) - np.exp(0.25), rel=2 * TOL)


def test_a_discrete_input_is_run_only_at_integers():
    def model(x):
        assert x[0] == round(x[0])
        return x[0] ** 2 + x[1]

    joint = cp.J(cp.DiscreteUniform(1, 4), cp.Normal())
    assert cp.E(fit_cut_hdmr(model, joint), joint) == pytest.approx(7.5, abs=TOL)


@pytest.mark.slow
@pytest.mark.parametrize("covariance", [0, 0.5])
def test_a_multivariate_normal(covariance):
    joint = cp.MvNormal([1, 2], [[1, covariance], [covariance, 2]])
    polynomial = fit_cut_hdmr(lambda x: x[0] + x[1], joint)
    assert cp.Std(polynomial, joint) == pytest.approx(np.sqrt(3 + 2 * covariance), rel=TOL)


def test_cancelling_monomials_are_refused_and_the_runs_kept():
    with pytest.raises(PolynomialError, match=r"round-off.*centred.*result") as refusal:
        fit_compressed_hdmr(lambda x: (x[0] - 50) ** 4, cp.Uniform(49, 51))
    assert refusal.value.result.std == pytest.approx(np.sqrt(1 / 9 - 1 / 25), rel=TOL)


@pytest.mark.slow
def test_a_jump_is_refused():
    with pytest.raises(PolynomialError, match="jump"):
        fit_cut_hdmr(lambda x: np.sign(x[0] - 0.3), cp.Uniform(-1, 1), tol=0.03)


def test_a_law_whose_moments_chaospy_cannot_take():
    joint = cp.J(cp.Binomial(3, 0.5), cp.Normal())
    with pytest.raises(IndexError):
        cp.E(joint)
    with pytest.raises(PolynomialError, match="cannot take the moments"):
        fit_compressed_hdmr(np.sum, joint)


@pytest.mark.slow
def test_options_reach_the_method():
    cheap = [hp.Fidelity(pair, cost=0.01)]
    with pytest.warns(RuntimeWarning, match="max_runs"):
        result = fit_cut_hdmr(pair, CUBE, tol=0, max_runs=20, low_fidelity=cheap, retall=True)[1]
    assert result.runs == 20
    assert result.low_fidelity_runs[0] > 0


@pytest.mark.parametrize("size", [9, 40])
def test_weights_integrate_sums_of_quadratics(size):
    joint = cp.J(cp.LogNormal(0, 0.5), cp.Uniform(49, 51), cp.Gamma(2), cp.DiscreteUniform(1, 6))
    nodes, weights = cut_hdmr_quadrature(size, joint)
    assert (nodes.shape, weights.shape) == ((4, size), (size,))
    assert weights.sum() == pytest.approx(1)
    assert_allclose(nodes @ weights, [np.exp(0.125), 50, 2, 3.5])
    assert_allclose(nodes**2 @ weights, [np.exp(0.5), 2500 + 1 / 3, 6, 91 / 6])


def test_weights_serve_fit_quadrature():
    nodes, weights = cut_hdmr_quadrature(70, CUBE, degree=4)
    polynomial = cp.fit_quadrature(cp.generate_expansion(2, CUBE), nodes, weights, pair(nodes))
    assert polynomial(0.5, 0.25, -1.0) == pytest.approx(pair([0.5, 0.25, -1]))
    with pytest.raises(ValueError, match="raise size"):
        cut_hdmr_quadrature(20, CUBE, degree=4)


def test_the_default_degree_serves_a_cubic_expansion_or_keeps_the_weights_small():
    joint = cp.J(cp.Normal(1.5, 0.2), cp.Uniform(0.1, 0.2))
    with pytest.warns(UserWarning, match="exact up to degree 6.*order 3 or less.*magnify"):
        nodes, weights = cut_hdmr_quadrature(36, joint)
    assert weights @ (nodes[0] - 1.5) ** 6 == pytest.approx(15 * 0.2**6)
    nodes, weights = cut_hdmr_quadrature(200, joint)
    assert weights @ (nodes[0] - 1.5) ** 6 == pytest.approx(15 * 0.2**6)
    assert weights @ np.abs(nodes[0] - 1.5) == pytest.approx(0.2 * np.sqrt(2 / np.pi), rel=0.05)


def test_the_order_that_the_warning_names_is_served():
    joint = cp.J(cp.Normal(2, 0.3), cp.Uniform(0, 1))
    with pytest.warns(UserWarning, match="expansion of order 3 or less"):
        nodes, weights = cut_hdmr_quadrature(64, joint)
    values = nodes[0] * np.exp(-nodes[1])
    polynomial = cp.fit_quadrature(cp.generate_expansion(3, joint), nodes, weights, values)
    true = 4.09 * (1 - np.exp(-2)) / 2 - 4 * (1 - np.exp(-1)) ** 2
    assert cp.Var(polynomial, joint) == pytest.approx(true, rel=0.01)
    with pytest.warns(UserWarning, match=r"magnify the rest of a model up to [\d,]+-fold"):
        cut_hdmr_quadrature(66, joint, degree=9)


def test_a_polynomial_from_the_design():
    nodes, _ = cut_hdmr_quadrature(64, CUBE)
    polynomial = fit_design(nodes, [pair(node) for node in nodes.T], CUBE)
    assert cp.Std(polynomial, CUBE) == pytest.approx(np.sqrt(8 / 3), rel=TOL)


def test_indices_from_samples_have_chaospys_shapes():
    samples = CUBE.sample(128, rule="halton")
    assert_allclose(Sens_m(samples, pair(samples), CUBE), FIRST, atol=TOL)
    evals = np.column_stack([pair(samples), samples[1]])
    assert_allclose(Sens_t(samples, evals, CUBE), np.column_stack([TOTAL, [0, 1, 0]]), atol=TOL)
    assert_allclose(Sens_m(samples[0], samples[0] ** 2), [1], atol=TOL)


def test_misuse_is_named_before_any_run():
    with pytest.raises(ValueError, match=r"shape \(3, 40\)"):
        Sens_m(np.zeros((40, 3)), np.zeros(40), CUBE)
    with pytest.raises(TypeError, match="chaospy distribution"):
        fit_cut_hdmr(pytest.fail, [cp.Normal(), cp.Normal()])
