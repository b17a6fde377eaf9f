"""What a result's outputs are: single numbers, series or fields."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray

_SHORTEST_SERIES = 5  # Fewer outputs with like names are read as separate numbers.
_LONGEST_LIST = 10
_INDEXED = re.compile(r"(.*)\[(\d+(?:,\d+)*)\]", re.DOTALL)
_TIMED = re.compile(r"(.*)\(([^()=]+)=(-?[\d.]+(?:e[-+]?\d+)?)\)", re.DOTALL)  # As "v(time=0.5)".
_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?")


class Quantity(NamedTuple):
    """Outputs that belong together.

    Attributes
    ----------
    name : str
    positions : ndarray of int
        Among the result's outputs: `(1,)` for a number, `(steps,)` for a series, and
        `(rows, columns)` for a field.
    unit, time_unit : str
        Of its values, and of a series' axis. Only a study file gives them.
    """

    name: str
    positions: IntArray
    unit: str = ""
    time_unit: str = ""

    @classmethod
    def of_one(cls, output: int, name: str = "") -> "Quantity":
        return cls(name, np.array([output]))

    @property
    def single(self) -> bool:
        return self.positions.size == 1

    @property
    def is_field(self) -> bool:
        return self.positions.ndim == 2

    @property
    def extent(self) -> str:
        """As "120 steps" or "30 by 40 points"."""
        sizes = " by ".join(f"{size:,}" for size in self.positions.shape)
        return f"{sizes} {'points' if self.is_field else 'steps'}"

    def times(self, names: tuple[str, ...]) -> tuple[Array, str]:
        """A series' axis and its label: what the outputs' names say, if they hold numbers."""
        timed = [found for k in self.positions if (found := _TIMED.fullmatch(names[k]))]
        if len(timed) == len(self.positions):
            return np.array([found[3] for found in timed], dtype=float), timed[0][2]
        try:
            times = np.array([names[k] for k in self.positions], dtype=float)
        except ValueError:
            times = np.zeros(len(self.positions))
        if (np.diff(times) > 0).all():
            return times, "time"
        return np.arange(len(times), dtype=float), "step"

    def labels(self, names: tuple[str, ...]) -> list[str]:
        """The names of a series' steps, such as "04:30"; none if they only count, or are times."""
        own = [names[k] for k in self.positions]
        counting = _INDEXED.fullmatch(own[0]) or own == [f"y{k + 1}" for k in self.positions]
        return [] if counting or self.times(names)[1] != "step" else own

    def members(self, names: tuple[str, ...]) -> list["Quantity"]:
        """Each step of a series so short that it may well be a list of unlike outputs."""
        short = self.positions.ndim == 1 and 1 < len(self.positions) <= _LONGEST_LIST
        steps = self.positions.tolist() if short else []
        return [Quantity(names[k], np.array([k]), self.unit) for k in steps]


def quantities_of(names: tuple[str, ...], shape: tuple[int, ...]) -> list[Quantity]:
    """Outputs whose names differ only in an index or a number form one series or field."""
    families = defaultdict(list)
    for k, name in enumerate(names):
        indexed = _INDEXED.fullmatch(name) or _TIMED.fullmatch(name)
        families[indexed[1] if indexed else _NUMBER.sub("\0", name)].append(k)
    found = []
    for stem, members in families.items():
        if len(members) < (2 if _TIMED.fullmatch(names[members[0]]) else _SHORTEST_SERIES):
            found += [Quantity.of_one(k, names[k]) for k in members]
            continue
        last = _INDEXED.fullmatch(names[members[-1]])
        own = [int(index) + 1 for index in last[2].split(",")] if last else shape
        sides = [side for side in own if side > 1]
        flat = len(sides) != 2 or np.prod(sides) != len(members)
        name = stem.replace("\0", "").strip(" _-:=.") or "y"
        found.append(Quantity(name, np.reshape(members, -1 if flat else sides)))
    return found
