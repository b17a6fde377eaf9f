"""The runs of one model: where the next ones go, and what they say."""

from collections.abc import Generator, Iterator

import numpy as np
from scipy.stats import qmc

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cut import placement
from hdmr_plugin.cut.knowledge import CHECKS_PER_DIGIT, Knowledge, finest_tol
from hdmr_plugin.cut.noise import Twins
from hdmr_plugin.cut.stored import Stored
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.runs import RunLog
from hdmr_plugin.runs.log import point_key

_CHECKS_BEFORE_CUTS = 12
_CHECKS_BEFORE_TWINS = 24
_CUTS_OPENED_AT_A_TIME = 2
_STEPS_ON_CUTS = 12


class Campaign:
    """Plans rounds of runs for one model, which its owner runs and adds to `log`.

    A run away from the cuts is a check: the surrogate has to predict it before it may fit it.
    """

    def __init__(
        self,
        inputs: Inputs,
        log: RunLog,
        knowledge: Knowledge,
        batch_size: int,
        rng: np.random.Generator,
    ) -> None:
        self.log, self.knowledge = log, knowledge
        self._inputs, self._batch_size, self._rng = inputs, batch_size, rng
        self._sequence = qmc.Sobol(len(inputs), rng=rng)
        self._twins = Twins(inputs)
        self._check_keys: set[bytes] = set()

    @property
    def good_checks(self) -> int:
        """How many checks have been run without failing."""
        return int(self._are_checks(self.log.finished().points).sum())

    def count_as_checks(self, points: Array) -> Array:
        """Note that `points` lie away from the cuts, and return them."""
        self._check_keys |= {point_key(point) for point in points}
        return points

    def with_checks(self, points: Array, count: int) -> Array:
        """`points` and at least `count` random checks, so that they make up whole batches."""
        new = sum(point not in self.log for point in points)
        return np.vstack([points, self._random_checks(count + -(new + count) % self._batch_size)])

    def digest(self, knowledge: Knowledge | None = None) -> None:
        """Refit this campaign's knowledge, or a branch of it, to the log."""
        if len(self.log.reasons) < len(self.log):
            (knowledge or self.knowledge).update(*self._good_runs())

    def advance(self) -> Generator[Array, None, bool]:
        """Refine the cuts, then make a round of checks. Returns False if no point is left."""
        if self.knowledge.channels and (yield from self._refine_cuts()):
            self.digest()
        if not len(points := self._next_checks()):
            return False
        self._check_keys -= {point_key(point) for point in points}
        yield self.count_as_checks(self._stored.checks_for(points))
        return True

    def _good_runs(self) -> tuple[Array, Array, BoolArray, Array]:
        """Points, values, which of them are checks, and each output's noise."""
        points, values = self.log.points, self.log.values
        good = np.isfinite(values).all(axis=1)
        noise = self._twins.noise(self.log, values[good].std(axis=0))
        if not noise.any():
            # Then a twin says nothing new, and would pass for proof that nothing is unresolved.
            twins = {point_key(point) for point in self._twins.points} - self._check_keys
            good &= np.array([point_key(point) not in twins for point in points])
        return points[good], values[good], self._are_checks(points[good]), noise

    def _refine_cuts(self) -> Generator[Array, None, bool]:
        """Resolve the cuts of rough inputs, node by node. Returns whether a refit is due."""
        channels, made = self.knowledge.channels, self.knowledge.checks
        # Detail finer than any tol that the checks could soon vouch for can wait.
        negligible = (finest_tol(made + CHECKS_PER_DIGIT) / 10) ** 2
        ready = made >= _CHECKS_BEFORE_CUTS
        rough = [axes.rough_inputs(fit, negligible) if ready else [] for fit, axes in channels]
        if any(rough) or made >= _CHECKS_BEFORE_TWINS:
            yield from self._measure_noise()
        points, values, checks, noise = self._good_runs()
        if noise.any() and not any(learner.noise for learner, _ in channels):
            return True  # What looked rough may be just this noise.
        for (learner, axes), inputs in zip(channels, rough, strict=True):
            axes.follow_tails(learner)
            for i in inputs[:_CUTS_OPENED_AT_A_TIME]:
                axes.open(i, learner, points[checks][:32])

        before = len(self.log)
        for step in range(_STEPS_ON_CUTS + 1):
            for learner, axes in channels:
                axes.read(learner, points, values)
            lines = [line for fit, axes in channels for line in axes.unresolved(fit, negligible)]
            share = -(-self._batch_size // max(len(lines), 1))
            wanted = [point for line in lines for point in line.next_points(share, self.log)]
            if step == _STEPS_ON_CUTS or all(point in self.log for point in wanted):
                break
            yield self.with_checks(self._stored.nodes_for(np.array(wanted), lines), 0)
            points, values, _, _ = self._good_runs()
        ran_away = [axes.rebuild_features(learner) for learner, axes in channels]
        return len(self.log) > before or any(ran_away)

    def _measure_noise(self) -> Iterator[Array]:
        """A twin tells whether there is noise, unless by chance. If there is, more say how much."""
        for _ in range(2):
            points, _, checks, noise = self._good_runs()
            wanted = 6 + len(points) // 25 if noise.any() else 1 + self._may_be_noise()
            if len(self._twins) < wanted:
                originals = points[checks][len(self._twins) : wanted]
                yield self.with_checks(self._twins.add(originals), 0)

    def _may_be_noise(self) -> bool:
        """Whether the surrogate stays so far from the runs that a second opinion is worth a run."""
        stuck = self.knowledge.error > finest_tol(self.knowledge.checks)
        return stuck and self.knowledge.checks >= _CHECKS_BEFORE_TWINS + 12

    def _next_checks(self) -> Array:
        """Rounds grow with the runs made, so that the refits between them stay affordable."""
        channels, made = self.knowledge.channels, len(self._check_keys)
        size = max(3, made // 8, len(self._inputs.varying) // 8)
        if size < CHECKS_PER_DIGIT // 2:  # End a round where a round figure for tol may stop.
            size = min(size, CHECKS_PER_DIGIT - self.knowledge.checks % CHECKS_PER_DIGIT)
        size += -size % self._batch_size
        # Chosen points lie far out, where a noisy model's scatter may be far from its average.
        noisy = any(learner.noise for learner, _ in channels)
        drawn = self._random_checks(size if noisy else _by_law(made + size) - _by_law(made))
        if len(drawn) == size:
            return drawn
        if self.knowledge.error < finest_tol(self.knowledge.checks + CHECKS_PER_DIGIT) / 10:
            # The fit has no questions left, so the checks look where no run has been.
            seen = np.vstack([self.log.points, drawn])
            fillers = placement.gap_fillers(self._inputs, seen, size - len(drawn), self._rng)
            if len(fillers := self._fresh(fillers)):
                return np.vstack([drawn, self.count_as_checks(fillers)])
        pool = placement.candidates(self._inputs, 256 + 3 * size, len(self.log), self._rng)
        pool = self._fresh(pool)
        goals = [
            placement.Goal(learner.fit, learner.gradients, float(np.mean(learner.calibration**2)))
            for learner, _ in channels
        ]
        # Treating failed points as known keeps the runs from returning to them.
        taken = np.vstack([self.log.points[list(self.log.reasons)[-100:]], drawn])
        rows = placement.most_informative(goals, taken, pool, size - len(drawn))
        return np.vstack([drawn, self.count_as_checks(pool[rows])])

    @property
    def _stored(self) -> Stored:
        points = self.log.points
        return Stored(self.log, self._inputs, points[self._are_checks(points)])

    def _are_checks(self, points: Array) -> BoolArray:
        return np.array([point_key(point) in self._check_keys for point in points], dtype=bool)

    def _random_checks(self, count: int) -> Array:
        # One at a time, because the sequence warns of counts that are not powers of two.
        unit = np.array([self._sequence.random(1)[0] for _ in range(count)])
        points = np.clip(
            self._inputs.from_unit(unit.reshape(-1, len(self._inputs))), *self._inputs.reach
        )
        return self.count_as_checks(self._fresh(points))

    def _fresh(self, points: Array) -> Array:
        """Those that have been neither run nor planned, once each."""
        rows = {point_key(point): row for row, point in enumerate(points) if point not in self.log}
        return points[[row for key, row in rows.items() if key not in self._check_keys]]


def _by_law(checks: int) -> int:
    """How many of the first so many checks follow the inputs' law, whatever the fit expects.

    A model that takes many runs is not smooth, and then chosen points would bias the fit.
    """
    return checks // 4 + int(0.5 * max(checks - 100, 0))
