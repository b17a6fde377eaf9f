"""Checks that a store holds, for a replay that has strayed from the path that made them."""

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.cut.noise import HAIR
from hdmr_plugin.inputs import Continuous, Inputs
from hdmr_plugin.runs import RunLog
from hdmr_plugin.runs.earlier import Earlier


def preferring_stored(planned: Array, first_check: Array, log: RunLog, inputs: Inputs) -> Array:
    """A round of as many checks as `planned`, with the store's next ones among them.

    On a faithful replay those are the planned ones, and nothing changes.
    """
    earlier = log.earlier
    rows, (start,) = earlier.rows(planned), earlier.rows(first_check[None])
    # Runs from before the study's first check belong to another seed or method.
    if start < 0 or (rows >= 0).all():
        return planned
    spare = np.intersect1d(earlier.spare(log.points), _checks_among(earlier, inputs))
    spare = spare[spare > start][: len(planned)]
    stand_ins = earlier.points[np.setdiff1d(spare, rows)]
    dropped = np.flatnonzero(~np.isin(rows, spare))[::-1][: len(stand_ins)]
    return np.vstack([stand_ins, np.delete(planned, dropped, axis=0)])


def _checks_among(earlier: Earlier, inputs: Inputs) -> IntArray:
    """The rows that are no twins, and repeat no coordinate as runs on a cut do."""
    rows = np.setdiff1d(np.arange(len(earlier.points)), earlier.near_repeats(2 * HAIR))
    for law, column in zip(inputs.marginals, earlier.points.T, strict=True):
        if isinstance(law, Continuous):
            rows = np.intersect1d(rows, np.unique(column, return_index=True)[1])
    return rows
