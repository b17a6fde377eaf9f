"""What `np.asarray` would drop in silence from a user's data: masks, and the labels of rows."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

_MAY_HOLD_MASKS = (np.ma.MaskedArray, list, tuple, Mapping)


def unmasked(thing: Any) -> Any:
    """With NaN for whatever a NumPy mask hides, also inside lists and dicts."""
    if isinstance(thing, np.ma.MaskedArray):
        if thing.dtype.names:
            return {name: unmasked(thing[name]) for name in thing.dtype.names}
        if not np.ma.is_masked(thing):
            return thing.data
        numeric = thing.dtype.kind in "biufc"
        return np.where(thing.mask, np.nan, thing.data if numeric else thing.data.astype(object))
    if isinstance(thing, Mapping):
        return {key: unmasked(part) for key, part in thing.items()}
    kinds = set(map(type, thing)) if isinstance(thing, list | tuple) else set()
    if any(issubclass(kind, _MAY_HOLD_MASKS) for kind in kinds):
        return list(map(unmasked, thing))
    return thing


def shuffled(*tables: Any) -> bool:
    """Whether two tables, or columns in a dict, have the same row labels in different orders.

    A `range` stands for rows that are numbered so.
    """
    return any(Counter(one) == Counter(other) for one, other in _unequal_labels(tables))


def check_pairing(X: Any, Y: Any) -> None:
    """Rows are always paired by position. Object where their pandas labels say otherwise."""
    if shuffled(X, Y):
        raise ValueError(
            "X and Y, or their columns, have the same row labels in different orders; use "
            "Y.loc[X.index], or Y.to_numpy() if the rows do belong together as they stand"
        )
    for pair in _unequal_labels((X, Y)):
        # 0, 1, ... is what pandas gives any new column, so it says nothing about the rows.
        chosen = all(labels != list(range(len(labels))) for labels in pair)
        if chosen and len(pair[0]) == len(pair[1]) and not set(pair[0]).isdisjoint(pair[1]):
            warnings.warn(
                "X and Y, or their columns, share only some of their row labels, and were paired "
                "by position. If rows were dropped from each on its own, join them first.",
                stacklevel=2,
            )
            return


def _unequal_labels(tables: tuple[Any, ...]) -> Iterator[tuple[list[Any], list[Any]]]:
    found: list[list[Any]] = []
    for table in tables:
        for part in table.values() if isinstance(table, Mapping) else [table]:
            if hasattr(part, "iloc") or isinstance(part, range):
                labels = list(part) if isinstance(part, range) else part.index.tolist()
                found += [labels] * (labels not in found)
    return combinations(found, 2)
