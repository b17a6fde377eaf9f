"""Among very many columns, chance is not taken for structure, and structure is still found."""

import tracemalloc

import numpy as np
import pytest
from wide_table import UNIFORM, draws

from hdmr_plugin.data.constraints import twins
from hdmr_plugin.data.design import blind_spots
from hdmr_plugin.data.estimated_copulas import dependent_sets
from hdmr_plugin.data.rows import read_points
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import as_inputs


def table_of(X):
    return Table.of(read_points(X))


@pytest.mark.parametrize("rare", [None, 0.5, 0.03])
@pytest.mark.parametrize("rows", [12, 100])
def test_independent_columns_show_no_dependence_tie_twin_or_memory(rows, rare):
    X = draws(rows, 1000) if rare is None else 1.0 * (draws(rows, 1000) < rare)
    table = table_of(X)
    assert dependent_sets(table) == table.ties == twins(X[:, table.varying]) == []
    assert table.memory == 1


@pytest.mark.parametrize("kind", [np.positive, np.round])
def test_one_dependent_pair_is_found_among_them(kind):
    X = draws(100, 400)
    X[:, 333] = 0.9 * X[:, 5] + 0.1 * X[:, 333]
    assert dependent_sets(table_of(kind(X))) == [(5, 333)]


def test_a_copy_in_the_opposite_order_is_found_among_them():
    X = draws(30, 400)
    X[:, 333] = np.exp(-X[:, 5])
    assert twins(X) == [(5, 333)]


def test_a_budget_is_found_among_many_columns_of_a_longer_table():
    X = draws(330, 300)
    X[:, [4, 150, 290]] /= X[:, [4, 150, 290]].sum(axis=1, keepdims=True)
    assert table_of(X).ties == [((4, 150, 290), True)]


def test_a_short_design_of_single_moves_is_recognised():
    X, law = np.vstack([np.full(200, 0.5), 0.5 + 0.4 * np.eye(200)[:50]]), [UNIFORM] * 200
    law = as_inputs(law)
    assert "44 more one at a time" in blind_spots(X, law.names, law)[0].sentence


@pytest.mark.slow
def test_the_checks_hold_no_array_of_all_pairs():
    table, law = table_of(draws(20, 2000)), as_inputs([UNIFORM] * 2000)
    tracemalloc.start()
    found = dependent_sets(table) + blind_spots(table.points, law.names, law)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not found
    assert peak < 8 * 2000**2 / 2
