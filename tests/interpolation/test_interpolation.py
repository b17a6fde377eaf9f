from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdmr_plugin import IPI
from hdmr_plugin.interpolation.breaks import find_breaks
from hdmr_plugin.interpolation.ensemble import Ensemble
from hdmr_plugin.interpolation.members import BUILT_IN

NODES = np.array([0, -0.8, 0.8, -1, 1, 0.4, -0.4, 0.2, -0.6, 0.6, -0.2])


@pytest.mark.parametrize("member", BUILT_IN, ids=lambda member: member.name)
def test_every_member_interpolates(member):
    nodes, t = np.sort(NODES), np.linspace(-0.8, 0.8, 41)
    curve = member.fit(nodes, np.exp(nodes))
    assert curve(nodes) == pytest.approx(np.exp(nodes), abs=1e-5)
    assert curve(t) == pytest.approx(np.exp(t), abs=5e-3)


def test_the_polynomial_leads_on_a_smooth_curve_and_is_dropped_at_a_step():
    smooth = Ensemble(NODES, np.exp(NODES), BUILT_IN)
    assert next(iter(smooth.weights)) == "lagrange"
    assert "pchip" not in smooth.weights
    step = Ensemble(NODES, np.tanh(40 * (NODES - 0.1)), BUILT_IN)
    assert next(iter(step.weights)) == "pchip"
    assert "lagrange" not in step.weights
    assert step(NODES) == pytest.approx(np.tanh(40 * (NODES - 0.1)), abs=1e-5)


def test_members_join_once_there_are_enough_nodes():
    assert list(Ensemble(NODES[:3], NODES[:3] ** 2, BUILT_IN).weights) == ["lagrange"]


def test_ipi_blends_the_local_quartics_of_the_thesis():
    nodes, values = np.array([0, 1, 2.5, 3, 4, 6]), np.array([1, -1, 2, 0.5, 3, 2])

    def quartic(k):
        rows = [np.polyval(np.eye(5), nodes[j]) for j in (k - 1, k, k + 1)]
        rows += [
            np.append(np.arange(4, 0, -1) * nodes[j] ** np.arange(3, -1, -1), 0)
            for j in (k - 1, k + 1)
        ]
        slopes = [
            (values[j + 1] - values[j - 1]) / (nodes[j + 1] - nodes[j - 1]) for j in (k - 1, k + 1)
        ]
        return np.polyval(np.linalg.solve(rows, [*values[k - 1 : k + 2], *slopes]), 2.6)

    assert IPI(nodes, values)([2.6]) == pytest.approx([0.8 * quartic(2) + 0.2 * quartic(3)])


def test_ipi_is_exact_for_a_multilinear_function_in_three_dimensions():
    grid = [[0, 1, 3], [-1, 0, 0.5, 2], [1, 2]]

    def function(x):
        return np.prod(1 + x, axis=1) + x[:, 0]

    ipi = IPI(grid, function(np.array(list(product(*grid)))).reshape(3, 4, 2))
    points = np.random.default_rng(0).random((20, 3)) + np.array([1, 0, 1])
    assert ipi(points) == pytest.approx(function(points))


@pytest.mark.parametrize(
    ("grid", "values", "cause"),
    [([1, 0], [0, 0], "increasing"), ([0, 1], [0], "shape"), ([0, 1], [0, np.nan], "NaN")],
)
def test_ipi_refuses_bad_data(grid, values, cause):
    with pytest.raises(ValueError, match=cause):
        IPI(grid, values)


@given(position=st.floats(-0.5, 0.5), derivative=st.sampled_from([0, 1]))
def test_a_break_is_bracketed_and_classified(position, derivative):
    nodes = np.linspace(-1, 1, 40)
    values = np.sin(nodes) + (nodes > position) * (nodes - position) ** derivative
    [found] = find_breaks(nodes, values, 1e-6)
    assert found.derivative == derivative
    assert found.position == pytest.approx(position, abs=1e-3 if derivative else 0.03)


@given(frequency=st.floats(0.5, 5), count=st.integers(7, 40))
def test_a_smooth_curve_has_no_break(frequency, count):
    nodes = np.linspace(-1, 1, count)
    assert find_breaks(nodes, np.sin(frequency * nodes + 1), 1e-6) == []


def test_a_member_that_rings_is_left_out_whatever_its_record():
    nodes = np.concatenate([[-1, 1], 0.01 * np.arange(8)])
    values = np.append([0, 0], 1e-2 * np.sin(200 * nodes[2:]))
    assert np.abs(Ensemble(nodes, values, BUILT_IN)(np.linspace(-1, 1, 99))).max() < 0.1
