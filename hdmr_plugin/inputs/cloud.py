"""Draws that are themselves the joint law of some inputs."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from hdmr_plugin._types import Array


@dataclass(frozen=True, eq=False)
class Cloud:
    """Equally likely rows, in the order of the leaves of a balanced k-d tree.

    Halving the unit cube as the tree halves the rows gives each row a box of equal volume. So
    points that are spread evenly over the cube pick rows that are spread evenly over the cloud.

    Attributes
    ----------
    members : tuple of int
        Positions of the `m` inputs. They are independent of all others.
    rows : ndarray, shape (n, m)
    """

    members: tuple[int, ...]
    rows: Array

    @classmethod
    def of(cls, members: tuple[int, ...], rows: Array) -> "Cloud":
        """From `(n, m)` rows in any order."""
        rows, edges = rows[np.lexsort(rows.T)], np.array([0, len(rows)])
        for level in range(_depth(rows)):
            node = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
            rows = rows[np.lexsort([rows[:, level % len(members)], node])]
            edges = np.union1d(edges, (edges[:-1] + edges[1:]) // 2)
        return cls(members, rows)

    @property
    def centre(self) -> Array:
        """The row whose ranks are nearest to the middle. The medians may lie far from any row."""
        ranks = rankdata(self.rows, axis=0)
        return self.rows[np.argmin(np.sum((ranks - ranks.mean(axis=0)) ** 2, axis=1))]

    def from_unit(self, unit: Array) -> Array:
        """The rows `(k, m)` whose boxes hold `(k, m)` points of the unit cube."""
        places = np.clip(unit.T, 0, 1)
        start, count = np.zeros(len(unit), dtype=int), np.full(len(unit), len(self.rows))
        for level in range(_depth(self.rows)):
            j, lower = level % len(self.members), count // 2
            place = places[j] * count
            above = place >= lower
            start, count = start + above * lower, np.where(above, count - lower, lower)
            places[j] = (place - above * lower) / count
        return self.rows[start]


def _depth(rows: Array) -> int:
    return (len(rows) - 1).bit_length()
