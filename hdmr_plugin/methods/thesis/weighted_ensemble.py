"""The weighted ensemble of interpolants of one increment (chapter 6)."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import RBFInterpolator

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.interpolation.ensemble import local_weights, without_weakest
from hdmr_plugin.interpolation.members import BY_NAME, Interpolator
from hdmr_plugin.interpolation.tensor import TensorSpline, grid_points, on_grid, refined
from hdmr_plugin.methods.thesis.grids import Grid, Space
from hdmr_plugin.methods.thesis.moments import ratio

Schedule = Sequence[tuple[Interpolator, int]]
"""Each member, and the iteration at which it starts."""

_WAIT_FOR = 3  # Runs before the members are weighed (section 6.3), as in the example of eq. 6.11.
_PIECES_START = 6  # The iteration, as in table 6.7.
_MEMORY = np.exp(-1)  # Of one weighing at the next (eq. 6.9).


def schedule(chosen: Sequence[Interpolator] | None, order: int) -> Schedule:
    """The user's members from the start, or else a polynomial and later pieces (section 10.3.1)."""
    if chosen is not None:
        return [(member, 1) for member in chosen]
    return [(BY_NAME["lagrange"], 1), (BY_NAME["pchip" if order == 1 else "ipi"], _PIECES_START)]


class WeightedEnsemble:
    """Interpolants on a growing grid, weighted by how well each predicted the new runs.

    Each of the `q` outputs has its own weights. A member that is dropped does not return.
    """

    def __init__(self, space: Space, members: Schedule, outputs: int) -> None:
        self._space = space
        self._members = [member for member, _ in members]
        self._starts = np.array([start for _, start in members])
        self.iteration = 0
        self._weights = np.zeros((len(members), outputs))
        self._record = np.zeros((2, len(members), outputs))
        """The sums above and below the line in eq. 6.10."""
        self._tests: list[tuple[tuple[int, ...], Array, Array]] = []
        """Runs that wait for a weighing: their nodes, values `(q,)` and errors `(members, q)`."""
        self._local: dict[tuple[int, ...], Array] = {}
        self._fitted: tuple[Grid, Array] | None = None

    @property
    def names(self) -> list[str]:
        """The members that have weight, the heaviest first."""
        order = np.argsort(-self._weights.mean(axis=1), kind="stable")
        return [self._members[m].name for m in order if self._weights[m].any()]

    def fit(self, grid: Grid, values: Array) -> TensorSpline:
        """The interpolant of `values`, `(*grid.shape, q)`. A larger grid is a new iteration."""
        if self._fitted is None or grid != self._fitted[0]:
            self._test(grid, values)
            if len(self._tests) >= _WAIT_FOR:
                self._weigh()
            self.iteration += 1
            self._admit(self._starts == self.iteration)
        self._fitted = grid, values
        nodes, active = self._space.nodes(grid), self._active
        if len(active) == 1:
            return TensorSpline.interpolating(self._members[active[0]], nodes, values)
        fine = refined(nodes)
        each = self._predict(grid, values, fine)
        mean = np.sum(self._weights * each, axis=1)  # eq. 6.2
        gains = self._local_weights(grid, grid_points(fine)) * (each - mean[:, None])  # eq. 6.3
        blend = (mean + gains.sum(axis=1)).reshape(*map(len, fine), -1)
        return TensorSpline.of_samples(nodes, blend)

    @property
    def _active(self) -> list[int]:
        return np.flatnonzero(self._weights.any(axis=1)).tolist()

    def _predict(self, grid: Grid, values: Array, targets: Sequence[Array]) -> Array:
        """Each member on another grid, `(n, members, q)`. Those without weight give zero."""
        nodes = self._space.nodes(grid)
        each = np.zeros((len(grid_points(targets)), *self._weights.shape))
        for m in self._active:
            each[:, m] = on_grid(self._members[m], nodes, values, targets).reshape(len(each), -1)
        return each

    def _test(self, grid: Grid, values: Array) -> None:
        """Note how far each member missed the new runs (eq. 6.7)."""
        if self._fitted is None or len(self._active) == 1:
            return
        cells, values = grid.cells, values.reshape(grid.size, -1)
        errors = self._predict(*self._fitted, self._space.nodes(grid)) - values[:, None]
        new = self._space.off_centre(grid.subset, cells) & ~self._fitted[0].holds(cells)
        self._tests += zip(map(tuple, cells[new].tolist()), values[new], errors[new], strict=True)

    def _weigh(self) -> None:
        """Algorithms 7 and 8."""
        cells, values, errors = zip(*self._tests, strict=True)
        self._tests, alive = [], self._weights > 0
        misses = np.where(alive, np.abs(errors), np.nan)
        scale = np.minimum(np.nanmean(misses, axis=(0, 1)), np.abs(values).mean(axis=0))  # eq. 6.8
        # Eq. 6.6. Measuring from the best member cancels in eq. 6.5, and prevents underflow.
        scores = np.exp(-ratio(misses - np.nanmin(misses, axis=1, keepdims=True), scale))
        scores = np.where(alive, scores, 0)
        latest = np.mean(scores / scores.sum(axis=1, keepdims=True), axis=0)  # eqs. 6.4 and 6.5
        above, below = _MEMORY * self._record
        remembered = alive * (above + latest) / (below + 1)  # eq. 6.10
        self._weights = np.column_stack([without_weakest(column) for column in remembered.T])
        self._record = np.array([above + self._weights, below + 1])
        for cell, error in zip(cells, errors, strict=True):
            self._local[cell] = local = np.zeros_like(self._weights)
            for output, weights in enumerate(self._weights.T):
                kept = weights > 0
                local[kept, output] = local_weights(error[kept, output], weights[kept])

    def _admit(self, starting: BoolArray) -> None:
        """Give each starting member an even share, and begin the wait anew."""
        if not starting.any():
            return
        share = 1 / (np.count_nonzero(self._weights, axis=0) + starting.sum())
        for weights in (self._weights, self._record[0]):
            weights *= 1 - share * starting.sum()
            weights[starting] = share
        self._record[1, starting] = 1
        self._tests = []

    def _local_weights(self, grid: Grid, points: Array) -> Array:
        """Eq. 6.25 at `(n, k)` points, `(n, members, q)`, held to the limits of section 6.2.2."""
        cells = grid.cells[self._space.off_centre(grid.subset, grid.cells)]
        none = np.zeros_like(self._weights)
        known = np.array([self._local.get(tuple(cell), none) for cell in cells.tolist()])
        known *= self._weights > 0
        if not known.any():
            return none
        centres = self._space.normalised(grid.subset, cells)
        weights = RBFInterpolator(centres, known, kernel="linear", degree=-1)(points).clip(0, 1)
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
