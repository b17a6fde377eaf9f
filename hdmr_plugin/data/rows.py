"""A user's `X` and `Y` as plain arrays, row for row."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs.libraries import column_labels
from hdmr_plugin.models.outputs import Outputs, default_output_names, read_answer

Labels = dict[int, dict[float, Any]]
"""For each column of categories, by position, the label that each of its numbers stands for."""


@dataclass(frozen=True, eq=False)
class Rows:
    """All `n` rows of a table, with NaN for whatever is missing or infinite.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    values : ndarray, shape (n, q)
    names : tuple of str or None
    labels : Labels
    output_names : tuple of str
    output_shape : tuple of int
    positions : ndarray of int, shape (n,)
        Where each row stands in the user's table.
    """

    points: Array
    values: Array
    names: tuple[str, ...] | None
    labels: Labels
    output_names: tuple[str, ...]
    output_shape: tuple[int, ...]
    positions: IntArray

    def __len__(self) -> int:
        return len(self.points)

    @property
    def placed(self) -> BoolArray:
        """The rows that have all their inputs, `(n,)`."""
        return ~np.isnan(self.points.sum(axis=1))

    @property
    def usable(self) -> BoolArray:
        """For each output, the rows that have it and all their inputs, `(n, q)`."""
        return self.placed[:, None] & ~np.isnan(self.values)

    @property
    def complete(self) -> BoolArray:
        """The rows that lack nothing, `(n,)`."""
        return np.asarray(self.usable.all(axis=1))

    @property
    def finished(self) -> BoolArray:
        """The rows that have all their inputs and some output, `(n,)`."""
        return np.asarray(self.usable.any(axis=1))

    def where(self, kept: BoolArray) -> "Rows":
        """Only some rows."""
        if kept.all():
            return self
        return replace(
            self, points=self.points[kept], values=self.values[kept], positions=self.positions[kept]
        )

    def of_outputs(self, outputs: slice) -> "Rows":
        """Only some outputs, and only the rows that have them all."""
        names = self.output_names[outputs]
        shape = self.output_shape if names == self.output_names else (len(names),)
        rows = replace(self, values=self.values[:, outputs], output_names=names, output_shape=shape)
        return rows.where(rows.complete)


def read_rows(X: Any, Y: Any, *, skip: bool) -> Rows:
    """Check the types and shapes of `X` and `Y`. Unless told to `skip` them, refuse bad rows."""
    points, names, labels = _read_inputs(X)
    values, output_names = _read_outputs(Y, len(points))
    _check_lengths(points, values)
    if hasattr(X, "iloc") and hasattr(Y, "iloc") and _shuffled(X.index, Y.index):
        raise ValueError("X and Y have the same row labels in different orders; use Y.loc[X.index]")
    shape = values.shape[1:]
    points, values = (
        np.where(np.isfinite(array), array, np.nan).reshape(len(array), -1)
        for array in (points, values)
    )
    in_x, in_y = np.isnan(points).any(axis=1), np.isnan(values).any(axis=1)
    if (bad := in_x | in_y).any() and not skip:
        raise ValueError(
            f"{bad.sum()} of {len(points)} rows hold NaN or infinity ({in_x.sum()} in X, "
            f"{in_y.sum()} in Y; the first is row {bad.argmax()}). "
            'Pass on_failure="skip" to drop them.'
        )
    output_names = output_names or default_output_names(shape)
    return Rows(points, values, names, labels, output_names, shape, np.arange(len(points)))


def _read_inputs(X: Any) -> tuple[Array, tuple[str, ...] | None, Labels]:
    import pandas as pd

    try:
        X = pd.DataFrame(X) if isinstance(X, Mapping) else X
        array = X if hasattr(X, "iloc") else np.asarray(X)
    except ValueError:
        raise ValueError("X must have shape (n, d), but its rows differ in length") from None
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise ValueError(f"X must have shape (n, d) with at least one row, got {array.shape}")
    columns, labels = [], {}
    for i, (name, column) in enumerate(pd.DataFrame(array).items()):
        if column.dtype.kind in "cmM":
            raise TypeError(f"X: column {name!r} holds {column.dtype}; convert it to real numbers")
        numbers = None if column.dtype == "category" else _as_numbers(column)
        if numbers is None:
            categories = pd.Categorical(column)
            labels[i] = {float(k): label for k, label in enumerate(categories.categories.tolist())}
            numbers = np.where(categories.codes < 0, np.nan, categories.codes)
        columns.append(numbers)
    return np.column_stack(columns), _names(X, "X"), labels


def _read_outputs(Y: Any, count: int) -> Outputs:
    if "complex" in str(getattr(Y, "dtypes", getattr(Y, "dtype", ""))):
        raise TypeError("Y must be an array of real numbers, but it is complex")
    if not isinstance(Y, Mapping) and (values := _as_numbers(Y)) is not None:
        if values.ndim == 0 or values.size == 0:
            raise ValueError(f"Y must have shape (n,), (n, q) or (n, ...), got {values.shape}")
        return Outputs(values, _names(Y, "Y"))
    try:
        return read_answer(Y, count)
    except ValueError as error:
        found = str(error).removeprefix("returned ").partition(" (wrap")[0]
        kind = TypeError if found.endswith("reals") else ValueError
        raise kind(
            f"Y must hold real numbers, in one shape for each run, but has {found}"
        ) from None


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
