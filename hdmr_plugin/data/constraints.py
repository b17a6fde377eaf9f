"""Columns that a linear relation ties together, such as fractions that sum to one."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gammaln

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Discrete, Inputs

_EXACT = 1e-12  # Of a column's variance: round-off in the Gram matrix.
_PRINTED = 1e-6  # What a file with four significant digits leaves of a sum.
_LOOSEST = 0.02  # Beyond it the columns are only correlated, however coarse their digits.
_ROUNDING_MARGIN = 2.0  # Times the variance that rounding each column would leave.
_CLEAR = 5.0  # Standard errors by which a member's weight differs from zero.
_MOST_DECIMALS = 6
_BY_CHANCE = 1e-4  # A few rows, or a few rare values, are often in the same order in two columns.


class Tie(NamedTuple):
    """A relation that makes the last of `members` a function of the others.

    It is a `budget` if a sum of three or more with positive weights is constant. Any other is a
    copy of a column, or one that was computed from others.
    """

    members: tuple[int, ...]
    budget: bool


def linear_ties(points: Array, columns: IntArray) -> list[Tie]:
    """The exact relations among these varying columns, and the budgets that rounding blurs."""
    spread = points[:, columns].std(axis=0)
    standard = stats.zscore(points[:, columns])
    ties: list[Tie] = []
    free: list[int] = []
    # Gram-Schmidt: an orthonormal frame of the free columns, and the inverse of its triangle.
    frame, inverse = np.zeros(standard.T.shape), np.zeros((len(columns),) * 2)
    for j, column in enumerate(standard.T):
        if (spare := len(points) - (count := len(free)) - 1) < 1:
            break
        along = frame[:count] @ column
        own, weights = column - along @ frame[:count], inverse[:count, :count] @ along
        left = own @ own / spare
        if left < _LOOSEST:
            doubts = max(left, _EXACT * len(points)) * np.sum(inverse[:count] ** 2, axis=1)
            clear = weights**2 > _CLEAR**2 * doubts
            members = [*np.array(free)[clear], j]
            budget = len(members) > 2 and bool((weights[clear] < 0).all())
            steps = [_last_digit(points[:, columns[k]]) / spread[k] for k in members]
            rounding = np.sum((np.append(weights[clear], 1) * steps) ** 2) / 12
            if left < (max(_ROUNDING_MARGIN * rounding, _PRINTED) if budget else _EXACT):
                ties.append(Tie(tuple(columns[members].tolist()), budget))
                continue
        length = np.linalg.norm(own)
        frame[count], inverse[: count + 1, count] = own / length, np.append(-weights, 1) / length
        free.append(j)
    return ties


def twins(points: Array) -> list[tuple[int, int]]:
    """The pairs of `(n, d)` columns that are in the same or opposite order, beyond chance."""
    seen: dict[bytes, int] = {}
    found = []
    for j, column in enumerate(points.T):
        _, ranks, counts = np.unique(column, return_inverse=True, return_counts=True)
        key = min(ranks.tobytes(), (ranks.max() - ranks).tobytes())
        orders = gammaln(len(ranks) + 1) - gammaln(counts + 1).sum()
        if (i := seen.setdefault(key, j)) < j and orders > np.log(
            points.shape[1] ** 2 / _BY_CHANCE
        ):
            found.append((i, j))
    return found


def untied(columns: Collection[int], ties: Iterable[Tie], given: Collection[int] = ()) -> list[int]:
    """`columns` in order, without those that the rest of them and the `given` ones determine."""
    kept = set(columns)
    for tie in ties:
        if set(tie.members) <= {*columns, *given} and (own := kept.intersection(tie.members)):
            kept.remove(max(own))
    return sorted(kept)


def untied_law(inputs: Inputs, ties: Iterable[Tie]) -> Inputs:
    """With each input fixed that others determine, so that a fit leaves it out."""
    free = untied(range(len(inputs)), ties)
    marginals = (
        law if i in free else Discrete.from_masses(law.quantile(0.5), 1)
        for i, law in enumerate(inputs.marginals)
    )
    return replace(inputs, marginals=tuple(marginals))


def determined(columns: Collection[int], ties: Iterable[Tie]) -> set[int]:
    """Those of `columns` that the columns outside them determine."""
    shared = (set(tie.members).intersection(columns) for tie in ties)
    return set().union(*(members for members in shared if len(members) == 1))


def _last_digit(column: Array) -> float:
    """The unit to which the values were rounded; zero if they were not."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(column, column.round(decimals), rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 0.0
