"""A user's `X` and `Y` as plain arrays, row for row."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hdmr_plugin._arrays import check_pairing, shuffled, unmasked
from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin._wording import listed
from hdmr_plugin.inputs import default_names
from hdmr_plugin.inputs.libraries import column_labels, comes_from
from hdmr_plugin.models.outputs import Outputs, default_output_names, read_answer

if TYPE_CHECKING:
    from pandas import DataFrame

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
    outputs_named : bool
        Whether the user chose the `output_names`.
    """

    points: Array
    values: Array
    names: tuple[str, ...] | None
    labels: Labels
    output_names: tuple[str, ...]
    output_shape: tuple[int, ...]
    positions: IntArray
    outputs_named: bool = False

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


class RawTable(NamedTuple):
    """`X` and `Y`, paired row for row, before any column of `X` is looked into."""

    frame: "DataFrame"
    names: tuple[str, ...] | None
    outputs: Outputs
    outputs_named: bool

    @classmethod
    def of(cls, X: Any, Y: Any, wanted: Collection[Any] = ()) -> "RawTable":
        """Check the shapes and the row labels. Of a ragged dict, only the `wanted` keys count."""
        X, Y = _joined(unmasked(X), Y), _joined(unmasked(Y), X)
        check_pairing(X, Y)
        frame = _as_frame(X, wanted)
        outputs = _read_outputs(Y, len(frame))
        _check_lengths(frame.shape, outputs.values.shape)
        names = _names(frame if isinstance(X, Mapping) else X, frame.shape[1])
        # OpenTURNS describes every sample, as v0, v1, ... or y0, y1, ... if the user does not.
        unset = comes_from("openturns", Y) and _counted(outputs.names or (), "vy")
        return cls(frame, names, outputs, outputs.names is not None and not unset)

    @property
    def width(self) -> int:
        """The number of columns of `X`."""
        return int(self.frame.shape[1])

    def rows(self, categories: Collection[int] = ()) -> Rows:
        """As numbers. Text is coded, and so are the columns at the positions `categories`."""
        import pandas as pd

        columns, labels = [], {}
        for i, (name, column) in enumerate(self.frame.items()):
            if column.dtype.kind in "cmM":
                raise TypeError(
                    f"X: column {name!r} holds {column.dtype}; convert it to real numbers"
                )
            numbers = None if i in categories or column.dtype == "category" else _as_numbers(column)
            if numbers is None:
                coded = pd.Categorical(column)
                labels[i] = {float(k): label for k, label in enumerate(coded.categories.tolist())}
                numbers = np.where(coded.codes < 0, np.nan, coded.codes)
            columns.append(numbers)
        points, values = (
            np.where(np.isfinite(array), array, np.nan).reshape(len(array), -1)
            for array in (np.column_stack(columns), self.outputs.values)
        )
        shape = self.outputs.values.shape[1:]
        return Rows(
            points,
            values,
            names=distinct_names(self.names, "X") if self.names and "" not in self.names else None,
            labels=labels,
            output_names=self.outputs.names or default_output_names(shape),
            output_shape=shape,
            positions=np.arange(len(points)),
            outputs_named=self.outputs_named,
        )


def read_rows(X: Any, Y: Any, *, skip: bool) -> Rows:
    """All columns of `X`, and `Y`. Unless told to `skip` them, refuse bad rows."""
    rows = RawTable.of(X, Y).rows()
    if not skip:
        refuse_missing(rows, rows.names)
    return rows


def read_points(X: Any) -> Rows:
    """A table that has no outputs. They are zero."""
    count = len(_as_frame(unmasked(X), ()))
    return RawTable.of(X, np.zeros(count)).rows()


def refuse_missing(rows: Rows, names: Sequence[str] | None) -> None:
    """Say where the rows hold NaN or infinity, if they do. `names` are those of their columns."""
    if not (bad := ~rows.complete).any():
        return
    names = [*(names or default_names(rows.points.shape[1])), *rows.output_names]
    lacking = np.isnan(np.hstack([rows.points, rows.values])).any(axis=0)
    in_x, in_y = (np.isnan(array).any(axis=1).sum() for array in (rows.points, rows.values))
    counts = [f"{k} of the {len(rows)} rows of {a}" for k, a in ((in_x, "X"), (in_y, "Y")) if k]
    raise ValueError(
        f"{bad.sum()} of {len(rows)} rows hold NaN or infinity for "
        f"{listed([repr(names[k]) for k in np.flatnonzero(lacking)])} ({' and '.join(counts)}; "
        f'the first is row {bad.argmax()}). Pass on_failure="skip" to take them as failed runs.'
    )


