"""The surrogate of one output, or of many alike, as the runs come in."""

from collections.abc import Sequence
from typing import Self, cast

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.representatives import Representatives
from hdmr_plugin.learning.stacking import stacking_weights
from hdmr_plugin.surrogates.blend import Blend, Member
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionFit, ExpansionForm
from hdmr_plugin.surrogates.expansion.regression import Regression
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Fit, Form, Training
from hdmr_plugin.surrogates.forms import rival_forms
from hdmr_plugin.surrogates.spread import Spread, calibration

# Only the latest forecasts speak for today's fits: so many, or this share of all.
_RECENT_CHECKS, _RECENT_SHARE = 14, 0.27
_CHECKS_TO_BLEND = 4  # Fewer cannot tell the forms apart.
# A form is tuned when the runs have grown by a factor. That is its error over the best form's to
_REST_POWER = 0.35  # this power,
_LONGEST_REST = 2.0  # but at most this, because a sparse fit can catch up at once.
# It is at least the first of these, or the second once no latest check is missed by as much as
_SHORTEST_REST, _SETTLED_REST = 1.05, 1.25
_SETTLED_MISS = 0.1  # this many standard deviations: such a fit has found the model's structure.
_UNBEATABLE = 1e-3  # In standard deviations. No process misses by less, and it would not matter.
_EARLY_LEAD = 2.0  # Over the checks squared. A process needs many checks before it gets so near.
_NOISE_AGREEMENT = 3.0  # In variance. Within it, the nugget measures noise better than replicates.


