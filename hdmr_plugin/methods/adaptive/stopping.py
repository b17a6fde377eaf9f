"""Global stopping: the estimate is within `tol`, and enough checks stand behind it."""

import math
from collections.abc import Sequence

import numpy as np

from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import CHECKS_OF_A_CONSTANT, Emulator, checks_for, finest_tol
from hdmr_plugin.learning.progress import USUAL_POWER, runs_to_reach
from hdmr_plugin.methods.adaptive.campaign import Campaign
from hdmr_plugin.methods.adaptive.study_message import Stop

_PRECISION = 1e-5  # Below this, round-off in the regression is what is left of the error.
_LEFT_FOR_INTEGRATION = 1.02  # Room for a fifth of tol, in quadrature: twice what it aims at.
_SPREAD_POINTS = 512  # They measure the spread under a dependent law.
_SPREAD_MARGIN = 1.05  # For the error of that measurement.
_FINEST_CHECKED = _PRECISION / 10  # A finer tol asks for no more checks, which could not help.
_NEAR_TOL = 1.5  # The estimate wavers from round to round, so this many times tol counts as near.
_PROGRESS = 1.1  # An error that falls by less in a round has stalled.
_SURE_SHARE = 0.85  # Of tol. A forecast that fails has left the workers idle, so it needs a margin.
_PLAIN_MISMATCH = 0.01  # In standard deviations. It ends even a study that has no tol.

History = Sequence[tuple[int, float]]
"""The runs and the error estimate after each fit."""


class Stopping:
    """Decides when the main model's campaign has done enough."""

    def __init__(self, inputs: Inputs, tol: float, rng: np.random.Generator) -> None:
        self._inputs, self._tol = inputs, tol
        self._sample = inputs.sobol_points(_SPREAD_POINTS, rng)

    def reason(self, campaign: Campaign, history: History, most_runs: int) -> Stop | None:
        """Why to stop now, if the runs under way bear it out. The log may grow to `most_runs`."""
        emulator, checks = campaign.emulator, campaign.checks
        if (mismatch := campaign.repeats.mismatch) is None:
            return None
        if mismatch > (self._tol or _PLAIN_MISMATCH):
            return "mismatch"
        if self._tol == 0 or campaign.exploring:
            return None
        if not emulator.learners:
            return "constant" if checks.worth(len(checks.own)) >= CHECKS_OF_A_CONSTANT else None
        passed = checks.passed(emulator, under_way=True)
        if max(self._tol, _FINEST_CHECKED) < finest_tol(passed) or len(history) < 2:
            return None
        # The latest fit has not been checked yet, so the one before it must have been close too.
        tol = self._tol / self._amplification(emulator) / _LEFT_FOR_INTEGRATION
        (_, before), (runs, error) = history[-2:]
        if error <= tol and before <= _NEAR_TOL * tol:
            return "converged"
        if campaign.under_way and error <= _NEAR_TOL * tol:
            expected = error * (runs / (runs + campaign.under_way)) ** USUAL_POWER
            if expected <= _SURE_SHARE * tol:
                return "converged"
        if tol < error < _PRECISION and error > before / _PROGRESS:
            return "precision"
        for learner in () if self._inputs.seeds else emulator.learners:
            now = emulator.accuracy_of(learner).error_bound.max()
            at_best = min(now, error) * math.sqrt(runs / most_runs)
            if learner.mean_square_error < learner.noise and at_best > _NEAR_TOL * tol:
                return "noise"
        return None

    def runs_left(self, campaign: Campaign, emulator: Emulator, history: History) -> float:
        """About how many more runs a `tol` above zero would take."""
        lacking = checks_for(self._tol) - campaign.checks.passed(emulator)
        random = any(learner.training.random for learner in emulator.learners)
        return max(runs_to_reach(self._tol, history, random), lacking)

    def _amplification(self, emulator: Emulator) -> float:
        """By how much dependence between the inputs magnifies the errors, by cancelling spread."""
        if not self._inputs.dependent:
            return 1.0
        ratios = [
            learner.std / learner.surrogate(self._sample).std(axis=0)
            for learner in emulator.learners
        ]
        return max(1.0, _SPREAD_MARGIN * np.concatenate(ratios).max())
