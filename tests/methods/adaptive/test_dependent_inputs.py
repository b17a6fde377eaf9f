import chaospy
import numpy as np
import openturns as ot
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.joint_indices import joint_statistics
from hdmr_plugin.results.dependent_result import under_joint_law

CORRELATIONS = np.array([[1, -0.5, 0.2], [-0.5, 1, -0.7], [0.2, -0.7, 1]])
WITH_OTHERS, ALONE = [0.490, 0.040, 0.250], [12 / 17, 0.375, 0.480]


def read(joint, groups=None):
    return as_inputs(joint, groups, allow_dependent=True)


def statistics(model, inputs, accuracy=1e-3):
    found = joint_statistics(lambda X: model(X)[:, None], inputs, accuracy)
    return {name: values[0] for name, values in found.values.items()}


def total(X):
    return X.sum(axis=1)


@pytest.mark.parametrize(
    "joint",
    [
        stats.multivariate_normal([1, 0, 0], CORRELATIONS),
        chaospy.MvNormal([1, 0, 0], CORRELATIONS),
        ot.Normal([1, 0, 0], ot.CovarianceMatrix(CORRELATIONS)),
        chaospy.Nataf(chaospy.J(*(chaospy.Normal(mean) for mean in (1, 0, 0))), CORRELATIONS),
    ],
    ids=["scipy", "MvNormal", "openturns", "Nataf"],
)
def test_the_four_indices_under_each_librarys_normal_law(joint):
    found = statistics(total, read(joint))
    assert (found["mean"], found["std"]) == pytest.approx((1, 1), abs=2e-3)
    for name in ("first_order", "total_full"):
        assert found[name] == pytest.approx(WITH_OTHERS, abs=2e-3)
    for name in ("total", "first_order_independent"):
        assert found[name] == pytest.approx(ALONE, abs=2e-3)


def test_all_four_differ_for_a_product():
    # With x2 = r x1 + s e, the product is r x1^2 + s x1 e, of variance 2 r^2 + s^2.
    inputs = read(stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]))
    found = statistics(lambda X: X.prod(axis=1), inputs)
    truth = {"first_order": 0.72, "total": 0.64, "first_order_independent": 0, "total_full": 1.36}
    for name, variance in truth.items():
        assert found[name] == pytest.approx([variance / 1.36] * 2, abs=3e-3)


def test_a_group_that_splits_a_dependent_set():
    inputs = read(stats.multivariate_normal([0, 0, 0], CORRELATIONS), [[0, 2], [1]])
    found = statistics(total, inputs)
    assert found["first_order"] == pytest.approx([1 - ALONE[1], WITH_OTHERS[1]], abs=2e-3)
    assert found["total"] == pytest.approx([1 - WITH_OTHERS[1], ALONE[1]], abs=2e-3)


def test_a_clayton_copula_keeps_its_lower_tail_and_its_marginals():
    clayton = ot.ClaytonCopula(3)
    copula = ot.BlockIndependentCopula([clayton, ot.IndependentCopula(1)])
    inputs = read(ot.JointDistribution([ot.Uniform(0, 1)] * 3, copula))
    points = inputs.sobol_points(2**14, np.random.default_rng(0))
    for corner in ([0.05, 0.05], [0.3, 0.6], [0.9, 0.9], [0.2, 1]):
        share = (points[:, :2] < corner).all(axis=1).mean()
        assert share == pytest.approx(clayton.computeCDF(corner), abs=1e-3)
    assert [copula.members for copula in inputs.copulas] == [(0, 1)]
    assert inputs.dependent
    assert not inputs.independent().dependent


