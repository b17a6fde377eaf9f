"""How far a surrogate's moments and indices may be from the model's.

In units of the standard deviation, for a fit to `n` runs of which `c` are checks:

1. `J` is the jackknife's standard error of the mean or of the standard deviation (Efron 1982).
   It flatters a fit, whose hyperparameters have seen the run that is left out.
2. `F = mean(|forecast errors at the latest checks|) / sqrt(c)` cannot flatter it, but knows
   nothing of where the law has its mass.
3. `s = hypot(J**(1 - p) * F**p, M)`, where `M` is how far the moment moves with what no run pins
   down: a step's place, and the tail beyond the runs.
4. `u = n * s**2` of the variance is unexplained, and may belong to any input.
5. The estimate is `hypot(SAFETY * s, u)`.

A study's checks go where its fit errs most, and a table's rows do not. So for a table `F` is a root
mean square and at least `J`, and `s` counts `TABLE_MARGIN` times in step 5.

`benchmarks/calibration.py` derives the constants in capitals without an underscore.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.extrapolation import Extrapolation
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.wide import WideLearner, miss_of
from hdmr_plugin.measures.aggregation import judged
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.measures.effort import power_of_two
from hdmr_plugin.measures.tails import tail_sample

FORECAST_POWER = 0.6
"""The power `p`."""
SAFETY = 2.7
"""Standard errors in the error estimate. It bounds the worst of many, with heavy tails."""
TABLE_MARGIN = 1.5
"""With it, 97% of the generated tables' errors lie within their estimates."""
INTERVAL_SCALE = 0.7
"""The scale, in standard errors, of the Student law that the errors follow."""
DEGREES_OF_FREEDOM = 5.0

_UNCHECKED_SHARE = 0.25  # Of the variance, unexplained before any check. Each cuts that as much.
_LONE_MISSES = 2  # The largest left-out ones may come from a term that only that run supports.
# The more of the variance lies beyond the runs, the further out it lies. So the doubt is this
_TAIL_DOUBT = 0.2  # times that share squared, as on the long-tailed tuning models,
_EXACT_MISS = 1e-3  # unless the fit misses by so little that it has found the model's formula.
_ROUGH_MISS = 0.4  # In standard deviations. Such a fit has yet to find its leaders.
_SOARING_DOUBT = 0.5 / SAFETY  # The bound then allows for all of a share of the variance.
_STEADYING_FITS = 5  # Their median outlasts a swing of two rounds.
_FITTED_NOISE = 0.05  # The least share of its misses that a fit to noisy runs has in itself.
_POINTS_PER_RUN = 8  # So that the jackknife sees what each run stands for.
_FEWEST_POINTS, _MOST_POINTS = 512, 4096
_TINY = np.finfo(float).tiny ** 0.5


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The errors of `q` outputs' statistics, with moments in units of the standard deviation.

    Attributes
    ----------
    std : ndarray, shape (q,)
        Of the surrogate; for a blend only to a few per cent.
    jackknife, play : ndarray, shape (2, q)
        `J` and `M`, of the mean and of the standard deviation.
    forecast : ndarray, shape (q,)
        `F`.
    runs, checks : ndarray, shape (q,)
    noise : ndarray, shape (q,)
        The model's own scatter, which is not left unexplained.
    extra : ndarray, shape (q,)
        A further standard error of every statistic.
    margin : ndarray, shape (q,)
        The factor for `s`.
    """

    std: Array
    jackknife: Array
    play: Array
    forecast: Array
    runs: Array
    checks: Array
    noise: Array
    extra: Array
    margin: Array

    @classmethod
    def joined(cls, parts: Iterable["Accuracy"]) -> "Accuracy":
        """That of all the parts' outputs, in order."""
        rows = ([getattr(one, field.name) for field in fields(cls)] for one in parts)
        return cls(*(np.hstack(arrays) for arrays in zip(*rows, strict=True)))

    @cached_property
    def scatter(self) -> Array:
        """The standard errors `s` of the mean and of the standard deviation, `(2, q)`."""
        optimism = self.forecast / (self.jackknife.max(axis=0) + _TINY)
        variance = self.jackknife**2 * optimism ** (2 * FORECAST_POWER) + self.play**2
        least = _UNCHECKED_SHARE ** (1 + self.checks) / np.maximum(self.runs, 1)
        return np.sqrt(np.maximum(variance, least + _TINY**2)) * (self.runs > 0)

    @cached_property
    def unexplained(self) -> Array:
        """The surrogate's mean square error `u`, noise apart, as a share of the variance."""
        missed = self.runs * self.scatter[0] ** 2
        return np.maximum(missed - self.noise**2, _FITTED_NOISE * missed)

    @property
    def error_bound(self) -> Array:
        """What `tol` is held against, `(q,)`. It needs no index: none errs more than the worst."""
        return SAFETY * self._with_bias(self.scatter.max(axis=0), 1.0)

    @property
    def misfit(self) -> Array:
        """Root mean square error `(q,)` of the surrogate, in the outputs' units."""
        return np.sqrt(self.unexplained) * self.std

    def standard_errors(self, statistics: Statistics) -> Statistics:
        """For the surrogate's own `statistics`, in their units and shapes."""

        def of_indices(indices: Array) -> Array:
            # An index S moves with the residual's projection on a function of variance 4 S (1 - S).
            shares = np.nan_to_num(indices.T)
            return self._with_bias(2 * np.sqrt(shares * (1 - shares)) * self.scatter.max(0), 1.0).T

        return Statistics(
            self._with_bias(self.scatter[0], 0.0) * statistics.std,
            self._with_bias(self.scatter[1], 0.5) * statistics.std,
            of_indices(statistics.first_order),
            of_indices(statistics.total),
        )

    def _with_bias(self, scatter: Array, exposure: float) -> Array:
        """For a statistic that may lack this share of the unexplained variance."""
        bias = exposure * self.unexplained / SAFETY
        return np.sqrt((self.margin * scatter) ** 2 + bias**2 + self.extra**2)


