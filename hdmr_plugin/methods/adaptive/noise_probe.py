"""When a study measures the model's noise, and when known runs that it cannot repeat end it."""

from collections.abc import Iterator

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning.goals.sensitivity import Sensitivity
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.learning.vouching import FEWEST_CHECKS, finest_tol, negligible_error

_CHECKS_BEFORE_REPLICATES = 20
_CHECKS_BEFORE_SECOND_REPLICATE = 36  # By then a smooth model's error has usually fallen.
_NOISY_SHARE = 0.2  # A model without noise leaves the nugget near its floor, far below this.
_PLAIN_MISMATCH = 0.01  # In standard deviations. It ends even a study that has no tol.


class NoiseProbe:
    """The `Probe` that makes replicates."""

    def __init__(self, loop: Loop[Sensitivity]) -> None:
        self._loop, self._repeats = loop, loop.experiment.repeats

    @property
    def settled(self) -> bool:
        return self._repeats.mismatch is not None

    def stop(self) -> str | None:
        mismatch = self._repeats.mismatch or 0
        return "mismatch" if mismatch > (self._loop.goal.tol or _PLAIN_MISMATCH) else None

    def rounds(self, needed: bool = False) -> Iterator[Array]:
        """They wait until the study has shown itself to be a long one, unless `needed` now."""
        experiment, emulator = self._loop.experiment, self._loop.emulator
        made = experiment.passed(emulator)
        inexact = made >= FEWEST_CHECKS and self._loop.goal.error > negligible_error(made)
        needed |= inexact and not emulator.wide and any(map(_looks_noisy, emulator.learners))
        due = needed or made >= _CHECKS_BEFORE_REPLICATES or self._repeats.suspicious
        # A surrogate that stays far from the runs is worth a second opinion.
        doubted = (
            self._loop.goal.error > finest_tol(made) and made >= _CHECKS_BEFORE_SECOND_REPLICATE
        )
        for _ in range(2 if due and emulator.learners else 0):
            runs = len(experiment.observations.points)
            if (replicates := self._repeats.more(experiment.own_checks, runs, doubted)) is not None:
                yield replicates


def _looks_noisy(learner: Learner) -> bool:
    """Whether the expansion puts much of what it misses down to its nugget."""
    posterior = learner.regression.posterior
    return bool(posterior.nugget > _NOISY_SHARE * np.median(posterior.left_out()[1]))
