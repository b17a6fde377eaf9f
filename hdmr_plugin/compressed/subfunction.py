"""The increment of one input or of a pair: its points, its recovery and its error."""

from abc import ABC, abstractmethod
from math import prod

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.compressed.axis import Axis
from hdmr_plugin.compressed.recovery import most_informative, recover

_PAIR_DEGREE = 16
_PAIR_PRODUCT = 40  # Beyond that total degree, a pair keeps the terms with `k * l` up to this.
_MOST_CANDIDATES = 48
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
    """

    def __init__(
        self, members: tuple[int, ...], axes: tuple[Axis, ...], degrees: Array, outputs: int
    ) -> None:
        self.members, self.axes = members, axes
        self.tried: list[tuple[float, ...]] = []
        self.rises: dict[tuple[float, ...], Array] = {}
        self.coefficients = np.zeros((len(degrees), outputs))
        self.exact = np.zeros(outputs, dtype=bool)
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
        cells = [cell for cell in map(tuple, self._candidates(rng)) if cell not in self.tried]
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

    @property
    def projected(self) -> Array:
        """Coefficients in the axis's orthonormal basis, `(size, q)`."""
        return self.axis.projection.T @ self.coefficients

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
        return self.axis.candidates(rng)[:, None]


class Pair(Subfunction):
    """What two inputs add together, beyond their own increments.

    Its last column is the product of those two increments, which is the whole answer where the
    inputs act as factors.
    """

    def __init__(self, first: Single, second: Single) -> None:
        self.singles = first, second
        left, right = np.meshgrid(first.axis.degrees, second.axis.degrees, indexing="ij")
        self._terms = np.nonzero((left + right <= _PAIR_DEGREE) | (left * right <= _PAIR_PRODUCT))
        degrees = np.append((left + right - 1)[self._terms], 0.9)  # The product is tried first.
        axes = first.axis, second.axis
        super().__init__(first.members + second.members, axes, degrees, len(first.exact))
        self._shapes = [np.zeros_like(single.coefficients) for single in self.singles]

    def fit(self, round_off: Array, noise: Array) -> None:
        for shape, single in zip(self._shapes, self.singles, strict=True):
            size = np.linalg.norm(single.projected, axis=0)
            shape[:] = single.coefficients / np.where(size > 0, size, np.inf)
        super().fit(round_off, noise)

    def predict(self, cells: Array) -> Array:
        products = self._products(cells) * self.coefficients[-1]
        return self._columns(cells) @ self.coefficients[:-1] + products

    @property
    def projected(self) -> Array:
        """Coefficients in the two axes' orthonormal bases, `(size, size, q)`."""
        table = np.einsum("kq,lq,q->qkl", *self._shapes, self.coefficients[-1])
        table[:, *self._terms] += self.coefficients[:-1].T
        return np.moveaxis(self.axes[0].projection.T @ table @ self.axes[1].projection, 0, -1)

    def _columns(self, cells: Array) -> Array:
        left, right = (axis(x) for axis, x in zip(self.axes, cells.T, strict=True))
        return left[:, self._terms[0]] * right[:, self._terms[1]]

    def _products(self, cells: Array) -> Array:
        left, right = (axis(x) for axis, x in zip(self.axes, cells.T, strict=True))
        return (left @ self._shapes[0]) * (right @ self._shapes[1])

    def _matrices(self, cells: Array) -> list[Array]:
        columns = self._columns(cells)
        return [np.column_stack([columns, product]) for product in self._products(cells).T]

    def _increments(self, cells: Array, rises: Array) -> Array:
        return rises - self.singles[0].known(cells[:, 0]) - self.singles[1].known(cells[:, 1])

    def _candidates(self, rng: np.random.Generator) -> Array:
        """Crossings of points on the axes, where one run gives the increment exactly.

        No coordinate serves twice: a few crossings of a grid would hide what lies between its
        lines. An axis that runs out of points has settled, so its fit can stand in for runs.
        """
        sides = []
        for k, single in enumerate(self.singles):
            unused = np.setdiff1d(list(single.rises), [cell[k] for cell in self.tried])
            side = unused if len(unused) else single.axis.candidates(rng)
            sides.append(rng.permutation(side)[:_MOST_CANDIDATES])
        return np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
