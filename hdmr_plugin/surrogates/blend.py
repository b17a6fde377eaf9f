"""A weighted mean of surrogates of different forms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.surrogates.expansion.terms import Expansion


class Member(Protocol):
    """A fitted surrogate of any form, as a record that can be saved."""

    def __call__(self, points: Array) -> Array:
        """Values `(n, q)` at `(n, d)` points, in the outputs' units."""

    @property
    def nanoseconds(self) -> float:
        """The nominal time of one point's values."""


@dataclass(frozen=True, eq=False)
class Blend:
    """The members with their weights, and the expansion with the rest, held within limits.

    Attributes
    ----------
    expansion : Expansion
        It is kept even if it has no weight: its statistics are known in closed form, so they serve
        as control variates for the blend's.
    members : tuple of Member
    weights : ndarray, shape (members,)
        Positive, and at most one in sum.
    floor, ceiling : ndarray, shape (q,)
        Infinite where there is none.
    """

    expansion: Expansion
    members: tuple[Member, ...]
    weights: Array
    floor: Array
    ceiling: Array

    @property
    def expansion_weight(self) -> float:
        rest = 1 - float(self.weights.sum())
        return rest if rest > 1e-12 else 0.0

    @property
    def nanoseconds(self) -> float:
        """The nominal time of one point's values. An expansion with no weight is not evaluated."""
        own = self.expansion.nanoseconds if self.expansion_weight else 0.0
        return own + sum(member.nanoseconds for member in self.members)

    def __call__(self, points: Array, expansion_values: Array | None = None) -> Array:
        """Values `(n, q)` at `(n, d)` points. A caller who has the expansion's may pass them."""
        values = np.zeros((len(points), len(self.floor)))
        if weight := self.expansion_weight:
            values += weight * (
                self.expansion(points) if expansion_values is None else expansion_values
            )
        for weight, member in zip(self.weights, self.members, strict=True):
            values += weight * member(points)
        return np.clip(values, self.floor, self.ceiling, out=values)


@dataclass(frozen=True, eq=False)
class Padded:
    """A `Member` for the outputs that vary, with `constants`, `(q,)`, for the others."""

    member: Member
    varies: BoolArray
    constants: Array

    def __call__(self, points: Array) -> Array:
        values = np.tile(self.constants, (len(points), 1))
        values[:, self.varies] = self.member(points)
        return values

    @property
    def nanoseconds(self) -> float:
        return self.member.nanoseconds


@dataclass(frozen=True, eq=False)
class Rounded:
    """A `Member` that takes the `chosen` outputs, `(q,)`, to the nearer of a blend's two limits."""

    blend: Blend
    chosen: BoolArray

    def __call__(self, points: Array) -> Array:
        values = self.blend(points)
        low, high = self.blend.floor[self.chosen], self.blend.ceiling[self.chosen]
        values[:, self.chosen] = np.where(2 * values[:, self.chosen] > low + high, high, low)
        return values

    @property
    def nanoseconds(self) -> float:
        return self.blend.nanoseconds


Surrogate = Expansion | Blend


def expansion_of(surrogate: Surrogate) -> Expansion:
    """The part of a surrogate whose statistics have closed forms."""
    return surrogate.expansion if isinstance(surrogate, Blend) else surrogate


def output_rows(surrogates: Sequence[Surrogate]) -> list[IntArray]:
    """The positions of each one's outputs, when each covers the next one or more."""
    ends = np.cumsum([len(expansion_of(surrogate).offset) for surrogate in surrogates])
    return np.split(np.arange(ends[-1]), ends[:-1])


def limits_of(surrogates: Sequence[Surrogate]) -> Array:
    """The floor and the ceiling of all their outputs, `(2, q)`."""
    return np.hstack(
        [
            [one.floor, one.ceiling]
            if isinstance(one, Blend)
            else np.outer([-np.inf, np.inf], np.ones_like(one.offset))
            for one in surrogates
        ]
    )
