"""Tables that cannot show what the model does, that lack runs, or whose columns are tied."""

import re

import numpy as np
import pandas as pd
import pytest
from SALib.sample import morris, sobol
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.data.constraints import linear_ties
from hdmr_plugin.data.design import blind_spots
from hdmr_plugin.data.estimated_copulas import dependent_sets
from hdmr_plugin.data.failed import MOST_BLOCKS, failing_region, output_blocks
from hdmr_plugin.data.geometry import families, gaps, neighbours
from hdmr_plugin.data.rows import read_rows
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.methods.adaptive.fixed import fixed_design

pytestmark = pytest.mark.filterwarnings("error")

UNIT = [stats.uniform()] * 4
CUBE = as_inputs(UNIT)
PROBLEM = {"num_vars": 4, "names": list("abcd"), "bounds": [[0, 1]] * 4}
METHODS = [hp.isk_gsa, hp.fit_hdmr]


def cube(n, d=4, seed=0):
    return np.random.default_rng(seed).random((n, d))


def one_at_a_time(levels, base=0.5):
    steps = np.linspace(0, 1, levels)
    return np.array([np.where(np.arange(4) == i, x, base) for i in range(4) for x in steps])


def holds(result, name, truth):
    low, high = result.interval(name)
    return bool(np.all((low <= truth) & (truth <= high)))


def table_of(X):
    return Table.of(read_rows(X, X[:, 0], skip=False))


POOR = {
    "move x1, x2, x3, x4 one at a time": one_at_a_time(40, base=0.3),
    "move x3, x4 one at a time": np.c_[cube(80, 2), one_at_a_time(40)[:80, :2]],
    "x2 takes only 3 level": np.c_[cube(90, 1), (2 * cube(90, 1, 1)).round() / 2, cube(90, 2, 2)],
    "x4 runs only from 0.0": cube(200) * [1, 1, 1, 0.8],
    "x1 has no run from 0.": cube(300)[np.abs(cube(300)[:, 0] - 0.5) > 0.1],
    "joint range of x1 and x2": cube(400)[np.abs(cube(400)[:, 0] - cube(400)[:, 1]) < 0.3],
    "Morris": morris.sample(PROBLEM, 8, num_levels=8, seed=0),
}
SOUND = {
    "few random runs": cube(8),
    "rounded": cube(500).round(2),
    "Saltelli": sobol.sample(dict(PROBLEM), 32, seed=1),
    "small Saltelli": sobol.sample(dict(PROBLEM), 16, calc_second_order=False, seed=0),
    "cuts and checks": fixed_design(UNIT, 40),
    "with many cuts": np.vstack([one_at_a_time(30), cube(60)]),
    "another law": np.random.default_rng(0).beta(0.5, 0.5, (300, 4)),
}


@pytest.mark.parametrize("missing", POOR)
def test_what_a_design_lacks_is_named_in_any_row_order(missing):
    X = POOR[missing]
    spots = blind_spots(X, CUBE.names, CUBE)
    assert missing in spots[0].sentence
    assert blind_spots(np.random.default_rng(0).permutation(X), CUBE.names, CUBE) == spots


@pytest.mark.parametrize("kind", SOUND)
@pytest.mark.parametrize("law", [CUBE, None])
def test_a_sound_design_passes(kind, law):
    assert blind_spots(SOUND[kind], CUBE.names, law) == []


def test_without_inputs_only_the_pattern_of_a_design_counts():
    assert "one at a time" in blind_spots(one_at_a_time(5), CUBE.names, None)[0].sentence
    assert "Morris" in blind_spots(POOR["Morris"], CUBE.names, None)[0].sentence
    assert blind_spots((3 * cube(60)).round(), CUBE.names, None) == []


@pytest.mark.parametrize("method", METHODS)
def test_intervals_hold_the_interaction_that_the_design_hides(method):
    X = np.random.default_rng(0).permutation(one_at_a_time(5))
    with pytest.warns(UserWarning, match="one at a time"):
        result = method(X, X[:, 0] + X[:, 1] + 12 * (X[:, 2] - 0.5) * (X[:, 3] - 0.5), inputs=UNIT)
    assert not result.converged
    assert result.total == pytest.approx([0.5, 0.5, 0, 0], abs=0.01)  # All that the runs show
    assert holds(result, "total", np.array([1, 1, 12, 12]) / 14)
    assert holds(result, "std", np.sqrt(14 / 12))


def test_only_columns_that_are_dependent_are_called_so():
    X = cube(1500, 60)
    X[:, 30] = (X[:, 17] + X[:, 30]) / 2
    assert dependent_sets(table_of(X)) == [(17, 30)]
    assert dependent_sets(table_of(SOUND["Saltelli"])) == []


@pytest.mark.parametrize(
    ("fails", "where"),
    [
        (lambda X: (X[:, 3] > 0.78) & (X[:, 7] < 0.22), r"where x[48] [<>]= .* and x[48] [<>]= "),
        (lambda X: np.abs(X[:, 2] - 0.5) < 0.03, r"where 0.47\d* <= x3 <= 0.52"),
        (lambda X: X.sum(axis=1) > 7.8, "that depends on x|where x"),
    ],
)
def test_a_failing_region_is_described(fails, where):
    X, names = cube(500, 12), [f"x{i + 1}" for i in range(12)]
    assert re.match(where, failing_region(X, fails(X), names, {}))


def test_crashes_that_strike_anywhere_are_no_region():
    draws = [(cube(100, seed=seed), cube(100, 1, seed + 100)[:, 0] < 0.1) for seed in range(60)]
    assert sum(bool(failing_region(*draw, CUBE.names, {})) for draw in draws) <= 1


