"""What the command can tell beyond the indices, when it is asked to."""

from argparse import Namespace
from dataclasses import dataclass

FURTHER_INDICES = ("shapley", "delta", "pawn")
ONLY_AS_JSON = ("effects", "validation")


@dataclass(frozen=True)
class Questions:
    """What was asked for on the command line."""

    also: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = ()
    above: float | None = None
    below: float | None = None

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

    @property
    def event(self) -> str:
        """As "above 3 and below 5". Empty if no probability was asked for."""
        sides = (("above", self.above), ("below", self.below))
        return " and ".join(f"{side} {limit:.12g}" for side, limit in sides if limit is not None)
