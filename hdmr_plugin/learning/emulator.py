"""A model's surrogates, from any runs of it."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.guidance import guidance_from
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.scatter import SeedPairs, with_scatter
from hdmr_plugin.learning.signs import two_valued, within_sign
from hdmr_plugin.learning.wide import WideLearner, is_wide, summands_of
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.measures.variation import varies
from hdmr_plugin.models.log import SMALLEST
from hdmr_plugin.surrogates.blend import Blend, Padded, Surrogate
from hdmr_plugin.surrogates.expansion.basis import Basis
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.expansion.features import plain_features
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Guidance, Options, Training

_SEPARATE_OUTPUTS = 4  # More outputs than this share one learner, at not much more than its cost.
_CONTROL_DETAIL = 0.3  # Of its own error, which dropping that much raises by a twentieth.


class Observations(NamedTuple):
    """The good runs of a model, in the order in which they are fitted; see `Training`."""

    points: Array
    values: Array
    checks: BoolArray
    noise: Array

    def first(self, count: int) -> "Observations":
        points, values, checks = self.points[:count], self.values[:count], self.checks[:count]
        return self._replace(points=points, values=values, checks=checks)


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
    """A surrogate, with a predictive variance, for each output that has been seen to vary.

    Parameters
    ----------
    inputs : Inputs
    cheap : sequence of Emulator
        Those of cheap models, which guide its fits.
    separately : bool
        Whether each output gets a learner of its own, however many there are. A guide needs that.
    aggregate : bool
        Whether the outputs are a series, in which each counts by its variance.
    screening : bool
        Whether very many inputs get a `WideLearner`, whose runs must follow their law.
    planar : bool
        Whether even few inputs get one, as the runs lie on a plane that only it would find.

    Attributes
    ----------
    wide : bool
        Whether they do.
    learners : list of Learner
    observations : Observations
    seed_pairs : SeedPairs
    constants : ndarray, shape (q,)
        Each output's value if it has never varied, and NaN if it has.
    plain : list of tuple of Features
        Each input's `plain_features`, which a learner gets unless it has a refinement.
    refinements : mapping
        A `Refinement` by the tuple of a learner's outputs, for the next update.
    """

    observations: Observations
    seed_pairs: SeedPairs

    def __init__(
        self,
        inputs: Inputs,
        cheap: Sequence["Emulator"] = (),
        separately: bool = False,
        aggregate: bool = False,
        screening: bool = False,
        planar: bool = False,
    ) -> None:
        self.inputs, self.aggregate = inputs, aggregate
        self.cheap, self._separately = cheap, separately or bool(cheap)
        self.wide = planar or (screening and is_wide(inputs))
        self._blank = (WideLearner if self.wide else Learner).blank(inputs)
        laws = () if self.wide else inputs.without_seed().marginals
        built = {law: plain_features(law) for law in dict.fromkeys(laws)}
        self.plain = [built[law] for law in laws]
        self.learners: list[Learner] = []
        self.constants = np.empty(0)
        self.refinements: Mapping[tuple[int, ...], Refinement] = {}

    def branch(self) -> "Emulator":
        """A copy whose updates leave this one as it is."""
        other = copy(self)
        other.learners = [copy(learner) for learner in self.learners]
        return other

    def update(self, observations: Observations, *, tune: bool = True) -> None:
        """Refit to all good runs, of which earlier ones keep their rows; see `Form.refit`."""
        self.observations = observations
        points, values, checks, noise = observations
        self.constants = np.where(varying := varies(values, SMALLEST), np.nan, values[0])
        self.seed_pairs = pairs = SeedPairs.of(self.inputs, points, values)
        points, noise = self.inputs.without_scatter(points), np.hypot(noise, pairs.variance**0.5)
        importance = values.var(axis=0) if self.aggregate else np.ones(len(noise))
        earlier, self.learners = self.learners, []
        for block in self._blocks():
            if not (own := [k for k in block if varying[k]]):
                continue
            rows = pairs.rows_for(own)
            going_on = (one for one in earlier if one.can_take(own, points[rows]))
            learner = next(going_on, None) or copy(self._blank)
            runs = points[rows], values[rows][:, own], checks[rows], noise[own]
            known = self.refinement_of(own).options, self._guidance(own[0])
            training = Training(*runs, *known, importance[own], pairs.is_random(own))
            if self.wide:
                training = replace(training, cheap=summands_of(self._cheap_learners(own[0])))
            learner.update(own, training, tune)
            self.learners.append(learner)

    def learner_of(self, output: int) -> Learner | None:
        """None if the output has never varied."""
        return next((learner for learner in self.learners if output in learner.outputs), None)

    def refinement_of(self, outputs: list[int]) -> Refinement:
        return self.refinements.get(tuple(outputs), Refinement(self.plain))

    @property
    def checks(self) -> int:
        """The fewest checks that any surrogate has had to predict."""
        return min((learner.checks for learner in self.learners), default=0)

    @property
    def validation(self) -> Validation:
        """Every run as a fit without it predicts it."""
        points, values = self.observations[:2]
        predicted, forecast = values.copy(), np.zeros(len(points), dtype=bool)
        for learner in self.learners:
            rows = np.flatnonzero(self.seed_pairs.rows_for(learner.outputs))
            errors, training = learner.left_out.copy(), learner.training
            latest, errors[latest] = learner.forecasts
            own = np.clip(training.values - errors, *training.limits)
            predicted[rows[:, None], learner.outputs], forecast[rows[latest]] = own, True
        return Validation(points, values, predicted, forecast)

    def surrogates(self, negligible: Array) -> list[Surrogate]:
        """For the outputs in order, without terms that add up to `negligible`, `(q,)`."""
        return [self._surrogate(block, negligible[block]) for block in self._blocks()]

    def _surrogate(self, block: list[int], negligible: Array) -> Surrogate:
        offset = self.constants[block]
        varying = np.isnan(offset)
        if not (learner := self.learner_of(block[np.argmax(varying)])):
            bases = tuple(map(Basis.constant, self.inputs.without_seed().marginals))
            terms = np.zeros((1, len(bases)), dtype=int), np.zeros((1, len(block)))
            return Expansion(bases, *terms, offset).pruned(negligible)
        inputs = self.inputs.independent()
        if learner.training.random:
            blend = with_scatter(learner, inputs, ExpansionForm.of(self.inputs))
        else:
            blend = two_valued(within_sign(learner, inputs), learner.training.values, inputs)
        fitted, coefficients = blend.expansion, np.zeros((len(blend.expansion.indices), len(block)))
        coefficients[:, varying], offset[varying] = fitted.coefficients, fitted.offset
        if not learner.weights[learner.closed]:  # A mere control variate needs no fine detail.
            shown, negligible = learner.representatives, negligible.copy()
            missed = np.sqrt(np.mean(learner.fits[0].left_out ** 2, axis=0))[shown.nearest]
            missed *= _CONTROL_DETAIL * shown.ratios(learner.training.scale)
            negligible[varying] = np.maximum(negligible[varying], missed)
        expansion = Expansion(fitted.bases, fitted.indices, coefficients, offset).pruned(negligible)
        limits = np.outer([-np.inf, np.inf], np.ones(len(block)))
        limits[:, varying] = blend.floor, blend.ceiling
        if not blend.members and np.isinf(limits).all():
            return expansion
        limits[:, ~varying] = offset[~varying]  # Or the weights' round-off would be a spread.
        members = blend.members
        if not varying.all():
            members = tuple(Padded(member, varying, offset) for member in members)
        return Blend(expansion, members, blend.weights, *limits)

    def _guidance(self, output: int) -> Guidance | None:
        """Even a poor cheap model is offered: its runs are paid for, and the evidence decides."""
        if self.wide or not (offered := self._cheap_learners(output)):
            return None
        points, values = self.observations[:2]
        return guidance_from(offered, points, values[:, output], self.inputs.marginals)

    def _cheap_learners(self, output: int) -> dict[int, Learner]:
        """By fidelity, of those in which the output has varied."""
        learners = (cheap.learner_of(output) for cheap in self.cheap)
        return {fidelity: one for fidelity, one in enumerate(learners, start=1) if one}

    def _blocks(self) -> list[list[int]]:
        """The outputs that would share a learner, if they varied."""
        outputs = list(range(len(self.constants)))
        if self._separately or len(outputs) <= _SEPARATE_OUTPUTS:
            return [[k] for k in outputs]
        return [outputs]