def distinct_names(names: Sequence[str], argument: str) -> tuple[str, ...]:
    """The names of some columns, if none is repeated."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{argument} has a duplicate column: the name {repeated[0]!r} is repeated")
    return tuple(names)


def _joined(table: Any, other: Any) -> Any:
    """A dict of shuffled columns joined by label, if the `other` table's labels can check that."""
    import pandas as pd

    columns = table.values() if isinstance(table, Mapping) else []
    if (
        hasattr(other, "iloc")
        and all(isinstance(c, pd.Series) for c in columns)
        and shuffled(table)
    ):
        with suppress(ValueError):  # Repeated labels.
            return pd.DataFrame(dict(table))
    return table


def _as_frame(X: Any, wanted: Collection[Any]) -> "DataFrame":
    import pandas as pd

    if isinstance(X, Mapping) and len({len(x) for x in X.values() if np.ndim(x)}) > 1:
        X = {name: x for name, x in X.items() if name in wanted} or X
    try:
        if isinstance(X, Mapping):  # pandas would pair the columns by their labels.
            X = pd.DataFrame({k: x.array if hasattr(x, "iloc") else x for k, x in X.items()})
        array = X if hasattr(X, "iloc") else np.asarray(X)
    except ValueError:
        raise ValueError("X must have shape (n, d), but its rows differ in length") from None
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise ValueError(f"X must have shape (n, d) with at least one row, got {array.shape}")
    if isinstance(X, list | tuple) and array.dtype.kind == "U":  # Numbers beside text stay numbers.
        array = np.asarray(X, dtype=object)
    return pd.DataFrame(array)


def _read_outputs(Y: Any, count: int) -> Outputs:
    if "complex" in str(getattr(Y, "dtypes", getattr(Y, "dtype", ""))):
        raise TypeError("Y must be an array of real numbers, but it is complex")
    if isinstance(Y, Mapping):  # Their labels are those of X, not a model's count of its points.
        Y = {key: y.to_numpy() if hasattr(y, "iloc") else y for key, y in Y.items()}
    by_name = isinstance(Y, Mapping) or (
        isinstance(Y, list | tuple) and len(Y) == count and hasattr(Y[0], "iloc")
    )
    if not by_name and (values := _as_numbers(Y)) is not None:
        if values.ndim == 0 or values.size == 0:
            raise ValueError(f"Y must have shape (n,), (n, q) or (n, ...), got {values.shape}")
        names = _names(Y, values[0].size)
        usable = names and "" not in names and len(set(names)) == len(names)
        return Outputs(values, names if usable else None)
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


def _names(thing: Any, count: int) -> tuple[str, ...] | None:
    """Column names of a pandas object or an OpenTURNS sample, unless they are only positions."""
    labels = column_labels(thing)
    if len(labels) != count or labels in ([None], list(range(count))):
        return None
    return tuple(map(str, labels))


def _counted(names: Sequence[str], letters: str) -> bool:
    """Whether the names are one of these letters, followed by 0, 1, ..."""
    return any(list(names) == [f"{letter}{k}" for k in range(len(names))] for letter in letters)


def _check_lengths(of_x: tuple[int, ...], of_y: tuple[int, ...]) -> None:
    if of_x[0] == of_y[0]:
        return
    message = (
        f"X and Y differ in length: Y needs a row for each of the {of_x[0]} rows of X, but has "
        f"{of_y[0]}"
    )
    if of_x[1] == of_y[0]:
        message += f". X of shape {of_x} looks transposed: pass X.T, with a row for each run"
    elif of_y[1:] == of_x[:1]:
        message += f". Y of shape {of_y} looks transposed: pass Y.T, with a row for each run"
    raise ValueError(message)
