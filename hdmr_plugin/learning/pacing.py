"""How a loop's points reach the workers: in whole rounds, or as each worker comes free."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.models.log import RunLog
from hdmr_plugin.study.planning import Batch, Pace

Rounds = Generator[Array | Batch, None, bool]

SMALLEST_ROUND = 2
_PARTS_OF_A_JUMP = 6  # Several runs pass during an asynchronous step, even if it has one node.


class InRounds:
    """Every round is waited for, and fills whole batches.

    Parameters
    ----------
    pace : Pace
    log : RunLog
    fill : callable
        Gives so many random checks, to fill a batch.
    """

    def __init__(self, pace: Pace, log: RunLog, fill: Callable[[int], Array]) -> None:
        self._pace, self._log, self._fill = pace, log, fill

    @property
    def pending(self) -> Array:
        """The points `(k, d)` that were offered and are not in the log."""
        return np.reshape(self._pace.pending, (-1, self._log.dimension))

    @property
    def under_way(self) -> Array:
        """Those of them that have been started."""
        return self.pending[: self._pace.under_way]

    def nodes_for(self, lines: int, lacking: int) -> tuple[int, int]:
        """In how many gaps each of so many cuts gets nodes, and into how many parts a jump's."""
        return math.ceil(self._pace.batch_size / lines), 2

    def padded(self, points: Array, count: int = 0) -> Array:
        """`points` and at least `count` random checks, so that they make up whole batches."""
        new = sum(point not in self._log for point in points)
        return np.vstack([points, self._fill(count + self._pace.padding(new + count))])

    def serve(self, probes: Sequence[Iterator[Array | Batch]]) -> Rounds:
        """Run the probes' rounds. Returns whether a refit is due."""
        made = False
        for rounds in probes:
            for points in rounds:
                yield points if isinstance(points, Batch) else self.padded(points)
                made = True
        return made

    def round_size(self, usual: int, probing: bool) -> int:
        """How many points the goal is to choose."""
        return usual + self._pace.padding(usual)

    def run(self, points: Array) -> Rounds:
        """Run the goal's points. Returns whether there were any."""
        if len(points):
            yield points
        return len(points) > 0

    def confirm(self, stop: Callable[[], str | None]) -> Generator[Batch, None, str | None]:
        """The reason to stop, if one holds with all runs in."""
        yield from ()
        return stop()


class AsWorkersComeFree(InRounds):
    """Points are only offered, and the loop goes on while they are pending."""

    _urgent: Array

    def nodes_for(self, lines: int, lacking: int) -> tuple[int, int]:
        return max(math.ceil(self._pace.wanted / lines), lacking, 1), _PARTS_OF_A_JUMP

    def serve(self, probes: Sequence[Iterator[Array | Batch]]) -> Rounds:
        """Each probe's next round heads the offer. Only other models' batches are waited for."""
        urgent, pending, made = [], self.pending, False
        for rounds in probes:
            for points in rounds:
                if not isinstance(points, Batch):
                    urgent += [x for x in points if not (x == pending).all(axis=1).any()]
                    break
                yield points
                made = True
        self._urgent = np.reshape([x for x in urgent if x not in self._log], (-1, pending.shape[1]))
        return made

    def round_size(self, usual: int, probing: bool) -> int:
        # A refit now keeps no worker waiting, so rounds are half as long. A probe gains only one
        # step in each, so they are briefer still while one is at work.
        usual = 1 if probing or len(self._urgent) else max(usual // 2, SMALLEST_ROUND)
        return max(max(usual, self._pace.wanted) - len(self._urgent), 0)

    def run(self, points: Array) -> Rounds:
        offer, pending = np.vstack([self._urgent, points]), self.pending
        if len(offer) or len(pending):
            yield offer if len(offer) else Batch(pending)
        return len(offer) + len(pending) > 0

    def confirm(self, stop: Callable[[], str | None]) -> Generator[Batch, None, str | None]:
        if not stop():
            return None
        # The runs still under way are the slow ones, and may be unlike the others.
        yield Batch(self.pending[:0])
        return stop()
