"""The full blend on the few inputs that lead, as one form of a model with very many.

The other inputs' effects are a sparse regression of what the blend misses. The two are fitted in
turn, each to what the other leaves (backfitting; Hastie and Tibshirani 1990).
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.surrogates.expansion.features import plain_features
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.predictive import Predictive
from hdmr_plugin.surrogates.screened import Screened
from hdmr_plugin.surrogates.sparse.sparse_regression import SparseRegression
from hdmr_plugin.surrogates.sparse.term_dictionary import Dictionary

_FEWEST_RUNS = 48  # Before, the leaders are not known.
_RUNS_PER_LEADER, _MOST_LEADERS = 8, 20
_NEW_START = 1.3  # New leaders make the blend start afresh, so the runs must have grown this much.
_FIRST_PART = 0.75  # Of the runs, in a fresh start. The others are its checks.
_USEFUL_REST = 0.9  # The others' effects are used if they leave at most this share of the misfit.


@dataclass(frozen=True, eq=False)
class LeadingForm:
    """Before any runs. The `training.strengths` name its leaders."""

    inputs: Inputs
    dictionary: Dictionary

    def suits(self, training: Training) -> bool:
        return len(training.points) >= _FEWEST_RUNS and training.stands_for == 1

    def refit(self, training: Training, *, tune: bool) -> "LeadingFit":
        return self.started(training, _leaders(training, training.strengths), None)

    def started(
        self, training: Training, columns: IntArray, rest: SparseRegression | None
    ) -> "LeadingFit":
        inputs = self.inputs.only(columns)
        learner = Learner.blank(inputs)
        options = [plain_features(law) for law in inputs.marginals]
        runs = int(_FIRST_PART * len(training.points))
        narrow = _narrowed(training, columns, 0.0, runs)
        learner.update(range(len(training.noise)), replace(narrow, options=options))
        return LeadingFit(self, training, columns, learner, rest, len(training.points)).fitted(True)


@dataclass(frozen=True, eq=False)
class LeadingFit:
    """A `Fit` of a `LeadingForm`.

    Attributes
    ----------
    columns : ndarray of int
        The leaders.
    learner : Learner
        Of those alone.
    rest : SparseRegression
        Of what that misses, in units of `unit`.
    started_at : int
        The runs at which these leaders were chosen.
    """

    form: LeadingForm
    training: Training
    columns: IntArray
    learner: Learner
    rest: SparseRegression | None
    started_at: int
    unit: Array | float = 1.0

    def suits(self, training: Training) -> bool:
        return self.form.suits(training)

    def refit(self, training: Training, *, tune: bool) -> "LeadingFit":
        if len(training.noise) != len(self.training.noise):
            return self.form.refit(training, tune=True)
        if tune and self.rest and len(training.points) >= _NEW_START * self.started_at:
            seen = self.rest.heredity.detected * np.mean((self.unit / training.scale) ** 2)
            columns = _leaders(training, np.maximum(training.strengths, seen))
            if not np.isin(columns, self.columns).all():
                return self.form.started(training, columns, self.rest)
        return replace(self, training=training).fitted(tune)

    def fitted(self, tune: bool) -> "LeadingFit":
        """The blend refitted to what the rest leaves, and then the rest to what the blend does."""
        training, learner, known = self.training, copy(self.learner), self._rest_left_out
        taken = np.zeros_like(training.values)
        if known.any() and len(known) < len(taken) and (others := self._others):
            taken[: len(known)], taken[len(known) :] = known, others(training.points[len(known) :])
        narrow = _narrowed(training, self.columns, taken, len(taken))
        learner.update(learner.outputs, replace(narrow, options=learner.training.options), tune)
        missed = learner.left_out + taken
        unit = np.sqrt(np.mean(missed**2, axis=0)) + 1e-300
        runs = training.points, missed / unit
        rest = (
            self.rest.on(*runs)
            if self.rest
            else SparseRegression.blank(self.form.dictionary, *runs)
        )
        return replace(self, learner=learner, rest=rest.refitted(0, tune), unit=unit)

    @cached_property
    def surrogate(self) -> Screened:
        return Screened(self.columns, self.learner.surrogate, self._others)

    @property
    def left_out(self) -> Array:
        assert self.rest
        return self.rest.sites.targets * self.unit - self._rest_left_out

    @property
    def predictive(self) -> Predictive:
        """That of the blend's heaviest form. Its mean lacks the rest."""
        inner = self.learner.fits[int(np.argmax(self.learner.weights))].predictive
        vars(own := replace(inner)).update(vars(inner) | {"columns": self.columns})
        return own

    @cached_property
    def _minor(self) -> IntArray:
        """The rows of the rest's terms that have no leader in them."""
        assert self.rest
        inputs = self.form.dictionary.inputs[self.rest.terms]
        return np.flatnonzero(~np.isin(inputs, self.columns).any(axis=1))[1:]

    @cached_property
    def _rest_left_out(self) -> Array:
        """Those terms at each run as the other runs predict them, or zero if they are of no use."""
        if not self.rest:
            return np.zeros((0, len(self.training.noise)))
        sites = self.rest.sites
        predicted = sites.predicted_by(self._minor)
        useful = np.mean((sites.targets - predicted) ** 2) < _USEFUL_REST
        return predicted * self.unit * useful

    @cached_property
    def _others(self) -> Expansion | None:
        if not (self.rest and self._rest_left_out.any()):
            return None
        terms, sizes = self.rest.terms[self._minor], self.rest.sites.coefficients[self._minor]
        return self.form.dictionary.expansion(terms, sizes * self.unit, 0 * self.training.centre)


def _leaders(training: Training, strengths: Array) -> IntArray:
    count = min(
        len(training.points) // _RUNS_PER_LEADER, _MOST_LEADERS, np.count_nonzero(strengths)
    )
    return np.sort(np.argsort(-strengths, kind="stable")[: max(count, 1)])


def _narrowed(training: Training, columns: IntArray, taken: Array | float, runs: int) -> Training:
    points, values = training.points[:runs, columns], (training.values - taken)[:runs]
    return replace(training, points=points, values=values, checks=training.checks[:runs], cheap={})
