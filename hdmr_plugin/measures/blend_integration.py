"""A blend's statistics by pick-freeze sampling, with its expansion as a control variate.

The statistics of an output are held as one row: mean, standard deviation, the first-order indices
and the total ones.
"""

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.joint_indices import SCRAMBLES, STANDARD_ERRORS, PickFreeze
from hdmr_plugin.measures.tails import rare_part, tail_sample
from hdmr_plugin.surrogates.blend import Blend

_FIRST_POINTS = 64  # Of each scramble. Enough for an input with little effect.
_FEWEST_POINTS = 8  # Where even those would pass the limit on the work.
_FIRST_ROUND_SHARE = 0.5  # Of that limit, at most.
_TAIL_POINTS = 2048
_MISSED = 0.5  # A sample is taken to miss a region in which it expects fewer points than this.
_FASTEST_FALL = 2.0  # Of an error when the points double. A faster fall is luck in its estimate.
_PLAUSIBLE = 5.0  # Standard errors. Beyond them, the sample has missed part of the expansion.
_CLEAR_GAIN = 1.2  # Of two noisy error estimates the smaller is too small, so a tie goes to plain.


def integrate(
    blend: Blend, inputs: Inputs, known: Statistics, accuracy: float, most_points: float
) -> tuple[Statistics, Statistics]:
    """Double the points of each statistic until its 95% bound is within `accuracy`.

    Parameters
    ----------
    blend : Blend
    inputs : Inputs
        Independent.
    known : Statistics
        Those of the blend's expansion.
    accuracy : float
    most_points : float
        The limit on the number of the blend's values. The worst errors are served first.

    Returns
    -------
    statistics, standard_errors : Statistics
    """
    estimator = _Estimator(blend, inputs, known)
    sums, groups = estimator.sums, len(inputs.groups)
    count, active = _FIRST_POINTS, np.ones(groups, dtype=bool)
    while count > _FEWEST_POINTS and _cost(count, groups) > _FIRST_ROUND_SHARE * most_points:
        count //= 2
    while True:
        values, errors = estimator.extended(count, active)
        spread = np.where(values[:, 1:2] > 0, values[:, 1:2], np.inf)
        of_moments = np.max(errors[:, :2] / spread)
        of_groups = errors[:, 2:].reshape(-1, groups).max(axis=0)
        count = sums.points
        affordable = int((most_points - sums.evaluations) // _cost(count, 0)) - 1
        active = STANDARD_ERRORS * of_groups > accuracy
        active[np.argsort(-of_groups)[max(affordable, 0) :]] = False
        if affordable < 0 or not (active.any() or STANDARD_ERRORS * of_moments > accuracy):
            return _statistics(values), _statistics(errors)


class _Estimator:
    """For each statistic, the better of the plain estimate and the controlled one."""

    def __init__(self, blend: Blend, inputs: Inputs, known: Statistics) -> None:
        self._blend, self._known = blend, np.column_stack(known)
        self.sums = PickFreeze(self._both, None, inputs, seed=0)
        points, self._tail_weights = tail_sample(inputs, _TAIL_POINTS)
        self._tail_values = np.hsplit(self._both(points), 2)
        self._counts = np.zeros(self._known.shape[1])
        self._scatter = np.zeros((2, *self._known.shape))

    def extended(self, count: int, active: BoolArray) -> tuple[Array, Array]:
        """Values and standard errors, after `count` more points for the moments and some groups."""
        self.sums.extend(count, active)
        grown = np.concatenate([[True, True], active, active])
        self._counts[grown] += count
        rows = np.array([_row(v) for v in (self.sums.values(slice(None)), *self.sums.left_out())])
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

    def _both(self, points: Array) -> Array:
        control = self._blend.expansion(points)
        return np.hstack([self._blend(points, control), control])

    def _missed(self, values: Array) -> Array:
        """The error from tails too rare to be sampled, for the plain and the controlled estimate.

        The scatter between scrambles cannot show it, and the closed forms include those tails.
        """
        variance = np.where(values[:, 1] > 0, values[:, 1] ** 2, np.inf)
        own, control = ((v - values[:, 0]) ** 2 / variance for v in self._tail_values)
        # An index moves with a share of the variance only as far as its group takes part in it.
        totals = np.hsplit(np.fmax(values, self._known)[:, 2:], 2)[1]
        reach = np.column_stack([np.zeros(len(values)), values[:, 1] / 2, totals, totals])
        missed = np.zeros((2, *values.shape))
        for count in np.unique(self._counts):
            rare = _MISSED / _cost(count, 0)
            for option, squares in zip(missed, (own, own - control), strict=True):
                share = rare_part(squares, self._tail_weights, rare)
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
