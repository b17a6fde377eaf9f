"""What a table of very many inputs cannot show of the few that turn out to lead."""

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin._wording import listed
from hdmr_plugin.data.design import BlindSpot, empty_corners
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs

_LEADING = 0.005  # The least total index that matters here, and the least doubt of one.
_ROWS_PER_LEADER = 4  # More leaders would determine any column by chance.
_SHADOWED = 0.1  # Of a column's variance. If the leaders leave more, the usual margins hold.
_STANDARD_ERRORS = 2.0
_ROUND_OFF = 1e-12


def blind_spots_of_leaders(
    table: Table, law: Inputs, totals: Array, missed: float, given: bool
) -> list[BlindSpot]:
    """For a fit with these `totals`, `(q, groups)`, that `missed` so many standard deviations.

    `given` says whether `law` is the user's, and not the rows' own.
    """
    shares = np.zeros(len(law))
    for members, total in zip(law.groups.values(), np.nan_to_num(totals).max(axis=0), strict=True):
        shares[list(members)] = total / len(members)
    linked = [i for copula in law.copulas for i in copula.members]
    columns = np.setdiff1d(np.intersect1d(table.varying, law.varying), linked).astype(int)
    most = min(MOST_NARROW, len(table.points) // _ROWS_PER_LEADER)
    leaders = columns[np.argsort(-shares[columns], kind="stable")[:most]]
    if not len(leaders := leaders[shares[leaders] > _LEADING]):
        return []
    spots = _shadows(table, law.names, columns, leaders, shares, missed)
    if given and not spots:
        leaders = np.sort(leaders)
        return empty_corners(table.points[:, leaders], law.only(leaders), len(law))
    return spots


def _shadows(
    table: Table,
    names: tuple[str, ...],
    columns: IntArray,
    leaders: IntArray,
    shares: Array,
    missed: float,
) -> list[BlindSpot]:
    """Columns that the leaders all but determine, so that the fit could as well have used those."""
    rest, doubts = stats.zscore(table.points[:, columns]), {}
    for i, k in zip(leaders, np.searchsorted(columns, leaders), strict=True):
        if (before := np.mean(rest**2, axis=0))[k] < _ROUND_OFF:
            continue
        rest -= np.outer(rest[:, k], rest[:, k] @ rest / (rest[:, k] @ rest[:, k]))
        left = np.mean(rest**2, axis=0)
        left[(columns == i) | (left > before / 2) | (before < _ROUND_OFF)] = 1
        if left[j := left.argmin()] < _SHADOWED:
            slope = np.sqrt(shares[i])
            free = missed / np.sqrt(len(rest) * left[j]) if left[j] > _ROUND_OFF else np.inf
            doubt = (slope + min(_STANDARD_ERRORS * free, slope)) ** 2 - slope**2
            doubts[f"{names[i]} from {names[columns[j]]}"] = doubt
    if not (clear := [pair for pair, doubt in doubts.items() if doubt > _LEADING]):
        return []
    sentence = (
        f"The runs can hardly tell {listed(clear)}, as those move almost in step. Add runs in "
        "which they vary independently, such as a Latin hypercube."
    )
    return [BlindSpot(sentence, min(max(doubts.values()), 1.0))]
