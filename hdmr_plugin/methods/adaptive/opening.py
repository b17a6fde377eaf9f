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
from hdmr_plugin.learning.wide import is_wide
from hdmr_plugin.methods.adaptive.axes import first_anchor, first_cuts
from hdmr_plugin.methods.adaptive.cut_probe import CutProbe
from hdmr_plugin.methods.adaptive.noise_probe import NoiseProbe

_FIRST_CHECKS = 2  # They join the first cuts, which alone can show no interaction.
_FIRST_GUIDED_CHECKS = 3  # One more than a cheap model's scale and offset take.
_FEW_INPUTS, _BUDGET_PER_CUT = 10, 2  # The cuts of more inputs may take only half of the budget.

FEWEST_RUNS = 8
"""Of an opening without cuts. A random model's first fit then sees a run with two seeds."""


class Opening(NamedTuple):
    """A first round: the `cuts` through `anchor`, `(k, d)`, and so many random `checks`."""

    anchor: Array
    cuts: Array
    checks: int

    @classmethod
    def of(cls, inputs: Inputs, budget: float, guided: bool = False) -> "Opening":
        """Cuts, unless they would not pay or a `budget` of so many runs cannot hold them."""
        anchor, none, size = first_anchor(inputs), np.empty((0, len(inputs))), len(inputs.varying)
        if inputs.seeds:  # A cut of a random model shows mostly its scatter.
            return cls(anchor, none, max(FEWEST_RUNS, int(min(2 * size, budget / 2))))
        if guided:  # The cuts are the cheap models'.
            return cls(anchor, none, _FIRST_GUIDED_CHECKS)
        if is_wide(inputs) or inputs.confined:
            return cls(anchor, none, FEWEST_RUNS)
        cuts = first_cuts(inputs)
        if budget < len(cuts) * (1 if size <= _FEW_INPUTS else _BUDGET_PER_CUT):
            return cls(anchor, none, FEWEST_RUNS)
        return cls(anchor, cuts, _FIRST_CHECKS)

    def points(self, experiment: Experiment, owed: Array | None = None) -> Array:
        """Less what known runs replace, and after the points that a stopped call still `owed`."""
        log, known, inputs = experiment.log, experiment.known, experiment.inputs
        cuts, checks = self.cuts, self.checks
        if len(known):
            needed = (cuts != self.anchor)[:, known.bare].any(axis=1)
            needed[:1] = needed.any()
            cuts, checks = cuts[needed], max(checks - int(np.sum(known.checks & ~log.failed)), 0)
            if known.foreign.all() and not (inputs.seeds or is_wide(inputs) or inputs.confined):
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
        emulator, inputs = loop.emulator, loop.emulator.inputs
        uncut = emulator.wide or inputs.confined
        loop.probes = [] if inputs.seeds else [noise] if uncut else [noise, cuts]
        return cuts
