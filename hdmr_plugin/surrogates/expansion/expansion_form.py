"""The sparse expansion as a form: a sum of increments, a product, or corrected cheap models."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.surrogates.expansion import selection
from hdmr_plugin.surrogates.expansion.features import Features, FeatureValues
from hdmr_plugin.surrogates.expansion.product_form import Product, best_strength
from hdmr_plugin.surrogates.expansion.regression import Regression
from hdmr_plugin.surrogates.expansion.shared_effects import Effects
from hdmr_plugin.surrogates.expansion.terms import Expansion, term_values
from hdmr_plugin.surrogates.form import Options, Training
from hdmr_plugin.surrogates.predictive import Predictive

_FIRST_TERMS, _TERMS_PER_RUN = 150, 2  # The prior needs more terms than the runs can determine.
_MANY_RUNS, _FURTHER_TERMS = 200, 3  # So many more for each run beyond: such a model has many.
# In log-evidence, and for each run. A pass that gains more has found terms, and others may follow.
_GAIN, _GAIN_PER_RUN, _FURTHER_PASSES = 5.0, 0.05, 3
_MOST_TERMS = 1500  # Each costs time in every evaluation of the evidence.
_MOST_COEFFICIENTS = 2**22  # Of all outputs: 32 MB, of which a fit makes several copies.
_DEDUCTIONS = 3  # In one round. Each term needs a new posterior.
_HOPELESS = 10.0  # A variant this far behind in log-evidence is tuned only now and then:
_ROUNDS_OF_REST = 4  # once in so many rounds.
_ROUNDS_PER_SEARCH = 3  # For better coordinates, which seldom change.
_SEARCHED_INPUTS = 8  # The weaker ones' coordinates hardly matter.
_FIRST_LOG_NUGGETS = (-5.0, -11.0)  # In steps, lest a new prior fit by accident.
_FINEST_NUGGET = 1e-14  # Round-off in the covariance of the runs.
_MISFIT_SHARE = 0.001  # Of the left-out error; see `_least_log_nugget`.
_NOISE_SLOPE_MOVES = np.array([0, -0.05, 0.05, -0.2, 0.2])  # Tried in a round: fine and coarse.
_SAMPLE_POINTS = 128
_EXACT = 1e-4  # In standard deviations: the round-off of a fit without a nugget.


@dataclass(frozen=True, eq=False)
class ExpansionForm:
    """A sparse Bayesian expansion, before any runs.

    Attributes
    ----------
    sample : FeatureValues
        A few points of the inputs' law, to compare products on.
    possible_points : float
        How many different runs there can be.
    """

    sample: FeatureValues
    possible_points: float

    @classmethod
    def of(cls, inputs: Inputs) -> "ExpansionForm":
        fitted = inputs.independent().without_seed()
        sample = fitted.sobol_points(_SAMPLE_POINTS, np.random.default_rng(0))
        return cls(FeatureValues(sample), inputs.possible_points)

    def suits(self, training: Training) -> bool:
        return True

    def refit(self, training: Training, *, tune: bool) -> "ExpansionFit":
        added = _first_fit(FeatureValues(training.points), training)
        fit = ExpansionFit(self, training, added)
        # On an opening of cuts, a first fit has learnt all that it can.
        more = training.checks.mean() > 1 / 2 or training.guidance or training.noise_share
        return fit.refit(training, tune=True) if more else fit


@dataclass(frozen=True, eq=False)
class ExpansionFit:
    """A `Fit` of an `ExpansionForm`. Its variants compete by evidence, for standardised outputs.

    Attributes
    ----------
    added, multiplied, guided : Regression
        Terms alone, terms that correct a product of main effects, and terms that correct the
        scaled cheap models. The last two are None until they can be fitted.
    leader : int
        Which of the three is `best`.
    """

    form: ExpansionForm
    training: Training
    added: Regression
    multiplied: Regression | None = None
    guided: Regression | None = None
    tunings: int = 0
    leader: int = 0

    def suits(self, training: Training) -> bool:
        return True

    def refit(self, training: Training, *, tune: bool) -> "ExpansionFit":
        fit = self._carried_over(training)
        unranked = (fit.guided and not self.guided) or not fit._variants[fit.leader]
        return fit._tuned() if tune or unranked else fit

    @cached_property
    def best(self) -> Regression:
        """The variant that had the highest evidence when they were last tuned."""
        return self._variants[self.leader] or self.added

    @cached_property
    def surrogate(self) -> Expansion:
        return self.expansion(self.best.posterior.coefficients)

    def expansion(self, weights: Array) -> Expansion:
        """`best.expansion` in the outputs' units."""
        standard, scale = self.best.expansion(weights), self.training.scale
        offset = standard.offset * scale + self.training.centre
        return replace(standard, coefficients=standard.coefficients * scale, offset=offset)

    @cached_property
    def left_out(self) -> Array:
        return self.best.posterior.left_out()[0] * self.training.scale

    @cached_property
    def predictive(self) -> Predictive:
        training, posterior = self.training, self.best.posterior
        kernel, rows = (
            self.best.kernel(training.centre, training.scale),
            np.ones_like(training.checks),
        )
        predictive = Predictive(
            kernel, training.points, posterior.nuggets, posterior.left_out()[0], rows
        )
        positions = posterior.design.T * kernel.deviations
        vars(predictive).update(positions=positions, whitener=posterior.whitener)
        return predictive

    @property
    def nugget(self) -> float:
        return self.best.posterior.nugget

    @property
    def _variants(self) -> tuple[Regression, Regression | None, Regression | None]:
        return self.added, self.multiplied, self.guided

    def _carried_over(self, training: Training) -> "ExpansionFit":
        """The variants on the new runs. Features of a new kind void what a variant has learnt."""
        runs, targets = FeatureValues(training.points), training.standardised

        def renewed(old: Regression | None, options: Options) -> Regression | None:
            if old is None:
                return None
            features = _features(options, old.features)
            if not all(map(Features.resembles, features, old.features)):
                return None
            return old.on(runs, targets, features)

        added = renewed(self.added, training.options)
        added = added or _first_fit(runs, training, self.added.features)
        guided = None
        if training.guidance:
            leader, guides = training.guidance.leader, training.guidance.guides
            known = renewed(self.guided, [[features] for features in leader.features])
            guided = known or _blank(runs, training, leader.features)
            indices = selection.distinct(np.vstack([guides.indices, guided.indices]))
            guided = replace(guided, indices=indices, product=leader.product, guides=guides)
            guided = guided if known else _improved(guided, training, _FIRST_LOG_NUGGETS[-1])
        multiplied = renewed(self.multiplied, training.options)
        return replace(self, training=training, added=added, multiplied=multiplied, guided=guided)

    def _tuned(self) -> "ExpansionFit":
        training, tunings = self.training, self.tunings + 1
        floor, noisy = self._least_log_nugget, training.noise_share > 0
        one_output = training.values.shape[1] == 1
        added, multiplied, guided = self._variants
        if noisy and one_output:
            slope = _best_noise_slope(self.best, floor)
            added = replace(added, noise_slope=slope)
            multiplied = multiplied and replace(multiplied, noise_slope=slope)
            guided = guided and replace(guided, noise_slope=slope)

        def due(old: Regression | None) -> bool:
            hopeless = old is not None and old.cost > self.best.cost + _HOPELESS
            return not hopeless or tunings % _ROUNDS_OF_REST == 0

        if due(self.added):
            added = _improved(added, training, floor, noisy)
        if guided and due(self.guided):
            guided = _improved(guided, training, floor, noisy)
        # On the cuts alone a product and a sum cannot be told apart.
        if one_output and training.checks.any() and due(self.multiplied):
            start = multiplied or added
            start = replace(start, product=self._product_of(min(start, added, key=_cost)))
            multiplied = _improved(start, training, floor, noisy)

        best = polished = min(filter(None, (added, multiplied, guided)), key=_cost)
        before = self.best
        for _ in range(_FURTHER_PASSES):
            if before.cost - polished.cost < _GAIN + _GAIN_PER_RUN * len(training.points):
                break
            before, polished = polished, _improved(polished, training, floor, noisy)
        if tunings % _ROUNDS_PER_SEARCH == 1 and best is not guided:
            polished = _best_coordinates(polished, training.options)
        if len(training.points) == self.form.possible_points:
            polished = _interpolating(polished)
        leader = [added, multiplied, guided].index(best)
        return ExpansionFit(
            self.form,
            training,
            polished if added is best else added,
            polished if multiplied is best else multiplied,
            polished if guided is best else guided,
            tunings,
            leader,
        )

    @property
    def _least_log_nugget(self) -> float:
        """Runs on the cuts can be matched exactly for the wrong reasons.

        A nugget tied to the error elsewhere keeps such coincidences from outweighing the rest.
        """
        checks, left_out = self.training.checks, self.best.posterior.left_out()[0]
        misfit = min(float(np.mean(left_out[checks if checks.any() else slice(None)] ** 2)), 1)
        noise = self.training.least_nugget
        return np.log(max(_MISFIT_SHARE * misfit, noise, _FINEST_NUGGET))

    def _product_of(self, fit: Regression) -> Product:
        """The product of a fit's main effects that comes closest to the whole fit."""
        expansion, sample = fit.expansion(), self.form.sample
        effects = [effect[:, 0] for effect in expansion.main_effects()]
        if fit.product:
            effects = fit.product.turn_back(effects)
        columns = zip(effects, sample(fit.features), strict=True)
        values = np.array([effect[1:] @ plain[1:] for effect, plain in columns])
        terms = term_values(fit.factors(sample), expansion.indices)
        return Product.of(effects, best_strength(values, expansion.coefficients[:, 0] @ terms))


