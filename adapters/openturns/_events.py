"""An OpenTURNS event as a model with several outputs, and limits on those."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from hdmr_plugin._types import Array


class _Band(NamedTuple):
    """An output of `function`, after any `further` one, lies strictly between two limits."""

    function: Any
    further: Any
    output: int
    above: float
    below: float


class _System(NamedTuple):
    every: bool
    members: tuple["_System | _Band", ...]


@dataclass(frozen=True)
class EventModel:
    """Gives a column for each member of a union or intersection: they are smoother one by one."""

    system: _System

    @classmethod
    def of(cls, event: Any) -> "EventModel":
        tree = _read(event)
        return cls(tree if isinstance(tree, _System) else _System(False, (tree,)))

    @property
    def limits(self) -> dict[str, Any]:
        """As arguments of `rare_event`."""
        bands = [one[3:] if isinstance(one, _Band) else (0, np.inf) for one in self.system.members]
        sides = zip(("above", "below"), np.transpose(bands), strict=True)
        given = {name: side.squeeze() for name, side in sides if np.isfinite(side).any()}
        return given | {"when": "all" if self.system.every else "any"}

    def __call__(self, points: Array) -> Array:
        known: dict[int, Any] = {}  # A function that several members share is run once.

        def values(node: _System | _Band) -> Array:
            if isinstance(node, _System):
                return (np.min if node.every else np.max)(list(map(depth, node.members)), axis=0)
            if (key := node.function.getEvaluation().getId()) not in known:
                known[key] = node.function(ot.Sample(points))
            sample = known[key] if node.further is None else node.further(known[key])
            return np.array(sample)[:, node.output]

        def depth(node: _System | _Band) -> Array:
            found = values(node)
            if isinstance(node, _System):
                return found
            return np.minimum(found - node.above, node.below - found)

        columns = [values(member) for member in self.system.members]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]


def is_event(thing: Any) -> bool:
    """Whether it is a threshold or domain event, or a union or intersection of such."""
    return hasattr(thing, "isEvent") and bool(thing.isEvent())


def _read(event: Any) -> _System | _Band:
    inner = event.getImplementation() if isinstance(event, ot.RandomVector) else event
    if isinstance(inner, ot.UnionEvent | ot.IntersectionEvent):
        members = map(_read, inner.getEventCollection())
        return _joined(isinstance(inner, ot.IntersectionEvent), list(members))
    function = event.getFunction()
    if not isinstance(inner, ot.DomainEvent):
        return _Band(function, None, 0, *_sides(event.getOperator(), event.getThreshold()))
    domain = event.getDomain().getImplementation()
    if isinstance(domain, ot.LevelSet):
        sides = _sides(domain.getOperator(), domain.getLevel())
        return _Band(function, domain.getFunction(), 0, *sides)
    if not isinstance(domain, ot.Interval):
        raise TypeError(
            f"the event's domain must be an Interval or a LevelSet, got a {domain.getClassName()}: "
            "combine events of those by UnionEvent and IntersectionEvent"
        )
    lows = np.where(list(domain.getFiniteLowerBound()), domain.getLowerBound(), -np.inf)
    highs = np.where(list(domain.getFiniteUpperBound()), domain.getUpperBound(), np.inf)
    pairs = enumerate(zip(np.nextafter(lows, -np.inf), np.nextafter(highs, np.inf), strict=True))
    return _joined(
        True, [_Band(function, None, k, *pair) for k, pair in pairs if np.isfinite(pair).any()]
    )


def _joined(every: bool, members: list[_System | _Band]) -> _System | _Band:
    """A union of unions is one union."""
    flat: list[_System | _Band] = []
    for one in members:
        flat += one.members if isinstance(one, _System) and one.every == every else [one]
    return flat[0] if len(flat) == 1 else _System(every, tuple(flat))


def _sides(operator: Any, threshold: float) -> tuple[float, float]:
    if operator(0.0, 1.0) == operator(1.0, 0.0):
        raise ValueError("the event must compare by Less or Greater, with or without OrEqual")
    outwards = np.inf if operator(0.0, 1.0) else -np.inf
    limit = float(np.nextafter(threshold, outwards)) if operator(0.0, 0.0) else threshold
    return (-np.inf, limit) if outwards > 0 else (limit, np.inf)
