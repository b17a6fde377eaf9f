"""A model's surrogates and their errors, from any runs of it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.accuracy import Accuracy, series_share
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.placement import possible_points
from hdmr_plugin.learning.scatter import Repeats, scatter_error, with_scatter
from hdmr_plugin.learning.signs import two_valued, within_sign
from hdmr_plugin.measures.aggregation import judged
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.models.log import SMALLEST
from hdmr_plugin.surrogates.blend import Blend, Padded, Surrogate
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.expansion.features import plain_features
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Guidance, Options, Training
from hdmr_plugin.surrogates.forms import rival_forms

CHECKS_PER_DIGIT = 20
"""Checks needed for each factor of ten by which `tol` is below 0.1."""

FEWEST_CHECKS = 10
"""Fewer say too little of the errors to vouch for any `tol`."""

CHECKS_OF_A_CONSTANT = 60
"""To call a model constant. A region of 5% probability escapes these one time in twenty."""

_SAMPLE_POINTS = 4096  # Several for each run, so that the jackknife sees what each one stands for.
_SEPARATE_OUTPUTS = 4  # More outputs than this share one learner, at not much more than its cost.
_REPEATS_TO_AGREE = 8  # Rarer randomness is as hard to see as a small region.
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
    aggregate : bool
        Whether the outputs are a series, whose error counts as a whole.

    Attributes
    ----------
    learners : list of Learner
    sample : ndarray, shape (k, d)
        Points that follow the inputs' laws, taken as independent, and without a seed.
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

    def __init__(
        self,
        inputs: Inputs,
        rng: np.random.Generator,
        separately: bool = False,
        aggregate: bool = False,
    ) -> None:
        self.inputs, self.aggregate, self._separately = inputs, aggregate, separately
        fitted = inputs.independent().without_seed()
        self.sample = fitted.sobol_points(_SAMPLE_POINTS, rng)
        self._expansion = ExpansionForm.on(self.sample, possible_points(inputs))
        self._rivals = rival_forms(inputs)
        built = {law: plain_features(law) for law in dict.fromkeys(fitted.marginals)}
        self.plain = [built[law] for law in fitted.marginals]
        self.learners: list[Learner] = []
        self.constants = np.empty(0)
        self.refinements: Mapping[tuple[int, ...], Refinement] = {}
        self.guidance: dict[int, Guidance] = {}
        self.families = 0
        self._repeats: Repeats

    def branch(self) -> "Emulator":
        """A copy whose updates leave this one as it is."""
        other = copy(self)
        other.learners = [copy(learner) for learner in self.learners]
        return other

    def update(self, points: Array, values: Array, checks: BoolArray, noise: Array) -> None:
        """Refit to all good runs; see `Training` for the shapes. Earlier runs keep their rows.

        A random model's `noise` is measured here, from runs that differ only in their seeds.
        """
        self._points, self._values, self._checks = points, values, checks
        self._series_share: float | None = None
        varies = np.ptp(values, axis=0) > _ROUND_OFF * (np.abs(values).max(axis=0) + SMALLEST)
        self.constants = np.where(varies, np.nan, values[0])
        if self.inputs.seeds:
            points = self.inputs.without_scatter(points)
            self._repeats = Repeats.of(points, values)
            noise = np.sqrt(self._repeats.variance)
        importance = values.var(axis=0) if self.aggregate else np.ones(len(noise))
        earlier, self.learners = self.learners, []
        for block in self._blocks():
            if not (own := [k for k in block if varies[k]]):
                continue
            rows = self._rows_for(own)
            going_on = (one for one in earlier if one.can_take(own, points[rows]))
            learner = next(going_on, None) or Learner(self._expansion, self._rivals, self.sample)
            options, guidance = self._refinement_of(own).options, self.guidance.get(own[0])
            runs = points[rows], values[rows][:, own], checks[rows], noise[own]
            random = self._is_random(own)
            learner.update(own, Training(*runs, options, guidance, importance[own], random))
            self.learners.append(learner)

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
        return self.series_error if self.aggregate else self.worst_error

    @property
    def worst_error(self) -> float:
        """A bound on the error of any statistic of any output."""
        return float(self._error_bounds.max(initial=0))

    @property
    def series_error(self) -> float:
        """A bound on the error of the outputs as a whole, in which each counts by its variance."""
        if not self.learners:
            return 0.0
        if self._series_share is None:
            misses = self._values - self.validation.predicted
            self._series_share = series_share(misses[self._checks] if self.checks else misses)
        return self._series_share * judged(self._error_bounds[:, None], self.std, True).item()

    @property
    def _error_bounds(self) -> Array:
        bounds = np.zeros(len(self.constants))
        for learner in self.learners:
            bounds[learner.outputs] = self.accuracy_of(learner).error_bound
        return bounds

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
            rows = np.arange(len(forecast))[self._rows_for(learner.outputs)]
            predicted[rows[:, None], learner.outputs], latest = learner.predictions
            forecast[rows[latest]] = True
        return Validation(self._points, self._values, predicted, forecast)

    def accuracy_of(self, learner: Learner) -> Accuracy:
        """A learner's own, with the errors of its refinement and of a random model's scatter."""
        extra = self._refinement_of(learner.outputs).extra_error * learner.weights[0]
        extra = extra * learner.training.scale / learner.std
        if learner.training.random:
            extra = np.hypot(extra, scatter_error(learner, self._repeats))
        # A left-out run is still predicted by its relatives, so each family counts as a check.
        factor = np.sqrt(1 + self.families / max(learner.training.checks.sum(), 1))
        return replace(learner.accuracy, jackknife=factor * learner.accuracy.jackknife, extra=extra)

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
        if learner.training.random:
            blend = with_scatter(learner, self.inputs.independent(), self._expansion)
        else:
            blend = within_sign(learner, self.inputs.independent())
            blend = two_valued(blend, learner.training.values, self.sample)
        fitted, coefficients = blend.expansion, np.zeros((len(blend.expansion.indices), len(block)))
        coefficients[:, varies], offset[varies] = fitted.coefficients, fitted.offset
        expansion = Expansion(fitted.bases, fitted.indices, coefficients, offset).pruned(negligible)
        limits = np.outer([-np.inf, np.inf], np.ones(len(block)))
        limits[:, varies] = blend.floor, blend.ceiling
        if not blend.members and np.isinf(limits).all():
            return expansion
        limits[:, ~varies] = offset[~varies]  # Or round-off in the weights would pass for a spread.
        members = blend.members
        if not varies.all():
            members = tuple(Padded(member, varies, offset) for member in members)
        return Blend(expansion, members, blend.weights, *limits)

    def _is_random(self, outputs: list[int]) -> bool:
        """Whether the seed may matter to them: until repeats have all agreed, it may."""
        if not self.inputs.seeds:
            return False
        return bool(self._repeats.made < _REPEATS_TO_AGREE or self._repeats.variance[outputs].any())

    def _rows_for(self, outputs: list[int]) -> slice | BoolArray:
        """A repeat that the seed does not change would only pass for a perfect forecast."""
        if not self.inputs.seeds or self._repeats.variance[outputs].any():
            return slice(None)
        return self._repeats.first

    def _blocks(self) -> list[list[int]]:
        """The outputs that would share a learner, if they varied."""
        outputs = list(range(len(self.constants)))
        if self._separately or len(outputs) <= _SEPARATE_OUTPUTS:
            return [[k] for k in outputs]
        return [outputs]

    def _refinement_of(self, outputs: list[int]) -> Refinement:
        return self.refinements.get(tuple(outputs), Refinement(self.plain))


def checks_for(tol: float) -> float:
    """How many checks can vouch for a `tol` above zero: the inverse of `finest_tol`."""
    return max(CHECKS_PER_DIGIT * np.log10(0.1 / tol), FEWEST_CHECKS)


def finest_tol(checks: int) -> float:
    """The smallest `tol` that so many checks can vouch for, however small the error estimate is.

    What the surrogate lacks may be confined to a small region, and only checks can find that.
    """
    return 0.1 / 10 ** min(checks / CHECKS_PER_DIGIT, 20) if checks >= FEWEST_CHECKS else np.inf
