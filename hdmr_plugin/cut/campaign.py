"""The runs of one model: where the next ones go, and what they say."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cut.axes import Axes
from hdmr_plugin.cut.stored import Stored
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.interpolation.members import Member
from hdmr_plugin.learning import placement
from hdmr_plugin.learning.emulator import CHECKS_PER_DIGIT, Emulator, Refinement, finest_tol
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.replicates import Replicates
from hdmr_plugin.runs import RunLog
from hdmr_plugin.runs.log import point_key

FIRST_CHECKS = 2
"""Runs that join the first cuts, which alone can show no interaction."""

_CHECKS_BEFORE_CUTS = 12
_CHECKS_BEFORE_REPLICATES = 24
_CUTS_OPENED_AT_A_TIME = 2
_STEPS_ON_CUTS = 12
_OTHER_BASES = 32  # Checks to try as the base of a cut that shows little through the anchor.
_WELL_WITHIN = 10  # An error this many times below a tol has no bearing on it.

_CHECKS_BEFORE_SECOND_REPLICATE = 36  # By then a smooth model's error has usually fallen.
_NOISY_REPLICATES = 6  # Enough pairs to know the noise to about a third.
_RUNS_PER_REPLICATE = 25  # Later pairs sharpen that, for 4% of the runs.

_SMALLEST_ROUND = 2
_ROUND_DIVISOR = 8  # A round is an eighth of the checks so far, or of the inputs: few refits.
_SMALLEST_POOL = 256  # Candidates for a round. The choice costs their square.
_POOL_PER_CHECK = 3  # So that the last of a large round still has a choice.
_FAILURES_AVOIDED = 100  # The latest ones only: each costs as much as choosing a point.

_CHECKS_PER_RANDOM_ONE = 8  # Some must look where the fit expects nothing.
_CORNERS_FROM = 10  # Checks by which the leading inputs are known.
_CHECKS_PER_CORNER = 10  # Once the first tol can be vouched for. Until then, every other one.


class Campaign:
    """Plans rounds of runs for one model, which its owner runs and adds to `log`.

    A run away from the cuts is a check: the surrogate has to predict it before it may fit it.
    The cuts pass through `anchor`, and are interpolated by `members`; see `Axes`.
    """

    def __init__(
        self,
        inputs: Inputs,
        log: RunLog,
        emulator: Emulator,
        anchor: Array,
        members: Sequence[Member] | None,
        batch_size: int,
        rng: np.random.Generator,
    ) -> None:
        self.log, self.emulator = log, emulator
        self._inputs, self._batch_size, self._rng = inputs, batch_size, rng
        self._anchor, self._members = anchor, members
        self._axes: dict[tuple[int, ...], Axes] = {}
        self._sequence = sobol_engine(len(inputs), rng)
        self._replicates = Replicates(inputs)
        self._check_keys: set[bytes] = set()

    @property
    def good_checks(self) -> int:
        """How many checks have been run without failing."""
        return int(self._are_checks(self.log.finished().points).sum())

    def axes_of(self, learner: Learner) -> Axes:
        """The cuts that are refined for a learner's outputs."""
        if (outputs := tuple(learner.outputs)) not in self._axes:
            plain = self.emulator.plain
            self._axes[outputs] = Axes(self._inputs, self._anchor, plain, self._members)
        return self._axes[outputs]

    def count_as_checks(self, points: Array) -> Array:
        """Note that `points` lie away from the cuts, and return them."""
        self._check_keys |= {point_key(point) for point in points}
        return points

    def with_checks(self, points: Array, count: int) -> Array:
        """`points` and at least `count` random checks, so that they make up whole batches."""
        new = sum(point not in self.log for point in points)
        return np.vstack([points, self._random_checks(count + -(new + count) % self._batch_size)])

    def digest(self, emulator: Emulator | None = None) -> None:
        """Refit this campaign's emulator, or a branch of it, to the log."""
        if len(self.log.reasons) < len(self.log):
            (emulator or self.emulator).update(*self._good_runs())
        if emulator is None:
            # A learner ends when another output of its block starts to vary, and so do its cuts.
            self._axes = {tuple(one.outputs): self.axes_of(one) for one in self.emulator.learners}
            self._hand_over()

    def advance(self) -> Generator[Array, None, bool]:
        """Refine the cuts, then make a round of checks. Returns False if no point is left."""
        if self.emulator.learners and (yield from self._refine_cuts()):
            self.digest()
        if not len(points := self._next_checks()):
            return False
        self._check_keys -= {point_key(point) for point in points}
        yield self.count_as_checks(self._stored.checks_for(points))
        return True

    def _hand_over(self) -> None:
        """Tell the emulator what the cuts now say. It is due whenever they have changed."""
        self.emulator.refinements = {
            outputs: Refinement(tuple(axes.options), axes.unseen_error)
            for outputs, axes in self._axes.items()
        }

    def _good_runs(self) -> tuple[Array, Array, BoolArray, Array]:
        """Points, values, which of them are checks, and each output's noise."""
        points, values = self.log.points, self.log.values
        good = np.isfinite(values).all(axis=1)
        noise = self._replicates.noise(self.log, values[good].std(axis=0))
        if not noise.any():
            # Then a replicate says nothing new, yet would pass for proof that all is resolved.
            replicates = {point_key(point) for point in self._replicates.points} - self._check_keys
            good &= np.array([point_key(point) not in replicates for point in points])
        return points[good], values[good], self._are_checks(points[good]), noise

    def _refine_cuts(self) -> Generator[Array, None, bool]:
        """Resolve the cuts of rough inputs, node by node. Returns whether a refit is due."""
        learners, made = self.emulator.learners, self.emulator.checks
        pairs = [(learner, self.axes_of(learner)) for learner in learners]
        # Detail finer than any tol that the checks could soon vouch for can wait.
        negligible = (finest_tol(made + CHECKS_PER_DIGIT) / _WELL_WITHIN) ** 2
        ready = made >= _CHECKS_BEFORE_CUTS
        rough = [axes.rough_inputs(fit, negligible) if ready else [] for fit, axes in pairs]
        if any(rough) or made >= _CHECKS_BEFORE_REPLICATES:
            yield from self._measure_noise()
        points, values, checks, noise = self._good_runs()
        if noise.any() and not any(learner.noise for learner in learners):
            return True  # What looked rough may be just this noise.
        for (learner, axes), inputs in zip(pairs, rough, strict=True):
            axes.follow_tails(learner)
            for i in inputs[:_CUTS_OPENED_AT_A_TIME]:
                axes.open(i, learner, points[checks][:_OTHER_BASES])

        before = len(self.log)
        for step in range(_STEPS_ON_CUTS + 1):
            for learner, axes in pairs:
                axes.read(learner, points, values)
            self._hand_over()
            lines = [line for fit, axes in pairs for line in axes.unresolved(fit, negligible)]
            share = -(-self._batch_size // max(len(lines), 1))
            wanted = [point for line in lines for point in line.next_points(share, self.log)]
            if step == _STEPS_ON_CUTS or all(point in self.log for point in wanted):
                break
            yield self.with_checks(self._stored.nodes_for(np.array(wanted), lines), 0)
            points, values, _, _ = self._good_runs()
        ran_away = [axes.rebuild_features(learner) for learner, axes in pairs]
        self._hand_over()
        return len(self.log) > before or any(ran_away)

    def _measure_noise(self) -> Iterator[Array]:
        """One replicate tells whether there is noise, unless by chance. More say how much."""
        for _ in range(2):
            points, _, checks, noise = self._good_runs()
            if noise.any():
                wanted = _NOISY_REPLICATES + len(points) // _RUNS_PER_REPLICATE
            else:
                wanted = 1 + self._may_be_noise()
            if len(self._replicates) < wanted:
                originals = points[checks][len(self._replicates) : wanted]
                yield self.with_checks(self._replicates.add(originals), 0)

    def _may_be_noise(self) -> bool:
        """Whether the surrogate stays so far from the runs that a second opinion is worth a run."""
        stuck = self.emulator.error > finest_tol(self.emulator.checks)
        return stuck and self.emulator.checks >= _CHECKS_BEFORE_SECOND_REPLICATE

    def _next_checks(self) -> Array:
        """Rounds grow with the runs made, so that the refits between them stay affordable."""
        learners, made = self.emulator.learners, len(self._check_keys)
        size = max(_SMALLEST_ROUND, max(made, len(self._inputs.varying)) // _ROUND_DIVISOR)
        if size < CHECKS_PER_DIGIT // 2:  # End a round where a round figure for tol may stop.
            size = min(size, CHECKS_PER_DIGIT - self.emulator.checks % CHECKS_PER_DIGIT)
        size += -size % self._batch_size
        # Chosen points lie far out, where a noisy model's scatter may be far from its average.
        noisy = any(learner.noise for learner in learners)
        by_law = (made + size) // _CHECKS_PER_RANDOM_ONE - made // _CHECKS_PER_RANDOM_ONE
        drawn = self._random_checks(size if noisy else by_law)
        if len(drawn) == size:
            return drawn
        count = _SMALLEST_POOL + _POOL_PER_CHECK * size
        pool = self._fresh(placement.candidates(self._inputs, count, len(self.log), self._rng))
        if learners and (corners := _corners(made + size) - _corners(made)):
            strengths = np.max([learner.strengths for learner in learners], axis=0)
            seen, corners = np.vstack([self.log.points, drawn]), min(corners, size - len(drawn))
            rows = placement.far_corners(self._inputs, strengths, seen, pool, corners)
            drawn = np.vstack([drawn, self.count_as_checks(pool[rows])])
            pool = np.delete(pool, rows, axis=0)
        if self.emulator.error < finest_tol(self.emulator.checks + CHECKS_PER_DIGIT) / _WELL_WITHIN:
            # The fit has no questions left, so the checks look where no run has been.
            seen = np.vstack([self.log.points, drawn])
            fillers = placement.gap_fillers(self._inputs, seen, size - len(drawn), self._rng)
            if len(fillers := self._fresh(fillers)):
                return np.vstack([drawn, self.count_as_checks(fillers)])
        goals = [goal for learner in learners for goal in learner.goals()]
        # Treating failed points as known keeps the runs from returning to them.
        taken = np.vstack([self.log.points[list(self.log.reasons)[-_FAILURES_AVOIDED:]], drawn])
        rows = placement.most_informative(
            goals, taken, pool, size - len(drawn), self.emulator.sample
        )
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


def _corners(checks: int) -> int:
    """How many of the first so many checks go to corners, whatever the fit expects there."""
    early = max(min(checks, CHECKS_PER_DIGIT + FIRST_CHECKS) - _CORNERS_FROM, 0)
    return early // 2 + max(checks - CHECKS_PER_DIGIT, 0) // _CHECKS_PER_CORNER
