"""What the command can tell beyond the indices, when it is asked to."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

FURTHER_INDICES = ("shapley", "delta", "pawn")
ONLY_AS_JSON = ("effects", "validation")

Limits = Mapping[str, tuple[float | None, float | None]]
"""`(above, below)` by the name of an output or a series."""


@dataclass(frozen=True)
class Questions:
    """What was asked for on the command line, and in a study file."""

    also: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = ()
    above: float | None = None
    below: float | None = None
    limits: Limits = field(default_factory=dict)

    @classmethod
    def of(cls, options: Namespace) -> "Questions":
        """Call it before any work: it refuses what could never be answered."""
        given = vars(options)
        also, quantiles = (tuple(given.get(key) or ()) for key in ("also", "quantiles"))
        above, below = given.get("above"), given.get("below")
        if above is not None and below is not None and above >= below:
            raise ValueError(f"the range is empty: no number is above {above} and below {below}")
        if (tables := [name for name in also if name in ONLY_AS_JSON]) and not given.get("json"):
            raise ValueError(f"--also {tables[0]} needs --json; hdmr report draws it")
        return cls(tuple(dict.fromkeys(also)), quantiles, above, below)

    def with_limits(self, limits: Limits) -> "Questions":
        """With a study file's limits, unless the command line has given one in their place."""
        return self if self.event else replace(self, limits=limits)

    def about(self, name: str) -> "Questions":
        """With the limits of one output or series as `above` and `below`."""
        above, below = self.limits.get(name, (self.above, self.below))
        return replace(self, above=above, below=below)

    @property
    def event(self) -> str:
        """As "above 3 and below 5". Empty if no probability was asked for."""
        sides = (("above", self.above), ("below", self.below))
        return " and ".join(f"{side} {limit:.12g}" for side, limit in sides if limit is not None)
