"""The learner of a model with more inputs than the blend's forms can take."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self, cast

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.leading import LeadingFit, LeadingForm
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.sparse.exponential import Exponentiator
from hdmr_plugin.surrogates.sparse.logarithm_form import LogarithmFit, LogarithmForm
from hdmr_plugin.surrogates.sparse.sparse_form import SparseFit, SparseForm
from hdmr_plugin.surrogates.sparse.term_dictionary import Dictionary

_SAMPLE_POINTS = 128
_FORECAST_POWER = 0.6  # With it and this handicap, for leaders chosen by the same runs, the form
_FLATTERY = 1.25  # that wins on the generated tuning models is within 2% of the best.


def is_wide(inputs: Inputs) -> bool:
    """A random model never is, as only the blend can tell its scatter from its mean."""
    return len(inputs.varying) > MOST_NARROW and not inputs.seeds


class WideLearner(Learner):
    """The best form takes all the weight: a blend's indices would have to be sampled one by one."""

    @classmethod
    def blank(cls, inputs: Inputs) -> Self:
        plain, logged = (Dictionary(inputs.marginals, first) for first in (True, False))
        forms = SparseForm(plain), LogarithmForm(Exponentiator(logged)), LeadingForm(inputs, plain)
        sample = inputs.from_unit(np.random.default_rng(0).random((_SAMPLE_POINTS, len(inputs))))
        return cls(forms, sample, inputs.possible_points)

    @property
    def sparse(self) -> SparseFit:
        return cast(SparseFit, self.fits[0])

    @property
    def unresolved(self) -> Array:
        """The shares `(d,)` of the misfit that are the inputs' own small effects."""
        fit = self.sparse.regression
        doubts, inputs = fit.sites.doubts, fit.dictionary.inputs[fit.terms[1 : fit.linear, 0]]
        own = np.bincount(inputs, doubts[1 : fit.linear], len(fit.dictionary.bases))
        return own / (doubts.sum() + fit.sites.nugget)

    @property
    def strengths(self) -> Array:
        """How much each input matters, `(d,)`, by the sparse fits that there are so far."""
        fits = (fit for fit in self.fits if isinstance(fit, SparseFit | LogarithmFit))
        return np.max([fit.regression.heredity.detected for fit in fits], axis=0)

    def _informed(self, training: Training) -> Training:
        return replace(training, strengths=self.strengths) if self.fits else training

    def _stacked(self) -> Array:
        if (forms := len(self.fits)) == 1 or not self.checks:
            return np.eye(forms)[0]
        shown = self.representatives
        forecasts = self._forecast_errors[:, self._built][..., shown.columns].swapaxes(0, 1)
        fresh, left_out = (
            np.linalg.norm(np.abs(errors).mean(axis=1) / shown.training.joint_unit, axis=1)
            for errors in (forecasts, np.array([fit.left_out for fit in self.fits]))
        )
        flattered = np.where([isinstance(fit, LeadingFit) for fit in self.fits], _FLATTERY, 1)
        return np.eye(forms)[np.argmin(flattered * miss_of(left_out, fresh))]


def miss_of(left_out: Array, forecast: Array) -> Array:
    """The size of a fit's misses, from left-out ones, which flatter it, and lagging forecasts."""
    return left_out ** (1 - _FORECAST_POWER) * forecast**_FORECAST_POWER


def summands_of(cheap: Mapping[int, Learner]) -> dict[int, tuple[IntArray, Array]]:
    """What the learners of a wide model's cheap ones offer as `Training.cheap`."""
    return {fidelity: cast(WideLearner, one).sparse.summands for fidelity, one in cheap.items()}
