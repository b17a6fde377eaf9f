"""Draws as a joint law."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.inputs.cloud import Cloud


@pytest.mark.parametrize("count", [2, 7, 100])
def test_every_row_of_a_cloud_is_equally_likely(count):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(count, 2))
    free = as_inputs([stats.norm()] * 3)
    inputs = replace(free, clouds=(Cloud.of((2, 0), rows),))
    assert [law.confined for law in (inputs, free, inputs.independent())] == [True, False, False]
    found, times = np.unique(inputs.sobol_points(2**16, rng)[:, [2, 0]], axis=0, return_counts=True)
    assert np.array_equal(found, np.unique(rows, axis=0))
    assert times / 2**16 == pytest.approx(1 / count, rel=0.03)


def test_the_corners_of_the_cube_pick_the_corners_of_a_cloud():
    grid = np.array([(a, b) for a in range(8) for b in range(8)], dtype=float)
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    assert np.array_equal(Cloud.of((0, 1), grid).from_unit(corners), 7 * corners)
