"""Finding columns that were computed from others, as a second result among the inputs is."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin._threads import single_threaded
from hdmr_plugin.data.estimated_copulas import dependent_sets
from hdmr_plugin.data.estimated_laws import empirical_marginals
from hdmr_plugin.data.rows import read_rows
from hdmr_plugin.data.size import fewest_rows
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import default_names
from hdmr_plugin.methods.isk.smoother import smooth

_MOST_LEFT = 0.01  # Of a column's variance. A fit to few rows leaves that much of a function.
_MOST_ROWS = 500  # Enough to tell, and quick.
_MOST_MISSES = 2  # Each column that is tried costs a fit.


def derived_columns(X: Any, suspects: Collection[str] = ()) -> list[str]:
    """The names of the columns that the others predict, last first.

    The `suspects` are tried, and the columns that depend on others. Results are written after
    inputs, so of columns that determine one another the last is named. A budget is no such fault.
    """
    rows = read_rows(X, np.zeros(len(X)), skip=True)
    rows = rows.where(rows.placed & (np.arange(len(rows)) % -(-len(rows) // _MOST_ROWS) == 0))
    names = rows.names or default_names(rows.points.shape[1])
    if len(rows) < fewest_rows(len(names)):
        return []
    table, found, misses = Table.of(rows), [], 0
    kept = table.varying.tolist()
    with single_threaded():
        linked = _linked(table, kept)
        for i in reversed(kept.copy()):
            if table.categorical[i] or len(kept) == 1 or misses == _MOST_MISSES:
                continue
            if (i in linked or names[i] in suspects) and not _in_a_budget(table, i):
                others = [j for j in kept if j != i]
                if _predicted(table, others, i):
                    found.append(names[i])
                    kept, linked = others, _linked(table, others)
                else:
                    misses += 1
    return found


def _in_a_budget(table: Table, column: int) -> bool:
    return any(tie.budget and column in tie.members for tie in table.ties)


def _only(table: Table, columns: list[int]) -> Table:
    return table.with_points(table.points[:, columns], table.categorical[columns])


def _linked(table: Table, columns: list[int]) -> set[int]:
    return {columns[j] for members in dependent_sets(_only(table, columns)) for j in members}


def _predicted(table: Table, others: list[int], column: int) -> bool:
    own = replace(_only(table, others), values=table.points[:, [column]], scatter=np.zeros(1))
    fit = smooth(own, empirical_marginals(own))
    return fit is not None and bool(np.mean(fit.errors**2) < _MOST_LEFT)
