"""The published algorithm against the thesis's own tables, closed forms and hand calculation."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import (
    Akima1DInterpolator,
    PchipInterpolator,
    RegularGridInterpolator,
    interp1d,
)

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.interpolation import IPI
from hdmr_plugin.interpolation.ensemble import local_weights
from hdmr_plugin.interpolation.members import BY_NAME
from hdmr_plugin.interpolation.tensor import TensorSpline, grid_points
from hdmr_plugin.methods.thesis import node_choice
from hdmr_plugin.methods.thesis.candidate_nodes import CandidateNodes
from hdmr_plugin.methods.thesis.grids import Space
from hdmr_plugin.methods.thesis.weighted_ensemble import WeightedEnsemble
from hdmr_plugin.problems import PROBLEMS, borehole, borehole_low_fidelity

paper = partial(hp.cut_hdmr, estimator="paper")
UNIT = stats.uniform(-1, 2)
BOREHOLE = PROBLEMS["borehole"]
CHEAP = hp.Fidelity(borehole_low_fidelity, 3e-5 / 0.0112)  # The times of table 8.4.


def solve(name, **options):
    return paper(PROBLEMS[name].model, PROBLEMS[name].inputs, **options)


def interactions(result):
    return {term.inputs: term for term in result.increments if len(term.inputs) > 1}


def section_4_4(x):
    return x.sum(axis=1) + x[:, 0] * x[:, 1] + x[:, 0] * x[:, 2]


@pytest.fixture(scope="module")
def boreholes():
    return {tol: solve("borehole", tol=tol) for tol in (1e-2, 1e-3)}


@pytest.mark.parametrize(("tol", "most"), [(1e-2, 110), (1e-3, 160)])
def test_borehole_as_in_table_5_3(boreholes, tol, most):
    result = boreholes[tol]
    assert result.converged
    assert result.runs <= most
    assert result.mean == pytest.approx(BOREHOLE.truth.mean, rel=2e-3)
    assert result.std == pytest.approx(BOREHOLE.truth.std, rel=2e-3)
    assert result.total == pytest.approx(BOREHOLE.truth.total, abs=tol)
    assert "No check stands behind" in result.message


@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_borehole_increments_as_in_table_5_4(boreholes, tol):
    result = boreholes[tol]
    for other, variance in {"Hu": 7.5983, "Hl": 7.5901, "L": 7.5374, "Kw": 1.7665}.items():
        term = interactions(result)["rw", other]
        assert term.runs >= 4
        assert term.variance == pytest.approx(variance, rel=0.03)
    level = borehole(result.anchor[None])[0]
    assert level + sum(term.mean for term in result.increments) == pytest.approx(result.mean)


def test_the_selection_is_that_of_table_11_1(boreholes):
    pairs = set(combinations(["rw", "Hu", "Hl", "L", "Kw"], 2)) - {("Hu", "Hl")}
    assert interactions(boreholes[1e-2]).keys() == pairs


def test_every_run_is_on_a_sampled_cut_or_is_a_probe(boreholes):
    result = boreholes[1e-2]
    names, corner = np.array(result.names), result.points.max(axis=0)
    sampled = {(), *(term.inputs for term in result.increments)}
    moved = result.points != result.anchor
    probes = np.array([tuple(names[row]) not in sampled for row in moved])
    assert (result.points == corner)[probes][moved[probes]].all()
    assert sorted(moved[probes].sum(axis=1)) == [2] + [7] * 8 + [8]  # The pair is (Hu, Hl).
    assert 1 + probes.sum() + sum(term.runs for term in result.increments) == result.runs


def test_steel_column_as_in_table_3_3():
    result, truth = solve("steel_column", max_order=1), PROBLEMS["steel_column"].truth
    assert result.converged
    assert result.runs <= 45
    assert (result.points != result.anchor).sum(axis=1).max() == 1
    assert result.mean == pytest.approx(truth.mean, rel=1e-3)
    assert result.std == pytest.approx(truth.std, rel=1e-2)
    assert "interactions were not looked for" in result.message


@pytest.mark.parametrize(("tol", "most"), [(1e-2, 50), (1e-3, 75)])
def test_two_fidelities_as_in_table_8_4(tol, most):
    result = solve("borehole", tol=tol, low_fidelity=[CHEAP])
    assert result.converged
    assert result.runs <= most
    assert result.mean == pytest.approx(BOREHOLE.truth.mean, rel=2e-3)
    assert result.std == pytest.approx(BOREHOLE.truth.std, rel=2e-3)
    # The cheap model is 5 / (2 pi) of the main one. Table 11.3 too leaves this pair uncorrected.
    left = interactions(result)["Hu", "Kw"]
    assert (left.interpolant, left.runs) == ("lagrange of low_fidelity[0]", 1)
    assert left.variance == pytest.approx(0.1506, rel=0.02)
    corrections = {term.inputs: term.variance for term in result.corrections}
    assert ("Hu", "Kw") not in corrections
    assert corrections["Hu",] == pytest.approx((1 - 5 / 2 / np.pi) ** 2 * 71.8, rel=0.01)


def test_the_example_of_section_4_4():
    result = paper(section_4_4, [UNIT] * 4)
    assert list(interactions(result)) == [("x1", "x2"), ("x1", "x3")]
    assert result.first_order == pytest.approx(np.array([3, 3, 3, 3]) / 14)
    assert result.total == pytest.approx(np.array([5, 4, 4, 3]) / 14)
    assert result.second_order[0] == pytest.approx(np.array([0, 1, 1, 0]) / 14, abs=1e-9)
    # Deduction alone excluded the other pairs: none was probed.
    moved = {tuple(np.flatnonzero(row)) for row in result.points}
    assert {subset for subset in moved if len(subset) == 2} == {(0, 1), (0, 2)}
    after_step_4 = paper(section_4_4, [UNIT] * 4, max_runs=14)
    assert after_step_4.error_estimate == pytest.approx(0.5, rel=0.01)


def test_neglection_spends_one_run_on_each_null_pair():
    result = paper(lambda x: x.sum(axis=1) + x[:, 0] * x[:, 1] + x[:, 2] * x[:, 3], [UNIT] * 4)
    assert list(interactions(result)) == [("x1", "x2"), ("x3", "x4")]
    moved = [tuple(np.flatnonzero(row)) for row in result.points]
    assert [moved.count(pair) for pair in [(0, 2), (0, 3), (1, 2), (1, 3)]] == [1] * 4


def test_deduction_finds_a_triple_that_no_lower_cut_shows():
    result = solve("hidden_triple")
    assert ("x1", "x2", "x3") in interactions(result)
    assert PROBLEMS["hidden_triple"].truth.error(result) < 0.01


def test_max_order_that_leaves_the_probe_unexplained_is_not_converged():
    result = paper(lambda x: x.sum(axis=1) + 3 * x.prod(axis=1), [UNIT] * 3, max_order=2)
    assert not result.converged
    assert not interactions(result)
    assert "raise max_order" in result.message


def test_it_fails_in_silence_where_the_manual_says():
    result = solve("sobol_g")
    assert result.converged
    assert PROBLEMS["sobol_g"].truth.error(result) > 0.1
    blind = paper(lambda x: x.sum(axis=1) + x[:, 0] * x[:, 1] - x[:, 2] * x[:, 3], [UNIT] * 4)
    assert blind.converged
    assert not interactions(blind)


def test_the_indices_are_sobol_indices_and_the_partial_variances_are_not():
    # The central cut of x1 is flat, but its first-order effect is x1 / 3.
    result = paper(lambda x: 5 + x[:, 0] * x[:, 1] ** 2 + x[:, 1], [UNIT] * 2)
    assert [term.variance for term in result.increments] == pytest.approx([0, 1 / 3, 1 / 15], 1e-4)
    assert result.first_order == pytest.approx(np.array([1 / 27, 1 / 3]) / 0.4, rel=1e-4)


def test_a_long_tail_beyond_the_bounds_is_integrated():
    law = stats.lognorm(1.5)
    result = paper(lambda x: x[:, 0] * (2 + x[:, 1]), [law, UNIT])
    assert result.mean == pytest.approx(2 * law.mean(), rel=1e-5)
    assert result.std**2 == pytest.approx(13 / 3 * law.moment(2) - 4 * law.mean() ** 2, rel=1e-3)


def test_discrete_inputs_are_run_at_their_atoms_however_rare():
    laws = [stats.randint(0, 3), stats.bernoulli(5e-4), 7.0]
    result = paper(lambda x: np.exp(x[:, 0]) * (1 + 100 * x[:, 1]) + x[:, 2], laws)
    assert result.converged
    assert sorted(map(tuple, result.points)) == [(a, b, 7) for a in range(3) for b in range(2)]
    assert result.mean == pytest.approx(np.exp([0, 1, 2]).mean() * 1.05 + 7)


def test_units_do_not_change_the_course():
    def model(x):
        return np.exp(x[:, 0]) * (2 + np.sin(2 * x[:, 1]))

    plain = paper(model, [UNIT] * 2, tol=1e-3)
    scaled = paper(lambda x: 1e-20 * model(x / 1e3 - 7), [stats.uniform(6e3, 2e3)] * 2, tol=1e-3)
    assert scaled.points / 1e3 - 7 == pytest.approx(plain.points, abs=1e-8)


def test_each_output_has_its_own_ensemble_and_the_worst_decides():
    def model(x):
        return np.column_stack([x[:, 0] ** 3 + 3, 0 * x[:, 0] + 2, (x[:, 0] > 0.25) + 1.0])

    result = paper(model, [UNIT], tol=1e-4)
    x = np.linspace(-0.99, 0.99, 99)[:, None]
    cubic, constant, step = result.surrogate(x).T
    nodes = np.sort(result.points[:, 0])
    pieces, true = PchipInterpolator(nodes, nodes**3 + 3)(x[:, 0]), x[:, 0] ** 3 + 3
    assert np.abs(cubic - true).max() < np.abs(pieces - true).max() / 2
    assert constant == pytest.approx(2)
    assert (step.min(), step.max()) == pytest.approx((1, 2))  # A polynomial would overshoot.
    assert np.isnan(result.total[1]).all()


def test_a_constant_output_is_not_called_converged():
    result = solve("hidden_triple", max_order=1)
    assert (result.converged, result.std) == (False, 0)
    assert "the same in all" in result.message


def test_a_budget_keeps_only_whole_grids_and_says_so():
    result = solve("borehole", max_runs=50)
    assert not result.converged
    assert "max_runs" in result.message
    assert 46 <= result.runs <= 50
    assert min(term.runs for term in interactions(result).values()) == 4


def test_no_tolerance_tightens_until_the_budget_ends():
    result = solve("wing_weight", tol=0, max_runs=150)
    assert 140 <= result.runs <= 150
    assert PROBLEMS["wing_weight"].truth.error(result) < 0.005


def test_a_polynomial_on_crowded_nodes_keeps_its_variance():
    result = solve("ishigami", tol=0, max_runs=50)
    assert np.isfinite([step.error_estimate for step in result.history]).all()


def test_blended_increments_add_up_to_the_surrogate_and_its_statistics():
    def model(x):
        return np.abs(x[:, 0] - 0.3) * (2 + x[:, 1] + np.sin(3 * x[:, 2])) + np.abs(
            x[:, 1] * x[:, 2]
        )

    result = paper(model, [UNIT] * 3, interpolants=["lagrange", "ipi", "pchip"], max_runs=120)
    assert any("+" in term.interpolant for term in interactions(result).values())
    pairs = (result.points != result.anchor).sum(axis=1) < 3
    assert result.surrogate(result.points[pairs]) == pytest.approx(result.values[pairs], abs=1e-5)
    sample = result.surrogate(as_inputs([UNIT] * 3).sobol_points(2**13, np.random.default_rng(0)))
    assert (result.mean, result.std) == pytest.approx((sample.mean(), sample.std()), rel=2e-3)


@pytest.mark.parametrize(
    ("member", "name"),
    [
        *((name, name) for name in BY_NAME),
        (Akima1DInterpolator, "Akima1DInterpolator"),
        (partial(interp1d, kind="cubic"), "partial"),  # It needs four nodes.
    ],
)
def test_any_interpolant_serves_in_any_dimension(member, name):
    result = paper(lambda x: np.exp(x.sum(axis=1) / 2), [UNIT] * 2, tol=3e-3, interpolants=[member])
    assert [term.interpolant for term in result.increments] == [name] * 3
    assert result.mean == pytest.approx((2 * np.sinh(0.5)) ** 2, rel=0.01)


def test_the_ensemble_drops_the_polynomial_at_the_jump_of_equation_6_29():
    jump = paper(lambda x: (np.sin(x) + (x > 0.25))[:, 0], [UNIT], tol=1e-4)
    assert jump.increments[0].interpolant == "pchip"
    assert jump.mean == pytest.approx(0.375, abs=0.005)


def test_the_weights_are_those_of_equations_6_4_to_6_26():
    space = Space([CandidateNodes.of(as_inputs([UNIT]).marginals[0])])
    members = [BY_NAME["lagrange"], BY_NAME["ipi"]]
    ensemble = WeightedEnsemble(space, [(member, 1) for member in members], outputs=1)

    def fit(grid):
        (t,) = space.nodes(grid)
        values = np.sin(3 * t) + np.abs(t)
        return ensemble.fit(grid, values[:, None]), t, values

    first = space.boundary((0,))
    _, t_old, old = fit(first)
    blend, t, values = fit(first.through([200]).through([650]).through([900]))
    new = ~np.isin(t, t_old)
    errors = np.array([m.fit(t_old, old)(t[new]) - values[new] for m in members])
    scores = np.exp(-np.abs(errors) / min(np.abs(errors).mean(), np.abs(values[new]).mean()))
    weights = ((scores / scores.sum(axis=0)).mean(axis=1) + 0.5 / np.e) / (1 + 1 / np.e)
    assert (errors[0] * errors[1] > 0).all()  # No run is bracketed, so no weight is local.
    x = np.linspace(-1, 1, 41)
    assert blend(x[:, None])[:, 0] == pytest.approx(
        weights @ [m.fit(t, values)(x) for m in members]
    )


def test_local_weights_reproduce_a_run_that_two_members_bracket():
    errors, weights = np.array([-1.0, 2.0, 5.0]), np.array([0.1, 0.1, 0.8])
    assert local_weights(errors, weights) == pytest.approx([2 / 3, 1 / 3, 0])  # section 6.2.2


def test_the_error_comparison_and_the_position_function_by_hand():
    single = node_choice.error_comparison(np.array([[2.0, 3, 8]]), 1)
    assert single == pytest.approx([4 + 3 / 2 + 4 / 6])  # eq. 3.2
    mixed = np.array([[2.0, 0, 0], [0, 3, 0], [0, 8, 0]])
    assert node_choice.error_comparison(mixed.reshape(1, 9), 2) == pytest.approx([4 + 9 + 8 / 2])
    nodes = [np.array([-1.0, 0, 1])] * 2
    found = node_choice.position(np.array([[0.5, 0], [0.5, -0.5], [1, 1]]), nodes)
    assert found == pytest.approx([0.425, 0.425 * 2**0.5, 0])  # eq. 5.2


@pytest.mark.parametrize("name", ["ipi", "pchip"])
def test_tensor_splines_match_the_interpolants_themselves(name):
    nodes = [np.array([-1, -0.4, 0, 0.7, 1]), np.array([-1, 0, 0.2, 1])]
    values = np.exp(grid_points(nodes) @ [1, 0.5]).reshape(5, 4)
    points = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    expected = IPI(nodes, values) if name == "ipi" else RegularGridInterpolator(nodes, values, name)
    spline = TensorSpline.interpolating(BY_NAME[name], nodes, values[..., None])
    assert spline(points)[:, 0] == pytest.approx(expected(points))


def test_the_main_model_repeats_a_cheap_point_only_where_the_correction_is_in_doubt():
    def cheap(x):
        return 10 + np.sin(2 * x[:, 0]) + np.sin(2 * x[:, 1])

    result = paper(
        lambda x: cheap(x) + np.exp(2 * x[:, 0]),
        [UNIT] * 2,
        tol=1e-3,
        low_fidelity=[hp.Fidelity(cheap, 0.01)],
    )
    differing, agreeing = result.increments
    assert differing.runs > 3
    assert agreeing.runs == 2
    assert agreeing.variance == pytest.approx(0.5 - np.sin(4) / 8, abs=1e-3 * result.std**2)
    assert result.mean == pytest.approx(10 + np.sinh(2) / 2, rel=1e-3)


def test_the_power_ratio_chooses_among_cheap_models():
    def run(*costs):
        cheap = [hp.Fidelity(lambda x: 0.9 * section_4_4(x), cost) for cost in costs]
        return paper(lambda x: 20 + section_4_4(x), [UNIT] * 4, low_fidelity=cheap)

    reports = run(0.1, 0.01, 2).fidelities
    assert [report.used for report in reports] == [False, True, False]
    assert [report.power_ratio for report in reports] == pytest.approx([10, 100, 0.5], rel=0.01)
    assert (reports[2].runs, reports[2].dropped) == (9, "its power ratio is too low")
    assert run(2).runs == run().runs


def test_an_interaction_that_the_cheap_model_lacks_goes_to_the_main_one():
    cheap = hp.Fidelity(lambda x: x.sum(axis=1) + x[:, 0] * x[:, 1], 0.01)
    result = paper(section_4_4, [UNIT] * 4, low_fidelity=[cheap])
    shared, lacking = interactions(result).values()
    assert "low_fidelity[0]" in shared.interpolant
    assert (lacking.interpolant, lacking.variance) == ("lagrange", pytest.approx(1 / 9))


def test_a_cheap_model_that_fails_is_left_for_the_main_one():
    cheap = hp.Fidelity(lambda x: np.where(x[:, 0] > 0.9, np.nan, section_4_4(x)), 0.01)
    with pytest.warns(RuntimeWarning, match="low_fidelity"):
        result = paper(section_4_4, [UNIT] * 4, low_fidelity=[cheap])
    assert result.std**2 == pytest.approx(14 / 9)
    assert result.increments[0].interpolant == "lagrange"
