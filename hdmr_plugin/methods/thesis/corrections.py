"""Cheap models: their corrections, their power ratios, and which runs to repeat (chapter 8)."""

from functools import cache
from itertools import product

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.interpolation.members import BY_NAME
from hdmr_plugin.interpolation.tensor import TensorSpline
from hdmr_plugin.methods.thesis.grids import Grid, Space
from hdmr_plugin.methods.thesis.moments import Moments, ratio
from hdmr_plugin.models.log import RunLog

_LOG2_POINTS = 8  # The predicted error is only a guide, so a few percent are enough.
_ROUND_OFF = 1e-12


def power_ratio(error: Array, cost: float) -> Array:
    """Accuracy over time (eqs. 8.1 to 8.3). Below one, a model is not worth its runs."""
    return np.exp(-error) / (cost if cost > 0 else 1.0)  # A cost that was never timed is NaN.


class Correction:
    """The main model's increment less a cheap one's, from a grid that both have run (eq. 8.23).

    Attributes
    ----------
    function : TensorSpline
        A spline for one input, and IPI for several (section 8.6).
    """

    def __init__(self, space: Space, known: Grid, main: RunLog, cheap: RunLog) -> None:
        self._space, self._known, self._nodes = space, known, space.nodes(known)
        self.interpolant = "spline" if len(known.subset) == 1 else "ipi"
        difference = space.increment(known, main) - space.increment(known, cheap)
        member = BY_NAME[self.interpolant]
        self.function = TensorSpline.interpolating(member, self._nodes, difference)

    def relative_error(self, total: Moments) -> Array:
        """The larger of the errors predicted for mean and variance, `(q,)` (eqs. 8.32 to 8.35)."""
        axes = [self._space.axes[i] for i in self._known.subset]
        unit = _unit_points(len(axes)).T
        points = [axis.coordinate(axis.law.quantile(p)) for axis, p in zip(axes, unit, strict=True)]
        errors = self.predicted_error(np.column_stack(points))
        return Moments(errors.mean(axis=0), errors.var(axis=0)).relative_to(total).max(axis=0)

    def sample_errors(self, cells: IntArray, total: Moments) -> Array:
        """What each of these new points' being cheap may cost, `(n,)` (eqs. 8.36 to 8.40)."""
        corner = np.ones(len(self._nodes))
        whole, volumes = self._volume(-corner, corner), []
        for point in self._space.normalised(self._known.subset, cells):
            others = (nodes[nodes != t] for nodes, t in zip(self._nodes, point, strict=True))
            nearest = [n[np.argmin(np.abs(n - t))] for n, t in zip(others, point, strict=True)]
            volumes.append(self._volume(np.array(nearest), point))
        shares = ratio(np.array(volumes), whole)
        return len(cells) * (shares * np.where(shares > 0, self.relative_error(total), 0)).max(1)

    def predicted_error(self, points: Array) -> Array:
        """The least change of the correction from a known neighbour, `(n, q)` (eqs. 8.29, 8.30).

        It moves one input at a time. For an interaction that changes nothing from the centre, so
        as printed no error is predicted in the cells around it.
        """
        sides = []
        for nodes, t in zip(self._nodes, points.T, strict=True):
            right = np.searchsorted(nodes, t).clip(1, len(nodes) - 1)
            sides.append([nodes[right - 1], nodes[right]])
        changes = []
        for corner in product(*sides):
            start = np.column_stack(corner)
            moved = (np.where(axis, points, start) for axis in np.eye(len(corner), dtype=bool))
            known = self.function(start)
            changes.append(np.sum([np.abs(self.function(end) - known) for end in moved], axis=0))
        errors = np.min(changes, axis=0)
        return np.where(errors > _ROUND_OFF * np.max(changes, axis=(0, 1)), errors, 0)

    def _volume(self, start: Array, end: Array) -> Array:
        points = start + (end - start) * _unit_points(len(start))
        return np.abs(end - start).prod() * self.predicted_error(points).mean(axis=0)


@cache
def _unit_points(dimension: int) -> Array:
    return sobol_engine(dimension, 0).random_base2(_LOG2_POINTS)