class Assessment:
    """The accuracy of an emulator as it is now, after an `earlier` assessment if there was one.

    `table` says that its runs were not placed to test it.

    Attributes
    ----------
    accuracy : Accuracy
        Of all outputs. It is zero for one that has never varied.
    extrapolations : list of Extrapolation
        Of those wide learners that fit their runs well, but not exactly.
    """

    def __init__(
        self, emulator: Emulator, earlier: "Assessment | None" = None, *, table: bool = False
    ) -> None:
        self._emulator, outputs = emulator, len(emulator.constants)
        self.accuracy = Accuracy(
            np.zeros(outputs), *np.zeros((2, 2, outputs)), *np.zeros((6, outputs))
        )
        self.extrapolations: list[Extrapolation] = []
        for learner in emulator.learners:
            sampled = emulator.wide or _is_underdetermined(learner, emulator)
            own = _by_sampling(learner) if sampled else _accuracy_of(learner, emulator, table)
            if isinstance(learner, WideLearner) and _may_soar(own):
                self.extrapolations.append(tails := Extrapolation.of(learner, emulator.inputs))
                own = replace(own, extra=_SOARING_DOUBT * tails.shares.sum(axis=0))
            for name, found in vars(own).items():
                getattr(self.accuracy, name)[..., learner.outputs] = found
        # At the border between pass and fail, one run can swing these tenfold.
        now = np.vstack([self.accuracy.jackknife, self.accuracy.forecast])
        self._latest: list[Array] = [now, *(earlier._latest if earlier else ())][:_STEADYING_FITS]
        for learner in emulator.learners:
            if len(flags := np.compress(learner.training.two_valued, learner.outputs)):
                before = [one[:, flags] for one in self._latest[1:] if one[:2, flags].all()]
                usual = np.median([now[:, flags], *before], axis=0)
                self.accuracy.jackknife[:, flags] = usual[:2]
                self.accuracy.forecast[flags] = np.maximum(usual[2], now[2, flags])

    @property
    def error(self) -> float:
        """The bound that `tol` is held against."""
        if self._emulator.aggregate:
            return self.series_error
        return float(self.accuracy.error_bound.max(initial=0))

    @cached_property
    def series_error(self) -> float:
        """A bound on the error of the outputs as a whole, in which each counts by its variance."""
        if not self._emulator.learners:
            return 0.0
        runs, bounds = self._emulator.observations, self.accuracy.error_bound[:, None]
        misses = runs.values - self._emulator.validation.predicted
        share = series_share(misses[runs.checks] if self._emulator.checks else misses)
        return share * judged(bounds, self.accuracy.std, True).item()

    @property
    def unresolved(self) -> Array:
        """The variance `(q, d + 1)` that a wide model's surrogate lacks: each input's, and joint.

        Many small inputs matter together, though no run can tell them apart.
        """
        lacking = np.zeros((len(self.accuracy.std), len(self._emulator.inputs) + 1))
        for learner in self._emulator.learners:
            if isinstance(learner, WideLearner):
                # A covariance, which is below the misses' variance if the fit overshoots.
                share = np.mean(np.multiply(*_usual_misses(learner)), axis=0)
                whole = np.clip(share - learner.noise, 0, 1) * learner.training.scale**2
                own = learner.unresolved
                lacking[learner.outputs] = np.outer(whole, np.append(own, 1 - own.sum()))
        return lacking

    def mean_square_error(self, learner: Learner) -> float:
        """Of a learner's surrogate for standardised outputs, noise apart."""
        return float(np.mean((self.accuracy.misfit[learner.outputs] / learner.training.scale) ** 2))


