"""Reading and checking a table of runs."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse, stats
from scipy.special import ndtri

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import default_names
from hdmr_plugin.inputs.libraries import column_labels
from hdmr_plugin.runs.log import default_output_names

_MOST_BATCHES, _FEWEST_BATCHES = 100, 10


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
    names : tuple of str or None
    categorical : ndarray of bool, shape (d,)
    skipped : int
        Rows left out for holding NaN or infinity.
    """

    points: Array
    values: Array
    counts: Array
    scatter: Array
    names: tuple[str, ...] | None
    output_names: tuple[str, ...]
    output_shape: tuple[int, ...]
    categorical: BoolArray
    skipped: int

    @property
    def shares(self) -> Array:
        """The probability of each row, `(n,)`."""
        return self.counts / self.counts.sum()

    @cached_property
    def varying(self) -> IntArray:
        """Positions of the columns that are not constant."""
        return np.flatnonzero(np.ptp(self.points, axis=0))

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
        chained = correlations[1] > 4 / np.sqrt(n)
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
    def batches(self) -> IntArray:
        """A label for each row, such that different batches are close to independent."""
        n = len(self.points)
        count = min(n, int(np.clip(n / (5 * self.memory), _FEWEST_BATCHES, _MOST_BATCHES)))
        if self.memory > 1:
            return np.arange(n) * count // n
        return np.random.default_rng(0).permutation(n) % min(n, _MOST_BATCHES)

    def batch_means(self, values: Array, factors: Array, shares: Array | None = None) -> Array:
        """Means `(r, k)` of `(n, k)` values, with the batches' weights times `(r, batches)`."""
        shares = self.shares if shares is None else shares
        by_batch = sparse.csr_array((shares, (self.batches, np.arange(len(shares)))))
        return factors @ (by_batch @ values) / (factors @ by_batch.sum(axis=1))[:, None]

    def with_points(self, points: Array, categorical: BoolArray | None = None) -> "Table":
        """The same runs in other coordinates. They keep their memory and their batches."""
        kinds = np.zeros(points.shape[1], dtype=bool) if categorical is None else categorical
        table = replace(self, points=points, names=None, categorical=kinds)
        vars(table).update(memory=self.memory, batches=self.batches)
        return table

    @property
    def _sorted(self) -> bool:
        columns = np.hstack([self.points, self.values[:, [0, -1]]])
        steps = np.diff(columns[:, np.ptp(columns, axis=0) > 0], axis=0)
        return bool(((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any())


def read_table(X: Any, Y: Any, *, skip: bool) -> Table:
    """Check the `X` and `Y` of `isk_gsa`, and merge repeated rows."""
    points, names, categorical = _read_inputs(X)
    values, output_names = _read_outputs(Y)
    _check_lengths(points, values)
    if hasattr(X, "iloc") and hasattr(Y, "iloc") and _shuffled(X.index, Y.index):
        raise ValueError("X and Y have the same row labels in different orders; use Y.loc[X.index]")
    shape = values.shape[1:]
    values = values.reshape(len(values), -1)

    in_x, in_y = ~np.isfinite(points).all(axis=1), ~np.isfinite(values).all(axis=1)
    bad = in_x | in_y
    if bad.any() and not skip:
        raise ValueError(
            f"{bad.sum()} of {len(points)} rows hold NaN or infinity ({in_x.sum()} in X, "
            f"{in_y.sum()} in Y; the first is row {bad.argmax()}). "
            'Pass on_failure="skip" to drop them.'
        )
    points, values = points[~bad], values[~bad]
    _check_size(len(points), points.shape[1], "usable rows" if bad.any() else "rows")
    points, values, counts, scatter = _merged(points, values)
    _check_size(len(points), points.shape[1], "distinct rows")
    labels = output_names or default_output_names(shape)
    table = Table(
        points, values, counts, scatter, names, labels, shape, categorical, int(bad.sum())
    )
    _check_columns(table)
    return table


def fewest_rows(columns: int) -> int:
    """Enough for a plane, and a few more to check it."""
    return max(10, columns + 3)


def _read_inputs(X: Any) -> tuple[Array, tuple[str, ...] | None, BoolArray]:
    import pandas as pd

    try:
        array = X if hasattr(X, "iloc") else np.asarray(X)
    except ValueError:
        raise ValueError("X must have shape (n, d), but its rows differ in length") from None
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise ValueError(f"X must have shape (n, d) with at least one row, got {array.shape}")
    columns, categorical = [], []
    for label, column in pd.DataFrame(array).items():
        if column.dtype.kind in "cmM":
            raise TypeError(f"X: column {label!r} holds {column.dtype}; convert it to real numbers")
        numbers = None if column.dtype == "category" else _as_numbers(column)
        categorical.append(numbers is None)
        if numbers is None:
            codes = pd.Categorical(column).codes
            if (levels := len(np.unique(codes))) > max(len(codes) / 4, 2):
                raise ValueError(
                    f"X: column {label!r} is not numeric and has {levels} different values in "
                    f"{len(codes)} rows, too many for categories; is it a label, or misread text?"
                )
            numbers = np.where(codes < 0, np.nan, codes)
        columns.append(numbers)
    return np.column_stack(columns), _names(X, "X"), np.array(categorical)


def _read_outputs(Y: Any) -> tuple[Array, tuple[str, ...] | None]:
    values = None if np.iscomplexobj(Y) else _as_numbers(Y)
    if values is None:
        raise TypeError("Y must be an array of real numbers, of shape (n,) or (n, q)")
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"Y must have shape (n,) or (n, q), got {values.shape}")
    return values, _names(Y, "Y")


def _as_numbers(thing: Any) -> Array | None:
    try:
        if hasattr(thing, "iloc"):
            return thing.astype(float).to_numpy()
        return np.asarray(thing, dtype=float)
    except (TypeError, ValueError):
        return None


def _names(thing: Any, argument: str) -> tuple[str, ...] | None:
    """Column names of a pandas object or an OpenTURNS sample, unless they are only positions."""
    labels = column_labels(thing)
    if labels in ([], [None], list(range(len(labels)))) or "" in labels:
        return None
    names = tuple(map(str, labels))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{argument} has a duplicate column: the name {repeated[0]!r} is repeated")
    return names


def _shuffled(first: Any, second: Any) -> bool:
    return not first.equals(second) and first.is_unique and set(first) == set(second)


def _check_lengths(points: Array, values: Array) -> None:
    if len(points) == len(values):
        return
    message = f"X and Y differ in length: X has {len(points)} rows and Y has {len(values)}"
    if points.shape[1] == len(values):
        message += (
            f". X of shape {points.shape} looks transposed: pass X.T, with a row for each run"
        )
    elif values.shape[1:] == (len(points),):
        message += (
            f". Y of shape {values.shape} looks transposed: pass Y.T, with a row for each run"
        )
    raise ValueError(message)


def _check_size(rows: int, columns: int, what: str) -> None:
    if rows < (needed := fewest_rows(columns)):
        hint = "; are X and Y transposed?" if columns > 2 * rows else ""
        raise ValueError(
            f"too few {what}: {rows}, where {columns} inputs need at least {needed}{hint}"
        )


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


def _check_columns(table: Table) -> None:
    if not len(table.varying):
        raise ValueError("every column of X is constant, so no input can explain anything")
    names = table.names or default_names(table.points.shape[1])
    faults = {
        "are duplicates or perfectly collinear": table.points,
        "are in the same or the opposite order, so each is a function of the other": table.places,
    }
    for fault, columns in faults.items():
        standard = stats.zscore(columns[:, table.varying])
        sizes, directions = np.linalg.eigh(standard.T @ standard / len(standard))
        if sizes[0] < 1e-12:
            involved = [names[i] for i in table.varying[np.abs(directions[:, 0]) > 1e-4]]
            raise ValueError(
                f"X: the columns {involved} {fault}, and their effects cannot be told apart. "
                "Drop one; give categories as one column, not as indicators."
            )
