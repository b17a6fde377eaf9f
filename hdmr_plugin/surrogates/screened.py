"""A surrogate of a few leading inputs, plus a sum of small effects of the others."""

from dataclasses import dataclass

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.blend import Blend
from hdmr_plugin.surrogates.expansion.terms import Expansion


@dataclass(frozen=True, eq=False)
class Screened:
    """A `Member`: `leading` reads only the `columns`, and `rest`, if any, all but those."""

    columns: IntArray
    leading: Blend
    rest: Expansion | None

    def __call__(self, points: Array) -> Array:
        return self.leading(points[:, self.columns]) + (self.rest(points) if self.rest else 0)

    @property
    def nanoseconds(self) -> float:
        return self.leading.nanoseconds + (self.rest.nanoseconds if self.rest else 0)
