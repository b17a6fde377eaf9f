"""A blend's statistics by pick-freeze sampling, with an expansion as a control variate.

The statistics of an output are held as one row: mean, standard deviation, the first-order indices
and the total ones.
"""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.aggregation import judged
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.measures.effort import Aim, power_of_two, seconds_per_point
from hdmr_plugin.measures.joint_indices import SCRAMBLES, STANDARD_ERRORS, PickFreeze
from hdmr_plugin.measures.stand_in import stand_in
from hdmr_plugin.measures.tails import Extremes, tail_sample
from hdmr_plugin.surrogates.blend import Blend

_FIRST_POINTS = 64  # Of each scramble. Enough for an input with little effect.
_FEWEST_POINTS = 8  # Where even those would take over half of the work allowed.
_CONTROL_SHARE = 0.5  # Work to fit a control, over that to sample. It cuts errors 3 to 7 times.
_CONTROL_GAP = 10.0  # In units of the accuracy. A control so close leaves a few hundred points.
_TAIL_POINTS, _FEWEST_TAIL_POINTS = 2048, 256
_TAIL_VALUES = 2**22  # In memory. Thousands of outputs get fewer points.
_MISSED = 0.5  # A sample is taken to miss a region in which it expects fewer points than this.
_FASTEST_FALL = 2.0  # Of an error when the points double. A faster fall is luck in its estimate.
_PLAUSIBLE = 8.0  # Standard errors. Beyond them, the sample has missed part of the control.
_CLEAR_GAIN = 1.2  # Of two noisy error estimates the smaller is too small, so a tie goes to plain.


