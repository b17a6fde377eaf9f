"""Runs that a store holds, for a replay that has strayed from the path that made them.

On a faithful replay the store's next runs are the planned ones, and nothing here changes a round.
"""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.cut.axes import Line
from hdmr_plugin.inputs import Continuous, Inputs
from hdmr_plugin.learning.replicates import REPLICATE_STEP
from hdmr_plugin.runs import RunLog


class Stored:
    """The spare runs of one model, whose checks so far are `checks`, `(k, d)`."""

    def __init__(self, log: RunLog, inputs: Inputs, checks: Array) -> None:
        self._log, self._earlier, self._inputs = log, log.earlier, inputs
        self._first_check = checks[:1]

    def checks_for(self, planned: Array) -> Array:
        """A round of as many checks as `planned`, with the store's next ones among them."""
        rows = self._earlier.rows(planned)
        if (rows >= 0).all() or not len(spare := self._spare()):
            return planned
        spare = np.intersect1d(spare, self._off_the_cuts())[: len(planned)]
        stand_ins = self._earlier.points[np.setdiff1d(spare, rows)]
        dropped = np.flatnonzero(~np.isin(rows, spare))[::-1][: len(stand_ins)]
        return np.vstack([stand_ins, np.delete(planned, dropped, axis=0)])

    def nodes_for(self, planned: Array, lines: Sequence[Line]) -> Array:
        """The store's next nodes on `lines` if it has any, and else `planned`."""
        rows = self._earlier.rows(planned)
        spare = np.setdiff1d(self._spare(), rows)
        spare = spare[np.any([line.holds(self._earlier.points[spare]) for line in lines], axis=0)]
        if (rows >= 0).all():
            # They may have been run only after these stood in for them: then that happens again.
            spare = spare if len(spare) and spare[0] < rows.max() else spare[:0]
        # One unbroken stretch, so that the runs stored later cannot change this round next time.
        stretch = spare[spare - np.arange(len(spare)) == spare[:1]]
        return self._earlier.points[stretch] if len(stretch) else planned

    def _spare(self) -> IntArray:
        """Runs from before the study's first check belong to another seed or method."""
        start = self._earlier.rows(self._first_check).max(initial=-1)
        if start < 0:
            return np.empty(0, dtype=int)
        spare = self._earlier.spare(self._log.points)
        return np.setdiff1d(spare[spare > start], self._earlier.near_repeats(2 * REPLICATE_STEP))

    def _off_the_cuts(self) -> IntArray:
        """The rows that repeat no coordinate of an earlier one."""
        rows = np.arange(len(self._earlier.points))
        for law, column in zip(self._inputs.marginals, self._earlier.points.T, strict=True):
            if isinstance(law, Continuous):
                rows = np.intersect1d(rows, np.unique(column, return_index=True)[1])
        return rows
