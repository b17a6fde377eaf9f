"""The runs of one model: where the next ones go, and what they say."""

import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.interpolation.members import Interpolator
from hdmr_plugin.learning.emulator import CHECKS_PER_DIGIT, Emulator, Refinement, finest_tol
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.rounds import learn_in_rounds, round_ends
from hdmr_plugin.methods.adaptive.axes import Axes, Line
from hdmr_plugin.methods.adaptive.checks import FIRST_CHECKS, WELL_WITHIN, Checks
from hdmr_plugin.methods.adaptive.known_design import KnownDesign, on_cuts
from hdmr_plugin.methods.adaptive.repeats import Repeats
from hdmr_plugin.models.log import RunLog
from hdmr_plugin.study.planning import Pace

_CHECKS_BEFORE_CUTS = 12
_CHECKS_BEFORE_REPLICATES = 24
_CHECKS_BEFORE_SECOND_REPLICATE = 36  # By then a smooth model's error has usually fallen.
_CUTS_OPENED_AT_A_TIME = 2
_STEPS_ON_CUTS = 12
_PARTS_OF_A_JUMP = 6  # When asynchronous. Several runs pass during a step, even if it has one node.
_OTHER_BASES = 32  # Checks to try as the base of a cut that shows little through the anchor.
_LAST_ROUND_DIVISOR = 12  # Of the known runs, so that the fit before the last is nearly as good.


