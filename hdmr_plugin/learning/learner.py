"""The surrogate of one output, or of many alike, as the runs come in."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.learning.accuracy import Accuracy, Misses
from hdmr_plugin.learning.placement import Goal
from hdmr_plugin.learning.stacking import stacking_weights
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.surrogates.blend import Blend
from hdmr_plugin.surrogates.expansion_form import ExpansionFit, ExpansionForm
from hdmr_plugin.surrogates.form import Fit, Form, Training
from hdmr_plugin.surrogates.regression import Regression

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

    Parameters
    ----------
    outputs : sequence of int
    expansion : ExpansionForm
        The form that every surrogate has, for its closed formulas.
    rivals : sequence of Form
        They need a single output.
    sample : ndarray, shape (k, d)
        Points that follow the inputs' law.

    Attributes
    ----------
    training : Training
    fits : sequence of Fit
        The expansion's first.
    weights : ndarray, shape (forms,)
    accuracy : Accuracy
    std : ndarray, shape (q,)
        Of the surrogate; for a blend only to a few per cent.
    """

    training: Training
    weights: Array
    accuracy: Accuracy
    std: Array

    def __init__(
        self,
        outputs: Sequence[int],
        expansion: ExpansionForm,
        rivals: Sequence[Form],
        sample: Array,
    ) -> None:
        self.outputs, self._sample = list(outputs), sample
        self.fits: Sequence[Fit] = ()
        self._forms: Sequence[Form] = (expansion, *rivals)
        self._possible_points = expansion.possible_points
        self._tuned_at = np.zeros(len(self._forms))
        self._checked: IntArray = np.empty(0, dtype=int)
        self._forecast_errors = np.empty((0, len(self._forms), len(outputs)))

    def update(self, training: Training) -> None:
        """Score the fits on the new checks, then refit and blend. Earlier runs keep their rows."""
        if self.fits:
            self._score(training)
        self.training, runs = training, len(training.points)
        rest = np.minimum(self.behind**_REST_POWER, _LONGEST_REST)
        due = (runs >= rest * self._tuned_at) | (self.checks < _CHECKS_TO_REST)
        pairs = zip(self._forms, due, strict=True)
        self._forms = self.fits = [form.refit(training, tune=tune) for form, tune in pairs]
        self._tuned_at = np.where(due, runs, self._tuned_at)
        if runs == self._possible_points:
            self._blend_exhausted()
        else:
            self._blend()

    @property
    def surrogate(self) -> Blend:
        """In the outputs' units, within the limits that the runs sit on."""
        used = (np.flatnonzero(self.weights[1:]) + 1).tolist()
        members = tuple(self.fits[k].surrogate for k in used)
        return Blend(self.expansion.surrogate, members, self.weights[used], *self.training.limits)

    @property
    def expansion(self) -> ExpansionFit:
        return cast(ExpansionFit, self.fits[0])

    @property
    def regression(self) -> Regression:
        """The expansion's terms and their posterior, for standardised outputs."""
        return self.expansion.best

    @property
    def checks(self) -> int:
        """How many runs away from the cuts were predicted before they were fitted."""
        return len(self._checked)

    @property
    def behind(self) -> Array:
        """Each form's recent forecast error over the best one's, `(forms,)`."""
        misses = np.abs(self._forecast_errors[self._recent]).sum(axis=(0, 2))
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
        errors = self.weights @ np.stack([fit.left_out for fit in self.fits], axis=1)
        latest = self._checked[self._recent]
        errors[latest] = self.weights @ self._forecast_errors[self._recent]
        return np.clip(self.training.values - errors, *self.training.limits), latest

    def goals(self) -> list[Goal]:
        """The fits for which the next runs should be placed."""
        shares = self.weights.copy()
        shares[0] += _CONTENDER_SHARE * (self.behind[0] < _CONTENDING)
        errors = shares / shares.sum() * np.mean(self.accuracy.unexplained)
        return [Goal(fit, error) for fit, error in zip(self.fits, errors, strict=True) if error]

    @property
    def _recent(self) -> slice:
        return slice(-max(_RECENT_CHECKS, int(_RECENT_SHARE * self.checks)), None)

    def _score(self, training: Training) -> None:
        fitted = len(self.training.points)
        if len(fresh := fitted + np.flatnonzero(training.checks[fitted:])):
            predicted = np.stack([fit.surrogate(training.points[fresh]) for fit in self.fits], 1)
            errors = training.values[fresh, None] - predicted
            self._forecast_errors = np.concatenate([self._forecast_errors, errors])
            self._checked = np.append(self._checked, fresh)

    def _blend(self) -> None:
        forecasts = self._forecast_errors[self._recent]
        left_out = np.stack([fit.left_out[self._checked] for fit in self.fits], axis=1)
        jackknives = np.stack([fit.jackknife(self._sample) for fit in self.fits], axis=2)
        if self.checks >= _CHECKS_TO_BLEND:
            jackknives = self._with_cuts_capped(jackknives, left_out)
        self.weights = np.eye(len(self.fits))[0]
        if len(self.fits) > 1 and self.checks >= _CHECKS_TO_BLEND:
            # The jackknife counts against a form that is right at the runs and wild beyond them.
            records = (e.reshape(-1, len(self.fits)) for e in (forecasts, left_out, jackknives))
            self.weights = stacking_weights(*records)
        gap = self._measure_spread()
        self.accuracy = Accuracy.of(
            Misses(
                self.weights @ jackknives / self.std,
                self.weights @ forecasts / self.std,
                self.weights @ left_out[self._recent] / self.std,
                gap / self.std,
                np.sqrt(self.noise) * self.training.scale / self.std,
                self.checks,
            )
        )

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
        points, values = self.training.points, self.training.values
        residuals = np.stack([values - fit.surrogate(points) for fit in self.fits], axis=1)
        self.weights = stacking_weights(residuals[:, :, 0] / self.training.scale[0])
        self._measure_spread()
        self.accuracy = Accuracy.exhaustive(self.weights @ residuals / self.std)

    def _measure_spread(self) -> Array:
        """Set `std`, and return the distance `(q,)` from the blend to its second nearest form."""
        self.std = np.sqrt(Decomposition(self.expansion.surrogate).variance)
        gap = np.full(len(self.outputs), np.inf)
        if len(self.fits) > 1:
            values = np.stack([fit.surrogate(self._sample) for fit in self.fits], axis=1)
            blended = self.weights @ values
            gap = np.sort((values - blended[:, None]).std(axis=0), axis=0)[1]
            self.std = self.std if self.weights[0] == 1 else blended.std(axis=0)
        # A fit to a rare event may be flat at every point of the sample.
        self.std = np.maximum(self.std, np.finfo(float).eps * self.training.scale)
        return gap