def test_a_few_crashes_on_the_cuts_of_many_inputs_are_no_region():
    nodes = (0.03, 0.25, 0.75, 0.97)
    cuts = [np.where(np.arange(20) == i, x, 0.5) for i in range(20) for x in nodes]
    X, names = np.vstack([cuts, cube(12, 20)]), [f"x{i + 1}" for i in range(20)]
    crashes = cube(100, len(X), seed=1) < 0.04
    assert sum(bool(failing_region(X, failed, names, {})) for failed in crashes) <= 1


def test_a_seed_is_never_blamed_for_failures():
    X = cube(100)
    assert "x4 >= 0.8" in failing_region(X, X[:, 3] > 0.8, CUBE.names, {})
    assert failing_region(X, X[:, 3] > 0.8, CUBE.names, {}, seeds=[3]) is None


def test_families_join_by_steps_along_one_input_and_by_nearness():
    X = np.array([[0.1, 0.1], [0.1, 0.5], [0.9, 0.5], [0.3, 0.7], [0.301, 0.701], [0.6, 0.2]])
    assert families(X).tolist() == [0, 0, 0, 1, 2, 3]
    assert families(X, neighbours(X)).tolist() == [0, 0, 0, 1, 1, 2]
    assert families(X[2:, :1]).tolist() == [0, 1, 2, 3]
    assert families(X[:, :0]).tolist() == [0, 1, 2, 3, 4, 5]


def test_gaps_leave_out_the_probability_of_the_values_themselves():
    flat, die = as_inputs([stats.uniform(), stats.randint(1, 7)]).marginals
    assert gaps(flat, np.array([0.2, 0.7])) == pytest.approx([0.2, 0.5, 0.3])
    assert gaps(die, np.array([1.0, 2.0, 5.0])) == pytest.approx([0, 0, 2 / 6, 1 / 6])


def test_extrapolation_into_a_failing_region_is_not_converged():
    X = cube(200, 2) * 0.2 + [0.1, 0.2]
    y = np.sqrt(np.where(X[:, 1] > X[:, 0], X[:, 1] - X[:, 0], np.nan))
    laws = [stats.uniform(0.1, 0.2), stats.uniform(0.2, 0.2)]
    with pytest.warns(UserWarning, match="fails in a region"):
        result = hp.isk_gsa(X, y, inputs=laws, on_failure="skip")
    assert not result.converged
    assert holds(result, "std", np.nanstd(y))
    assert np.array_equal([failure.point for failure in result.failures], X[np.isnan(y)])


@pytest.mark.parametrize("method", METHODS)
def test_nan_in_one_output_costs_only_that_output_its_row(method):
    X = cube(36, 2)
    Y = np.c_[X.sum(axis=1), np.where(X[:, 0] > 0.4, X[:, 1], np.nan)]
    with pytest.warns(UserWarning, match="fails for y2 in a region where x1 <= 0.3"):
        result = method(X, Y, inputs=UNIT[:2], on_failure="skip")
    assert result.first_order[0] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert np.ptp(result.interval("total"), axis=0)[0].max() < 0.01
    assert np.ptp(result.interval("total"), axis=0)[1].min() > 0.3
    assert "for y2" in result.failures[0].reason


def test_very_many_patterns_of_nan_spare_the_complete_outputs():
    usable = cube(50, 200) > 0.05
    usable[:, 120] = True
    blocks = output_blocks(usable)
    assert len(blocks) == MOST_BLOCKS
    assert all(usable[:, block].all() for block in blocks if block.start <= 120 < block.stop)


FRACTIONS = np.c_[np.random.default_rng(0).dirichlet([2, 2, 2], 400), cube(400, 1)]


@pytest.mark.parametrize("decimals", [2, 5, 16])
def test_a_budget_is_found_through_rounding(decimals):
    assert linear_ties(FRACTIONS.round(decimals), np.arange(4)) == [((0, 1, 2), True)]
    assert linear_ties(FRACTIONS + 0.02 * cube(400, seed=1), np.arange(4)) == []


@pytest.mark.slow
def test_fractions_get_their_groups_indices_and_their_own_first_order():
    y = FRACTIONS @ [3, 1, 0, 1]
    alone = hp.isk_gsa(FRACTIONS, y)
    # Every conditional mean is linear, so these rows' own indices are squared correlations.
    assert alone.first_order == pytest.approx(np.corrcoef(y, FRACTIONS.T)[0, 1:] ** 2, abs=0.02)
    assert holds(alone, "first_order", np.array([50, 2, 32, 21]) / 77)
    assert alone.error_estimate < 0.12
    assert alone.total[:3].tolist() == [0, 0, 0]
    assert "constraint ties x1, x2, x3" in alone.message
    grouped = hp.isk_gsa(FRACTIONS, y, groups={"mix": [0, 1, 2], "other": [3]})
    others = [FRACTIONS[:, 3], FRACTIONS[:, :2] @ [3, 1]]
    assert grouped.total == pytest.approx(1 - np.corrcoef(y, others)[0, 1:] ** 2, abs=0.02)
    assert grouped.total == pytest.approx([8 / 11, 3 / 11], abs=0.04)
    assert holds(grouped, "total", np.array([8, 3]) / 11)


def test_fractions_cannot_stand_for_independent_inputs():
    with pytest.warns(UserWarning, match="constraint ties x1, x2, x3.*inputs=None"):
        assert not hp.isk_gsa(FRACTIONS[:40], FRACTIONS[:40, 0], inputs=UNIT).converged


def test_columns_with_other_names_are_matched_with_a_warning():
    X = pd.DataFrame(cube(30, 2), columns=["load", "span"])
    with pytest.warns(UserWarning, match="'force'.*matched by position"):
        hp.isk_gsa(X, X.load, inputs={"force": UNIT[0], "span": UNIT[0]})
