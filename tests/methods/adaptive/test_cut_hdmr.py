"""What cut_hdmr computes, against closed forms and the known answers."""

import chaospy
import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling_study import Counted
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS, Truth

SYMMETRIC = stats.uniform(-1, 2)


def truth(mean, first_variances, total_variances, variance):
    first, total = np.array([first_variances, total_variances]) / variance
    return Truth(mean, np.sqrt(variance), first, total)


def interactions(result):
    return [term.inputs for term in result.increments if len(term.inputs) > 1]


@pytest.mark.parametrize(
    ("name", "tol", "most_runs"),
    [
        ("borehole", 1e-2, 87),
        ("borehole", 1e-3, 126),
        ("steel_column", 1e-2, 87),
        ("wing_weight", 1e-2, 110),
        ("ishigami", 1e-2, 96),
        ("hidden_triple", 1e-2, 96),
    ],
)
def test_known_problems_converge_within_tol_and_count_every_run(name, tol, most_runs):
    problem = PROBLEMS[name]
    model = Counted(problem.model)
    result = hp.cut_hdmr(model, problem.inputs, tol=tol)
    assert result.converged
    assert problem.truth.error(result) <= tol
    assert result.runs == len(model.points) == len(np.unique(model.points, axis=0)) <= most_runs
    assert np.array_equal(result.points, model.points)
    for law, column in zip(problem.inputs.values(), model.points.T, strict=True):
        assert np.minimum(law.cdf(column), law.sf(column)).min() > 0.99e-6


def test_exactly_the_pairs_that_interact_are_kept():
    result = hp.cut_hdmr(lambda x: x.sum(axis=1) + x[:, 0] * (x[:, 1] + x[:, 2]), [SYMMETRIC] * 4)
    assert interactions(result) == [("x1", "x2"), ("x1", "x3")]
    variances = [term.variance for term in result.increments]
    assert variances == pytest.approx([1 / 3] * 4 + [1 / 9] * 2, abs=1e-3)
    expected = np.zeros((4, 4))
    expected[0, 1:3] = expected[1:3, 0] = 1 / 14
    assert result.second_order == pytest.approx(expected, abs=1e-3)


def test_interactions_that_cancel_at_a_corner_are_found():
    result = hp.cut_hdmr(lambda x: x[:, 0] * x[:, 1] - x[:, 2] * x[:, 3], [SYMMETRIC] * 4)
    assert result.converged
    assert truth(0, [0] * 4, [1 / 9] * 4, 2 / 9).error(result) < 1e-2
    assert interactions(result) == [("x1", "x2"), ("x3", "x4")]


def test_increment_means_add_up_to_the_mean():
    problem = PROBLEMS["borehole"]
    result = hp.cut_hdmr(problem.model, problem.inputs)
    total = problem.model(result.anchor[None])[0] + sum(term.mean for term in result.increments)
    assert total == pytest.approx(problem.truth.mean, abs=1e-2 * problem.truth.std)
    assert [term.runs for term in result.increments[:8]] == [2] * 8


@pytest.mark.slow
def test_a_jump_is_located():
    problem = PROBLEMS["shock"]
    result = hp.cut_hdmr(problem.model, problem.inputs, tol=1e-3)
    assert result.converged
    assert problem.truth.error(result) < 1e-3
    assert "jump at x1=0.25" in result.message
    assert "kink" not in result.message
    beside = np.array([[0.249, 0.5, 0, 0], [0.251, 0.5, 0, 0]])
    assert result.surrogate(beside) == pytest.approx(problem.model(beside), abs=1e-2)


@pytest.mark.slow
def test_kinks_that_the_anchor_hides_are_found():
    problem = PROBLEMS["sobol_g"]
    result = hp.cut_hdmr(problem.model, problem.inputs)
    assert result.converged
    assert problem.truth.error(result) < 1e-2
    for finding in ("kink at x2=0.5", "moved", "Multiplying"):
        assert finding in result.message


@pytest.mark.slow
def test_a_region_that_no_cut_crosses_is_not_missed():
    def model(x):
        return x.sum(axis=1) + 3 * (x[:, 0] > 0.7) * (x[:, 1] > 0.7)

    result = hp.cut_hdmr(model, [stats.uniform()] * 3, max_runs=150)
    assert abs(result.mean - 1.77) / result.std <= result.error_estimate


