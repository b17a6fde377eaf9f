"""Where an increment is run next: the error comparison of chapters 3 and 5."""

import math
from itertools import product

import numpy as np
from scipy.special import factorial

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.interpolation.tensor import TensorSpline
from hdmr_plugin.methods.thesis.grids import Grid, Space

_MOST_NODES = 60  # On one axis. Beyond them a polynomial that diverges would overflow.
_MOST_POINTS = 2500  # Of one grid. No budget limits those that a cheap model fills.
_HIGHEST_DERIVATIVE = 2  # As section 3.5 advises. A third crowds nodes where pieces meet.
_SHIFT = 0.3  # eq. 5.3
_HYPERCUBE_POINTS = 1024
_NUMBERS_AT_A_TIME = 2**21
_ROUND_OFF = 1e-8  # In units of the spread. The roots in eq. 3.2 would magnify it.
_TIE = 1e-6  # Symmetry makes ties. The first wins, so that round-off does not decide.


def candidates(space: Space, grid: Grid, below: Grid, rng: np.random.Generator) -> IntArray:
    """The points that may be run next, as `(n, k)` nodes; none if the grid cannot grow.

    `below` has the nodes of the lower cuts. Its points come first (eq. 5.7), and once they are
    used up, a Latin hypercube (eq. 5.12). A single input has all its values (eq. 3.14).
    """

    def unused(cells: IntArray) -> IntArray:
        return cells[space.off_centre(grid.subset, cells) & ~grid.holds(cells)]

    if grid.size >= _MOST_POINTS:
        return grid.cells[:0]
    if len(cells := unused(below.cells)):
        return cells
    free = [
        np.setdiff1d(nodes if len(nodes) >= _MOST_NODES else range(len(axis.values)), axis.centre)
        for axis, nodes in zip((space.axes[i] for i in grid.subset), grid.ordered, strict=True)
    ]
    if len(free) == 1:
        return unused(free[0][:, None])
    strata = np.linspace(0, 1, _HYPERCUBE_POINTS, endpoint=False)
    return unused(np.column_stack([n[rng.permutation(strata * len(n)).astype(int)] for n in free]))


def best(
    space: Space,
    grid: Grid,
    cells: IntArray,
    now: TensorSpline,
    before: TensorSpline | None,
    spread: float,
) -> IntArray:
    """The one of `cells` with the largest probability error comparison (eqs. 3.6 and 5.6).

    `now` and `before` are the latest two interpolants of one output. They are compared in units
    of its `spread`, since the rule as printed depends on the units.
    """
    points = space.normalised(grid.subset, cells)
    numbers = len(points) * max(now.core.size, (_HIGHEST_DERIVATIVE + 1) ** len(grid.subset))
    comparison = []
    for chunk in np.array_split(points, min(math.ceil(numbers / _NUMBERS_AT_A_TIME), len(points))):
        change = now.derivatives(chunk, _HIGHEST_DERIVATIVE)
        if before is not None:
            change -= before.derivatives(chunk, _HIGHEST_DERIVATIVE)
        comparison.append(error_comparison(change[:, :, 0] / spread, len(grid.subset)))
    density = np.prod([space.axes[i].density[cells[:, k]] for k, i in enumerate(grid.subset)], 0)
    # Where nothing changed, position and density decide.
    scores = (np.concatenate(comparison) + _ROUND_OFF**2) * density
    scores *= position(points, space.nodes(grid))
    return cells[np.argmax(scores >= (1 - _TIE) * scores.max())]


def error_comparison(change: Array, inputs: int) -> Array:
    """Eq. 3.2 or 5.1 without the position function, from `TensorSpline.derivatives`."""
    orders = np.max(list(product(range(_HIGHEST_DERIVATIVE + 1), repeat=inputs)), axis=1)
    roots = orders + 1 if inputs == 1 else np.maximum(orders, 1)
    squares = np.where(np.abs(change) > _ROUND_OFF, change, 0) ** 2
    return squares ** (1 / roots) @ (1 / factorial(roots))


def position(points: Array, nodes: list[Array]) -> Array:
    """The distance to the nearest run, skewed towards the bounds (eqs. 3.4 and 5.2)."""
    squares = np.zeros(len(points))
    for t, known in zip(points.T, nodes, strict=True):
        gaps = t[:, None] - known
        squares += np.min((gaps - _SHIFT * np.sign(t)[:, None] * gaps**2) ** 2, axis=1)
    return np.sqrt(squares)
