"""How a study of one model is set up, and the runs with which it opens."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.interpolation.members import Interpolator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.sensitivity import Sensitivity
from hdmr_plugin.learning.known_design import on_cuts
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.learning.placement import gap_fillers
from hdmr_plugin.methods.adaptive.axes import first_cuts
from hdmr_plugin.methods.adaptive.cut_probe import CutProbe
from hdmr_plugin.methods.adaptive.noise_probe import NoiseProbe

_FIRST_CHECKS = 2  # They join the first cuts, which alone can show no interaction.
_FIRST_GUIDED_CHECKS = 3  # One more than a cheap model's scale and offset take.
_FIRST_SEEDED_CHECKS = 8  # At least, so that the first fit sees a run repeated with another seed.


class Opening(NamedTuple):
    """A first round: the `cuts` through `anchor`, `(k, d)`, and so many random `checks`."""

    anchor: Array
    cuts: Array
    checks: int

    @classmethod
    def of(cls, inputs: Inputs, guided: bool = False) -> "Opening":
        cuts = first_cuts(inputs)
        if inputs.seeds:  # A cut of a random model shows mostly its scatter.
            return cls(cuts[0], cuts[:0], max(_FIRST_SEEDED_CHECKS, 2 * len(inputs.varying)))
        if guided:  # The cuts are the cheap models'.
            return cls(cuts[0], cuts[:0], _FIRST_GUIDED_CHECKS)
        return cls(cuts[0], cuts, _FIRST_CHECKS)

    def points(self, experiment: Experiment, owed: Array | None = None) -> Array:
        """Less what known runs replace, and after the points that a stopped call still `owed`."""
        log, known, inputs = experiment.log, experiment.known, experiment.inputs
        cuts, checks = self.cuts, self.checks
        if len(known):
            needed = (cuts != self.anchor)[:, known.bare].any(axis=1)
            needed[:1] = needed.any()
            cuts, checks = cuts[needed], max(checks - int(np.sum(known.checks & ~log.failed)), 0)
            if known.foreign.all() and not inputs.seeds:
                in_gaps = gap_fillers(inputs, log.points, _FIRST_CHECKS, experiment.rng)
                cuts = np.vstack([cuts, experiment.mark(experiment.fresh(in_gaps))])
        if owed is not None and len(owed):
            others = np.vstack([log.points, self.anchor, owed])
            experiment.mark(owed[~on_cuts(others, inputs)[-len(owed) :]])
            cuts = np.vstack([owed, cuts])
        experiment.first_fit = max(len(cuts), checks)
        return experiment.pacing.padded(np.vstack([experiment.repeats.audit(), cuts]), checks)

    def attach_probes(
        self, loop: Loop[Sensitivity], members: Sequence[Interpolator] | None
    ) -> CutProbe:
        """Have `loop` measure noise and refine cuts. A random model needs neither."""
        noise = NoiseProbe(loop)
        cuts = CutProbe(loop, noise, self.anchor, members)
        loop.probes = [] if loop.emulator.inputs.seeds else [noise, cuts]
        return cuts