def noisy_borehole(scatter):
    rng = np.random.default_rng(0)
    return lambda x: hp.problems.borehole(x) * (1 + scatter * rng.standard_normal(len(x)))


def test_noise_is_measured_and_smoothed_out():
    problem = PROBLEMS["borehole"]
    result = hp.cut_hdmr(noisy_borehole(0.01), problem.inputs, tol=2e-2)
    assert result.converged
    assert problem.truth.error(result) < 2e-2
    reported = float(result.message.split("scatter is about ")[1].split()[0])
    assert 0.4 < reported < 1.6  # 1% of a flow of about 80


@pytest.mark.slow
def test_a_tol_below_the_noise_stops_early():
    result = hp.cut_hdmr(noisy_borehole(0.03), PROBLEMS["borehole"].inputs, tol=1e-4)
    assert not result.converged
    assert result.runs < 300
    assert "noise does not allow" in result.message


def test_discrete_and_fixed_inputs_are_run_only_at_their_values():
    model = Counted(lambda x: x[:, 0] * x[:, 1] + x[:, 2] * x[:, 3])
    inputs = {"n": stats.poisson(3), "on": stats.bernoulli(0.5), "k": 2.0, "z": stats.norm()}
    result = hp.cut_hdmr(model, inputs)
    assert np.array_equal(model.points[:, :3], np.round(model.points[:, :3]))
    assert set(model.points[:, 1]) == {0, 1}
    assert set(model.points[:, 2]) == {2}
    assert truth(1.5, [0.75, 2.25, 0, 4], [1.5, 3, 0, 4], 7.75).error(result) < 1e-2


def test_a_small_discrete_space_is_exhausted_and_exact():
    result = hp.cut_hdmr(lambda x: x[:, 0] ** x[:, 1], [stats.randint(1, 4), stats.randint(1, 3)])
    values = [1, 1, 2, 4, 3, 9]
    assert (result.runs, result.converged) == (6, True)
    assert (result.mean, result.std) == pytest.approx((np.mean(values), np.std(values)), abs=1e-2)


def test_one_input():
    result = hp.cut_hdmr(lambda x: np.exp(x[:, 0]), [stats.norm()])
    variance = np.e**2 - np.e
    assert truth(np.sqrt(np.e), [variance], [variance], variance).error(result) < 1e-2


@pytest.mark.parametrize(
    "inputs",
    [
        ot.JointDistribution([ot.Normal(1, 2), ot.Uniform(0, 3)]),
        chaospy.J(chaospy.Normal(1, 2), chaospy.Uniform(0, 3)),
        {"num_vars": 2, "names": ["a", "b"], "bounds": [[1, 2], [0, 3]], "dists": ["norm", "unif"]},
    ],
)
def test_every_library_gives_the_closed_form(inputs):
    result = hp.cut_hdmr(ot.SymbolicFunction(["a", "b"], ["a * b"]), inputs)
    assert truth(1.5, [9, 0.75], [12, 3.75], 12.75).error(result) < 1e-2


@pytest.mark.slow
def test_groups_get_closed_indices():
    problem = PROBLEMS["ishigami"]
    result = hp.cut_hdmr(problem.model, problem.inputs, groups={"odd": ["x1", "x3"], "even": [1]})
    assert result.names == ("odd", "even")
    assert result.first_order == pytest.approx([0.5576, 0.4424], abs=1e-2)
    assert result.total == pytest.approx([0.5576, 0.4424], abs=1e-2)


@pytest.mark.parametrize("count", [3, 40])
def test_one_set_of_runs_serves_all_outputs(count):
    t = np.linspace(0, 2, count)
    result = hp.cut_hdmr(lambda x: t * x[:, :1] + t**2 * x[:, 1:2] * x[:, 2:], [stats.norm()] * 3)
    assert result.converged
    assert result.std == pytest.approx(np.sqrt(t**2 + t**4), rel=1e-2)
    assert np.isnan(result.total[0]).all()
    assert result.total[1:, 0] == pytest.approx(1 / (1 + t[1:] ** 2), abs=1e-2)
    assert result.second_order.shape == (count, 3, 3)
    assert result.surrogate(np.ones((5, 3))) == pytest.approx(np.tile(t + t**2, (5, 1)), abs=1e-2)


