from importlib.metadata import version

import chaospy
import numpy as np
import openturns as ot
import pytest
from SALib.util import scale_samples
from scipy import stats

from hdmr_plugin.inputs import as_inputs


class Parabolic(stats.rv_continuous):
    def _cdf(self, x):
        return x**3


def new_style_laws():
    if hasattr(stats, "Normal"):  # From SciPy 1.15.
        yield stats.Normal(mu=1, sigma=2), 1, 2
        yield stats.truncate(stats.Uniform(a=0, b=2), lb=1), 1.5, np.sqrt(1 / 12)


def moments(law):
    nodes, weights = law.quadrature()
    mean = weights @ nodes
    return mean, np.sqrt(weights @ (nodes - mean) ** 2)


@pytest.mark.parametrize(
    ("law", "mean", "std"),
    [
        (stats.gumbel_r(2, 3), 2 + 3 * np.euler_gamma, 3 * np.pi / np.sqrt(6)),
        (stats.lognorm(1), np.exp(0.5), np.sqrt(np.e**2 - np.e)),
        (stats.triang(0.25, 0, 4), 5 / 3, np.sqrt(13 / 18)),
        *new_style_laws(),
        (stats.poisson(4), 4, 2),
        (stats.rv_discrete(values=([0.5, 2.5], [0.5, 0.5])), 1.5, 1),
        (Parabolic(a=0, b=1), 0.75, np.sqrt(3 / 80)),
        (ot.WeibullMin(2, 1), 2, 2),
        (ot.Mixture([ot.Uniform(0, 1), ot.Uniform(3, 4)], [0.3, 0.7]), 2.6, np.sqrt(1.89 + 1 / 12)),
        (ot.Binomial(16, 0.5), 8, 2),
        (ot.Dirac(3), 3, 0),
        (chaospy.Gamma(4, 0.5), 2, 1),
        (chaospy.DiscreteUniform(1, 3), 2, np.sqrt(2 / 3)),
        (chaospy.Binomial(16, 0.5), 8, 2),
        (7, 7, 0),
    ],
)
def test_quadrature_gives_the_known_moments(law, mean, std):
    assert moments(as_inputs([law]).marginals[0]) == pytest.approx((mean, std), rel=1e-6)


@pytest.mark.parametrize(
    "law", [stats.norm(1e9, 1), stats.uniform(0, 1e-6), stats.t(3), stats.truncnorm(-1, 3)]
)
def test_the_table_reproduces_quantiles_and_probabilities(law):
    table = as_inputs([law]).marginals[0]
    p = np.linspace(0.001, 0.999, 57)
    assert table.quantile(p) == pytest.approx(law.ppf(p), rel=0, abs=1e-5 * law.std())
    assert table.cdf(law.ppf(p)) == pytest.approx(p, abs=1e-6)


def test_salib_bounds_mean_what_salib_means():
    bounds = {
        "unif": [1, 3],
        "logunif": [0.1, 10],
        "norm": [1, 2],
        "lognorm": [1, 0.5],
        "truncnorm": [0, 3, 1, 2],
        "triang": [1, 5, 0.25],
        "weibull": [2, 3, 1],
    }
    if version("SALib") == "1.5.1":
        del bounds["logunif"], bounds["weibull"]
    kinds = list(bounds)
    problem = {"names": kinds, "bounds": list(bounds.values()), "dists": kinds}
    unit = np.random.default_rng(0).random((50, len(kinds)))
    inputs = as_inputs(problem)
    assert inputs.names == tuple(kinds)
    assert inputs.from_unit(unit) == pytest.approx(scale_samples(unit.copy(), problem), abs=1e-6)


def test_names_come_from_the_description():
    joint = ot.JointDistribution([ot.Normal(), ot.Uniform()])
    joint.setDescription(["load", "span"])
    assert as_inputs(joint).names == ("load", "span")
    assert as_inputs({"a": stats.norm(), "bounds": 2.0}).names == ("a", "bounds")
    assert as_inputs(chaospy.J(chaospy.Normal(), chaospy.Uniform())).names == ("x1", "x2")


def test_a_diagonal_covariance_is_independent():
    inputs = as_inputs(chaospy.MvNormal([1, 2], [[4, 0], [0, 9]]))
    assert moments(inputs.marginals[1]) == pytest.approx((2, 3))


@pytest.mark.parametrize(
    "groups",
    [{"g": ["a", "c"], "h": "b"}, {"g": [0, 2], "h": [1]}, ["g", "h", "g"]],
)
def test_groups_by_name_position_or_label(groups):
    assert as_inputs(dict.fromkeys("abc", stats.norm()), groups).groups == {"g": (0, 2), "h": (1,)}


