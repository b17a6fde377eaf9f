"""Shapley effects: each input's fair share of the variance (Owen 2014).

Let the inputs become known one by one, in a random order. An input's effect is the variance that
it then explains on top of those before it, averaged over the orders. Unlike Sobol' indices, the
effects add up to one under any joint law. Inputs in no group take their turn together, and their
share is not reported.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, Function, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.clipping import split
from hdmr_plugin.measures.conditioning import Paths
from hdmr_plugin.measures.decomposition import Decomposition, Members
from hdmr_plugin.measures.effort import power_of_two, seconds_per_point
from hdmr_plugin.measures.joint_indices import SCRAMBLES, STANDARD_ERRORS
from hdmr_plugin.surrogates.blend import Surrogate, expansion_of, output_rows
from hdmr_plugin.surrogates.expansion.terms import Expansion

_SECONDS = 8.0  # The limit on sampling. It takes twenty dependent inputs to within 0.005.
_AIM = 2e-3  # The 95% bound at which sampling ends: no ranking turns on less.
_MOST_ENUMERATED = 12  # Groups. Their 4,096 subsets take about a second.
_ORDERS = 16  # Of each scramble, where there are more. With its reverse, one is exact for pairs.
_NUMBERS_AT_A_TIME, _MOST_AT_A_TIME = 2**21, 2**13
_FEWEST_POINTS, _FIRST_POINTS = 16, 1024  # Of each scramble.


class ShapleyEffects(NamedTuple):
    """Shapley effects `(q, groups)`, NaN for a constant output, and the errors of computing them.

    Attributes
    ----------
    values : ndarray
    standard_errors : ndarray or float
        From `SCRAMBLES` independent samples.
    bounds : ndarray or float
        On a further error that is not random.
    """

    values: Array
    standard_errors: Array | float = 0.0
    bounds: Array | float = 0.0

    def first(self, count: int) -> "ShapleyEffects":
        """Those of the first `count` groups."""
        return ShapleyEffects(
            *(np.broadcast_to(part, self.values.shape)[:, :count].copy() for part in self)
        )


def effects_of(
    surrogates: Sequence[Surrogate], inputs: Inputs, accuracy: float, first: Array, total: Array
) -> ShapleyEffects:
    """Of all outputs, whose `first`-order and `total` indices are known: `(q, groups)` each.

    `accuracy` is as for `split`.
    """
    values, errors = np.zeros((2, *total.shape))
    for surrogate, rows in zip(surrogates, output_rows(surrogates), strict=True):
        if inputs.dependent or split(surrogate, inputs, accuracy).sampled.any():
            found = sampled_effects(
                surrogate,
                inputs,
                _AIM,
                seconds=_SECONDS / np.sqrt(len(surrogates)),
                seconds_per_value=seconds_per_point(surrogate),
            )
            if not inputs.dependent and _completed(inputs) is inputs:
                found = _between(found, first[rows], total[rows])
        else:
            groups = list(_completed(inputs).groups.values())
            found = _of_expansion(expansion_of(surrogate), groups).first(len(inputs.groups))
        values[rows], errors[rows] = found.values, found.standard_errors
    return ShapleyEffects(np.where(np.isnan(total), np.nan, values), np.nan_to_num(errors))


def effects_from_indices(
    first: Array, total: Array, pairs: Array, explained: Array
) -> ShapleyEffects:
    """For independent inputs, from their Sobol' indices and the share `(q,)` that all explain.

    An input gets half of its pairs, and of the rest of its total index a third at most. That is
    exact if no more than three inputs act together.
    """
    in_pairs = pairs.sum(axis=2) / 2
    most = np.maximum(total - first - 2 * in_pairs, 0) / 3
    left = np.maximum(explained - (first + in_pairs).sum(axis=1), 0)[:, None]
    claimed = most.sum(axis=1, keepdims=True)
    granted = np.divide(left, claimed, out=np.ones_like(left), where=claimed > left)
    # Where more is left than claimed, some inputs are in no group, and a third may be a half.
    bounds = np.minimum(most, claimed * (1 - granted)) + np.clip(left - claimed, 0, most / 2)
    return ShapleyEffects(first + in_pairs + granted * most, 0.0, bounds)


def sampled_effects(
    function: Function,
    inputs: Inputs,
    accuracy: float,
    *,
    seconds_per_value: float,
    seconds: float = _SECONDS,
    loadings: Array | None = None,
) -> ShapleyEffects:
    """For any cheap function and any law, by the estimator of Goda (2021) on Sobol' points.

    Parameters
    ----------
    function : callable
        From (n, d) to (n, q). It is called only at points that follow the joint law.
    inputs : Inputs
    accuracy : float
        The 95% bound to aim at.
    seconds_per_value, seconds : float
        The function's nominal time for each point, and the limit on the work.
    loadings : ndarray, shape (r, q), optional
        If given, `function` returns (n, r) and the outputs are `function(X) @ loadings`.
    """
    reported, inputs = len(inputs.groups), _completed(inputs)
    rng, steps = np.random.default_rng(0), len(inputs.groups) + 1
    streams = [Paths(inputs, rng) for _ in range(SCRAMBLES)]
    affordable = seconds / (SCRAMBLES * steps * (seconds_per_value + streams[0].seconds_per_point))
    width = max(len(inputs), function(inputs.sobol_points(1, rng)).shape[1])
    most = power_of_two(affordable, _FEWEST_POINTS, 2**30)
    at_a_time = power_of_two(_NUMBERS_AT_A_TIME / (steps * width), 2, _MOST_AT_A_TIME)
    sums, count, least = np.zeros(()), 0, min(most, _FIRST_POINTS)
    before: Array | float | None = None
    while True:
        batch = min(max(count, least), at_a_time)
        sums = sums + np.array([_gains(function, loadings, *s.draw(batch)) for s in streams])
        count += batch
        if count.bit_count() > 1 or count < least:
            continue  # Sobol' points are balanced only in powers of two.
        values, errors, _ = _shares(sums)
        # Ending on one small estimate of the error would favour those that are small by luck.
        found = ShapleyEffects(
            values, errors if before is None else np.fmax(errors, before / np.sqrt(2))
        )
        reached = not np.any(STANDARD_ERRORS * found.standard_errors > accuracy)
        if count >= most or (reached and before is not None):
            return found.first(reported)
        before = errors


def _completed(inputs: Inputs) -> Inputs:
    """With one more group, if some inputs that vary are in none."""
    rest = sorted(set(inputs.varying).difference(*inputs.groups.values()))
    name = "".join(inputs.groups) + " rest"  # Unlike any other.
    return replace(inputs, groups={**inputs.groups, name: tuple(rest)}) if rest else inputs


def _of_expansion(expansion: Expansion, groups: Sequence[Members]) -> ShapleyEffects:
    """For independent inputs, from the coefficients."""
    closed = Decomposition(expansion)
    variance = np.where(closed.variance > 0, closed.variance, np.nan)[:, None]
    if all(np.isclose(basis.means[0], 1, rtol=1e-14, atol=0) for basis in expansion.bases):
        # A plain sum: the groups in a term share its variance equally.
        involved = np.array([expansion.indices[:, members].any(axis=1) for members in groups])
        shares = involved / np.maximum(involved.sum(axis=0), 1)
        return ShapleyEffects((shares @ expansion.coefficients**2).T / variance)

    def explained(known: Sequence[int]) -> Array:
        return closed.given([i for k in known for i in groups[k]])

    if len(groups) <= _MOST_ENUMERATED:
        return ShapleyEffects(_over_subsets(explained, len(groups)) / variance)
    return _shares(_over_orders(explained, len(groups)))


def _between(effects: ShapleyEffects, first: Array, total: Array) -> ShapleyEffects:
    """Sampled effects, held between the indices that enclose them under independence."""
    values = np.clip(effects.values, first, total)
    lack = 1 - values.sum(axis=1, keepdims=True)
    room = np.where(lack > 0, total - values, values - first)
    room += np.finfo(float).eps * values  # The indices were sampled too, and may leave no room.
    values = values + lack * room / room.sum(axis=1, keepdims=True)
    errors = np.minimum(effects.standard_errors, (total - first) / STANDARD_ERRORS)
    return ShapleyEffects(values, errors)


def _gains(function: Function, loadings: Array | None, points: Array, turns: IntArray) -> Array:
    """Twice the variance that each group explains in its turn, summed over draws, `(q, groups)`."""
    values = function(points.reshape(-1, points.shape[2])).reshape(*points.shape[:2], -1)
    misses, draws = values - values[-1], np.arange(points.shape[1])
    gains = []
    for turn in turns.T:
        before, after = misses[turn, draws], misses[turn + 1, draws]
        if loadings is None:
            gains.append(np.einsum("nq,nq->q", before - after, before + after))
        else:
            gains.append(((before - after).T @ (before + after) @ loadings * loadings).sum(axis=0))
    return np.column_stack(gains)


def _shares(sums: Array) -> ShapleyEffects:
    """From each scramble's gains. The jackknife allows for one that saw a rare output as flat."""

    def normalised(gains: Array) -> Array:
        whole = gains.sum(axis=-1, keepdims=True)
        return gains / np.where(whole > 0, whole, np.nan)

    pooled = sums.sum(axis=0)
    errors = np.sqrt(SCRAMBLES - 1) * np.nan_to_num(normalised(pooled - sums)).std(axis=0)
    return ShapleyEffects(normalised(np.maximum(pooled, 0)), errors)


def _over_subsets(explained: Callable[[Sequence[int]], Array], count: int) -> Array:
    """The exact variances `(q, count)`, from what each subset of the groups explains."""
    effects = np.zeros((len(explained(())), count))
    for size in range(1, count + 1):
        inside, outside = 1 / size, 1 / max(count - size, 1)
        for subset in combinations(range(count), size):
            weights = np.where(np.isin(range(count), subset), inside, -outside) / comb(count, size)
            effects += np.outer(explained(subset), weights)
    return effects


def _over_orders(explained: Callable[[Sequence[int]], Array], count: int) -> Array:
    """The variances `(SCRAMBLES, q, count)`, each from a sample of the orders."""
    rng = np.random.default_rng(0)
    effects = np.zeros((SCRAMBLES, len(explained(())), count))
    for own in effects:
        orders = np.argsort(sobol_engine(count, rng).random(_ORDERS // 2), axis=1)
        for order in np.vstack([orders, orders[:, ::-1]]).tolist():
            path = [explained(order[:k]) for k in range(count + 1)]
            own[:, order] += np.diff(path, axis=0).T / _ORDERS
    return effects
