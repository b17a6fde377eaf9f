"""One model's runs in a study: which are checks, which repeat others, and what they vouch for.

A check is a run away from the cuts that the surrogate has to predict before it may fit it.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.draws import Draws, SeededDraws, StratifiedDraws
from hdmr_plugin.learning.emulator import Emulator, Observations
from hdmr_plugin.learning.hunting import FarCorners, Regions
from hdmr_plugin.learning.known_design import KnownDesign
from hdmr_plugin.learning.pacing import SMALLEST_ROUND, AsWorkersComeFree, InRounds
from hdmr_plugin.learning.replicates import Repeats
from hdmr_plugin.learning.rounds import round_ends
from hdmr_plugin.learning.vouching import CHECKS_PER_DIGIT, FEWEST_CHECKS
from hdmr_plugin.learning.wide import is_wide
from hdmr_plugin.models.log import RunLog, point_key
from hdmr_plugin.study.planning import Pace

_CHECKS_DIVISOR, _RUNS_DIVISOR = 8, 12  # A round is an eighth of the checks, or more: few refits.
_FIRST_AFTER_KNOWN = 5  # Many known runs may need few new ones, so rounds double from this size.
_LAST_ROUND_DIVISOR = 12  # Of the known runs, so that the fit before the last is nearly as good.
_FAILURES_AVOIDED = 100  # The latest ones only: each costs as much as choosing a point.
_MOST_HUNTS = 24  # Enough for the regions of a dozen inputs. Those of more are visited in part.
_FAR_FAILURES = 4  # After so many, the model is taken not to run far out, and the hunt ends.


class Experiment:
    """The books of one model's runs.

    Parameters
    ----------
    log : RunLog
        What it holds already are known runs, of which the first `foreign` are not the study's own.
        Those were not placed to test this fit. Each counts as a check only beside one that the
        study has placed itself, and within the credit of their design.
    foreign : int
    inputs : Inputs
    pace : Pace
    rng : numpy.random.Generator

    Attributes
    ----------
    known : KnownDesign
    repeats : Repeats
    """

    def __init__(
        self, log: RunLog, foreign: int, inputs: Inputs, pace: Pace, rng: np.random.Generator
    ) -> None:
        self.log, self.inputs, self.rng, self._pace = log, inputs, rng, pace
        self.known = KnownDesign.of(log, foreign, inputs)
        self.repeats = Repeats(log, inputs, self.known)
        draws = SeededDraws if inputs.seeds else StratifiedDraws if is_wide(inputs) else Draws
        self._draws = draws(inputs, rng)
        self._keys = {point_key(point) for point in log.points[self.known.checks]}
        self._foreign = int(np.count_nonzero(self.known.checks & self.known.foreign))
        self.hunts = 0
        """How many checks were placed in search of another regime."""
        self.first_fit = 0
        """How many runs the opening has for the first fit."""
        self._pacings = [kind(pace, log, self.random) for kind in (InRounds, AsWorkersComeFree)]

    @property
    def pacing(self) -> InRounds:
        return self._pacings[self._pace.asynchronous]

    @property
    def can_fit(self) -> bool:
        """Whether the log holds as many runs as the opening had, or all that are coming."""
        return len(self.log) >= self.first_fit or not self._pace.pending

    @property
    def observations(self) -> Observations:
        order = np.append(self.known.order, np.arange(len(self.known), len(self.log)))
        points, values = self.log.points[order], self.log.values[order]
        good, checks = np.isfinite(values).all(axis=1), self._are_checks(points)
        if not (noise := self.repeats.noise).any():
            # Then a replicate says nothing new, yet would pass for proof that all is resolved.
            good &= checks | ~self.repeats.among(points)
        return Observations(points[good], values[good], checks[good], noise)

    def stages(self, begun: bool) -> Iterator[tuple[int, Observations]]:
        """What to fit next, each with the runs that it counts for.

        If many runs came before the first fit, each part of them has to check those before it.
        """
        if len(self.log.reasons) == len(self.log):
            return
        observations = self.observations
        runs, checks = len(observations.points), observations.checks
        if not begun and len(self.known) and checks.any():
            fewest = max(int(np.argmax(checks)), len(self.inputs.varying)) + SMALLEST_ROUND
            last = runs - max(runs // _LAST_ROUND_DIVISOR, SMALLEST_ROUND)
            ends = round_ends(last, fewest) if last >= fewest else []
        else:
            first = self.first_fit + SMALLEST_ROUND
            ends = [first] * (not begun and self._pace.asynchronous and runs > first)
        yield from ((end, observations.first(end)) for end in ends)
        yield len(self.log), observations

    @property
    def own_checks(self) -> Array:
        """The checks `(k, d)` that this study placed, and that gave outputs."""
        points, good = self.log.points, ~self.log.failed
        good[: len(self.known)] &= ~self.known.foreign
        return points[good & self._are_checks(points)]

    @property
    def placed(self) -> int:
        """How many checks this study has placed, pending ones included."""
        return len(self._keys) - self._foreign

    @property
    def seen(self) -> Array:
        """The points that have been run or offered."""
        return np.vstack([self.log.points, self.pacing.pending])

    @property
    def unanswered(self) -> Array:
        """The points that are pending or have failed. A chooser takes them as known."""
        failed = self.log.points[list(self.log.reasons)[-_FAILURES_AVOIDED:]]
        return np.vstack([failed, self.pacing.pending])

    def worth(self, own: int) -> int:
        """How many checks so many of the study's `own` make, with the known runs."""
        return own + min(self.known.credit, own)

    def passed(self, emulator: Emulator, *, under_way: bool = False) -> int:
        """How many checks stand behind `emulator`, if wanted with those `under_way`."""
        more = int(self._are_checks(self.pacing.under_way).sum()) * under_way
        if not len(self.known) or emulator.checks < FEWEST_CHECKS:
            return emulator.checks + more
        return self.worth(len(self.own_checks) + more)

    def round_size(self, emulator: Emulator) -> int:
        """Rounds grow with the runs made, so that the refits between them stay affordable."""
        size = max(len(self._keys) // _CHECKS_DIVISOR, len(self.log) // _RUNS_DIVISOR)
        size, made = max(SMALLEST_ROUND, size), self.placed
        if self._foreign:
            size = min(size, max(_FIRST_AFTER_KNOWN, made))
        if size < CHECKS_PER_DIGIT // 2:  # End a round where a round figure for tol may stop.
            lacking = CHECKS_PER_DIGIT - self.passed(emulator) % CHECKS_PER_DIGIT
            size = min(size, math.ceil(lacking / (self.worth(made + 1) - self.worth(made))))
        return size

    def random(self, count: int) -> Array:
        """Up to `count` new checks that follow the inputs' law."""
        return self.mark(self.fresh(self._draws(count)))

    @property
    def hunted(self) -> bool:
        """Whether the search for another regime has gone as far as it can."""
        if not self._regions or self.hunts >= _MOST_HUNTS or self.far_failures >= _FAR_FAILURES:
            return True
        return self._regions.visited(self.seen)

    @property
    def far_failures(self) -> int:
        """How many of the runs that were ventured have failed."""
        return sum(map(self._pace.spares, self.log.points[self.log.failed]))

    def hunt(self, count: int, planned: Array) -> Array:
        """Up to `count` new checks in regions to which no run has been, nor is `planned` to go."""
        if not self._regions or self.hunted:
            return planned[:0]
        found = self.fresh(self._regions.hunt(np.vstack([self.seen, planned]), count, self.rng))
        self.hunts += count  # A search that finds nothing counts too, so that the hunt ends.
        return self.mark(self.venture(found))

    def venture(self, points: Array) -> Array:
        """Note that the study can do without these far `points` if they fail, and return them."""
        self._pace.dispensable |= {point_key(point) for point in points}
        return points

    def mark(self, points: Array) -> Array:
        """Note that `points` are checks, and return them."""
        self._keys |= {point_key(point) for point in points}
        return points

    def fresh(self, points: Array) -> Array:
        """Those that have been neither run nor planned, once each."""
        rows = {point_key(x): row for row, x in enumerate(points) if x not in self.log}
        planned = self._keys | {point_key(point) for point in self._pace.pending}
        return points[[row for key, row in rows.items() if key not in planned]]

    @cached_property
    def _regions(self) -> Regions | FarCorners | None:
        """A random model's runs all follow the law."""
        kind = FarCorners if is_wide(self.inputs) else Regions
        return None if self.inputs.seeds else kind(self.inputs)

    def _are_checks(self, points: Array) -> BoolArray:
        return np.array([point_key(point) in self._keys for point in points], dtype=bool)