def _cost(fit: Regression) -> float:
    return fit.cost


def _features(options: Options, used: tuple[Features, ...]) -> tuple[Features, ...]:
    """For each input the features in use, if they are still on offer, and else the likeliest."""
    return tuple(next((f for f in choices if f in used), choices[0]) for choices in options)


def _blank(runs: FeatureValues, training: Training, features: tuple[Features, ...]) -> Regression:
    terms = selection.first_terms(features)
    return Regression(
        runs, training.standardised, features, terms, Effects(), _FIRST_LOG_NUGGETS[0]
    )


def _first_fit(
    runs: FeatureValues, training: Training, used: tuple[Features, ...] = ()
) -> Regression:
    fit = _blank(runs, training, _features(training.options, used))
    # On the cuts an interaction can pass for a main effect, so main effects get the first chance.
    for floor in _FIRST_LOG_NUGGETS:
        fit = fit.tuned(floor)
    return _improved(fit, training, floor)


def _improved(fit: Regression, training: Training, floor: float, noisy: bool = False) -> Regression:
    affordable = max(_MOST_COEFFICIENTS // training.stands_for, _FIRST_TERMS)
    runs = len(fit.points)
    count = _FIRST_TERMS + _TERMS_PER_RUN * runs + _FURTHER_TERMS * max(runs - _MANY_RUNS, 0)
    fit = selection.predicted(fit, min(count, _MOST_TERMS, affordable))
    for _ in range(_DEDUCTIONS):
        if (richer := selection.deduced(fit, noisy)) is fit:
            break
        fit = richer
    return fit.tuned(floor)


def _best_noise_slope(fit: Regression, floor: float) -> float:
    """Noise is often a share of the output. Unless allowed for, it is fitted where it is large."""
    fit = replace(fit, log_nugget=max(fit.log_nugget, floor))
    slopes = np.clip(fit.noise_slope + _NOISE_SLOPE_MOVES, -1, 1).tolist()
    return min((replace(fit, noise_slope=slope) for slope in slopes), key=_cost).noise_slope


def _best_coordinates(fit: Regression, options: Options) -> Regression:
    """`fit` with each input that matters in whichever coordinate has the higher evidence."""
    movable = [i for i in np.argsort(-fit.term_sizes @ (fit.indices > 0)) if len(options[i]) > 1]
    for i in movable[:_SEARCHED_INPUTS]:
        other = next(features for features in options[i] if features is not fit.features[i])
        trial = replace(fit, features=(*fit.features[:i], other, *fit.features[i + 1 :]))
        fit = min(fit, trial, key=_cost)
    return fit


def _interpolating(fit: Regression) -> Regression:
    """`fit` without a nugget, if its terms allow: for when no point is left to predict."""
    exact = replace(fit, log_nugget=np.log(_FINEST_NUGGET))
    return exact if np.abs(exact.expansion()(fit.points) - fit.targets).max() < _EXACT else fit
