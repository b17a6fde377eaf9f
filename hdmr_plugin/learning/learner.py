"""The surrogate of one output, or of many alike, as the runs come in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.accuracy import StandardErrors, assess
from hdmr_plugin.learning.forecasts import Forecasts
from hdmr_plugin.learning.placement import possible_points
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.surrogates import selection
from hdmr_plugin.surrogates.effects import Effects
from hdmr_plugin.surrogates.expansion import Expansion, term_values
from hdmr_plugin.surrogates.features import Features, FeatureValues
from hdmr_plugin.surrogates.guides import Guides
from hdmr_plugin.surrogates.product_form import Product, best_strength
from hdmr_plugin.surrogates.regression import Regression

_MOST_TERMS = 1500
_HOPELESS = 40.0  # A form this far behind in log-evidence is only tried now and then.
_HUGE = 12.0  # In standard errors.
_FINEST_NUGGET = 1e-14
_NUGGET_SHARE = 0.001

Options = Sequence[Sequence[Features]]
"""For each input, the alternative features, the likeliest first."""


class Guidance(NamedTuple):
    """What cheap models offer: their surrogates, on the terms of the best one's fit."""

    leader: Regression
    guides: Guides


class Learner:
    """Lets forms compete for the same runs: a sum, a product, and a correction of cheap models.

    Attributes
    ----------
    forms : dict
        The latest fit of each form, for standardised outputs.
    fit : Regression
        The one with the highest evidence.
    statistics, standard_errors, gradients
        What `assess` says of it, before calibration.
    centre, scale : ndarray, shape (q,)
        How the outputs were standardised.
    noise : float
        Variance of the standardised outputs' scatter.
    """

    fit: Regression
    statistics: Statistics
    standard_errors: StandardErrors
    gradients: Array
    centre: Array
    scale: Array
    noise: float

    def __init__(self, inputs: Inputs, outputs: Sequence[int], sample: Array) -> None:
        self.outputs = list(outputs)
        self.forms: dict[str, Regression] = {}
        self._groups = list(inputs.groups.values())
        self._sample = FeatureValues(sample)
        self._possible_points = possible_points(inputs)
        self._updates = 0
        self._forecasts = Forecasts.none(len(outputs))

    def update(
        self,
        points: Array,
        values: Array,
        checks: BoolArray,
        noise: Array,
        options: Options,
        guidance: Guidance | None,
    ) -> None:
        """Score the last fit on the new checks, then refit to all runs.

        Parameters
        ----------
        points, values : ndarray, shape (n, d) and (n, all outputs)
            All good runs so far; earlier ones keep their rows.
        checks : ndarray of bool, shape (n,)
            The runs that lie away from the cuts.
        noise : ndarray, shape (all outputs,)
            Standard deviation of the model's scatter, as replicates measure it.
        """
        values = values[:, self.outputs]
        fitted = len(self.fit.points) if self.forms else len(points)
        if len(fresh := fitted + np.flatnonzero(checks[fitted:])):
            targets = (values[fresh] - self.centre) / self.scale
            self._forecasts += Forecasts.by(self.fit, self.scale, fresh, points[fresh], targets)
        self.centre, self.scale = values.mean(axis=0), values.std(axis=0)
        measured = float(np.mean((noise[self.outputs] / self.scale) ** 2))
        self._updates += 1
        resting = self._resting()
        forms = self._carried_over(points, (values - self.centre) / self.scale, options, guidance)

        # Runs on the cuts can be matched exactly for the wrong reasons. A nugget tied to the error
        # elsewhere keeps such coincidences from outweighing the rest.
        left_out = min(forms.values(), key=_cost).posterior.left_out()[0]
        misfit = float(np.mean(left_out[checks if checks.any() else slice(None)] ** 2))
        floor = np.log(max(_NUGGET_SHARE * min(misfit, 1), 0.6 * min(measured, 1), _FINEST_NUGGET))

        if measured and len(self.outputs) == 1:
            noise_slope = _best_noise_slope(min(forms.values(), key=_cost), floor)
            forms = {name: replace(form, noise_slope=noise_slope) for name, form in forms.items()}

        for name in ("sum", "guided"):
            if name in forms and name not in resting:
                forms[name] = _improved(forms[name], floor, measured > 0)
        # On the cuts alone a product and a sum cannot be told apart.
        if len(self.outputs) == 1 and checks.any() and "product" not in resting:
            start = forms.get("product", forms["sum"])
            start = replace(start, product=self._product_of(min(start, forms["sum"], key=_cost)))
            start = replace(start, product=self._product_of(start))
            forms["product"] = _improved(start, floor, measured > 0)
        best = min(forms, key=lambda name: forms[name].cost)
        if self._updates % 3 == 1 and best != "guided":
            forms[best] = _best_coordinates(forms[best], options)
        if len(points) == self._possible_points:  # Nothing is left to predict: interpolate.
            exact = replace(forms[best], log_nugget=np.log(_FINEST_NUGGET))
            if np.abs(exact.expansion()(points) - exact.targets).max() < 1e-4:
                forms[best] = exact
        self.forms, self.fit = forms, forms[best]
        # The nugget measures noise better than a few replicates do, as long as the two agree.
        self.noise = min(self.fit.posterior.nugget, 3 * measured)
        self.statistics, self.standard_errors, self.gradients = assess(
            self.fit, self._groups, self.noise
        )

    @property
    def checks(self) -> int:
        """How many runs away from the cuts were predicted before they were fitted."""
        return len(self._forecasts)

    @property
    def calibration(self) -> Array:
        """By what factor, `(q,)`, the later checks missed by more than the fit expected."""
        sizes = np.mean(self.fit.posterior.white_targets**2, axis=0)
        least = sizes / sizes.mean()  # One, unless outputs share a prior that suits some better.
        if not self.checks:
            return 3 * np.sqrt(least)
        window = slice(-max(20, self.checks // 2), None)
        # A huge error counts in full only for as long as the other runs cannot explain it.
        misses = np.abs(self.fit.posterior.left_out()[0][self._forecasts.rows[window]])
        claimed = np.sqrt(self.fit.open_variances.sum() + self.fit.posterior.nuggets.max())
        errors = self._forecasts.standardised_errors(self.noise * self.scale**2)[window]
        errors = np.minimum(errors, np.maximum(misses / claimed, _HUGE))
        return np.sqrt(np.maximum(np.mean(errors**2, axis=0), least))

    @property
    def mean_square_error(self) -> float:
        """Of the standardised surrogate, noise apart."""
        unresolved = self.fit.posterior.nugget - self.noise
        return float((self.fit.open_variances.sum() + unresolved) * np.mean(self.calibration**2))

    def expansion(self, weights: Array | None = None) -> Expansion:
        """`fit.expansion` in the outputs' units."""
        standard = self.fit.expansion(weights)
        return replace(
            standard,
            coefficients=standard.coefficients * self.scale,
            offset=standard.offset * self.scale + self.centre,
        )

    def _resting(self) -> set[str]:
        if self._updates % 4 == 0:
            return set()
        return {name for name, form in self.forms.items() if form.cost > self.fit.cost + _HOPELESS}

    def _carried_over(
        self, points: Array, targets: Array, options: Options, guidance: Guidance | None
    ) -> dict[str, Regression]:
        """The forms on the new runs. Features of a new kind void what a form has learnt."""
        runs = FeatureValues(points)

        def renewed(name: str, features: tuple[Features, ...]) -> Regression | None:
            old = self.forms.get(name)
            if old and all(map(Features.resembles, features, old.features)):
                return replace(old, runs=runs, targets=targets, features=features)
            return None

        def blank(features: tuple[Features, ...]) -> Regression:
            terms = selection.first_terms(features)
            return Regression(runs, targets, features, terms, Effects(), log_nugget=-5.0)

        def features_of(name: str) -> tuple[Features, ...]:
            used = self.forms[name].features if name in self.forms else ()
            return tuple(next((f for f in choices if f in used), choices[0]) for choices in options)

        forms = {name: renewed(name, features_of(name)) for name in ("sum", "product")}
        forms["sum"] = forms["sum"] or _improved(_improved(blank(features_of("sum")), -7), -9)
        if guidance:
            leader, guides = guidance
            known = renewed("guided", leader.features)
            form = known or blank(leader.features)
            indices = selection.distinct(np.vstack([guides.indices, form.indices]))
            form = replace(form, indices=indices, product=leader.product, guides=guides)
            forms["guided"] = form if known else _improved(form, -9)
        return {name: form for name, form in forms.items() if form}

    def _product_of(self, fit: Regression) -> Product:
        """The product of a fit's main effects that comes closest to the whole fit."""
        expansion = fit.expansion()
        decomposition = Decomposition(expansion)
        effects = [decomposition.main_effect(i, b.size)[:, 0] for i, b in enumerate(fit.bases)]
        if fit.product:
            effects = fit.product.turn_back(effects)
        columns = zip(effects, self._sample(fit.features), strict=True)
        values = np.array([effect[1:] @ plain[1:] for effect, plain in columns])
        terms = term_values(fit.factors(self._sample), expansion.indices)
        return Product.of(effects, best_strength(values, expansion.coefficients[:, 0] @ terms))


def _cost(fit: Regression) -> float:
    return fit.cost


def _improved(fit: Regression, floor: float, noisy: bool = False) -> Regression:
    fit = selection.predicted(fit, min(150 + 4 * len(fit.points), _MOST_TERMS))
    for _ in range(3):
        if (richer := selection.deduced(fit, noisy)) is fit:
            break
        fit = richer
    return fit.tuned(floor)


def _best_noise_slope(fit: Regression, floor: float) -> float:
    """Noise is often a share of the output. Unless allowed for, it is fitted where it is large."""
    fit = replace(fit, log_nugget=max(fit.log_nugget, floor))
    slopes = np.clip(fit.noise_slope + np.array([0, -0.05, 0.05, -0.2, 0.2]), -1, 1).tolist()
    return min((replace(fit, noise_slope=slope) for slope in slopes), key=_cost).noise_slope


def _best_coordinates(fit: Regression, options: Options) -> Regression:
    """`fit` with each input that matters in whichever coordinate has the higher evidence."""
    movable = [i for i in np.argsort(-fit.term_sizes @ (fit.indices > 0)) if len(options[i]) > 1]
    for i in movable[:8]:
        other = next(features for features in options[i] if features is not fit.features[i])
        trial = replace(fit, features=(*fit.features[:i], other, *fit.features[i + 1 :]))
        fit = min(fit, trial, key=_cost)
    return fit
