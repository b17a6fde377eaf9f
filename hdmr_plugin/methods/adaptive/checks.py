"""Runs away from the cuts: where the next ones go, and what those so far can vouch for."""

import math

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.learning import placement
from hdmr_plugin.learning.emulator import CHECKS_PER_DIGIT, FEWEST_CHECKS, Emulator, finest_tol
from hdmr_plugin.methods.adaptive.known_design import KnownDesign
from hdmr_plugin.models.log import RunLog, point_key
from hdmr_plugin.study.planning import Pace

FIRST_CHECKS = 2
"""Runs that join the first cuts, which alone can show no interaction."""

WELL_WITHIN = 10
"""An error this many times below a tol has no bearing on it."""

_SMALLEST_ROUND = 2
_ROUND_DIVISOR = 8  # A round is an eighth of the checks so far, or of the inputs: few refits.
_FIRST_AFTER_KNOWN = 5  # Many known runs may need few new ones, so rounds double from this size.
_SMALLEST_POOL = 256  # Candidates for a round. The choice costs their square.
_POOL_PER_CHECK = 3  # So that the last of a large round still has a choice.
_FAILURES_AVOIDED = 100  # The latest ones only: each costs as much as choosing a point.

_CHECKS_PER_RANDOM_ONE = 8  # Some must look where the fit expects nothing.
_CORNERS_FROM = 10  # Checks by which the leading inputs are known.
_CHECKS_PER_CORNER = 10  # Once the first tol can be vouched for. Until then, every other one.
_CHECKS_PER_REPEAT = 5  # With another seed. Only such pairs tell scatter from misfit.


