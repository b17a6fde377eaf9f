"""Coordinates in which a thin, curved cloud of rows is round.

Calibration leaves such clouds, and the output can change as much across one as along it. In the
inputs' own columns that change is a small difference of large terms, which no fit resolves.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.data.estimated_copulas import dependent_sets, fit_mixture
from hdmr_plugin.data.table import Table

_HIGHEST_DEGREE = 3
_MOST_TERMS = 300
_ROWS_PER_TERM = 4


def straightened(table: Table, order: Sequence[int]) -> Array:
    """The columns `order`, each less its trend in those before it, `(n, m)`.

    The first `k` of these tell exactly what the first `k` of `order` do.
    """
    root = np.sqrt(table.shares)[:, None]
    columns = table.points[:, order] - table.shares @ table.points[:, order]
    directions, triangle = np.linalg.qr(columns * root)
    white = directions * np.sign(np.diag(triangle)) / root
    size = table.effective_size()
    return np.column_stack(
        [_detrended(white[:, j], white[:, :j], root, size) for j in range(len(order))]
    )


def own_parts(
    table: Table, members: Sequence[int], given: Sequence[int], rng: np.random.Generator
) -> Array:
    """What the columns `given` leave open in `members`, `(n, members)`: Rosenblatt's map."""
    straight = table.with_points(straightened(table, [*given, *members]))
    if not dependent_sets(straight):
        return straight.points[:, len(given) :]
    # The trend is gone, but the spread or the shape still changes along it.
    scores = ndtri(straight.places)
    return fit_mixture(straight, scores, rng)[0].residuals(scores)[:, len(given) :]


def _detrended(column: Array, before: Array, root: Array, size: float) -> Array:
    """Less the polynomial in `before` that Schwarz's criterion prefers, with unit variance."""
    count = before.shape[1]
    terms, best, least = [np.ones(len(column))], column, (count + 1) * np.log(size)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if comb(count + degree, degree) > min(_MOST_TERMS, size / _ROWS_PER_TERM):
            break
        factors = combinations_with_replacement(range(count), degree)
        terms += [before[:, list(which)].prod(axis=1) for which in factors]
        design = np.column_stack(terms)
        rest = column - design @ np.linalg.lstsq(design * root, column * root[:, 0], rcond=None)[0]
        spread = np.linalg.norm(rest * root[:, 0])
        if (cost := 2 * size * np.log(spread) + len(terms) * np.log(size)) < least:
            best, least = rest / spread, cost
    return best