def reference_sample(emulator: Emulator) -> tuple[Array, Array]:
    """Weighted points that stand for the inputs' law: several for each run, and some far out."""
    wanted = _POINTS_PER_RUN * len(emulator.observations.points)
    return _tail_sample(emulator.inputs, power_of_two(wanted, _FEWEST_POINTS, _MOST_POINTS))


@lru_cache(maxsize=2)
def _tail_sample(inputs: Inputs, count: int) -> tuple[Array, Array]:
    # A fit to confined runs is never asked about other points, and knows nothing of them.
    return tail_sample((inputs if inputs.confined else inputs.independent()).without_seed(), count)


def moment_loads(values: Array, weights: Array) -> tuple[Array, Array]:
    """Of `(k, q)` values under `(k,)` weights: their standard deviations, and `(k, 2, q)` loads.

    Those are the derivatives of the mean and of the standard deviation by each value.
    """
    values = values - weights @ values
    std = np.sqrt(weights @ values**2)
    scores = values / np.where(std > 0, std, 1)
    return std, np.stack([np.ones_like(scores), scores], axis=1) * weights[:, None, None]


def _accuracy_of(learner: Learner, emulator: Emulator, table: bool) -> Accuracy:
    training, shown, missed = learner.training, learner.representatives, learner.left_out
    sample, weights = reference_sample(emulator)
    fits = zip(learner.weights, learner.fits, strict=True)
    beliefs = [(weight, fit.predictive.at(sample)) for weight, fit in fits if weight]
    predicted = np.sum([w * belief.mean for w, belief in beliefs], axis=0)
    std, loads = moment_loads(predicted, weights)
    within = np.clip(predicted, shown.training.values.min(0), shown.training.values.max(0))
    beyond = 1 - (moment_loads(within, weights)[0] / (std + _TINY)) ** 2
    std = _std_of(learner, std, emulator.inputs)

    shifts = np.sum([w * belief.influence(loads) for w, belief in beliefs], axis=0)
    moves = np.vstack([w * np.einsum("kjq,krq->rjq", loads, belief.moves) for w, belief in beliefs])
    harder = shown.ratios(np.linalg.norm(missed, axis=0)) / std
    jackknife, play = (
        np.linalg.norm(x, axis=0)[:, shown.nearest] * harder for x in (shifts, moves)
    )
    inexact = np.minimum(np.sqrt(np.mean((missed / std) ** 2, axis=0)) / _EXACT_MISS, 1)
    play[1] = np.hypot(play[1], _TAIL_DOUBT * inexact * beyond[shown.nearest] ** 2)
    forecast, checks, margin = jackknife.max(axis=0), float(learner.checks), 1.0
    if learner.exhaustive:  # Then the residuals are all the error that there is.
        forecast = (
            np.abs(training.values - learner.surrogate(training.points)).max(0) / std / SAFETY
        )
        jackknife, play, checks = np.array([forecast, forecast]), 0 * play, np.inf
    elif checks and table:
        fresh = np.sqrt(np.mean((learner.forecasts[1] / std) ** 2, axis=0) / checks)
        forecast, margin = np.maximum(fresh, forecast), TABLE_MARGIN
    elif checks:
        forecast = np.abs(learner.forecasts[1] / std).mean(axis=0) / np.sqrt(checks)

    of_cuts = emulator.refinement_of(learner.outputs).extra_error * learner.weights[0]
    of_seed = emulator.seed_pairs.error_of(learner, SAFETY) / std**2
    extra = np.hypot(of_cuts * training.scale / std, of_seed)
    if emulator.inputs.confined:
        extra = np.hypot(extra, _beyond_runs(learner, emulator.inputs, std))
    noise, ones = np.sqrt(learner.noise) * training.scale / std, np.ones_like(std)
    counts = len(missed) * ones, checks * ones
    return Accuracy(std, jackknife, play, forecast, *counts, noise, extra, margin * ones)


