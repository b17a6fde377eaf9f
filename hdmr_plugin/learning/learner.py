"""The surrogate of one output, or of many alike, as the runs come in."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.learning.accuracy import Accuracy, Misses
from hdmr_plugin.learning.placement import Goal
from hdmr_plugin.learning.representatives import Representatives
from hdmr_plugin.learning.stacking import stacking_weights
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.surrogates.blend import Blend, Member
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionFit, ExpansionForm
from hdmr_plugin.surrogates.expansion.regression import Regression
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Fit, Form, Training

# Only the latest forecasts speak for today's fits: so many, or this share of all.
_RECENT_CHECKS, _RECENT_SHARE = 14, 0.27
_CHECKS_TO_BLEND = 4  # Fewer cannot tell the forms apart.
_CHECKS_TO_REST = 10
# A form that errs r times as much as the best is tuned when the runs have grown by r to this power,
_REST_POWER = 0.35
_LONGEST_REST = 1.5  # and at the latest by this factor, because a sparse fit can catch up at once.
_CONTENDING = 3.0  # For that reason too, an expansion that is no further behind
_CONTENDER_SHARE = 0.3  # has this much more say in placing runs than its weight gives it.
_NOISE_AGREEMENT = 3.0  # In variance. Within it, the nugget measures noise better than replicates.


class Learner:
    """Fits every form to the same runs, and blends them by how well they predict.

    Of many outputs only some `Representatives` tune the forms, place runs and get a jackknife. So
    each further output costs little more than a linear solve.

    Parameters
    ----------
    expansion : ExpansionForm
        The form that every surrogate has, for its closed formulas.
    rivals : sequence of Form
    sample : ndarray, shape (k, d)
        Points that follow the inputs' law.

    Attributes
    ----------
    outputs : list of int
    training : Training
    fits : sequence of Fit
        To the representatives. The expansion's first.
    weights : ndarray, shape (forms,)
    left_out : ndarray, shape (n, q)
        The blend's error in predicting each run from the others.
    accuracy : Accuracy
    std : ndarray, shape (q,)
        Of the surrogate; for a blend only to a few per cent.
    """

    outputs: list[int]
    training: Training
    weights: Array
    left_out: Array
    accuracy: Accuracy
    std: Array

    def __init__(self, expansion: ExpansionForm, rivals: Sequence[Form], sample: Array) -> None:
        self._sample = sample
        self.fits: Sequence[Fit] = ()
        self._surrogates: list[Member] = []
        """Each fit's, for all outputs."""
        self._forms: Sequence[Form] = (expansion, *rivals)
        self._possible_points = expansion.possible_points
        self._tuned_at = np.zeros(len(self._forms))
        self._checked: IntArray = np.empty(0, dtype=int)

    def can_take(self, outputs: Sequence[int], points: Array) -> bool:
        """Whether these go on from what it has: earlier runs keep their rows, and outputs stay."""
        known = self.training.points
        return set(self.outputs) <= set(outputs) and np.array_equal(known, points[: len(known)])

    def update(self, outputs: Sequence[int], training: Training) -> None:
        """Score the fits on the new checks, then refit and blend; see `can_take`."""
        self._score(outputs, training)
        self.outputs, self.training = list(outputs), training
        self._representatives = Representatives.of(training)
        shown, runs = self._representatives.training, len(training.points)
        rest = np.minimum(self.behind**_REST_POWER, _LONGEST_REST)
        due = (runs >= rest * self._tuned_at) | (self.checks < _CHECKS_TO_REST)
        pairs = zip(self.fits or self._forms, due, strict=True)
        self.fits = [form.refit(shown, tune=tune) for form, tune in pairs]
        self._tuned_at = np.where(due, runs, self._tuned_at)
        if runs == self._possible_points:
            self._blend_exhausted()
        else:
            self._blend()

    @property
    def surrogate(self) -> Blend:
        """In the outputs' units, within the limits that the runs sit on."""
        used = (np.flatnonzero(self.weights[1:]) + 1).tolist()
        members = tuple(self._surrogates[k] for k in used)
        expansion = cast(Expansion, self._surrogates[0])
        return Blend(expansion, members, self.weights[used], *self.training.limits)

    @property
    def expansion(self) -> ExpansionFit:
        return cast(ExpansionFit, self.fits[0])

    @property
    def regression(self) -> Regression:
        """The expansion's terms and their posterior, for the standardised representatives."""
        return self.expansion.best

    @property
    def checks(self) -> int:
        """How many runs away from the cuts were predicted before they were fitted."""
        return len(self._checked)

    @property
    def behind(self) -> Array:
        """Each form's recent forecast error over the best one's, `(forms,)`."""
        each = np.abs(self._forecast_errors).sum(axis=0)
        misses = np.linalg.norm(each / self.training.joint_unit, axis=1)
        misses += np.finfo(float).eps * (misses.max() or 1)
        return misses / misses.min()

    @property
    def noise(self) -> float:
        """Variance of the standardised outputs' scatter."""
        return min(self.regression.posterior.nugget, _NOISE_AGREEMENT * self.training.noise_share)

    @property
    def mean_square_error(self) -> float:
        """Of the surrogate for standardised outputs, noise apart."""
        return float(np.mean(self.accuracy.unexplained * (self.std / self.training.scale) ** 2))

    @property
    def strengths(self) -> Array:
        """Roughly the square root of each input's total index, `(d,)`."""
        inputs = [[i] for i in range(self.training.points.shape[1])]
        totals = Decomposition(self.expansion.surrogate).statistics(inputs).total
        return np.sqrt(np.nan_to_num(totals).max(axis=0))

    @property
    def predictions(self) -> tuple[Array, IntArray]:
        """Each run `(n, q)` as predicted without it, and the rows for which that was a forecast."""
        errors, latest = self.left_out.copy(), self._checked[self._recent]
        errors[latest] = self.weights @ self._forecast_errors
        return np.clip(self.training.values - errors, *self.training.limits), latest

    def goals(self) -> list[Goal]:
        """The fits for which the next runs should be placed."""
        shares = self.weights.copy()
        shares[0] += _CONTENDER_SHARE * (self.behind[0] < _CONTENDING)
        errors = shares / shares.sum() * (self.training.shares @ self.accuracy.unexplained)
        return [Goal(fit, error) for fit, error in zip(self.fits, errors, strict=True) if error]

    def error_growth(self, points: Array) -> Array:
        """How many times its mean square the fits expect the squared error to be there, `(k,)`."""
        growth = np.zeros(len(points))
        for weight, fit in zip(self.weights, self.fits, strict=True):
            if weight:
                outlook = fit.outlook(points, self._sample)
                growth += weight * outlook.covariance.diagonal() / outlook.mean_square_error
        return growth

    @property
    def _recent(self) -> slice:
        return slice(-max(_RECENT_CHECKS, int(_RECENT_SHARE * self.checks)), None)

    def _score(self, outputs: Sequence[int], training: Training) -> None:
        """An output that has only now begun to vary was forecast to stay as it was."""
        if not self.fits:
            self._forecast_errors = np.empty((0, len(self._forms), len(outputs)))
            return
        fitted, known = len(self.training.points), np.isin(outputs, self.outputs)
        fresh = fitted + np.flatnonzero(training.checks[fitted:])
        kept = len(self._forecast_errors)
        errors = np.zeros((kept + len(fresh), len(self.fits), len(outputs)))
        errors[:kept, :, known] = self._forecast_errors
        if len(fresh):
            predicted = np.tile(training.values[0], (len(fresh), len(self.fits), 1))
            for k, surrogate in enumerate(self._surrogates):
                predicted[:, k, known] = surrogate(training.points[fresh])
            errors[kept:] = training.values[fresh, None] - predicted
        self._checked = np.append(self._checked, fresh)
        self._forecast_errors = errors[self._recent]

    def _fit_all_outputs(self) -> None:
        """One form at a time, as a fit holds several arrays of the size of the runs."""
        self._surrogates, self.left_out = [], np.zeros_like(self.training.values)
        for weight, fit in zip(self.weights, self.fits, strict=True):
            if self._representatives.training is not self.training:
                fit = fit.refit(self.training, tune=False)
            self._surrogates.append(fit.surrogate)
            if weight:
                self.left_out += weight * fit.left_out

    def _blend(self) -> None:
        shown, forecasts = self._representatives, self._forecast_errors
        left_out = np.stack([fit.left_out[self._checked] for fit in self.fits], axis=1)
        jackknives = np.stack([fit.jackknife(self._sample) for fit in self.fits], axis=2)
        if self.checks >= _CHECKS_TO_BLEND:
            jackknives = self._with_cuts_capped(jackknives, left_out)
        self.weights = np.eye(len(self.fits))[0]
        if self.checks >= _CHECKS_TO_BLEND:
            # The jackknife counts against a form that is right at the runs and wild beyond them.
            self.weights = self._stacked(forecasts[..., shown.columns], left_out, jackknives)
        self._fit_all_outputs()
        gap, missed = self._measure_spread(), self.left_out
        harder = shown.ratios(np.linalg.norm(missed, axis=0)) / self.std
        self.accuracy = Accuracy.of(
            Misses(
                (self.weights @ jackknives)[..., shown.nearest] * harder,
                self.weights @ forecasts / self.std,
                missed[self._checked[self._recent]] / self.std,
                gap[shown.nearest] * harder,
                np.sqrt(self.noise) * self.training.scale / self.std,
                self.checks,
            )
        )

    def _stacked(self, *records: Array) -> Array:
        """The weights for records of the representatives' errors, each `(..., forms, outputs)`."""
        unit, forms = self._representatives.training.joint_unit, len(self.fits)
        return stacking_weights(*((e / unit).swapaxes(-1, -2).reshape(-1, forms) for e in records))

    def _with_cuts_capped(self, jackknives: Array, left_out: Array) -> Array:
        """A run on a cut may be the only one to show some effect, so it is missed far too much.

        Together those runs cannot leave more error than the plain mean of the checks' misses has.
        """
        on_cuts = ~self.training.checks[:, None, None, None]
        variance = np.sum(jackknives**2, axis=0, where=on_cuts)
        most = np.mean(left_out**2, axis=0) / self.checks
        shares = np.divide(most, variance, out=np.ones_like(variance), where=variance > most)
        return jackknives * np.where(on_cuts, np.sqrt(shares), 1)

    def _blend_exhausted(self) -> None:
        """Nothing is left to predict, so all that counts is to pass through the runs."""
        points, shown = self.training.points, self._representatives.training.values
        self.weights = self._stacked(np.stack([shown - f.surrogate(points) for f in self.fits], 1))
        self._fit_all_outputs()
        self._measure_spread()
        residuals = self.training.values - self.surrogate(points)
        self.accuracy = Accuracy.exhaustive(residuals / self.std)

    def _measure_spread(self) -> Array:
        """Set `std`. Returns each representative's distance to the blend's second nearest form."""
        values = np.stack([fit.surrogate(self._sample) for fit in self.fits], axis=1)
        blended, shown = self.weights @ values, self._representatives
        if self.weights[0] == 1:
            self.std = np.sqrt(Decomposition(self.surrogate.expansion).variance)
        else:
            self.std = blended.std(axis=0)[shown.nearest] * shown.ratios(self.training.scale)
        if self.training.random:
            self.std = np.sqrt(self.std**2 + np.mean(self.left_out**2, axis=0))
        # A fit to a rare event may be flat at every point of the sample.
        self.std = np.maximum(self.std, np.finfo(float).eps * self.training.scale)
        return np.sort((values - blended[:, None]).std(axis=0), axis=0)[1]
