"""The increment of one input or of a few: its points, its recovery and its error."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import prod

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.methods.compressed.dictionary import Axis
from hdmr_plugin.methods.compressed.l1_recovery import most_informative, recover

_LARGEST_DEGREES = {2: (16, 40), 3: (9, 0)}
"""An interaction has the terms whose degrees have at most this sum, or at most this product."""
_MOST_CANDIDATES = 600
_NOISE_BAND = 2.0


class Subfunction(ABC):
    """An increment, recovered for each of `q` outputs from runs on its cut.

    Attributes
    ----------
    members : tuple of int
        Positions of its inputs.
    tried : list of tuple
        Coordinates of every point asked for, failed ones included.
    rises : dict
        For each good point, the outputs there less those at the anchor, `(q,)`.
    coefficients : ndarray, shape (n, q)
    exact : ndarray of bool, shape (q,)
    projected : ndarray, shape (*basis sizes, q)
        The increment in products of the axes' orthonormal functions.
    size : ndarray, shape (q,)
        Its root mean square, without the parts that depend on fewer inputs.
    """

    def __init__(
        self, members: tuple[int, ...], axes: tuple[Axis, ...], degrees: Array, outputs: int
    ) -> None:
        self.members, self.axes = members, axes
        self.tried: list[tuple[float, ...]] = []
        self.rises: dict[tuple[float, ...], Array] = {}
        self.coefficients = np.zeros((len(degrees), outputs))
        self.exact = np.zeros(outputs, dtype=bool)
        self.projected: Array = np.zeros((*(axis.basis.size for axis in axes), outputs))
        self.size: Array = np.zeros(outputs)
        self.exhausted = False
        """Whether there is no point left to try."""
        self._costs = degrees**2.0
        self._misses: list[Array] = []
        """How far off each good point was predicted, before it joined the fit."""
        self._noise = np.zeros(outputs)

    @abstractmethod
    def predict(self, cells: Array) -> Array:
        """The increment, `(m, q)`, at `(m, len(members))` coordinates."""

    @abstractmethod
    def _columns(self, cells: Array) -> Array:
        """The dictionary's polynomials, `(m, n)`."""

    @abstractmethod
    def _project(self, projections: Sequence[Array]) -> Array:
        """The coefficients, carried to the orthonormal functions by a matrix for each axis."""

    @abstractmethod
    def _candidates(self, rng: np.random.Generator) -> Array:
        """Coordinates from which to choose the next point."""

    def _matrices(self, cells: Array) -> list[Array]:
        """Every column, for each output."""
        return [self._columns(cells)] * len(self.exact)

    def _increments(self, cells: Array, rises: Array) -> Array:
        """What is left of `rises` for this subfunction to explain."""
        return rises

    def propose(self, rng: np.random.Generator) -> tuple[float, ...] | None:
        """The coordinates of one more point, or None if there are no more."""
        tried = set(self.tried)
        cells = [cell for cell in map(tuple, self._candidates(rng).tolist()) if cell not in tried]
        if cells:
            both = np.array(self.tried + cells)
            rows = self._columns(both) * self._row_weights(both)
            known, new = np.split(rows, [len(self.tried)])
            self.tried.append(cells[most_informative(known, new, self._costs[: rows.shape[1]])])
        self.exhausted = not cells
        return self.tried[-1] if cells else None

    def record(self, cell: tuple[float, ...], rise: Array) -> None:
        """Take a good run. `fit` must follow."""
        cells = np.array([cell])
        miss = self._increments(cells, rise[None]) - self.predict(cells)
        self._misses.append((miss * self._row_weights(cells))[0])
        self.rises[cell] = rise

    def fit(self, round_off: Array, noise: Array) -> None:
        """Recover the coefficients, given the round-off and the noise in one run, each `(q,)`."""
        cells = np.array(list(self.rises))
        weights = self._row_weights(cells)
        data = self._increments(cells, np.array(list(self.rises.values()))) * weights
        self._noise = noise * np.sqrt(2 ** len(self.members))  # An increment sums that many runs.
        for k, columns in enumerate(self._matrices(cells)):
            matrix = columns * weights
            misfit = np.abs(matrix @ self.coefficients[:, k] - data[:, k]).max()
            if not (self.exact[k] and misfit <= round_off[k]):
                self.coefficients[:, k], self.exact[k] = recover(
                    matrix, data[:, k], self._costs, round_off[k], _NOISE_BAND * self._noise[k]
                )
        self.projected = self._project([axis.cautious_projection for axis in self.axes])
        if self.exact.any():
            whole = self._project([axis.projection for axis in self.axes])
            self.projected = np.where(self.exact, whole, self.projected)
        own = self.projected[(slice(1, None),) * len(self.members)]
        self.size = np.linalg.norm(own.reshape(-1, len(self.exact)), axis=0)

    @property
    def error(self) -> Array:
        """Estimated root mean square error, `(q,)`, from how the latest points were predicted."""
        count = len(self._misses)
        if count in (0, prod(len(axis.atoms) for axis in self.axes)):
            return np.zeros(len(self.exact))
        # Slow convergence is erratic, so the window grows. Lucky predictions must not end the
        # work, so they count only as far as the earlier ones were already improving.
        window = -(-count // 4)
        squares = np.square(self._misses)
        recent = squares[-window:].mean(axis=0)
        if count > window:
            last, before = squares[-window - 1], squares[: count - window].max(axis=0)
            decay = last / np.where(before > 0, before, np.inf) if count > 2 else 0.0
            recent = np.maximum(recent, last * np.maximum(decay / 4, 1 / 400))
        terms = np.count_nonzero(self.coefficients, axis=0)
        recent = np.maximum(recent - self._noise**2, self._noise**2 * terms / count)
        return np.where(self.exact, 0.0, np.sqrt(recent))

    def confirmations(self, output: int, size: float) -> int:
        """How many of the latest points, in a row, were predicted to within `size`."""
        close = [abs(miss[output]) <= size for miss in reversed(self._misses)]
        return int(np.cumprod(close).sum()) + int(self.exact[output])

    @property
    def saturated(self) -> bool:
        """Whether more points are of no use: the dictionary, not the data, is now the limit."""
        return self.exhausted or len(self.tried) >= len(self._costs) + max(len(self._costs), 40)

    def _row_weights(self, cells: Array) -> Array:
        factors = [axis.row_weights(x) for axis, x in zip(self.axes, cells.T, strict=True)]
        return np.prod(factors, axis=0)[:, None]


class Single(Subfunction):
    """The increment of one input."""

    def __init__(self, position: int, axis: Axis, outputs: int) -> None:
        super().__init__((position,), (axis,), axis.degrees.astype(float), outputs)
        self.axis = axis

    def predict(self, cells: Array) -> Array:
        return self._columns(cells) @ self.coefficients

    def known(self, x: Array) -> Array:
        """The increment, `(m, q)`: from a run where there is one, from the fit elsewhere."""
        fitted = self.predict(x[:, None])
        return np.array([self.rises.get((v,), guess) for v, guess in zip(x, fitted, strict=True)])

    def _project(self, projections: Sequence[Array]) -> Array:
        return projections[0].T @ self.coefficients

    def scatter(self) -> Array:
        """Root mean square distance of the runs from the best smooth curve, `(q,)`."""
        cells, rises = np.array(list(self.rises)), np.array(list(self.rises.values()))
        columns = self._columns(cells)[:, np.argsort(self._costs, kind="stable")]
        matrix = np.column_stack([np.ones(len(cells)), columns]) * self._row_weights(cells)
        # Rotated data: all but the first k entries are the residual of the first k columns.
        rotated = np.linalg.qr(matrix, mode="complete")[0].T @ (rises * self._row_weights(cells))
        return np.sqrt(np.mean(rotated[len(cells) // 2 :] ** 2, axis=0))

    def _columns(self, cells: Array) -> Array:
        return self.axis(cells[:, 0])

    def _candidates(self, rng: np.random.Generator) -> Array:
        # Two points near the middle would pass a straight line, and hide a bend further out.
        if len(self.tried) < 2:
            tail = self.axis.tail(bool(self.tried), rng)
            if tail[0] != self.axis.anchor and (tail[0],) not in self.tried:
                return tail[:, None]
        return self.axis.candidates(rng)[:, None]


class Interaction(Subfunction):
    """What two or three inputs add together, beyond the increments of fewer of them.

    Its last column is the product of their own increments, which is the whole answer where the
    inputs act as factors.
    """

    def __init__(self, singles: Sequence[Single], pairs: Sequence["Interaction"] = ()) -> None:
        self._singles, self._pairs = singles, pairs
        axes = tuple(single.axis for single in singles)
        grids = np.array(np.meshgrid(*(axis.degrees for axis in axes), indexing="ij"))
        total, product = grids.sum(axis=0), grids.prod(axis=0)
        most_total, most_product = _LARGEST_DEGREES[len(axes)]
        self._terms = np.nonzero((total <= most_total) | (product <= most_product))
        degrees = np.append(total[self._terms] - len(axes) + 1, 0.9)  # The product goes first.
        members = tuple(single.members[0] for single in singles)
        super().__init__(members, axes, degrees, len(singles[0].exact))
        self._shapes = [np.zeros_like(single.coefficients) for single in singles]

    def fit(self, round_off: Array, noise: Array) -> None:
        for shape, single in zip(self._shapes, self._singles, strict=True):
            shape[:] = single.coefficients / np.where(single.size > 0, single.size, np.inf)
        super().fit(round_off, noise)

    def predict(self, cells: Array) -> Array:
        products = self._products(cells) * self.coefficients[-1]
        return self._columns(cells) @ self.coefficients[:-1] + products

    def _project(self, projections: Sequence[Array]) -> Array:
        table = self.coefficients[-1]
        for shape in self._shapes:
            table = table[..., None, :] * shape
        table[self._terms] += self.coefficients[:-1]
        for k, projection in enumerate(projections):
            table = np.moveaxis(np.tensordot(projection, table, (0, k)), 0, k)
        return table

    def _columns(self, cells: Array) -> Array:
        sides = zip(self.axes, cells.T, self._terms, strict=True)
        return np.prod([axis(x)[:, terms] for axis, x, terms in sides], axis=0)

    def _products(self, cells: Array) -> Array:
        sides = zip(self.axes, cells.T, self._shapes, strict=True)
        return np.prod([axis(x) @ shape for axis, x, shape in sides], axis=0)

    def _matrices(self, cells: Array) -> list[Array]:
        columns = self._columns(cells)
        return [np.column_stack([columns, product]) for product in self._products(cells).T]

    def _increments(self, cells: Array, rises: Array) -> Array:
        lower = [single.known(x) for single, x in zip(self._singles, cells.T, strict=True)]
        for pair in self._pairs:
            lower.append(pair.predict(cells[:, np.isin(self.members, pair.members)]))
        return rises - np.sum(lower, axis=0)

    def _candidates(self, rng: np.random.Generator) -> Array:
        """Crossings of points on the axes, where one run gives a pair's increment exactly.

        No coordinate serves twice: a few crossings of a grid would hide what lies between its
        lines. An axis that runs out of points has settled, so its fit can stand in for runs.
        """
        sides, most = [], round(_MOST_CANDIDATES ** (1 / len(self.members)))
        for k, single in enumerate(self._singles):
            unused = np.setdiff1d(list(single.rises), [cell[k] for cell in self.tried])
            side = unused if len(unused) else single.axis.candidates(rng)
            sides.append(rng.permutation(side)[:most])
        return np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, len(sides))
