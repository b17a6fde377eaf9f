"""The closed forms on expansions, against brute-force quadrature and finite differences."""

from itertools import product

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy import optimize, stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.measures.increments import AnchoredTerms
from hdmr_plugin.surrogates.coordinates import own_units
from hdmr_plugin.surrogates.descent import Descent, descend
from hdmr_plugin.surrogates.expansion.features import Break, Features
from hdmr_plugin.surrogates.expansion.posterior import Posterior
from hdmr_plugin.surrogates.expansion.product_form import Product
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.predictive import inverse_of

LAW = as_inputs([stats.uniform(-1, 2)]).marginals[0]
NODES, WEIGHTS = leggauss(6)
GRID = np.array(list(product(NODES, repeat=3)))
GROUPS = [[0], [1, 2]]


def average(values, axes):
    for axis in axes:
        values = np.expand_dims(np.average(values, axis, WEIGHTS), axis).repeat(6, axis)
    return values


def variance(values):
    return (average(values**2, range(3)) - average(values, range(3)) ** 2).flat[0]


@pytest.fixture(params=["sum", "product"])
def expansion(request):
    rng = np.random.default_rng(0)
    bases = (Features.build(LAW, own_units(LAW)).basis.subset(np.arange(4)),) * 3
    if request.param == "product":
        bases = Product.of(list(rng.normal(size=(3, 4))), 0.5).turn(bases)
    indices = rng.permutation(list(product(range(4), repeat=3)))[:30]
    return Expansion(bases, indices, rng.normal(size=(30, 1)), np.array([2.0]))


def test_the_decomposition_is_exact(expansion):
    values = expansion(GRID).reshape(6, 6, 6)
    found = Decomposition(expansion).statistics(GROUPS)
    closed = np.array([variance(average(values, axes)) for axes in GROUPS[::-1]]) / variance(values)
    assert found.mean == pytest.approx(average(values, range(3)).flat[0])
    assert found.std**2 == pytest.approx(variance(values))
    assert found.first_order[0] == pytest.approx(closed)
    assert found.total[0] == pytest.approx(1 - closed[::-1])
    assert Decomposition(expansion).second_order(GROUPS)[0, 0, 1] == pytest.approx(1 - sum(closed))


def test_main_effects_are_conditional_means(expansion):
    values = expansion(GRID).reshape(6, 6, 6)
    effect = expansion.main_effects()[1][:, 0] @ expansion.bases[1](NODES) + expansion.offset
    assert effect == pytest.approx(average(values, [0, 2])[0, :, 0])


def test_increments_follow_their_definition(expansion):
    anchor = np.array([0.1, -0.3, 0.5])

    def cut(*moving):
        return expansion(np.where(np.isin(range(3), moving), GRID, anchor)).reshape(6, 6, 6)

    pair = cut(0, 2) - cut(0) - cut(2) + cut()
    moments = np.ravel(AnchoredTerms(expansion, anchor).moments((0, 2)))
    assert moments == pytest.approx([average(pair, range(3)).flat[0], variance(pair)])


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.poisson(20)])
def test_features_with_a_break_are_orthonormal(law):
    law = as_inputs([law]).marginals[0]
    position = float(law.quantile(0.6)) + 0.01
    basis = Features.build(law, own_units(law), [Break(position, 0)]).basis
    nodes, weights = law.quadrature([position])
    assert (basis(nodes) * weights) @ basis(nodes).T == pytest.approx(np.eye(basis.size), abs=1e-6)


def test_the_posterior_matches_the_textbook():
    rng = np.random.default_rng(0)
    design, variances, targets = rng.normal(size=(9, 6)), rng.random(9), rng.normal(size=(6, 1))
    posterior = Posterior(design, variances, 0.1, targets)
    covariance = np.linalg.inv(design @ design.T / 0.1 + np.diag(1 / variances))
    assert posterior.coefficients == pytest.approx(covariance @ design @ targets / 0.1)
    explained = posterior.explained(np.eye(9))
    assert np.diag(variances) - explained.T @ explained == pytest.approx(covariance)
    nudged = Posterior(design, variances * np.exp(1e-6 * np.eye(9)[3]), 0.1, targets)
    slope = (nudged.negative_log_evidence - posterior.negative_log_evidence) / 1e-6
    assert posterior.gradient()[0][3] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("size", [5, 130])
def test_a_triangle_is_inverted(size):
    root = np.linalg.cholesky(np.cov(np.random.default_rng(0).normal(size=(size, 2 * size))))
    assert inverse_of(root) @ root == pytest.approx(np.eye(size), abs=1e-10)


def test_a_descent_finds_a_bounded_minimum_and_hands_on_its_curvature():
    def valley(x):
        return optimize.rosen(x), optimize.rosen_der(x)

    bounds, found = (np.full(3, -2.0), np.array([2, 2, 0.5])), Descent(np.zeros(3))
    for _ in range(20):  # Each is far too short on its own.
        found = descend(valley, found, np.full(3, 0.2), bounds, evaluations=4, gain=0)
    best = optimize.minimize(valley, np.zeros(3), jac=True, bounds=np.transpose(bounds), tol=1e-12)
    assert found.point == pytest.approx(best.x, abs=1e-3)