class Learner:
    """Fits the forms to the same runs, and blends them by how well they predict.

    Of many outputs only some `Representatives` tune the forms and have a variance. So each further
    output costs little more than a linear solve.

    Parameters
    ----------
    forms : sequence of Form
        The first gives an expansion, which every surrogate has for its closed formulas. The others
        are not built while that is as good as exact, nor while they do not suit the runs.
    sample : ndarray, shape (k, d)
        A few points of the inputs' law.
    possible_points : float
        How many different runs there can be.

    Attributes
    ----------
    outputs : list of int
    training : Training
    representatives : Representatives
    fits : list of Fit
        To the representatives. The expansion's first.
    weights : ndarray, shape (fits,)
    left_out : ndarray, shape (n, q)
        The blend's error in predicting each run from the others.
    """

    outputs: list[int]
    training: Training
    representatives: Representatives
    weights: Array
    left_out: Array

    def __init__(self, forms: Sequence[Form], sample: Array, possible_points: float) -> None:
        self.fits: list[Fit] = []
        self._forms = list(forms)
        """Each one's latest fit, once it has any."""
        self._built: list[int] = []
        """Which forms the `fits` are of."""
        self._surrogates: list[Member] = []
        """Each fit's, for all outputs."""
        self._sample, self._possible_points = sample, possible_points
        self._tuned_at = np.zeros(len(self._forms))
        self._checked: IntArray = np.empty(0, dtype=int)
        self._forecast_from, self._alike = self._checked, 0
        """The runs behind each check's forecast, and how many had at least half of today's."""

    @classmethod
    def blank(cls, inputs: Inputs) -> Self:
        """With no runs. Copies of it share the work that has gone into its forms."""
        expansion = ExpansionForm.of(inputs)
        forms = expansion, *rival_forms(inputs)
        return cls(forms, expansion.sample.points, inputs.possible_points)

    def can_take(self, outputs: Sequence[int], points: Array) -> bool:
        """Whether these go on from what it has: earlier runs keep their rows, and outputs stay."""
        known = self.training.points
        return set(self.outputs) <= set(outputs) and np.array_equal(known, points[: len(known)])

    def update(self, outputs: Sequence[int], training: Training, tune: bool = True) -> None:
        """Score the fits on the new checks, then refit and blend; see `can_take`."""
        self._score(outputs, training)
        self.outputs, self.training = list(outputs), training
        self.representatives = Representatives.of(training)
        self._refit(self.representatives.training, tune)
        self.weights = self._stacked()
        self._surrogates, self.left_out = [], np.zeros_like(training.values)
        for weight, fit in zip(self.weights, self.fits, strict=True):
            if self.representatives.training is not training:
                fit = fit.refit(training, tune=False)
            self._surrogates.append(fit.surrogate)
            if weight:
                self.left_out += weight * fit.left_out

    @property
    def surrogate(self) -> Blend:
        """In the outputs' units, within the limits that the runs sit on."""
        used = [k for k in np.flatnonzero(self.weights).tolist() if k != self.closed]
        members = tuple(self._surrogates[k] for k in used)
        expansion = cast(Expansion, self._surrogates[self.closed])
        return Blend(expansion, members, self.weights[used], *self.training.limits)

    @property
    def closed(self) -> int:
        """The heaviest of the fits that give an expansion."""
        return int(np.argmax(self.weights * [isinstance(s, Expansion) for s in self._surrogates]))

    @property
    def spread(self) -> Spread:
        """How far a new run may lie from `surrogate`, calibrated on the latest checks."""
        used = np.flatnonzero(self.weights)
        members = tuple(self.fits[k].predictive for k in used.tolist())
        scores = self._scores[:, self._built][:, used]
        factors = self.weights[used, None] * calibration(scores) * self._harder
        return Spread(members, np.array(self.outputs), self.representatives.nearest, factors)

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
    def exhaustive(self) -> bool:
        """Whether every point that the inputs can give has been run."""
        return len(self.training.points) == self._possible_points

    @property
    def forecasts(self) -> tuple[IntArray, Array]:
        """The rows of the latest `k` checks, and the blend's errors `(k, q)` before it saw them."""
        errors = self.weights @ self._forecast_errors[:, self._built]
        return self._checked[self._recent], errors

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
        return min(self.expansion.nugget, _NOISE_AGREEMENT * self.training.noise_share)

    @property
    def _recent(self) -> slice:
        return slice(-max(_RECENT_CHECKS, min(int(_RECENT_SHARE * self.checks), self._alike)), None)

    @property
    def _harder(self) -> Array:
        """Each output's misses over its representative's, `(q,)`."""
        return self.representatives.ratios(np.linalg.norm(self.left_out, axis=0))

    def _score(self, outputs: Sequence[int], training: Training) -> None:
        """An output that has only now begun to vary was forecast to stay as it was."""
        if not self.fits:
            self._forecast_errors = np.empty((0, len(self._forms), len(outputs)))
            self._scores = self._forecast_errors
            """The errors at all checks, over the deviations that came with the forecasts."""
            return
        fitted, known = len(self.training.points), np.isin(outputs, self.outputs)
        fresh = fitted + np.flatnonzero(training.checks[fitted:])
        kept, points = len(self._forecast_errors), training.points[fresh]
        errors = np.zeros((kept + len(fresh), len(self._forms), len(outputs)))
        scores = np.full((self.checks + len(fresh), *errors.shape[1:]), np.nan)
        errors[:kept, :, known], scores[: self.checks, :, known] = (
            self._forecast_errors,
            self._scores,
        )
        errors[kept:] = (training.values[fresh] - training.values[0])[:, None]
        built = zip(self._built, self.fits, self._surrogates, strict=True)
        for k, fit, surrogate in built if len(fresh) else ():
            missed = training.values[fresh][:, known] - surrogate(points)
            errors[kept:, k:, known] = missed[:, None]  # It stands in for the unbuilt forms.
            variances = fit.predictive.predict(points)[1][:, self.representatives.nearest]
            # A run on a floor that was forecast exactly says nothing of the size of misses.
            telling = np.where(missed == 0, np.nan, missed)
            scores[self.checks :, k, known] = telling / (np.sqrt(variances) * self._harder + 1e-300)
        self._checked = np.append(self._checked, fresh)
        self._forecast_from = np.append(self._forecast_from, np.full(len(fresh), fitted))
        self._alike = int(np.count_nonzero(2 * self._forecast_from >= len(training.points)))
        self._forecast_errors, self._scores = errors[self._recent], scores

    def _refit(self, training: Training, may_tune: bool) -> None:
        """A form is tuned when the runs have grown enough: the more, the further it lags."""
        runs, self.fits, self._built = len(training.points), [], []
        latest = np.abs(self._forecast_errors[-_CHECKS_TO_BLEND:] / self.training.scale)
        settled = len(latest) and latest.max(axis=(0, 2)).min() < _SETTLED_MISS
        shortest = _SETTLED_REST if settled else _SHORTEST_REST
        rest = np.clip(self.behind**_REST_POWER, shortest, _LONGEST_REST)
        due = ((runs >= rest * self._tuned_at) & may_tune) | self.exhaustive
        self._forms, self._tuned_at = list(self._forms), self._tuned_at.copy()
        for k, form in enumerate(self._forms):
            if not form.suits(training):
                continue
            self._forms[k] = fit = form.refit(self._informed(training), tune=bool(due[k]))
            self._tuned_at[k] = runs if due[k] else self._tuned_at[k]
            self.fits.append(fit)
            self._built.append(k)
            misses = self.fits[0].left_out[training.checks] / training.scale
            unbeatable = max(_UNBEATABLE, _EARLY_LEAD / max(len(misses), 1) ** 2)
            if len(misses) < _CHECKS_TO_BLEND or np.abs(misses).max() < unbeatable:
                break

    def _informed(self, training: Training) -> Training:
        """With what the fits so far can tell the next form."""
        return training

    def _stacked(self) -> Array:
        shown, forms = self.representatives.training, len(self.fits)
        records: list[Array]
        if self.exhaustive:  # Nothing is left to predict: all that counts is to pass the runs.
            records = [np.stack([shown.values - f.surrogate(shown.points) for f in self.fits], 1)]
        elif self.checks >= _CHECKS_TO_BLEND and forms > 1:
            left_out = np.stack([fit.left_out[self._checked] for fit in self.fits], axis=1)
            # A sharp step is in doubt though it misses no run, and no other form shares that.
            moves = (fit.predictive.at(self._sample).moves for fit in self.fits)
            doubts = np.sqrt([self.checks * (m**2).sum(axis=1).mean(axis=0) for m in moves])
            left_out = np.vstack([left_out, np.eye(forms)[..., None] * doubts])
            forecasts = self._forecast_errors[:, self._built]
            records = [forecasts[..., self.representatives.columns], left_out]
        else:
            return np.eye(forms)[0]
        errors = ((record / shown.joint_unit).swapaxes(1, 2) for record in records)
        return stacking_weights(*(one.reshape(-1, forms) for one in errors))
