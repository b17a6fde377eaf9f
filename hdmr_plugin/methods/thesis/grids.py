"""Tensor grids on the cuts through the central point, and the increments that runs on them give."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.interpolation.tensor import grid_points
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis.candidate_nodes import CandidateNodes
from hdmr_plugin.models.log import RunLog

_ROUND_OFF = 1e-14  # Of the largest output on a grid.


@dataclass(frozen=True)
class Grid:
    """For each input of `subset`, its nodes. The centre is always among them.

    So a grid holds all that its increment's values take: the cross-section condition (section 5.1).
    """

    subset: Subset
    nodes: tuple[frozenset[int], ...]

    def __or__(self, other: "Grid") -> "Grid":
        """With the nodes that `other` has for the same inputs."""
        theirs = dict(zip(other.subset, other.nodes, strict=True))
        pairs = zip(self.subset, self.nodes, strict=True)
        return Grid(self.subset, tuple(own | theirs.get(i, own) for i, own in pairs))

    def through(self, cell: Iterable[int]) -> "Grid":
        """The smallest grid that also holds a point, given by its node on each axis."""
        pairs = zip(self.nodes, cell, strict=True)
        return Grid(self.subset, tuple(own | {int(node)} for own, node in pairs))

    def holds(self, cells: IntArray) -> BoolArray:
        """Which of these points, `(n, k)` nodes, are on the grid."""
        return np.all([np.isin(c, own) for c, own in zip(cells.T, self.ordered, strict=True)], 0)

    @property
    def ordered(self) -> list[IntArray]:
        return [np.array(sorted(own)) for own in self.nodes]

    @property
    def cells(self) -> IntArray:
        """All points, as `(n, k)` nodes in C order."""
        return grid_points(self.ordered)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Space:
    """The axes of all `d` inputs."""

    def __init__(self, axes: Sequence[CandidateNodes]) -> None:
        self.axes = tuple(axes)
        self.anchor = np.array([axis.values[axis.centre] for axis in axes])
        self.varying: Subset = tuple(i for i, axis in enumerate(axes) if len(axis.values) > 1)
        self._corner = np.array([axis.values[axis.corner] for axis in axes])

    def centre(self, subset: Subset) -> Grid:
        """The central point alone."""
        return Grid(subset, tuple(frozenset({self.axes[i].centre}) for i in subset))

    def boundary(self, subset: Subset) -> Grid:
        """The corners of a cut, which are its first iteration (section 5.4)."""
        return Grid(subset, tuple(self.axes[i].boundary for i in subset))

    def probe(self, subset: Subset) -> Grid:
        """The one corner at which an increment is tested (eq. 4.24)."""
        return self.centre(subset).through(self.axes[i].corner for i in subset)

    def corner(self, subset: Iterable[int]) -> Array:
        """The point `(d,)` with these inputs at their corners, and the others at the centre."""
        point, moved = self.anchor.copy(), list(subset)
        point[moved] = self._corner[moved]
        return point

    def points(self, grid: Grid) -> Array:
        """Where to run a model, `(n, d)`."""
        points = np.tile(self.anchor, (grid.size, 1))
        for i, nodes in zip(grid.subset, grid.cells.T, strict=True):
            points[:, i] = self.axes[i].values[nodes]
        return points

    def nodes(self, grid: Grid) -> list[Array]:
        """A grid's nodes in the normalised coordinates."""
        return list(map(self._normalised, grid.subset, grid.ordered))

    def normalised(self, subset: Subset, cells: IntArray) -> Array:
        """`(n, k)` nodes as points in the normalised coordinates."""
        return np.column_stack(list(map(self._normalised, subset, cells.T)))

    def off_centre(self, subset: Subset, cells: IntArray) -> BoolArray:
        """Which of `(n, k)` nodes lie on no lower cut (eqs. 5.10 and 6.27)."""
        return np.all(cells != [self.axes[i].centre for i in subset], axis=1)

    def increment(self, grid: Grid, log: RunLog, round_off: float = _ROUND_OFF) -> Array:
        """A model's increment on a grid that it has run, `(*grid.shape, q)` (eq. 2.26).

        Values within `round_off` of the largest output there count as zero.
        """
        outputs = log.values_at(self.points(grid))
        values = outputs.reshape(*grid.shape, -1)
        for axis, (i, nodes) in enumerate(zip(grid.subset, grid.ordered, strict=True)):
            values = values - values.compress(nodes == self.axes[i].centre, axis=axis)
        return np.where(np.abs(values) <= round_off * np.abs(outputs).max(axis=0), 0, values)

    def _normalised(self, i: int, nodes: IntArray) -> Array:
        return self.axes[i].coordinate(self.axes[i].values[nodes])


def parents(subset: Subset) -> Iterator[Subset]:
    """The subsets one order lower. A single input has none."""
    return combinations(subset, len(subset) - 1) if len(subset) > 1 else iter(())