class Campaign:
    """Plans rounds of runs for one model, which its owner runs and adds to `log`.

    Parameters
    ----------
    log : RunLog
        What it holds already are known runs, of which the first `foreign` are not the study's own.
    emulator : Emulator
    anchor : ndarray, shape (d,)
    members : sequence of Interpolator or None
        The cuts pass through `anchor`, and are interpolated by `members`; see `Axes`.
    pace : Pace
    rng : numpy.random.Generator
    foreign : int

    Attributes
    ----------
    known : KnownDesign
    checks : Checks
    repeats : Repeats
    """

    def __init__(
        self,
        log: RunLog,
        emulator: Emulator,
        anchor: Array,
        members: Sequence[Interpolator] | None,
        pace: Pace,
        rng: np.random.Generator,
        foreign: int,
    ) -> None:
        self.log = log
        self.emulator: Emulator = emulator
        self._inputs, self._pace = emulator.inputs, pace
        self._anchor, self._members = anchor, members
        self._axes: dict[tuple[int, ...], Axes] = {}
        self.known = KnownDesign.of(log, foreign, self._inputs)
        emulator.families = self.known.families
        self.checks = Checks(log, emulator, self.known, pace, rng)
        self.repeats = Repeats(log, self._inputs, self.known)
        self._first_fit = 0
        """How many runs the first fit should have."""
        self._refining: list[Line] = []
        """The cuts that have nodes pending."""

    @property
    def can_fit(self) -> bool:
        """Whether the log holds as many runs as the opening had, or all that are coming."""
        return len(self.log) >= self._first_fit or not self._pace.pending

    @property
    def under_way(self) -> int:
        """How many runs have begun that are not in the log."""
        return self._pace.under_way

    @property
    def exploring(self) -> bool:
        """Whether some cut still waits for the nodes that it must have."""
        return not all(line.explored for line in self._refining)

    def axes_of(self, learner: Learner) -> Axes:
        """The cuts that are refined for a learner's outputs."""
        if (outputs := tuple(learner.outputs)) not in self._axes:
            plain = self.emulator.plain
            self._axes[outputs] = Axes(self._inputs, self._anchor, plain, self._members)
        return self._axes[outputs]

    def opening(self, cuts: Array, checks: int, owed: Array | None = None) -> Array:
        """The first round: the first `cuts` and so many `checks`, less what known runs replace."""
        if len(self.known):
            needed = (cuts != self._anchor)[:, self.known.bare].any(axis=1)
            needed[:1] = needed.any()
            cuts = cuts[needed]
            checks = max(checks - int(np.sum(self.known.checks & ~self.log.failed)), 0)
            if self.known.foreign.all() and not self._inputs.seeds:
                cuts = np.vstack([cuts, self.checks.in_gaps(self.log.points, FIRST_CHECKS)])
        if owed is not None and len(owed):
            others = np.vstack([self.log.points, self._anchor, owed])
            self.checks.mark(owed[~on_cuts(others, self._inputs)[-len(owed) :]])
            cuts = np.vstack([owed, cuts])
        self._first_fit = max(len(cuts), checks)
        return self.checks.padded(np.vstack([self.repeats.audit(), cuts]), checks)

    def digest(self, emulator: Emulator | None = None) -> list[tuple[int, float]]:
        """Refit this campaign's emulator, or a branch of it, to the log.

        Returns the runs and the error estimate after each fit. There are several if many runs
        came at once before the first, because then each part has to check those before it.
        """
        fitted, history = emulator or self.emulator, []
        if len(self.log.reasons) < len(self.log):
            points, values, checks, noise = self._good_runs()
            ends = [len(points)] if len(fitted.constants) else self._first_steps(checks)
            steps = learn_in_rounds(fitted, points, values, ends, checks=checks, noise=noise)
            history = [(end, fitted.error) for end in steps][:-1]
        if emulator is None:
            # A learner ends when another output of its block starts to vary, and so do its cuts.
            self._axes = {tuple(one.outputs): self.axes_of(one) for one in self.emulator.learners}
            self._hand_over()
        return [*history, (len(self.log), fitted.error)]

    def advance(self) -> Generator[Array, None, bool]:
        """Refine the cuts, then make a round of checks. Returns False if no point is left."""
        refinable = self.emulator.learners and not self._inputs.seeds
        if self._pace.asynchronous:
            points = self._offer(list(self._refine_cuts()) if refinable else [])
        else:
            if refinable and (yield from self._refine_cuts()):
                self.digest()
            points = self.checks.next_round(self.checks.round_size())
        if len(points):
            yield points
        return len(points) > 0

    def _offer(self, rounds: Sequence[Array]) -> Array:
        """Nodes and replicates, which no one waits for, with checks for the other workers."""
        pending = np.reshape(self._pace.pending, (-1, len(self._inputs)))
        urgent = [x for x in np.vstack([pending[:0], *rounds]) if x not in self.log]
        urgent = [x for x in urgent if not (x == pending).all(axis=1).any()]
        # A refit now keeps no worker waiting, so rounds are half as long. A cut gains only one step
        # in each, so they are briefer still while one is being refined.
        usual = 1 if self._refining else max(self.checks.round_size() // 2, FIRST_CHECKS)
        size = max(usual, self._pace.wanted)
        return np.vstack([*urgent, self.checks.next_round(max(size - len(urgent), 0))])

    def _first_steps(self, checks: BoolArray) -> list[int]:
        runs = len(checks)
        if not len(self.known):
            late = self._pace.asynchronous and runs > self._first_fit + FIRST_CHECKS > FIRST_CHECKS
            return [self._first_fit + FIRST_CHECKS] * late + [runs]
        fewest = max(int(np.argmax(checks)), len(self._inputs.varying)) + FIRST_CHECKS
        last = runs - max(runs // _LAST_ROUND_DIVISOR, FIRST_CHECKS)
        return [*round_ends(last, fewest), runs] if last >= fewest and checks.any() else [runs]

    def _hand_over(self) -> None:
        """Tell the emulator what the cuts now say. It is due whenever they have changed."""
        self.emulator.refinements = {
            outputs: Refinement(tuple(axes.options), axes.unseen_error)
            for outputs, axes in self._axes.items()
        }

    def _good_runs(self) -> tuple[Array, Array, BoolArray, Array]:
        """Points, values, which of them are checks, and each output's noise."""
        order = np.append(self.known.order, np.arange(len(self.known), len(self.log)))
        points, values = self.log.points[order], self.log.values[order]
        good, checks = np.isfinite(values).all(axis=1), self.checks.among(points)
        noise = self.repeats.noise
        if not noise.any():
            # Then a replicate says nothing new, yet would pass for proof that all is resolved.
            good &= checks | ~self.repeats.among(points)
        return points[good], values[good], checks[good], noise

    def _refine_cuts(self) -> Generator[Array, None, bool]:
        """Resolve the cuts of rough inputs, node by node. Returns whether a refit is due."""
        learners, made = self.emulator.learners, self.checks.passed(self.emulator)
        pairs = [(learner, self.axes_of(learner)) for learner in learners]
        # Detail finer than any tol that the checks could soon vouch for can wait.
        negligible = (finest_tol(made + CHECKS_PER_DIGIT) / WELL_WITHIN) ** 2
        ready = self.emulator.checks >= _CHECKS_BEFORE_CUTS
        rough = [axes.rough_inputs(fit, negligible) if ready else [] for fit, axes in pairs]
        if any(rough) or made >= _CHECKS_BEFORE_REPLICATES or self.repeats.suspicious:
            unclear = self.repeats.mismatch is None
            yield from self._measure_noise(made)
            if unclear and self.repeats.mismatch:
                return False  # What looked rough may be runs of two different models.
        points, values, checks, noise = self._good_runs()
        if noise.any() and not any(learner.noise for learner in learners):
            return True  # What looked rough may be just this noise.
        for (learner, axes), inputs in zip(pairs, rough, strict=True):
            axes.follow_tails(learner)
            for i in inputs[:_CUTS_OPENED_AT_A_TIME] if self.repeats.answered else ():
                axes.open(i, learner, points[checks][:_OTHER_BASES])

        before = len(self.log)
        for step in range(_STEPS_ON_CUTS + 1):
            for learner, axes in pairs:
                axes.read(learner, points, values)
            self._hand_over()
            lines = [line for fit, axes in pairs for line in axes.unresolved(fit, negligible)]
            if step == _STEPS_ON_CUTS or not len(nodes := self._next_nodes(lines)):
                break
            yield self.checks.padded(nodes)
            if self._pace.asynchronous:
                break
            points, values, _, _ = self._good_runs()
        ran_away = [axes.rebuild_features(learner) for learner, axes in pairs]
        self._hand_over()
        return len(self.log) > before or any(ran_away)

    def _next_nodes(self, lines: Sequence[Line]) -> Array:
        """The next step on `lines`, `(k, d)`. A line with a node pending has to wait for it."""
        pace, nodes = self._pace, []
        pending = np.reshape(pace.pending, (-1, len(self._inputs)))
        self._refining = [line for line in lines if line.holds(pending).any()]
        share = math.ceil(
            (pace.wanted if pace.asynchronous else pace.batch_size) / (len(lines) or 1)
        )
        for line in [line for line in lines if line not in self._refining]:
            if pace.asynchronous:
                points = line.next_points(max(line.lacking, share, 1), self.log, _PARTS_OF_A_JUMP)
            else:
                points = line.next_points(share, self.log)
            new = [point for point in points if point not in self.log]
            self._refining += [line] * (pace.asynchronous and bool(new))
            nodes += new
        # Where known runs have replaced the first cuts, the anchor itself may not have been run.
        bare = any(not line.cut for axes in self._axes.values() for line in axes.lines.values())
        if len(self.known) and bare and self._anchor not in self.log:
            nodes.append(self._anchor)
        return np.reshape(nodes, (-1, len(self._inputs)))

    def _measure_noise(self, made: int) -> Iterator[Array]:
        # A surrogate that stays far from the runs is worth a second opinion.
        doubted = self.emulator.error > finest_tol(made) and made >= _CHECKS_BEFORE_SECOND_REPLICATE
        for _ in range(2):
            runs = len(self._good_runs()[0])
            if (replicates := self.repeats.more(self.checks.own, runs, doubted)) is not None:
                yield self.checks.padded(replicates)
