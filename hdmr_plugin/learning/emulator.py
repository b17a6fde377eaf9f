"""A model's surrogates and their errors, from any runs of it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.accuracy import Accuracy
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.placement import possible_points
from hdmr_plugin.learning.signs import within_sign
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.runs.log import SMALLEST
from hdmr_plugin.surrogates.blend import Blend, Surrogate
from hdmr_plugin.surrogates.expansion import Expansion
from hdmr_plugin.surrogates.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.features import plain_features
from hdmr_plugin.surrogates.form import Guidance, Options, Training
from hdmr_plugin.surrogates.forms import rival_forms

CHECKS_PER_DIGIT = 20
"""Checks needed for each factor of ten by which `tol` is below 0.1."""

FEWEST_CHECKS = 10
"""Fewer say too little of the errors to vouch for any `tol`."""

_SAMPLE_POINTS = 4096  # Several for each run, so that the jackknife sees what each one stands for.
_SEPARATE_OUTPUTS = 4  # More outputs than this share one prior, at the cost of one.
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
    rng : numpy.random.Generator
    separately : bool
        Whether each output gets a learner of its own, however many there are.

    Attributes
    ----------
    learners : list of Learner
    sample : ndarray, shape (k, d)
        Points that follow the inputs' laws, taken as independent.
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

    def __init__(self, inputs: Inputs, rng: np.random.Generator, separately: bool = False) -> None:
        self.inputs, self._separately = inputs, separately
        self.sample = inputs.independent().sobol_points(_SAMPLE_POINTS, rng)
        self._expansion = ExpansionForm.on(self.sample, possible_points(inputs))
        self._rivals = rival_forms(inputs)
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
        """Refit to all good runs; see `Training` for the shapes. Earlier runs keep their rows."""
        self._points, self._values = points, values
        varies = np.ptp(values, axis=0) > _ROUND_OFF * (np.abs(values).max(axis=0) + SMALLEST)
        self.constants = np.where(varies, np.nan, values[0])
        known = {tuple(learner.outputs): learner for learner in self.learners}
        blocks = (tuple(k for k in block if varies[k]) for block in self._blocks())
        self.learners = [known.get(block) or self._learner(block) for block in blocks if block]
        for learner in self.learners:
            options = self._refinement_of(learner).options
            guidance = self.guidance.get(learner.outputs[0])
            own = learner.outputs
            learner.update(Training(points, values[:, own], checks, noise[own], options, guidance))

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
        return max(
            (float(self.accuracy_of(one).error_bound.max()) for one in self.learners), default=0
        )

    @property
    def std(self) -> Array:
        """Standard deviations, `(q,)`."""
        std = np.zeros(len(self.constants))
        for learner in self.learners:
            std[learner.outputs] = learner.std
        return std

    @property
    def misfit(self) -> Array:
        """Root mean square error `(q,)` of the surrogate, in the outputs' units."""
        misfit = np.zeros(len(self.constants))
        for learner in self.learners:
            misfit[learner.outputs] = np.sqrt(learner.accuracy.unexplained) * learner.std
        return misfit

    @property
    def validation(self) -> Validation:
        """Every run as a fit without it predicts it."""
        predicted, forecast = self._values.copy(), np.zeros(len(self._points), dtype=bool)
        for learner in self.learners:
            predicted[:, learner.outputs], latest = learner.predictions
            forecast[latest] = True
        return Validation(self._points, self._values, predicted, forecast)

    def accuracy_of(self, learner: Learner) -> Accuracy:
        """A learner's own, with the error of its refinement."""
        extra = self._refinement_of(learner).extra_error * learner.weights[0]
        return replace(learner.accuracy, extra=extra * learner.training.scale / learner.std)

    def standard_errors(self, statistics: Statistics) -> Statistics:
        """Of the statistics of `surrogates`, under independent inputs. Zero for a constant."""
        errors = Statistics(*(np.zeros_like(values) for values in statistics))
        for learner in self.learners:
            own = Statistics(*(values[learner.outputs] for values in statistics))
            found = self.accuracy_of(learner).standard_errors(own)
            for whole, part in zip(errors, found, strict=True):
                whole[learner.outputs] = part
        return errors

    def surrogates(self, negligible: Array) -> list[Surrogate]:
        """For the outputs in order, without terms that add up to `negligible`, `(q,)`."""
        return [self._surrogate(block, negligible[block]) for block in self._blocks()]

    def _surrogate(self, block: list[int], negligible: Array) -> Surrogate:
        offset = self.constants[block]
        varies = np.isnan(offset)
        if not (learner := self.learner_of(block[np.argmax(varies)])):
            bases = tuple(options[0].basis for options in self.plain)
            terms = np.zeros((1, len(bases)), dtype=int), np.zeros((1, len(block)))
            return Expansion(bases, *terms, offset).pruned(negligible)
        blend = within_sign(learner, self.inputs.independent(), self.sample)
        fitted, coefficients = blend.expansion, np.zeros((len(blend.expansion.indices), len(block)))
        coefficients[:, varies], offset[varies] = fitted.coefficients, fitted.offset
        expansion = Expansion(fitted.bases, fitted.indices, coefficients, offset).pruned(negligible)
        limits = np.outer([-np.inf, np.inf], np.ones(len(block)))
        limits[:, varies] = blend.floor, blend.ceiling
        if not blend.members and np.isinf(limits).all():
            return expansion
        return Blend(expansion, blend.members, blend.weights, *limits)

    def _learner(self, outputs: tuple[int, ...]) -> Learner:
        rivals = self._rivals if list(outputs) in self._blocks() and len(outputs) == 1 else ()
        return Learner(outputs, self._expansion, rivals, self.sample)

    def _blocks(self) -> list[list[int]]:
        """The outputs that would share a learner, if they varied."""
        outputs = list(range(len(self.constants)))
        if self._separately or len(outputs) <= _SEPARATE_OUTPUTS:
            return [[k] for k in outputs]
        return [outputs]

    def _refinement_of(self, learner: Learner) -> Refinement:
        return self.refinements.get(tuple(learner.outputs), Refinement(self.plain))


def checks_for(tol: float) -> float:
    """How many checks can vouch for a `tol` above zero: the inverse of `finest_tol`."""
    return max(CHECKS_PER_DIGIT * np.log10(0.1 / tol), FEWEST_CHECKS)


def finest_tol(checks: int) -> float:
    """The smallest `tol` that so many checks can vouch for, however small the error estimate is.

    What the surrogate lacks may be confined to a small region, and only checks can find that.
    """
    return 0.1 / 10 ** min(checks / CHECKS_PER_DIGIT, 20) if checks >= FEWEST_CHECKS else np.inf