class BlendIntegrator:
    """Samples a blend and its control together. Each statistic takes the control if it helps.

    Parameters
    ----------
    blend : Blend
    inputs : Inputs
        Independent.
    accuracy : float
        The 95% bound to aim at.
    seconds : float
        The limit on the work of sampling.
    """

    def __init__(self, blend: Blend, inputs: Inputs, accuracy: float, seconds: float) -> None:
        self._blend, self._inputs, self._accuracy = blend, inputs, accuracy
        aim = _CONTROL_GAP * accuracy
        self._control = stand_in(blend, inputs, aim, _CONTROL_SHARE * seconds)
        self._closed = Decomposition(self._control)
        each = seconds_per_point(blend)
        if self._control is not blend.expansion or not blend.expansion_weight:
            each += 1e-9 * self._control.nanoseconds
        self._seconds, self._each, self._most_values = seconds, each, seconds / each
        affordable = self._most_values / _cost(2, len(inputs.groups))
        self._first_points = power_of_two(affordable, _FEWEST_POINTS, _FIRST_POINTS)

    def statistics(
        self, further: Sequence[Aim], aggregate: bool = False
    ) -> tuple[Statistics, Statistics]:
        """Values and standard errors. The points double, first where the errors are worst.

        Beyond its own limit, the work goes on for each of the `further` aims.
        """
        groups = self._inputs.groups.values()
        if not self._inputs.varying:  # Round-off between equal points would pass for a spread.
            values = np.full((len(self._blend.floor), 2 + 2 * len(groups)), np.nan)
            values[:, 0], values[:, 1] = self._blend(self._inputs.reach[:1])[0], 0
            return _statistics(values), _statistics(np.zeros_like(values))
        sums = PickFreeze(self._both, None, self._inputs, seed=0)
        fitting = _TAIL_VALUES / len(self._blend.floor)
        count = power_of_two(fitting, _FEWEST_TAIL_POINTS, _TAIL_POINTS)
        points, weights = tail_sample(self._inputs, count)
        known = np.column_stack(self._closed.statistics(groups))
        estimator = _Estimator(sums, known, self._both(points), weights)
        values, errors = estimator.extended(self._first_points, np.ones(len(groups), dtype=bool))
        for target, seconds in Aim(self._accuracy, self._seconds), *further:
            while (left := seconds / self._each - sums.evaluations) >= _cost(sums.points, 0):
                bounds = STANDARD_ERRORS * errors
                bounds[:, :2] /= np.where(values[:, 1:2] > 0, values[:, 1:2], np.inf)
                bounds = judged(bounds, values[:, 1], aggregate)
                of_groups = bounds[2:].reshape(-1, len(groups)).max(axis=0)
                active = of_groups > target
                active[np.argsort(-of_groups)[int(left // _cost(sums.points, 0)) - 1 :]] = False
                if not active.any() and bounds[:2].max() <= target:
                    break
                values, errors = estimator.extended(sums.points, active)
        return _statistics(values), _statistics(errors)

    def second_order(self, variance: Array) -> Array:
        """Second-order indices, `(q, groups, groups)`, as shares of the outputs' `variance`."""
        groups, rng = self._inputs.groups.values(), np.random.default_rng(0)
        known = np.nan_to_num(self._closed.second_order(groups))
        known *= self._closed.variance[:, None, None]
        whole = np.where(variance > 0, variance, np.nan)[:, None, None]
        engines = [sobol_engine(2 * len(self._inputs), rng) for _ in range(SCRAMBLES)]
        sums, count = np.zeros((SCRAMBLES, 2 * len(known), *known.shape[1:])), 0
        while True:
            sums += [self._pair_sums(engine.random(self._first_points)) for engine in engines]
            count += self._first_points
            if count.bit_count() > 1:
                continue  # Sobol' points are balanced only in powers of two.
            own, control = np.split(sums / count, 2, axis=1)
            options = np.array([own, own - control + known]) / whole
            errors = options.std(axis=1, ddof=1) / np.sqrt(SCRAMBLES)
            spread = control.std(axis=0, ddof=1) / np.sqrt(SCRAMBLES)
            plausible = np.abs(control.mean(axis=0) - known) <= _PLAUSIBLE * spread
            better = plausible & (_CLEAR_GAIN * errors[1] < errors[0])
            bound = STANDARD_ERRORS * np.nanmax(np.where(better, errors[1], errors[0]), initial=0)
            if bound <= self._accuracy or _cost(count, len(groups)) > self._most_values:
                return np.clip(np.where(better, *options.mean(axis=1)[::-1]), 0, 1)

    def _pair_sums(self, unit: Array) -> Array:
        """Sums whose expectations are the pairs' variances, `(2 * q, groups, groups)`.

        One sample takes group i from the other, and the other takes group j from it. Their changes
        then share only the interaction of i and j, so all pairs cost no more than the groups do.
        """
        pair = np.array([self._inputs.from_unit(half) for half in np.hsplit(unit, 2)])
        points = np.repeat(pair[None], 1 + len(self._inputs.groups), axis=0)
        for exchanged, members in zip(points[1:], self._inputs.groups.values(), strict=True):
            exchanged[..., members] = pair[::-1][..., members]
        values = self._both(points.reshape(-1, pair.shape[2])).reshape(*points.shape[:3], -1)
        one, two = (values[1:] - values[0]).transpose(1, 3, 0, 2)
        sums = one @ two.swapaxes(1, 2) * (1 - np.eye(len(points) - 1))
        return (sums + sums.swapaxes(1, 2)) / 2

    def _both(self, points: Array) -> Array:
        """The blend's values and then the control's, `(n, 2 * q)`."""
        control = self._control(points)
        own = control if self._control is self._blend.expansion else None
        return np.hstack([self._blend(points, own), control])


class _Estimator:
    """For each statistic, the better of the plain estimate and the controlled one."""

    def __init__(self, sums: PickFreeze, known: Array, tail_values: Array, weights: Array) -> None:
        self._sums, self._known = sums, known
        own, control = np.hsplit(tail_values, 2)
        centre = weights @ own
        squares = (own - centre) ** 2
        self._tails = [Extremes(v, weights) for v in (squares, squares - (control - centre) ** 2)]
        self._counts = np.zeros(known.shape[1])
        self._scatter = np.zeros((2, *known.shape))

    def extended(self, count: int, active: BoolArray) -> tuple[Array, Array]:
        """Values and standard errors, after `count` more points for the moments and some groups."""
        self._sums.extend(count, active)
        grown = np.concatenate([[True, True], active, active])
        self._counts[grown] += count
        rows = np.array([_row(v) for v in (self._sums.values(slice(None)), *self._sums.left_out())])
        own, control = np.split(rows, 2, axis=1)
        options = np.array([own, own - control + self._known])
        least = self._scatter / np.where(grown, _FASTEST_FALL, 1.0)
        self._scatter = np.fmax(_jackknife(options[:, 1:]), least)
        plain, controlled = np.hypot(self._scatter, self._missed(own[0]))
        plausible = np.abs(control[0] - self._known) <= _PLAUSIBLE * _jackknife(control[1:])
        better = plausible & (_CLEAR_GAIN * controlled < plain) & np.isfinite(options[1, 0])
        values = np.where(better, options[1, 0], options[0, 0])
        values[:, 1] = np.maximum(values[:, 1], 0)
        first, total = np.hsplit(np.clip(values[:, 2:], 0, 1), 2)
        values[:, 2:] = np.hstack([np.minimum(first, total), total])
        return values, np.nan_to_num(np.where(better, controlled, plain))

    def _missed(self, values: Array) -> Array:
        """The error from tails too rare to be sampled, for the plain and the controlled estimate.

        The scatter between scrambles cannot show it, and the closed forms include those tails.
        """
        variance = np.where(values[:, 1] > 0, values[:, 1] ** 2, np.inf)
        # An index moves with a share of the variance only as far as its group takes part in it.
        totals = np.hsplit(np.fmax(values, self._known)[:, 2:], 2)[1]
        reach = np.column_stack([np.zeros(len(values)), values[:, 1] / 2, totals, totals])
        missed = np.zeros((2, *values.shape))
        for count in np.unique(self._counts):
            rare = _MISSED / _cost(count, 0)
            for option, tail in zip(missed, self._tails, strict=True):
                share = tail.part_of_mean(rare) / variance
                option[:, self._counts == count] = share[:, None]
        return missed * reach / STANDARD_ERRORS


def _cost(count: int, groups: int) -> int:
    """The values that `count` points of each scramble take: two, and two more for each group."""
    return 2 * SCRAMBLES * count * (1 + groups)


def _jackknife(left_out: Array) -> Array:
    """Standard errors from `(..., scrambles, q, statistics)` estimates that each lack one."""
    return np.sqrt(SCRAMBLES - 1) * left_out.std(axis=-3)


def _row(values: dict[str, Array]) -> Array:
    return np.column_stack([values[name] for name in Statistics._fields])


def _statistics(rows: Array) -> Statistics:
    return Statistics(rows[:, 0], rows[:, 1], *np.hsplit(rows[:, 2:], 2))
