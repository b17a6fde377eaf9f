"""What a study's plan and its driver tell each other."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from hdmr_plugin._types import Array
from hdmr_plugin.models.log import point_key

_Verdict = TypeVar("_Verdict")


@dataclass(frozen=True, eq=False)
class Batch:
    """Points that a study wants run.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    fidelity : int
        Which model to run: 0 is the main model, and k the k-th of `low_fidelity`.
    """

    points: Array
    fidelity: int = 0


def as_batches(
    rounds: Generator[Array | Batch, None, _Verdict], fidelity: int
) -> Generator[Batch, None, _Verdict]:
    """`rounds` as batches for one model. It returns what they do."""
    while True:
        try:
            points = next(rounds)
        except StopIteration as end:
            return end.value
        yield points if isinstance(points, Batch) else Batch(points, fidelity)


@dataclass(eq=False)
class Pace:
    """How fast the driver takes the main model's points. A plan reads it whenever it resumes.

    Attributes
    ----------
    batch_size : int
    asynchronous : bool
        Whether the plan resumes while runs are pending. A bare array of points is then only an
        offer. A `Batch` is still waited for, and one for the main model also waits for every run
        under way, while no offered point starts.
    wanted : int
        How many more points would keep the workers busy.
    pending : list of ndarray, shape (d,)
        The points that were offered and are not in the log.
    under_way : int
        How many of those, from the first, have been started.
    dispensable : set of bytes
        The plan adds the keys of points so far out that a failure there need not end it.
    """

    batch_size: int
    asynchronous: bool = False
    wanted: int = 0
    pending: list[Array] = field(default_factory=list)
    under_way: int = 0
    dispensable: set[bytes] = field(default_factory=set)

    def spares(self, point: Array) -> bool:
        """Whether the plan can do without a run at this `(d,)` point."""
        return point_key(point) in self.dispensable

    def padding(self, count: int) -> int:
        """How many points to add to a round of `count`, so that it makes up whole batches."""
        return 0 if self.asynchronous else -count % self.batch_size


class Identity(NamedTuple):
    """What tells a study's own stored runs from those of others with the same inputs."""

    name: str
    """The method and its seed."""
    landmark: Array
    """A point `(d,)` that release 0.1.0 ran for this study, and for no other."""


class Estimate(NamedTuple):
    """How far a study is from its end, as far as its method can tell."""

    error: float = math.nan
    tol: float = math.nan
    runs_left: int | None = None
    """From when the log held `made_at` runs."""
    made_at: int = 0
