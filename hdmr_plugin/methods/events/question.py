"""What a user asks of a rare event: limits on some outputs, or a quantile of one."""

import json
import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin._wording import listed
from hdmr_plugin.learning.goals.event import SMALLEST_PROBABILITY
from hdmr_plugin.learning.goals.event_margin import Region
from hdmr_plugin.models.outputs import Names

_Side = Array | dict[str, Array] | None


class InOutputOrder(dict[str, Any]):
    """Limits whose keys also name the outputs of a model that leaves them unnamed."""


class Watched(NamedTuple):
    """The `columns` of the flat outputs that have a limit, and their `region`."""

    columns: IntArray
    region: Region


class EventQuestion:
    """The arguments that define an event, checked as far as they can be before any run.

    Attributes
    ----------
    limit : float, ndarray, dict or tuple
        `above` or `below`, or the pair of both. NaN stands for none.
    target : float or None
        For a quantile, the probability of the tail beyond it.
    """

    def __init__(self, above: Any, below: Any, quantile: Any, when: str) -> None:
        if when not in ("any", "all"):
            raise ValueError(f"when must be 'any' or 'all', got {when!r}")
        self.when, self.quantile, self.target = when, quantile, None
        self._sides = _side("above", above), _side("below", below)
        limited = any(map(_has_limit, self._sides))
        if quantile is not None:
            if limited:
                raise ValueError("give either limits (above, below) or a quantile, not both")
            self.quantile, self.target = float(_checked(quantile)), min(quantile, 1 - quantile)
            self._sides = (np.zeros(()), None) if quantile >= 0.5 else (None, np.zeros(()))
        elif not limited:
            raise ValueError(
                "there is no limit: give above=, below= or both, or a quantile= whose limit to find"
            )
        self._check_pairs()
        self._names = tuple(above) if isinstance(above, InOutputOrder) else ()
        given = tuple(
            _as_given(side) for side in self._sides if side is not None and _has_limit(side)
        )
        self.limit = given if len(given) > 1 else given[0]

    def __str__(self) -> str:
        """The same for the same event."""
        sides = json.dumps(self._sides, default=np.ndarray.tolist, sort_keys=True)
        return f"{sides}, {self.quantile}, {self.when}"

    def names_for(self, usual: Names) -> Names:
        """Those of outputs that have only the `usual` ones."""
        return (
            self._names if len(self._names) == len(usual) and self._names[0] not in usual else usual
        )

    def watched(self, names: Names, shape: tuple[int, ...]) -> Watched:
        """For a model whose outputs have these names, and this shape in one run."""
        if self.target and len(names) > 1:
            raise ValueError(
                f"quantile needs a model with one output, but this one has {len(names)} "
                f"({listed(names)}): have it return only the one in question"
            )
        above = np.fmax(_flat("above", self._sides[0], names, shape), -np.inf)
        below = np.fmin(_flat("below", self._sides[1], names, shape), np.inf)
        _require_order(above, below)
        columns = np.flatnonzero(np.isfinite(above) | np.isfinite(below))
        return Watched(columns, Region(above[columns], below[columns], self.when == "all"))

    def _check_pairs(self) -> None:
        above, below = self._sides
        pairs = []
        if isinstance(above, dict) and isinstance(below, dict):
            pairs = [(above[name], below[name]) for name in above if name in below]
        elif isinstance(above, np.ndarray) and isinstance(below, np.ndarray):
            pairs = [(above, below)]
        for low, high in pairs:
            if low.ndim and high.ndim and low.size != high.size:
                raise ValueError(f"above has shape {low.shape}, but below has shape {high.shape}")
            _require_order(low.ravel(), high.ravel())


def _checked(quantile: Any) -> Any:
    if isinstance(quantile, bool) or not isinstance(quantile, Real):
        raise TypeError(f"quantile must be one number, such as 0.9999, got {quantile!r}")
    if not 0 < float(quantile) < 1:
        raise ValueError(f"quantile must lie between 0 and 1, such as 0.9999, got {quantile}")
    if min(float(quantile), 1 - float(quantile)) < 0.99 * SMALLEST_PROBABILITY:
        raise ValueError(
            f"quantile must leave a tail of at least {SMALLEST_PROBABILITY:g}, got {quantile}"
        )
    return quantile


def _side(label: str, given: Any) -> _Side:
    if given is None:
        return None
    if isinstance(given, Mapping):
        return {str(name): _numbers(f"{label}[{name!r}]", part) for name, part in given.items()}
    return _numbers(label, given)


def _numbers(label: str, given: Any) -> Array:
    """With NaN where there is no limit."""
    try:
        cells = np.array(given, dtype=object)
        if any(isinstance(cell, str | bool) for cell in cells.flat):
            raise TypeError
        numbers = np.where(np.equal(cells, np.array(None)), np.inf, cells).astype(float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{label} must be a number, an array with one for each output, or a dict by the "
            f"outputs' names, got {given!r:.200}"
        ) from None
    if np.isnan(numbers).any():
        raise ValueError(f"{label} holds NaN: give None for an output that has no limit")
    return np.where(np.isinf(numbers), np.nan, numbers)


def _as_given(side: Array | dict[str, Array]) -> Any:
    if isinstance(side, dict):
        return {name: _as_given(part) for name, part in side.items()}
    return side if side.ndim else float(side)


def _has_limit(side: _Side) -> bool:
    parts = side.values() if isinstance(side, dict) else [] if side is None else [side]
    return any(np.isfinite(part).any() for part in parts)


def _flat(label: str, side: _Side, names: Names, shape: tuple[int, ...]) -> Array:
    """A limit for each output. A key of a dict may name a whole series."""
    if not isinstance(side, dict):
        return _spread(label, np.array(np.nan) if side is None else side, shape)
    limits = np.full(len(names), np.nan)
    for key, part in side.items():
        pattern = re.escape(key) + (r"(\[.*]|\d+)?" if key == "y" else r"(\[.*])?")
        own = [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]
        own = [names.index(key)] if key in names else own
        if not own and np.isfinite(part).any():
            raise ValueError(f"{label}: {key!r} is not an output of the model ({listed(names)})")
        limits[own] = _spread(f"{label}[{key!r}]", part, (len(own),))
    return limits


def _spread(label: str, limits: Array, shape: tuple[int, ...]) -> Array:
    count = math.prod(shape)
    alike = limits.size == count and (len(shape) < 2 or limits.ndim < 2 or limits.shape == shape)
    if limits.ndim and not alike:
        raise ValueError(
            f"{label} has shape {limits.shape}, but the model's outputs have shape {shape}: give "
            "one number, one for each output, or a dict by name"
        )
    return np.resize(limits, count)


def _require_order(above: Array, below: Array) -> None:
    if np.any(above >= below):
        raise ValueError(
            "above must be less than below: with both, the event is that the output lies between "
            "them. For the outside of a range, return the output twice and give each one limit"
        )
