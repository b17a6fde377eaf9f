"""The runs made so far, and how each ended."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.models.earlier import Earlier
from hdmr_plugin.models.outputs import Names, Outputs

SMALLEST, _LARGEST = 1e-140, 1e140
"""Beyond these, the squares of outputs leave the range of a float."""


class Runs(NamedTuple):
    """Finished runs of a model.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    values : ndarray, shape (n, *s)
        `s` is the shape of one output.
    """

    points: Array
    values: Array


class Outcome(NamedTuple):
    """How one run ended."""

    value: Array | None
    """Of any shape; None if the run failed."""
    reason: str = ""
    """Why it failed. It completes a sentence that starts with "the model"."""
    seconds: float = np.nan
    names: Names | None = None
    """Of the numbers in `value`, if the model named them."""

    @classmethod
    def of(cls, value: Array, seconds: float = np.nan, names: Names | None = None) -> "Outcome":
        """A run that returned `value`, which is a failure unless all of it can be squared."""
        if not np.isfinite(value).all():
            return cls(None, "returned NaN or infinity", seconds)
        if (size := np.abs(value).max()) > _LARGEST:
            return cls(None, f"returned an output too large to square ({size:.3g})", seconds)
        return cls(value, "", seconds, names)

    def ordered_as(self, names: Names | None) -> "Outcome":
        """With its outputs in the order of earlier runs' `names`; see `Outputs.like`."""
        if self.value is None:
            return self
        ordered = Outputs(self.value[None], self.names).like(None, names)
        return self._replace(value=ordered.values[0, ...], names=ordered.names)


@dataclass(frozen=True, eq=False)
class Failure:
    """A run of the main model that failed and was skipped.

    Attributes
    ----------
    point : ndarray, shape (d,)
    reason : str
    """

    point: Array
    reason: str


class RunLog:
    """One model's runs, in the order in which they were planned. A failed run holds NaN."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.output_shape: tuple[int, ...] | None = None
        """Shape of one run's output, once a run has shown it."""
        self._rows: dict[bytes, int] = {}
        self._points: list[Array] = []
        self._values: list[Array | None] = []
        self._seconds: list[float] = []
        self.reasons: dict[int, str] = {}
        """Why each failed row failed."""
        self.earlier = Earlier(np.empty((0, dimension)), np.ones(dimension))
        """The points that a store can answer at no cost."""

    def __len__(self) -> int:
        return len(self._points)

    def __contains__(self, point: Array) -> bool:
        return point_key(point) in self._rows

    def add(
        self, point: Array, value: Array | None, reason: str = "", seconds: float = np.nan
    ) -> None:
        """Record a run; `value` is None if it failed."""
        if value is None:
            self.reasons[len(self._points)] = reason
        self._seconds.append(np.nan if value is None else seconds)
        self._rows[point_key(point)] = len(self._points)
        self._points.append(point)
        self._values.append(value)

    def rows(self, points: Array) -> IntArray:
        """Positions of points that have been run."""
        return np.array([self._rows[point_key(point)] for point in points], dtype=int)

    def values_at(self, points: Array) -> Array:
        """Outputs `(n, q)` of points that have been run."""
        return self._stack([self._values[row] for row in self.rows(points)])

    @property
    def points(self) -> Array:
        """All points, `(n, d)`."""
        return np.array(self._points).reshape(-1, self.dimension)

    @property
    def values(self) -> Array:
        """All outputs, always `(n, q)`."""
        return self._stack(self._values)

    @property
    def failed(self) -> BoolArray:
        """Which runs failed, `(n,)`."""
        return np.array([value is None for value in self._values], dtype=bool)

    @property
    def seconds(self) -> Array:
        """How long each run took, `(n,)`; NaN if it failed or was not timed."""
        return np.array(self._seconds)

    def finished(self) -> Runs:
        """The runs that did not fail, with outputs in the shape that the model returns."""
        values = self.values
        good = np.isfinite(values).all(axis=1)
        return Runs(self.points[good], values[good].reshape(-1, *(self.output_shape or ())))

    def _stack(self, values: list[Array | None]) -> Array:
        failed = np.full(math.prod(self.output_shape or ()), np.nan)
        rows = [failed if value is None else np.ravel(value) for value in values]
        return np.array(rows).reshape(-1, len(failed))


def model_label(fidelity: int) -> str:
    """A model's name in messages."""
    return f"low_fidelity[{fidelity - 1}]" if fidelity else "the main model"


def point_key(point: Array) -> bytes:
    """Equal for equal points."""
    return (point + 0.0).tobytes()  # Adding zero turns -0.0 into 0.0.
