"""A model's surrogates and their errors, from any runs of it."""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.learner import Guidance, Learner, Options
from hdmr_plugin.runs.log import SMALLEST
from hdmr_plugin.surrogates.expansion import Expansion
from hdmr_plugin.surrogates.features import plain_features

SAFETY = 5.0
"""Standard errors in the error estimate. It bounds the worst of many, with heavy tails."""
CHECKS_PER_DIGIT = 20
"""Checks needed for each factor of ten by which `tol` is below 0.1."""

FEWEST_CHECKS = 10
"""Fewer say too little of the errors to vouch for any `tol`."""
SAMPLE_POINTS = 128
"""How many points of the inputs' law are enough to compare fits on."""

_SEPARATE_OUTPUTS = 4  # More outputs than this share one prior, at the cost of one.
_NOISE_RELIEF = 0.35  # `SAFETY` is for a prior that misjudges the model. Noise needs less margin.
_ROUND_OFF = 16 * np.finfo(float).eps


class Refinement(NamedTuple):
    """What a method has found out, by runs of its own design, about one learner's outputs.

    Attributes
    ----------
    options : sequence of sequence of Features
        For each input, the features to choose from, the likeliest first.
    extra_error : float
        A standard error, for standardised outputs, that the regression cannot see because it
        takes those features as given.
    """

    options: Options
    extra_error: float = 0.0


class Emulator:
    """A surrogate for each output that has been seen to vary, and the errors of its statistics.

    Parameters
    ----------
    inputs : Inputs
    sample : ndarray, shape (SAMPLE_POINTS, d)
        Points that follow the inputs' law.
    separately : bool
        Whether each output gets a learner of its own, however many there are.

    Attributes
    ----------
    learners : list of Learner
    constants : ndarray, shape (q,)
        Each output's value if it has never varied, and NaN if it has.
    plain : list of tuple of Features
        Each input's `plain_features`, which a learner gets unless it has a refinement.
    refinements : mapping
        A `Refinement` by the tuple of a learner's outputs. Its error counts at once, and its
        features from the next update.
    guidance : dict
        What cheap models offer, by output. It needs `separately`.
    """

    def __init__(self, inputs: Inputs, sample: Array, separately: bool = False) -> None:
        self.inputs, self._sample, self._separately = inputs, sample, separately
        built = {law: plain_features(law) for law in dict.fromkeys(inputs.marginals)}
        self.plain = [built[law] for law in inputs.marginals]
        self.learners: list[Learner] = []
        self.constants = np.empty(0)
        self.refinements: Mapping[tuple[int, ...], Refinement] = {}
        self.guidance: dict[int, Guidance] = {}

    def branch(self) -> "Emulator":
        """A copy whose updates leave this one as it is."""
        other = copy(self)
        other.learners = [copy(learner) for learner in self.learners]
        return other

    def update(self, points: Array, values: Array, checks: BoolArray, noise: Array) -> None:
        """Refit to all good runs; see `Learner.update`."""
        varies = np.ptp(values, axis=0) > _ROUND_OFF * (np.abs(values).max(axis=0) + SMALLEST)
        self.constants = np.where(varies, np.nan, values[0])
        known = {tuple(learner.outputs): learner for learner in self.learners}
        blocks = (tuple(k for k in block if varies[k]) for block in self._blocks())
        self.learners = [
            known.get(block) or Learner(self.inputs, block, self._sample)
            for block in blocks
            if block
        ]
        for learner in self.learners:
            options = self._refinement_of(learner).options
            guidance = self.guidance.get(learner.outputs[0])
            learner.update(points, values, checks, noise, options, guidance)

    def learner_of(self, output: int) -> Learner | None:
        """None if the output has never varied."""
        return next((learner for learner in self.learners if output in learner.outputs), None)

    @property
    def checks(self) -> int:
        """The fewest checks that any surrogate has had to predict."""
        return min((learner.checks for learner in self.learners), default=0)

    @property
    def error(self) -> float:
        """The bound that `tol` is held against."""
        return SAFETY * float(self.calibrated_errors().max(initial=0))

    @property
    def std(self) -> Array:
        """Standard deviations, `(q,)`."""
        std = np.zeros(len(self.constants))
        for learner in self.learners:
            std[learner.outputs] = learner.statistics.std * learner.scale
        return std

    @property
    def misfit(self) -> Array:
        """Root mean square error `(q,)` of the surrogate, in the outputs' units."""
        misfit = np.zeros(len(self.constants))
        for learner in self.learners:
            misfit[learner.outputs] = np.sqrt(learner.mean_square_error) * learner.scale
        return misfit

    def calibrated_errors(self) -> Array:
        """Standard errors `(2 + 2 * groups, q)`, in the rows of `StandardErrors`."""
        errors = np.zeros((2 + 2 * len(self.inputs.groups), len(self.constants)))
        for learner in self.learners:
            errors[:, learner.outputs] = self.calibrated_errors_of(learner)
        return errors

    def calibrated_errors_of(self, learner: Learner) -> Array:
        """The columns of `calibrated_errors` for one learner's outputs."""
        factor = learner.calibration
        from_noise = learner.noise / (learner.noise + learner.mean_square_error)
        scatter = (1 - _NOISE_RELIEF * from_noise) * factor * learner.standard_errors.scatter
        variance = scatter**2 + (factor**2 * learner.standard_errors.bias) ** 2
        extra = self._refinement_of(learner).extra_error
        return np.sqrt(variance + (extra / learner.statistics.std) ** 2)

    def expansions(self, negligible: Array) -> list[Expansion]:
        """Surrogates for the outputs in order, without terms that add up to `negligible`, (q,)."""
        expansions = []
        for block in self._blocks():
            offset = self.constants[block]
            bases = tuple(options[0].basis for options in self.plain)
            indices, coefficients = np.zeros((1, len(bases)), dtype=int), np.zeros((1, len(block)))
            varies = np.isnan(offset)
            if learner := self.learner_of(block[np.argmax(varies)]):
                fitted = learner.expansion()
                bases, indices = fitted.bases, fitted.indices
                coefficients = np.zeros((len(indices), len(block)))
                coefficients[:, varies], offset[varies] = fitted.coefficients, fitted.offset
            expansions.append(
                Expansion(bases, indices, coefficients, offset).pruned(negligible[block])
            )
        return expansions

    def _blocks(self) -> list[list[int]]:
        """The outputs that would share a learner, if they varied."""
        outputs = list(range(len(self.constants)))
        if self._separately or len(outputs) <= _SEPARATE_OUTPUTS:
            return [[k] for k in outputs]
        return [outputs]

    def _refinement_of(self, learner: Learner) -> Refinement:
        return self.refinements.get(tuple(learner.outputs), Refinement(self.plain))


def finest_tol(checks: int) -> float:
    """The smallest `tol` that so many checks can vouch for, however small the error estimate is.

    What the surrogate lacks may be confined to a small region, and only checks can find that.
    """
    return 0.1 / 10 ** min(checks / CHECKS_PER_DIGIT, 20) if checks >= FEWEST_CHECKS else np.inf