def _beyond_runs(learner: Learner, inputs: Inputs, std: Array) -> Array:
    """How far a moment moves, `(q,)`, if the draws beyond the last runs all err the same way.

    No run that is left out shows this, and a few draws in a long arm may hold much of the spread.
    """
    runs, draws = learner.training.points, _every_draw(inputs)
    beyond = draws[np.any((draws < runs.min(axis=0)) | (draws > runs.max(axis=0)), axis=1)]
    if not len(beyond):
        return np.zeros_like(std)
    scores = np.abs(learner.surrogate(beyond) - learner.training.values.mean(axis=0)) / std
    return np.sum(np.maximum(scores, 1) * learner.spread(beyond), axis=0) / len(draws) / std


@lru_cache(maxsize=1)
def _every_draw(inputs: Inputs) -> Array:
    return inputs.without_seed().every_draw(_FEWEST_POINTS, np.random.default_rng(0))


def _is_underdetermined(learner: Learner, emulator: Emulator) -> bool:
    """With fewer runs than cuts would take, and no cuts, a jackknife misses what is unseen."""
    checks, inputs = learner.training.checks, emulator.inputs
    aided = emulator.cheap or inputs.seeds or learner.exhaustive
    return bool(checks.all() and len(checks) <= 2 * len(inputs.varying) and not aided)


def _usual_misses(learner: Learner) -> tuple[Array, Array]:
    """Standardised left-out errors, the largest cut back to the forecasts', and the outputs."""
    training = learner.training
    drawn = training.checks | ~training.checks.any()  # A run on a cut is no draw from the law.
    missed = learner.left_out[drawn]
    usual = np.sort(np.abs(missed), axis=0)[-_LONE_MISSES - 1 :][0]
    most = np.maximum(usual, np.abs(learner.forecasts[1]).max(axis=0) if learner.checks else np.inf)
    return np.clip(missed, -most, most) / training.scale, training.standardised[drawn]


def _by_sampling(learner: Learner) -> Accuracy:
    """For runs that follow the inputs' law: their misses are then a plain sample of the fit's."""
    training, (missed, outputs) = learner.training, _usual_misses(learner)
    # Runs that were sent to the tails would inflate the spread, and so shrink the misses.
    usual = outputs.std(axis=0) if training.checks.mean() > 0.5 else 1.0
    usual = np.where(usual > 0, usual, 1)
    (rows, forecasts), std = learner.forecasts, training.scale * usual
    scores, squares = (outputs / usual) ** 2, (missed / usual) ** 2
    size = squares.mean(axis=0) + _TINY
    if len(rows):
        fresh = (forecasts / std) ** 2
        size = miss_of(squares.mean(axis=0), fresh.mean(axis=0)) + _TINY
        scores, squares = (
            np.vstack([scores, (training.standardised[rows] / usual) ** 2]),
            np.vstack([squares, fresh]),
        )
    size = np.minimum(size, 1)
    # The standard deviation feels a miss by the output's own score there.
    leverage = np.sum(scores * squares, axis=0) / (squares.sum(axis=0) + _TINY)
    ones, runs = np.ones_like(std), len(missed)
    errors = np.sqrt(size * [ones, np.maximum(leverage, 1)] / runs)
    noise = np.sqrt(learner.noise) * ones
    counts = runs * ones, learner.checks * ones
    return Accuracy(std, errors, 0 * errors, errors[1], *counts, noise, 0 * ones, ones)


def _may_soar(accuracy: Accuracy) -> bool:
    """A rough fit is in doubt anyway, and an exact one has found the model's formula."""
    misses = np.sqrt(accuracy.unexplained)
    return bool(np.any((misses > _EXACT_MISS) & (misses < _ROUGH_MISS)))


def _std_of(learner: Learner, sampled: Array, inputs: Inputs) -> Array:
    """Of all a learner's outputs, given what a sample shows of its representatives'."""
    training, shown = learner.training, learner.representatives
    variance = (sampled[shown.nearest] * shown.ratios(training.scale)) ** 2
    if learner.weights[learner.closed] == 1 and not inputs.confined:
        variance = Decomposition(learner.surrogate.expansion).variance
    variance = variance + training.random * np.mean(learner.left_out**2, axis=0)
    # A fit to a rare event may be flat at every point of the sample.
    return np.maximum(np.sqrt(variance), np.finfo(float).eps * training.scale)


def series_share(misses: Array) -> float:
    """The part of the outputs' root mean square bound that bounds the error of them all.

    One error may well be `SAFETY` standard errors. The root mean square of several independent
    ones stays closer to one, by the root of their number. `misses`, `(n, q)`, show that number.
    """
    misses = misses / (np.abs(misses).max() or 1)
    products = misses @ misses.T if len(misses) < misses.shape[1] else misses.T @ misses
    independent = max(np.trace(products) ** 2 / (np.sum(products**2) or 1), 1)
    return float((1 + (SAFETY - 1) / np.sqrt(independent)) / SAFETY)