def test_a_constant_output_has_no_spread_and_no_indices():
    result = hp.cut_hdmr(lambda x: (x[:, 0] + 1e3) - x[:, 0], [stats.norm()] * 2)
    assert (result.mean, result.std) == (pytest.approx(1e3), 0)
    assert np.isnan(result.first_order).all()
    assert "constant" in result.message


def test_dependent_inputs_get_four_indices():
    correlation = [[1, -0.5, 0.2], [-0.5, 1, -0.7], [0.2, -0.7, 1]]
    result = hp.cut_hdmr(lambda x: x.sum(axis=1), chaospy.MvNormal([0, 0, 0], correlation))
    assert result.converged
    assert result.std == pytest.approx(1, abs=1e-2)
    assert not hasattr(result, "propagate")
    for name in ("first_order", "total_full"):
        assert getattr(result, name) == pytest.approx([0.490, 0.040, 0.250], abs=1e-2)
    for name in ("total", "first_order_independent"):
        assert getattr(result, name) == pytest.approx([0.706, 0.375, 0.480], abs=1e-2)


def test_the_output_distribution():
    result = hp.cut_hdmr(lambda x: np.exp(0.3 * x[:, 0] + 0.4 * x[:, 1]), [stats.norm()] * 2)
    law = stats.lognorm(0.5)
    assert result.quantile([0.05, 0.5, 0.99]) == pytest.approx(law.ppf([0.05, 0.5, 0.99]), rel=1e-2)
    assert stats.kstest(result.sample(5000), law.cdf).statistic < 0.03


def curved(x):
    return np.exp(x[:, 0]) * (1 + 0.5 * x[:, 1]) + np.sin(x[:, 2] + x[:, 1])


@pytest.fixture(scope="module")
def plain():
    return hp.cut_hdmr(curved, [stats.uniform(), stats.norm(0, 0.5), stats.gumbel_r(0, 0.3)])


@pytest.mark.slow
@settings(max_examples=6)
@given(
    output=st.sampled_from([(1e9, 1.0), (0.0, 1e-6), (-5.0, -1e8)]),
    shift=st.sampled_from([0.0, -3.0, 1e9]),
    scale=st.sampled_from([1e-6, 1.0, 1e4]),
)
def test_shifting_and_scaling_change_no_index(plain, output, shift, scale):
    origin = shift * scale
    laws = [
        stats.uniform(origin, scale),
        stats.norm(origin, 0.5 * scale),
        stats.gumbel_r(origin, 0.3 * scale),
    ]
    result = hp.cut_hdmr(lambda x: output[0] + output[1] * curved((x - origin) / scale), laws)
    assert result.first_order == pytest.approx(plain.first_order, abs=1e-3)
    assert result.total == pytest.approx(plain.total, abs=1e-3)
    assert result.std == pytest.approx(abs(output[1]) * plain.std, rel=1e-3)


@pytest.mark.parametrize("kind", ["indices", "density", "increments", "convergence"])
def test_plots_draw_something(plain, kind):
    assert plain.plot(kind).axes[0].has_data()


def test_tables_and_intervals(plain):
    frame = plain.to_frame()
    assert list(frame.index) == ["x1", "x2", "x3"]
    assert (frame.total_low <= frame.total).all()
    assert np.ptp(plain.interval("mean", 0.99)) > np.ptp(plain.interval("mean", 0.5)) > 0
    assert "x3" in str(plain)
    assert "<table" in plain._repr_html_()
    with pytest.raises(ValueError, match="name must be"):
        plain.interval("median")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_waves_along_a_long_tail_leave_no_variance_beyond_the_runs(seed):
    law = stats.lognorm(0.5)
    nodes = law.ppf((np.arange(10**6) + 0.5) / 10**6)
    waves = np.sin(4 * nodes)
    result = hp.cut_hdmr(
        lambda x: np.sin(4 * x[:, 0]) + x[:, 1], [law, SYMMETRIC], max_runs=200, seed=seed
    )
    shares = [waves.var(), 1 / 3]
    assert result.converged
    assert truth(waves.mean(), shares, shares, sum(shares)).error(result) < result.error_estimate
