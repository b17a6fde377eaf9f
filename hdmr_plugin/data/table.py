"""The distinct rows of a table of runs, and how many independent draws they are worth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, sparse, stats
from scipy.special import ndtri

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.data.constraints import Tie, linear_ties
from hdmr_plugin.data.geometry import clusters
from hdmr_plugin.data.rows import Rows

_MOST_BATCHES, _FEWEST_BATCHES = 100, 10
_CLEAR_MEMORY, _FALSE_MEMORY = 4.0, 1e-3  # In standard errors, and as a chance among all columns.


@dataclass(frozen=True, eq=False)
class Table:
    """The `n` distinct rows of a table, in the order in which they first appear.

    Attributes
    ----------
    points : ndarray, shape (n, d)
        Categories are coded 0, 1, ...
    values : ndarray, shape (n, q)
        The mean over a row's repeats.
    counts : ndarray, shape (n,)
        How often each row appears.
    scatter : ndarray, shape (q,)
        The variance among repeats, which can only be noise.
    categorical : ndarray of bool, shape (d,)
    """

    points: Array
    values: Array
    counts: Array
    scatter: Array
    output_names: tuple[str, ...]
    output_shape: tuple[int, ...]
    categorical: BoolArray

    @classmethod
    def of(cls, rows: Rows) -> "Table":
        """With repeats merged. The `rows` have all their inputs."""
        categorical = np.isin(range(rows.points.shape[1]), list(rows.labels))
        merged = _merged(rows.points, rows.values)
        return cls(*merged, rows.output_names, rows.output_shape, categorical)

    @property
    def shares(self) -> Array:
        """The probability of each row, `(n,)`."""
        return self.counts / self.counts.sum()

    @cached_property
    def varying(self) -> IntArray:
        """Positions of the columns that are not constant."""
        return np.flatnonzero(np.ptp(self.points, axis=0))

    @property
    def short(self) -> bool:
        """Whether the rows are so few that any column is a linear function of the others."""
        return len(self.points) <= len(self.varying)

    @cached_property
    def ties(self) -> list[Tie]:
        """The linear relations that hold among the columns in every row, unless that is a must."""
        if self.short:
            return []
        return linear_ties(self.points, self.varying[~self.categorical[self.varying]])

    @cached_property
    def places(self) -> Array:
        """Mid-ranks between 0 and 1, `(n, d)`."""
        columns = []
        for column in self.points.T:
            value_of = np.unique(column, return_inverse=True)[1]
            masses = np.bincount(value_of, self.shares)
            columns.append((np.cumsum(masses) - masses / 2)[value_of])
        return np.column_stack(columns)

    @cached_property
    def memory(self) -> float:
        """How many successive rows are worth one independent row: above 1 for a Markov chain."""
        if self._sorted:
            return 1.0
        scores = stats.zscore(ndtri(self.places[:, self.varying]))
        n = len(scores)
        power = np.abs(fft.rfft(scores, 2 * n, axis=0)) ** 2
        correlations = fft.irfft(power, axis=0)[: n - n % 2] / n
        clear = max(_CLEAR_MEMORY, stats.norm.isf(_FALSE_MEMORY / max(len(self.varying), 1)))
        chained = correlations[1] > clear / np.sqrt(n)
        # Geyer (1992): sum pairs of lags for as long as they are positive.
        pairs = correlations[0::2] + correlations[1::2]
        times = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - 1
        # Neighbours in a Halton sequence correlate too, but its long stretches balance out.
        stretches = np.array([part.mean(axis=0) for part in np.array_split(scores, 8)])
        chained &= stretches.var(axis=0, ddof=1) * n / 8 > 1
        return float(times[chained].max(initial=1.0))

    def effective_size(self, shares: Array | None = None) -> float:
        """How many independent, equally weighted rows the rows are worth under these `shares`."""
        shares = self.shares if shares is None else shares
        return float(1 / (shares @ shares) / self.memory)

    @cached_property
    def clusters(self) -> IntArray:
        """See `clusters`."""
        return clusters(self.points)

    @property
    def draws(self) -> float:
        """How many independent draws of the inputs' law the rows are worth."""
        masses = np.bincount(self.clusters, self.shares)
        return min(self.effective_size(), float(1 / (masses @ masses)))

    @cached_property
    def batches(self) -> IntArray:
        """A label for each row, such that different batches are close to independent."""
        n = len(self.points)
        count = min(n, int(np.clip(n / (5 * self.memory), _FEWEST_BATCHES, _MOST_BATCHES)))
        if self.memory > 1:
            return np.arange(n) * count // n
        order = np.random.default_rng(0).permutation(self.clusters.max() + 1)
        return order[self.clusters] % _MOST_BATCHES

    def batch_factors(self, count: int, rng: np.random.Generator) -> Array:
        """Random factors `(count, batches)` on the rows' probabilities, that keep their sum."""
        factors = rng.exponential(size=(count, self.batches.max() + 1))
        return factors / (factors @ np.bincount(self.batches, self.shares))[:, None]

    def batch_means(self, values: Array, factors: Array, shares: Array | None = None) -> Array:
        """Means `(r, k)` of `(n, k)` values, with the batches' weights times `(r, batches)`."""
        shares = self.shares if shares is None else shares
        by_batch = sparse.csr_array((shares, (self.batches, np.arange(len(shares)))))
        return factors @ (by_batch @ values) / (factors @ by_batch.sum(axis=1))[:, None]

    def with_points(self, points: Array, categorical: BoolArray | None = None) -> "Table":
        """The same runs in other coordinates. They keep their memory and their batches."""
        kinds = np.zeros(points.shape[1], dtype=bool) if categorical is None else categorical
        table = replace(self, points=points, categorical=kinds)
        vars(table).update(memory=self.memory, batches=self.batches)
        return table

    def without_order(self) -> "Table":
        """The same runs in an order that does not depend on theirs, and as independent draws."""
        order = np.lexsort(self.points.T)
        order = order[np.random.default_rng(0).permutation(len(order))]
        table = replace(
            self, points=self.points[order], values=self.values[order], counts=self.counts[order]
        )
        vars(table).update(memory=1.0)
        return table

    @property
    def _sorted(self) -> bool:
        steps = np.diff(np.hstack([self.points, self.values[:, [0, -1]]]), axis=0)
        return bool(((steps > 0).any(axis=0) != (steps < 0).any(axis=0)).any())


def _merged(points: Array, values: Array) -> tuple[Array, Array, Array, Array]:
    """Distinct rows with their mean outputs and counts, and the variance within them.

    A repeat left in would let cross-validation predict a row from its own copy. On a small grid of
    discrete values, though, repeats are fresh draws, and they stay.
    """
    levels = np.array([len(np.unique(column)) for column in points.T])
    on_small_grid = levels.max() <= 50 and np.log(levels).sum() < np.log(5 * len(points))
    if on_small_grid or levels.max() == len(points):
        return points, values, np.ones(len(points)), np.zeros(values.shape[1])
    _, first, row_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    row_of, first = np.argsort(np.argsort(first))[row_of.ravel()], np.sort(first)
    counts = np.bincount(row_of).astype(float)
    shifts = np.zeros((len(first), values.shape[1]))
    np.add.at(shifts, row_of, values - values[first][row_of])
    means = values[first] + shifts / counts[:, None]
    return points[first], means, counts, np.mean((values - means[row_of]) ** 2, axis=0)
