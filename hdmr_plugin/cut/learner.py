"""The surrogate of one output, or of many alike, as the runs come in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cut.accuracy import Doubt, assess
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results.decomposition import Decomposition, Statistics
from hdmr_plugin.surrogates import selection
from hdmr_plugin.surrogates.expansion import Expansion
from hdmr_plugin.surrogates.features import Features
from hdmr_plugin.surrogates.prior import K, Effects
from hdmr_plugin.surrogates.product_form import Product, best_strength
from hdmr_plugin.surrogates.regression import Regression

_MOST_TERMS = 1500
_HOPELESS = 40.0  # A form this far behind in log-evidence is only tried now and then.
_FINEST_NUGGET = 1e-12
_NUGGET_SHARE = np.exp(K("floor", -5.5))


class Learner:
    """Lets a sum and a product of the inputs' effects compete for the same runs.

    Attributes
    ----------
    fit : Regression
        The form with the higher evidence, for standardised outputs.
    statistics : Statistics
        Of `fit`.
    doubt : Doubt
        Before calibration.
    """

    fit: Regression
    statistics: Statistics
    doubt: Doubt
    gradients: Array

    def __init__(self, inputs: Inputs, outputs: Sequence[int], sample: Array) -> None:
        self.outputs = list(outputs)
        self._groups = list(inputs.groups.values())
        self._sample = sample
        self._forms: list[Regression] = []
        self._updates = 0
        self._seen = 0
        self._surprises = np.empty((0, len(outputs)))

    def update(
        self,
        points: Array,
        values: Array,
        checks: BoolArray,
        options: Sequence[Sequence[Features]],
        noise: Array,
    ) -> None:
        """Score the last fit on the new checks, then refit to all runs.

        Parameters
        ----------
        points, values : ndarray, shape (n, d) and (n, all outputs)
            All good runs so far; earlier ones keep their rows.
        checks : ndarray of bool, shape (n,)
            The runs that lie away from the cuts.
        options : sequence of sequence of Features
            The alternatives for each input.
        noise : ndarray, shape (all outputs,)
            Standard deviation of the model's scatter.
        """
        values = values[:, self.outputs]
        if self._forms and (fresh := checks & (np.arange(len(points)) >= self._seen)).any():
            self._score(points[fresh], values[fresh])
        self._seen = len(points)
        self.centre, self.scale = values.mean(axis=0), values.std(axis=0)
        targets = (values - self.centre) / self.scale
        measured = float(np.mean((noise[self.outputs] / self.scale) ** 2))

        forms = self._carried_over(points, targets, options)
        # Runs on the cuts can be matched exactly for the wrong reasons. A nugget tied to the error
        # elsewhere keeps such coincidences from outweighing the rest.
        left_out = min(forms, key=_cost).posterior.left_out()[0]
        misfit = np.mean(left_out[checks if checks.any() else slice(None)] ** 2)
        floor = np.log(max(_NUGGET_SHARE * min(misfit, 1), measured / 4, _FINEST_NUGGET))

        self._updates += 1
        lags = [cost - min(self._costs) for cost in self._costs] if self._forms else [0, 0]
        due = [lag < _HOPELESS or self._updates % 4 == 0 for lag in lags]
        if due[0]:
            forms[0] = _improved(forms[0], floor)
        if len(self.outputs) == 1 and due[1]:
            product = self._product_of(min(forms, key=_cost))
            form = replace(forms[-1], product=product)
            forms[1:] = [_improved(replace(form, product=self._product_of(form)), floor)]
        best = int(np.argmin([form.cost for form in forms]))
        if self._updates % 3 == 1:
            forms[best] = _best_coordinates(forms[best], options)
        self._forms, self.fit = forms, forms[best]
        self._costs = [form.cost for form in forms]
        # The nugget measures noise better than a few twins do, as long as the two agree.
        self.noise = min(self.fit.posterior.nugget, 3 * measured)
        self.statistics, self.doubt, self.gradients = assess(self.fit, self._groups, self.noise)

    @property
    def checks(self) -> int:
        """How many runs away from the cuts were predicted before they were fitted."""
        return len(self._surprises)

    @property
    def calibration(self) -> Array:
        """By what factor, `(q,)`, the recent checks missed by more than the fit expected."""
        own_size = np.mean(self.fit.posterior.white_targets**2, axis=0)
        floor = own_size / own_size.mean()
        recent = self._surprises[-max(10, self.checks // 3) :]
        return np.sqrt(np.maximum(np.mean(recent**2, axis=0), floor) if len(recent) else 9 * floor)

    @property
    def open_variances(self) -> Array:
        """Posterior variance of each term."""
        posterior = self.fit.posterior
        return (posterior.variances * np.maximum(1 - posterior.determined, 0))[2:]

    @property
    def mean_square_error(self) -> float:
        """Of the standardised surrogate, noise apart."""
        unresolved = max(self.fit.posterior.nugget - self.noise, 0)
        return float((self.open_variances.sum() + unresolved) * np.mean(self.calibration**2))

    def expansion(self) -> Expansion:
        """The surrogate, in the outputs' units."""
        standard = self.fit.expansion(self.fit.posterior.coefficients)
        return replace(
            standard,
            coefficients=standard.coefficients * self.scale,
            offset=standard.offset * self.scale + self.centre,
        )

    def _score(self, points: Array, values: Array) -> None:
        posterior, design = self.fit.posterior, self.fit.design(points)
        errors = (values - self.centre) / self.scale - design.T @ posterior.coefficients
        expected = np.sqrt(posterior.variance_at(design) + posterior.nuggets.max())
        self._surprises = np.vstack([self._surprises, errors / expected[:, None]])

    def _carried_over(
        self, points: Array, targets: Array, options: Sequence[Sequence[Features]]
    ) -> list[Regression]:
        """The forms on the new runs. A new kind of features voids what was learnt."""
        forms = []
        for form in self._forms:
            pairs = zip(form.features, options, strict=True)
            features = tuple(old if old in choices else choices[0] for old, choices in pairs)
            if all(map(Features.resembles, features, form.features)):
                forms.append(replace(form, points=points, targets=targets, features=features))
        if forms and len(forms) == len(self._forms):
            return forms
        kept = self.fit.features if self._forms else [choices[0] for choices in options]
        pairs = zip(kept, options, strict=True)
        features = tuple(old if old in choices else choices[0] for old, choices in pairs)
        self._forms = []
        form = Regression(points, targets, features, selection.first_terms(features), Effects(), -5)
        for floor in (-7, -9):
            form = _improved(form, floor)
        return [form]

    def _product_of(self, fit: Regression) -> Product:
        """The product of a fit's main effects that comes closest to the whole fit."""
        expansion = fit.expansion(fit.posterior.coefficients)
        decomposition = Decomposition(expansion)
        effects = [decomposition.main_effect(i, b.size)[:, 0] for i, b in enumerate(fit.bases)]
        if fit.product:
            effects = fit.product.turn_back(effects)
        columns = zip(effects, fit.features, self._sample.T, strict=True)
        values = np.array([effect[1:] @ features.basis(x)[1:] for effect, features, x in columns])
        return Product.of(effects, best_strength(values, expansion(self._sample)[:, 0]))


def _cost(fit: Regression) -> float:
    return fit.cost


def _improved(fit: Regression, floor: float) -> Regression:
    fit = selection.predicted(fit, min(150 + 4 * len(fit.points), _MOST_TERMS))
    for _ in range(3):
        if (richer := selection.deduced(fit)) is fit:
            break
        fit = richer
    return fit.tuned(int(K("steps", 15)), floor)


def _best_coordinates(fit: Regression, options: Sequence[Sequence[Features]]) -> Regression:
    """`fit` with each input that matters in whichever coordinate has the higher evidence."""
    sizes = (fit.posterior.coefficients[2:] ** 2).mean(axis=1) @ (fit.indices > 0)
    movable = [i for i in np.argsort(-sizes) if len(options[i]) > 1]
    for i in movable[:8]:
        other = next(features for features in options[i] if features is not fit.features[i])
        trial = replace(fit, features=(*fit.features[:i], other, *fit.features[i + 1 :]))
        fit = min(fit, trial, key=_cost)
    return fit
