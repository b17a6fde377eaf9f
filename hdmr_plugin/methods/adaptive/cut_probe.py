"""Refining the cuts of rough inputs, node by node, between two fits."""

from collections.abc import Iterator, Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.members import Interpolator
from hdmr_plugin.learning.emulator import Refinement
from hdmr_plugin.learning.goals.sensitivity import Sensitivity
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.learning.vouching import negligible_error
from hdmr_plugin.methods.adaptive.axes import Axes, Line
from hdmr_plugin.methods.adaptive.noise_probe import NoiseProbe

_CHECKS_BEFORE_CUTS = 12
_CUTS_OPENED_AT_A_TIME = 2
_STEPS_ON_CUTS = 12
_OTHER_BASES = 32  # Checks to try as the base of a cut that shows little through the anchor.


class CutProbe:
    """The `Probe` that gives rough inputs the features which their cuts show.

    What looks rough may be noise, so it has `noise` measure that first. The cuts pass through
    `anchor`, and are interpolated by `members`; see `Axes`.
    """

    def __init__(
        self,
        loop: Loop[Sensitivity],
        noise: NoiseProbe,
        anchor: Array,
        members: Sequence[Interpolator] | None,
    ) -> None:
        self._loop, self._noise, self.anchor, self._members = loop, noise, anchor, members
        self._axes: dict[tuple[int, ...], Axes] = {}
        self._refining: list[Line] = []
        """The cuts that have nodes pending."""

    @property
    def settled(self) -> bool:
        return all(line.explored for line in self._refining)

    def stop(self) -> None:
        """No cut ends a study."""

    def axes_of(self, learner: Learner) -> Axes:
        """The cuts that are refined for a learner's outputs."""
        if (outputs := tuple(learner.outputs)) not in self._axes:
            emulator = self._loop.emulator
            self._axes[outputs] = Axes(emulator.inputs, self.anchor, emulator.plain, self._members)
        return self._axes[outputs]

    def rounds(self) -> Iterator[Array]:
        experiment, emulator = self._loop.experiment, self._loop.emulator
        pairs = [(learner, self.axes_of(learner)) for learner in emulator.learners]
        negligible = negligible_error(experiment.passed(emulator)) ** 2
        ready = emulator.checks >= _CHECKS_BEFORE_CUTS
        rough = [axes.rough_inputs(learner, negligible) if ready else [] for learner, axes in pairs]
        if any(rough):
            yield from self._noise.rounds(needed=True)
        if experiment.repeats.noise.any() and not any(learner.noise for learner, _ in pairs):
            return  # The fit has yet to learn of it.
        for (learner, axes), inputs in zip(pairs, rough, strict=True):
            axes.follow_tails(learner)
            for i in inputs[:_CUTS_OPENED_AT_A_TIME] if experiment.repeats.answered else ():
                runs = emulator.observations
                axes.open(i, learner, runs.points[runs.checks][:_OTHER_BASES])
        if any(axes.lines for _, axes in pairs):
            yield from self._steps(pairs, negligible)

    def _steps(self, pairs: Sequence[tuple[Learner, Axes]], negligible: float) -> Iterator[Array]:
        error_of = self._loop.goal.assessment.mean_square_error
        try:
            for step in range(_STEPS_ON_CUTS + 1):
                runs, lines = self._loop.experiment.observations, []
                for learner, axes in pairs:
                    axes.read(learner, runs.points, runs.values)
                    lines += axes.unresolved(learner, error_of(learner), negligible)
                if step == _STEPS_ON_CUTS or not len(nodes := self._next_nodes(lines)):
                    break
                yield nodes
        finally:  # An asynchronous study takes only one step.
            for learner, axes in pairs:
                axes.rebuild_features(learner)
            self._loop.emulator.refinements = {
                tuple(learner.outputs): Refinement(tuple(axes.options), axes.unseen_error)
                for learner, axes in pairs
            }

    def _next_nodes(self, lines: Sequence[Line]) -> Array:
        """The next step on `lines`, `(k, d)`. A line with a node pending has to wait for it."""
        log, pacing, nodes = self._loop.experiment.log, self._loop.experiment.pacing, []
        self._refining = [line for line in lines if line.holds(pacing.pending).any()]
        for line in [line for line in lines if line not in self._refining]:
            points = line.next_points(*pacing.nodes_for(len(lines), line.lacking), log)
            new = [point for point in points if point not in log]
            self._refining += [line] * bool(new)
            nodes += new
        # Where known runs or cheap models have replaced the first cuts, the anchor was never run.
        bare = any(not line.cut for axes in self._axes.values() for line in axes.lines.values())
        if bare and self.anchor not in log:
            nodes.append(self.anchor)
        return np.reshape(nodes, (-1, log.dimension))