class Checks:
    """A check is a run that the surrogate has to predict before it may fit it.

    Foreign known runs were not placed to test this fit. Each counts as a check only beside one
    that the study has placed itself, and within the credit of their design.
    """

    def __init__(
        self,
        log: RunLog,
        emulator: Emulator,
        known: KnownDesign,
        pace: Pace,
        rng: np.random.Generator,
    ) -> None:
        self._log, self._emulator, self._known = log, emulator, known
        self._inputs, self._pace, self._rng = emulator.inputs, pace, rng
        self._sequence = sobol_engine(len(self._inputs), rng)
        self._keys = {point_key(point) for point in log.points[known.checks]}
        self._foreign = int(np.count_nonzero(known.checks & known.foreign))
        self._drawn: list[Array] = []

    def mark(self, points: Array) -> Array:
        """Note that `points` lie away from the cuts, and return them."""
        self._keys |= {point_key(point) for point in points}
        return points

    def among(self, points: Array) -> BoolArray:
        """Which of `points` are checks."""
        return np.array([point_key(point) in self._keys for point in points], dtype=bool)

    @property
    def own(self) -> Array:
        """The checks `(k, d)` that this study placed, and that gave outputs."""
        points, good = self._log.points, ~self._log.failed
        good[: len(self._known)] &= ~self._known.foreign
        return points[good & self.among(points)]

    def worth(self, own: int) -> int:
        """How many checks so many of the study's `own` make, with the known runs."""
        return own + min(self._known.credit, own)

    def passed(self, emulator: Emulator, *, under_way: bool = False) -> int:
        """How many checks stand behind `emulator`, if wanted with those `under_way`."""
        scored = emulator.checks
        coming = self._pace.pending[: self._pace.under_way * under_way]
        more = sum(point_key(point) in self._keys for point in coming)
        if not len(self._known) or scored < FEWEST_CHECKS:
            return scored + more
        return self.worth(len(self.own) + more)

    def padded(self, points: Array, count: int = 0) -> Array:
        """`points` and at least `count` random checks, so that they make up whole batches."""
        new = sum(point not in self._log for point in points)
        return np.vstack([points, self._random(count + self._pace.padding(new + count))])

    def next_round(self, size: int) -> Array:
        """Up to `size` new checks. None are left once every possible point has been run."""
        learners, made = self._emulator.learners, len(self._keys) - self._foreign
        # Chosen points lie far out, where a noisy model's scatter may be far from its average.
        noisy = bool(self._inputs.seeds) or any(learner.noise for learner in learners)
        by_law = (made + size) // _CHECKS_PER_RANDOM_ONE - made // _CHECKS_PER_RANDOM_ONE
        drawn = self._random(size if noisy else by_law)
        if len(drawn) == size:
            return drawn
        count = _SMALLEST_POOL + _POOL_PER_CHECK * size
        runs = max(len(self._log) + len(self._pace.pending), 1)
        pool = self._fresh(placement.candidates(self._inputs, count, runs, self._rng))
        corners = _corners(self.worth(made + size)) - _corners(self.worth(made))
        if learners and corners:
            strengths = np.max([learner.strengths for learner in learners], axis=0)
            corners = min(corners, size - len(drawn))
            rows = placement.far_corners(self._inputs, strengths, self._seen(drawn), pool, corners)
            drawn = np.vstack([drawn, self.mark(pool[rows])])
            pool = np.delete(pool, rows, axis=0)
        return np.vstack([drawn, self.mark(self._most_telling(drawn, pool, size - len(drawn)))])

    def in_gaps(self, seen: Array, count: int) -> Array:
        """Up to `count` new checks, in the widest gaps that the points `seen` leave."""
        return self.mark(self._fresh(placement.gap_fillers(self._inputs, seen, count, self._rng)))

    def round_size(self) -> int:
        """Rounds grow with the runs made, so that the refits between them stay affordable."""
        size = max(len(self._keys), len(self._inputs.varying)) // _ROUND_DIVISOR
        size, made = max(_SMALLEST_ROUND, size), len(self._keys) - self._foreign
        if self._foreign:
            size = min(size, max(_FIRST_AFTER_KNOWN, made))
        if size < CHECKS_PER_DIGIT // 2:  # End a round where a round figure for tol may stop.
            lacking = CHECKS_PER_DIGIT - self.passed(self._emulator) % CHECKS_PER_DIGIT
            size = min(size, math.ceil(lacking / (self.worth(made + 1) - self.worth(made))))
        return size + self._pace.padding(size)

    def _most_telling(self, drawn: Array, pool: Array, count: int) -> Array:
        emulator = self._emulator
        negligible = finest_tol(self.passed(emulator) + CHECKS_PER_DIGIT) / WELL_WITHIN
        # If the fit has no questions left, the checks look where no run has been.
        if emulator.error < negligible and len(fillers := self.in_gaps(self._seen(drawn), count)):
            return fillers
        goals = [goal for learner in emulator.learners for goal in learner.goals()]
        # Treating failed points as known keeps the runs from returning to them.
        failed = self._log.points[list(self._log.reasons)[-_FAILURES_AVOIDED:]]
        taken = np.vstack([failed, *self._pace.pending, drawn])
        return pool[placement.most_informative(goals, taken, pool, count, emulator.sample)]

    def _seen(self, drawn: Array) -> Array:
        return np.vstack([self._log.points, *self._pace.pending, drawn])

    def _random(self, count: int) -> Array:
        # One at a time, because the sequence warns of counts that are not powers of two.
        unit = np.array([self._sequence.random(1)[0] for _ in range(count)])
        points = self._inputs.from_unit(unit.reshape(-1, len(self._inputs)))
        points = np.clip(points, *self._inputs.reach)
        return self.mark(self._fresh(self._with_repeats(points) if self._inputs.seeds else points))

    def _with_repeats(self, points: Array) -> Array:
        """Some become an earlier check with their own seed."""
        others = np.setdiff1d(np.arange(len(self._inputs)), self._inputs.seeds)
        for point in points:
            if len(self._drawn) % _CHECKS_PER_REPEAT == _CHECKS_PER_REPEAT - 1:
                point[others] = self._drawn[1 - _CHECKS_PER_REPEAT][others]
            self._drawn.append(point)
        return points

    def _fresh(self, points: Array) -> Array:
        """Those that have been neither run nor planned, once each."""
        rows = {point_key(x): row for row, x in enumerate(points) if x not in self._log}
        planned = self._keys | {point_key(point) for point in self._pace.pending}
        return points[[row for key, row in rows.items() if key not in planned]]


def _corners(checks: int) -> int:
    """How many of the first so many checks go to corners, whatever the fit expects there."""
    early = max(min(checks, CHECKS_PER_DIGIT + FIRST_CHECKS) - _CORNERS_FROM, 0)
    return early // 2 + max(checks - CHECKS_PER_DIGIT, 0) // _CHECKS_PER_CORNER
