"""The goal of a sensitivity study: mean, standard deviation and Sobol' indices within `tol`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.accuracy import Assessment
from hdmr_plugin.learning.goals.acquisition import next_checks
from hdmr_plugin.learning.goals.negligible import negligible_terms
from hdmr_plugin.learning.goals.progress import USUAL_POWER, runs_to_reach
from hdmr_plugin.learning.hunting import WIDE_HUNT_BELOW
from hdmr_plugin.learning.vouching import (
    CHECKS_OF_A_CONSTANT,
    CHECKS_PER_DIGIT,
    FINEST_CHECKED,
    checks_for,
    finest_tol,
)
from hdmr_plugin.measures.effort import UNASKED_EFFORT, integration_accuracy, patient_aims
from hdmr_plugin.measures.statistics import error_bound, statistics_of

_PRECISION = 1e-5  # Below this, round-off in the regression is what is left of the error.
_LEFT_FOR_INTEGRATION = 1.02  # Room for a fifth of tol, in quadrature: twice what it aims at.
_SPREAD_POINTS = 512  # They measure the spread under a dependent law.
_SPREAD_MARGIN = 1.05  # For the error of that measurement.
_NEAR_TOL = 1.5  # The estimate wavers from round to round, so this many times tol counts as near.
_ROUGH_TOL = 0.1  # A study with a looser one does not wait for the hunt.
_HUNTS_PER_CHECK = 2  # One in so many is not among the first checks, which test the bulk.
_BETWEEN_TRIALS = 1.4  # The runs grow so much between two failed integrations, which take seconds.
_PROGRESS = 1.1  # An error that falls by less in a round has stalled.
_SURE_SHARE = 0.85  # Of tol. A forecast that fails has left the workers idle, so it needs a margin.


class Sensitivity:
    """A `Goal`. Its points depend on neither `tol` nor the budget: those only say where it ends.

    Parameters
    ----------
    tol : float
    most_runs : callable
        Gives the runs to which the log may grow.

    Attributes
    ----------
    assessment : Assessment
    history : tuple of (int, float)
        The runs in the log and the error estimate after each fit.
    """

    assessment: Assessment

    def __init__(self, tol: float, most_runs: Callable[[], float]) -> None:
        self.tol, self._most_runs = tol, most_runs
        self.history: tuple[tuple[int, float], ...] = ()
        self._next_trial = 0.0

    @property
    def error(self) -> float:
        """The latest estimate."""
        return self.history[-1][1] if self.history else 0.0

    def assess(self, emulator: Emulator, runs: int) -> None:
        self._emulator = emulator
        self.assessment = Assessment(emulator, self.assessment if self.history else None)
        earlier = tuple(entry for entry in self.history if entry[0] < runs)
        self.history = (*earlier, (runs, self.assessment.error))

    def choose(self, experiment: Experiment, count: int) -> Array:
        if not self.history:
            return experiment.random(count)
        return next_checks(experiment, self._emulator, self.assessment, count)

    def stop(self, experiment: Experiment) -> str | None:
        if self.tol == 0:
            return None
        if not self._emulator.learners:
            proven = experiment.worth(len(experiment.own_checks)) >= CHECKS_OF_A_CONSTANT
            return "constant" if proven else None
        passed = experiment.passed(self._emulator, under_way=True)
        if (in_the_bulk := passed - experiment.hunts // _HUNTS_PER_CHECK) < CHECKS_PER_DIGIT:
            passed = in_the_bulk
        if max(self.tol, FINEST_CHECKED) < finest_tol(passed) or len(self.history) < 2:
            return None
        tol = self.tol / self._amplification() / _LEFT_FOR_INTEGRATION
        if self._is_within(tol, len(experiment.pacing.under_way)):
            coarse = self._emulator.wide and self.error >= WIDE_HUNT_BELOW
            hunted = self.tol > _ROUGH_TOL or coarse or experiment.hunted
            return "converged" if hunted and self._integrable() else None
        if tol < self.error < _PRECISION and self.error > self.history[-2][1] / _PROGRESS:
            return "precision"
        return "noise" if self._noise_forbids(tol) else None

    def runs_left(self, experiment: Experiment) -> float:
        """About how many more runs a `tol` above zero would take."""
        lacking = checks_for(self.tol) - experiment.passed(self._emulator)
        random = any(learner.training.random for learner in self._emulator.learners)
        return max(runs_to_reach(self.tol, self.history, random), lacking)

    def _is_within(self, tol: float, under_way: int) -> bool:
        """The latest fit has not been checked yet, so the one before must have been close too.

        Runs that are under way will check it, and are expected to improve it.
        """
        (_, before), (runs, error) = self.history[-2:]
        if error <= tol and before <= _NEAR_TOL * tol:
            return True
        expected = error * (runs / (runs + under_way)) ** USUAL_POWER
        return bool(under_way) and error <= _NEAR_TOL * tol and expected <= _SURE_SHARE * tol

    def _integrable(self) -> bool:
        """Whether sampling a blend leaves room within `tol`. If not, more runs may tame it."""
        emulator, (runs, error) = self._emulator, self.history[-1]
        if emulator.inputs.dependent or not any(one.surrogate.members for one in emulator.learners):
            return True
        if runs >= self._next_trial:
            surrogates = emulator.surrogates(
                negligible_terms(self.assessment.accuracy.std, error, self.tol)
            )
            aims, whole = patient_aims(self.tol, error, runs), emulator.aggregate
            accuracy = integration_accuracy(self.tol, error)
            work = partial(statistics_of, further=aims, effort=UNASKED_EFFORT, aggregate=whole)
            if error_bound(*work(surrogates, emulator.inputs, accuracy), whole) <= aims[-1].bound:
                return True
            self._next_trial = _BETWEEN_TRIALS * runs
        return False

    def _noise_forbids(self, tol: float) -> bool:
        """Whether only averaging is left to lower the errors above `tol`, with too few runs."""
        bounds = np.minimum(self.assessment.accuracy.error_bound, self.error)
        at_best = bounds * math.sqrt(self.history[-1][0] / self._most_runs())
        behind = [one for one in self._emulator.learners if bounds[one.outputs].max() > tol]
        noisy = [one for one in behind if self.assessment.mean_square_error(one) < one.noise]
        return len(noisy) == len(behind) and any(
            at_best[one.outputs].max() > _NEAR_TOL * tol for one in noisy if not one.training.random
        )

    def _amplification(self) -> float:
        """By how much dependence between the inputs magnifies the errors, by cancelling spread."""
        inputs, std = self._emulator.inputs, self.assessment.accuracy.std
        if inputs.confined or not inputs.dependent:
            return 1.0
        sample = inputs.sobol_points(_SPREAD_POINTS, np.random.default_rng(0))
        ratios = [
            std[one.outputs] / one.surrogate(sample).std(0) for one in self._emulator.learners
        ]
        return max(1.0, _SPREAD_MARGIN * np.concatenate(ratios).max())
