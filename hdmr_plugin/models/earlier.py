"""Where a model was run before this call, as a store tells it."""

import numpy as np
from scipy.spatial import KDTree

from hdmr_plugin._types import Array, IntArray

_ROUND_OFF = 1e-11  # Of an input's range: another machine may place a point this far off.


class Earlier:
    """Points `(m, d)` in the order in which they were stored, and the inputs' `ranges`, `(d,)`.

    Points match within round-off. A method that cannot start from known runs may take `spare` ones
    in place of new ones, where its replay has strayed.
    """

    def __init__(self, points: Array, ranges: Array) -> None:
        self.points = points
        self._units = np.where(ranges > 0, ranges, 1.0)
        self._origin = points[0] if len(points) else np.zeros(len(ranges))
        self._tree = KDTree(self._scaled(points))

    def rows(self, points: Array) -> IntArray:
        """The position of each of `points` here, or -1."""
        if not len(self.points):
            return np.full(len(points), -1)
        found = self._tree.query(self._scaled(points), p=np.inf, distance_upper_bound=_ROUND_OFF)[1]
        return np.where(found < len(self.points), found, -1)

    def spare(self, used: Array) -> IntArray:
        """The positions of all but the points `used`."""
        return np.setdiff1d(np.arange(len(self.points)), self.rows(used))

    def near_repeats(self, distance: float) -> IntArray:
        """The positions that lie within this share of every range from an earlier one."""
        return self._tree.query_pairs(distance, p=np.inf, output_type="ndarray")[:, 1]

    def _scaled(self, points: Array) -> Array:
        return (points - self._origin) / self._units