@pytest.mark.slow
def test_a_conditional_law_of_chaospy():
    width = chaospy.Uniform(0, 1)
    inputs = read(chaospy.J(width, chaospy.Uniform(0, width)))
    x = np.array([0.01, 0.2, 0.7])
    assert inputs.marginals[1].cdf(x) == pytest.approx(x - x * np.log(x), abs=5e-4)
    found = joint_statistics(lambda X: X[:, 1:], inputs, 2e-3)
    # E[x2 | x1] = x1 / 2 has variance 1/48, of 7/144.
    assert found.values["first_order"][0] == pytest.approx([3 / 7, 1], abs=3e-3)
    assert found.values["total"][0] == pytest.approx([0, 4 / 7], abs=3e-3)
    assert 0 < found.error_bound < 0.01


def test_a_discrete_input_tells_only_its_value():
    copula = ot.NormalCopula(ot.CorrelationMatrix([[1, 0.8], [0.8, 1]]))
    inputs = read(ot.JointDistribution([ot.Bernoulli(0.5), ot.Normal()], copula))
    found = statistics(lambda X: X[:, 1], inputs, accuracy=3e-3)
    explained = 0.8**2 * 2 / np.pi  # The sign of a normal variable explains 2/pi of it.
    assert found["first_order"][0] == pytest.approx(explained, abs=5e-3)
    assert found["total"][1] == pytest.approx(1 - explained, abs=5e-3)


def test_errors_cover_and_a_constant_output_has_no_indices():
    inputs = read(stats.multivariate_normal([0, 0, 0], CORRELATIONS))
    runs = [
        joint_statistics(lambda X: np.c_[total(X), np.ones(len(X))], inputs, 0.1, seed=seed)
        for seed in range(20)
    ]
    scores = [np.abs(run.values["total"][0] - ALONE) / run.errors["total"][0] for run in runs]
    assert 0.4 < np.median(scores) < 1.2
    assert np.isnan(runs[0].values["total"][1]).all()


@pytest.mark.parametrize(
    ("joint", "cause"),
    [
        (ot.JointDistribution([ot.Normal()] * 2, ot.MinCopula(2)), "cannot be used"),
        (ot.Multinomial(5, [0.2, 0.3]), "discrete"),
        (stats.multivariate_normal([0, 0], np.ones((2, 2)), allow_singular=True), "cannot be used"),
    ],
)
def test_joint_laws_that_cannot_be_held_say_why(joint, cause):
    with pytest.raises(ValueError, match=cause):
        read(joint)


@pytest.mark.slow
def test_a_law_whose_library_draws_it_wrongly_is_never_passed_on():
    law = ot.Dirichlet([2, 3, 1])
    try:
        inputs = read(law)
    except ValueError as error:
        assert "do not reproduce its marginals" in str(error)  # noqa: PT017
    else:
        points = inputs.sobol_points(4096, np.random.default_rng(0))
        assert np.cov(points.T) == pytest.approx(np.array(law.getCovariance()), abs=1e-3)


def test_dependent_inputs_that_were_read_are_still_refused_by_default():
    with pytest.raises(ValueError, match="dependent"):
        as_inputs(read(stats.multivariate_normal([0, 0, 0], CORRELATIONS)))


def test_a_surrogate_restated_under_the_joint_law(tmp_path):
    inputs = read(stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]))
    plain = hp.compressed_hdmr(lambda X: X.prod(axis=1), inputs.independent())
    result = under_joint_law(plain, inputs, tol=1e-2)
    assert (result.mean, result.std) == pytest.approx((0.6, np.sqrt(1.36)), abs=3e-3)
    assert result.total_full == pytest.approx([1, 1], abs=3e-3)
    assert result.sample(20_000).mean() == pytest.approx(0.6, abs=0.03)
    at_anchor = result.surrogate(result.anchor[None])[0]
    assert at_anchor + sum(term.mean for term in result.increments) == pytest.approx(0.6, abs=0.01)
    assert not hasattr(result, "second_order")
    result.save(tmp_path / "joint.hdmr")
    assert np.array_equal(hp.load(tmp_path / "joint.hdmr").sample(5), result.sample(5))
