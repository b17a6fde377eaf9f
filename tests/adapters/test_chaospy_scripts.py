"""Each script runs twice, with chaospy's functions and with ours, and the answers agree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

cp = pytest.importorskip("chaospy")

from hdmr_adapters import chaospy as ours  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

JOINT = cp.J(cp.Uniform(-1, 1), cp.Uniform(0, 2))


def model(x):
    """Two states at one time."""
    return np.outer([3], x) + x[0] * x[1]


def by_regression(nodes, evals, dist, order=2):
    return cp.fit_regression(cp.generate_expansion(order, dist), nodes, evals)


def assert_agree(polynomial, theirs):
    assert polynomial.shape == theirs.shape
    for statistic in (cp.E, cp.Std):
        assert_allclose(statistic(polynomial, JOINT), statistic(theirs, JOINT), atol=0.01)
    assert_allclose(polynomial(0.5, 0.25), theirs(0.5, 0.25), atol=0.01)


@pytest.fixture(scope="module")
def runs():
    nodes = JOINT.sample(32, rule="halton")
    return nodes, [model(node) for node in nodes.T]


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (ours.fit_cut_hdmr, {"aggregate": True, "batch_size": 16}),
        (ours.fit_cut_hdmr, {"estimator": "paper"}),
        (ours.fit_compressed_hdmr, {}),
    ],
)
def test_a_matrix_of_polynomials_from_the_model(fit, options, runs):
    assert_agree(fit(model, JOINT, **options), by_regression(*runs, JOINT))


def test_a_matrix_of_polynomials_from_runs(runs):
    assert_agree(ours.fit_design(*runs, JOINT), by_regression(*runs, JOINT))


def test_as_few_runs_as_a_regression_takes():
    nodes = JOINT.sample(3, rule="halton")
    evals = [model(node) for node in nodes.T]
    with pytest.warns(RuntimeWarning, match=r"Not converged.*known_runs=\(nodes, evals\)"):
        polynomial = ours.fit_design(nodes, evals, JOINT)
    assert_agree(polynomial, by_regression(nodes, evals, JOINT, order=1))


def test_nodes_and_weights():
    def script(generate):
        nodes, weights = generate(60, JOINT)
        evals = np.exp(nodes[0] / 2) * nodes[1]
        return cp.fit_quadrature(cp.generate_expansion(3, JOINT), nodes, weights, evals)

    assert_agree(script(ours.cut_hdmr_quadrature), script(cp.generate_quadrature))


@pytest.mark.parametrize("name", ["Sens_m", "Sens_t"])
def test_indices_from_samples(name, runs):
    theirs = getattr(cp, name)(by_regression(*runs, JOINT), JOINT)
    assert_allclose(getattr(ours, name)(*runs, JOINT), theirs, atol=0.01)


def test_known_runs_are_columns_too(runs):
    known = runs[0], runs[0].sum(axis=0)
    result = ours.fit_cut_hdmr(np.sum, JOINT, known_runs=known, retall=True)[1]
    assert result.known_runs == 32