@pytest.mark.parametrize(
    ("inputs", "groups", "cause"),
    [
        ([], None, "empty"),
        ("normal", None, "inputs must be"),
        ({"load": stats.norm(0, -1)}, None, "'load'.*parameters"),
        ([stats.norm([0, 1], 1)], None, "arrays"),
        ([stats.gamma], None, "needs its parameters"),
        ([stats.norm(), float("nan")], None, "'x2'.*finite"),
        ([stats.norm(), (0, 1)], None, "'x2'.*expected"),
        ({("a", "b", "c"): ot.Normal(2)}, None, "names 3 inputs, but its law has 2"),
        ({"load": np.arange(500.0)}, None, r"'load'.*ndarray of numbers.*hp.Empirical\(data\)$"),
        (stats.dirichlet([1, 2, 3]), None, r"hp.Empirical\(law.rvs"),
        ([stats.gaussian_kde([[1, 2, 4], [1, 5, 3]])], None, r"hp.Empirical\(law.resample"),
        ({"names": ["a"], "bounds": [[2, 1]]}, None, "'a'.*low < high"),
        ({"num_vars": 2, "names": ["a"], "bounds": [[0, 1]]}, None, "num_vars"),
        ({"names": ["a"], "bounds": [[0, 1]], "dists": ["beta"]}, None, "unknown"),
        ({"names": ["a", "a"], "bounds": [[0, 1]] * 2}, None, "more than once"),
        ([stats.norm()] * 2, {"g": ["x3"]}, "'x3'"),
        ([stats.norm()] * 2, {"g": [0, 1], "h": [1]}, "overlap"),
        ([stats.norm()] * 2, ["g"], "1 labels for 2"),
    ],
)
def test_bad_descriptions_name_their_cause(inputs, groups, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        as_inputs(inputs, groups)


@pytest.mark.parametrize(
    "joint",
    [
        ot.JointDistribution([ot.Normal(), ot.Uniform()], ot.ClaytonCopula(2)),
        chaospy.MvNormal([0, 0], [[1, 0.5], [0.5, 1]]),
        stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]),
    ],
)
def test_dependent_inputs_are_refused(joint):
    with pytest.raises(ValueError, match="dependent"):
        as_inputs(joint)


@pytest.mark.parametrize(
    "law", [stats.binom(10, 0.5, loc=0.1), stats.binom(10, 0.5, 1.1), stats.poisson(mu=4, loc=0.1)]
)
def test_a_shifted_discrete_law_keeps_its_atoms(law):
    atoms, masses = as_inputs([law]).marginals[0].quadrature()
    assert np.diff(atoms) == pytest.approx(1)
    assert (masses @ atoms, masses @ atoms**2) == pytest.approx((law.mean(), law.moment(2)))


def test_a_kernel_density_is_a_marginal():
    rng = np.random.default_rng(0)
    density = stats.gaussian_kde(rng.lognormal(0, 0.6, 200), weights=rng.random(200))
    (law,) = as_inputs(density).marginals
    for x in (-0.2, 0.5, 1, 4):
        assert law.cdf(x) == pytest.approx(density.integrate_box_1d(-np.inf, x), abs=1e-6)


def test_a_multivariate_t_keeps_its_dependence_in_the_tails():
    law = stats.multivariate_t([1, 0], [[4, 0], [0, 1]], df=5, seed=0)
    points = as_inputs(law, allow_dependent=True).sobol_points(2**15, np.random.default_rng(0))
    ours, true = (np.mean((np.abs(x - [1, 0]) > [4, 2]).all(1)) for x in (points, law.rvs(10**6)))
    assert ours == pytest.approx(true, rel=0.05)  # Independent inputs would give half as much.


def test_joint_laws_stand_beside_marginals():
    pair = stats.multivariate_normal([0, 5], [[1, 0.6], [0.6, 1]])
    described = {"u": stats.uniform(), ("a", "b"): pair, "w": ot.Normal(2)}
    inputs = as_inputs(described, allow_dependent=True)
    assert inputs.names == ("u", "a", "b", "w1", "w2")
    points, true = inputs.sobol_points(2**13, np.random.default_rng(0)), np.eye(5)
    true[1, 2] = true[2, 1] = 0.6
    assert np.corrcoef(points.T) == pytest.approx(true, abs=0.01)
    assert points.mean(axis=0) == pytest.approx([0.5, 0, 5, 0, 0], abs=0.01)
    with pytest.raises(ValueError, match="dependent"):
        as_inputs([stats.norm(), pair])


def test_a_block_may_join_a_discrete_input_to_others():
    copula = ot.NormalCopula(ot.CorrelationMatrix(2, [1, 0.6, 0.6, 1]))
    pair = ot.JointDistribution([ot.Normal(), ot.Bernoulli(0.5)], copula)
    law = ot.Distribution(ot.BlockIndependentDistribution([ot.Uniform(), pair]))
    law.setDescription(["u", "z", "coin"])
    inputs = as_inputs(law, allow_dependent=True)
    _, z, coin = inputs.sobol_points(2**13, np.random.default_rng(0)).T
    assert inputs.names == ("u", "z", "coin")
    assert np.mean(z * coin) == pytest.approx(0.6 * stats.norm.pdf(0), abs=0.003)
