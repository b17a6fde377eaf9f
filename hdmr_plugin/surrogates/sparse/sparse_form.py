"""The sparse regression as a form, for models with more inputs than the others can take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.predictive import Predictive
from hdmr_plugin.surrogates.sparse.sparse_regression import SparseRegression
from hdmr_plugin.surrogates.sparse.term_dictionary import Dictionary, design_of

_LEAST_WORTH = 4.5  # In log-evidence: a scale that is three standard errors from zero.


@dataclass(frozen=True, eq=False)
class SparseForm:
    """A sparse regression of the outputs, before any runs."""

    dictionary: Dictionary

    def suits(self, training: Training) -> bool:
        return True

    def refit(self, training: Training, *, tune: bool) -> "SparseFit":
        blank = SparseRegression.blank(self.dictionary, training.points, training.standardised)
        return SparseFit(training, blank, np.empty(0), {}).refit(training, tune=True)


@dataclass(frozen=True, eq=False)
class SparseFit:
    """A `Fit` of a `SparseForm`, to what the `training.cheap` models leave at these `scales`.

    `worths` is the log-evidence that each of them adds, by fidelity.
    """

    training: Training
    regression: SparseRegression
    scales: Array
    worths: dict[int, float]

    def suits(self, training: Training) -> bool:
        return True

    def refit(self, training: Training, *, tune: bool) -> "SparseFit":
        fit = self.regression.on(training.points, training.standardised)
        scales: Array = np.empty(0)
        worths = scales
        if training.cheap:
            offered = np.hstack([design_of(t, fit.table).T @ c for t, c in training.cheap.values()])
            centred = training.values - training.centre
            scales, worths = _scales(fit.sites.whitener, offered, centred[:, 0])
            fit = fit.on(training.points, (centred - offered @ scales[:, None]) / training.scale)
        fit = fit.refitted(training.least_nugget, tune)
        return SparseFit(training, fit, scales, dict(zip(training.cheap, worths, strict=True)))

    @cached_property
    def summands(self) -> tuple[IntArray, Array]:
        """The terms, and their `(m, q)` coefficients in the outputs' units less their centre."""
        own = self.regression.terms, self.regression.sites.coefficients * self.training.scale
        pairs = zip(self.training.cheap.values(), self.scales, strict=True)
        terms, sizes = zip(own, *((t, scale * c) for (t, c), scale in pairs), strict=True)
        return np.vstack(terms), np.vstack(sizes)

    @cached_property
    def surrogate(self) -> Expansion:
        return self.regression.dictionary.expansion(*self.summands, self.training.centre)

    @property
    def correction(self) -> Expansion:
        """The surrogate without the scaled cheap models."""
        fit, training = self.regression, self.training
        sizes = fit.sites.coefficients * training.scale
        return fit.dictionary.expansion(fit.terms, sizes, training.centre)

    @property
    def left_out(self) -> Array:
        return self.regression.sites.left_out * self.training.scale

    @cached_property
    def predictive(self) -> Predictive:
        training = self.training
        return self.regression.predictive(training.points, training.centre, training.scale)

    @property
    def nugget(self) -> float:
        return self.regression.sites.nugget


def _scales(whitener: Array, offered: Array, wanted: Array) -> tuple[Array, Array]:
    """From `(n, k)` cheap values to `(n,)` main ones, by generalised least squares; and worths."""
    white, aim = whitener @ offered, whitener @ wanted
    inverse = np.linalg.pinv(white.T @ white)
    scales = inverse @ white.T @ aim
    variance = np.sum((aim - white @ scales) ** 2) / max(len(aim) - len(scales) - 1, 1)
    worths = scales**2 / (variance * inverse.diagonal() + 1e-300) / 2
    return scales * (worths > _LEAST_WORTH), worths * (worths > _LEAST_WORTH)
