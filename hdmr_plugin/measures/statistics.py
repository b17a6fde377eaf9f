"""Moments and Sobol' indices of any surrogate: in closed form if it has one, else by sampling."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.blend_integration import BlendIntegrator
from hdmr_plugin.measures.clipping import split
from hdmr_plugin.measures.decomposition import Decomposition, Members, Statistics
from hdmr_plugin.measures.effort import Aim
from hdmr_plugin.measures.joint_indices import STANDARD_ERRORS, JointStatistics
from hdmr_plugin.surrogates.blend import Surrogate, expansion_of, output_rows
from hdmr_plugin.surrogates.screened import Screened

_SECONDS_PER_GROUP = 0.12  # The limit on sampling: about 1 s for 8 inputs, and 2.5 s for 20.
_LEAST_SECONDS, _MOST_SECONDS = 1.2, 3.0


def statistics_of(
    surrogates: Sequence[Surrogate],
    inputs: Inputs,
    accuracy: float,
    *,
    further: Sequence[Aim] = (),
    effort: float = 1.0,
    aggregate: bool = False,
) -> tuple[Statistics, Statistics]:
    """The statistics of all outputs under independent inputs, and their errors of integration.

    Parameters
    ----------
    surrogates : sequence of Expansion or Blend
        Each covers the next one or more of the `q` outputs.
    inputs : Inputs
    accuracy : float
        Sampling ends when `error_bound` is within it, or at the limit on the work.
    further : sequence of Aim
        Bounds for which sampling goes on beyond that limit, each up to its own.
    effort : float
        Scales the limit on the work for `accuracy`, which is a few seconds.
    aggregate : bool
        Whether the bounds are for the outputs as one series.

    Returns
    -------
    statistics, standard_errors : Statistics
        The errors are zero for an expansion.
    """
    splits = [
        split(surrogate, inputs, min([accuracy, *(aim.bound for aim in further)]))
        for surrogate in surrogates
    ]
    blends = sum(part.blend is not None for part in splits)
    seconds = effort * _seconds_each(inputs, blends)
    aims = [Aim(bound, most / np.sqrt(max(blends, 1))) for bound, most in further]
    found = []
    for surrogate, (sampled, blend, neglected) in zip(surrogates, splits, strict=True):
        if blend and len(blend.members) == 1 and isinstance(one := blend.members[0], Screened):
            work = partial(statistics_of, accuracy=accuracy, further=further, effort=effort)
            found.append(_of_screened(one, inputs, partial(work, aggregate=aggregate)))
            continue
        values = Decomposition(expansion_of(surrogate)).statistics(inputs.groups.values())
        errors = _errors_within(neglected, values)
        if blend is not None:
            integrator = BlendIntegrator(blend, inputs, accuracy, seconds)
            estimates = integrator.statistics(aims, aggregate)
            values = _with_rows(values, sampled, estimates[0])
            errors = _with_rows(errors, sampled, estimates[1])
        found.append((values, errors))
    return Statistics.joined(v for v, _ in found), Statistics.joined(e for _, e in found)


def second_order_of(
    surrogates: Sequence[Surrogate],
    inputs: Inputs,
    std: Array,
    accuracy: float,
) -> Array:
    """Second-order indices `(q, groups, groups)`, as `statistics_of` finds the others.

    `std`, `(q,)`, is what that gave.
    """
    groups = inputs.groups.values()
    pairs = np.concatenate(
        [Decomposition(expansion_of(s)).second_order(groups) for s in surrogates]
    )
    splits = [split(surrogate, inputs, accuracy) for surrogate in surrogates]
    seconds = _seconds_each(inputs, sum(part.blend is not None for part in splits))
    for (sampled, blend, _), rows in zip(splits, output_rows(surrogates), strict=True):
        if blend is not None:
            integrator = BlendIntegrator(blend, inputs, accuracy, seconds)
            pairs[rows[sampled]] = integrator.second_order(std[rows[sampled]] ** 2)
    return pairs


def error_bound(
    statistics: Statistics, standard_errors: Statistics, aggregate: bool = False
) -> float:
    """Half the widest 95% interval, with moments in units of the standard deviation."""
    return JointStatistics(statistics._asdict(), standard_errors._asdict(), aggregate).error_bound


def with_unresolved(found: Statistics, lacking: Array, groups: Iterable[Members]) -> Statistics:
    """With variance `(q, d + 1)` that is each input's own and, last, in unknown interactions.

    Those are shared out among the total indices in proportion to them.
    """
    own = np.column_stack([lacking[:, list(members)].sum(axis=1) for members in groups])
    fitted = found.std[:, None] ** 2
    whole = fitted + lacking.sum(axis=1, keepdims=True)
    parts = fitted * found.first_order, (fitted + lacking[:, -1:]) * found.total
    first, total = ((np.nan_to_num(part) + own) / np.where(whole, whole, np.nan) for part in parts)
    return Statistics(found.mean, np.sqrt(whole[:, 0]), first, np.minimum(total, 1))


def _of_screened(
    screened: Screened, inputs: Inputs, integrate: Callable[..., tuple[Statistics, Statistics]]
) -> tuple[Statistics, Statistics]:
    """Its two parts share no input, so their variances add up, and only the leaders are sampled."""
    places = {i: k for k, i in enumerate(screened.columns.tolist())}
    inner = {n: tuple(places[i] for i in g if i in places) for n, g in inputs.groups.items()}
    leading = replace(inputs.only(screened.columns), groups={n: g for n, g in inner.items() if g})
    narrow, shape = (
        integrate([screened.leading], leading),
        (len(screened.leading.floor), len(inner)),
    )
    mean, variance, parts = narrow[0].mean, narrow[0].std ** 2, np.zeros((2, 2, *shape))
    parts[..., [bool(g) for g in inner.values()]] = [one[2:] * variance[:, None] for one in narrow]
    if screened.rest:
        rest = Decomposition(screened.rest).statistics(inputs.groups.values())
        mean, variance = mean + rest.mean, variance + rest.std**2
        parts[0] += np.nan_to_num(rest[2:]) * rest.std[:, None] ** 2
    shares = parts / np.where(variance > 0, variance, np.nan)[:, None]
    return Statistics(mean, np.sqrt(variance), *shares[0]), Statistics(*narrow[1][:2], *shares[1])


def _seconds_each(inputs: Inputs, blends: int) -> float:
    """Several blends share the work, whose total grows only as the root of their number."""
    usual = np.clip(_SECONDS_PER_GROUP * len(inputs.groups), _LEAST_SECONDS, _MOST_SECONDS)
    return float(usual / np.sqrt(max(blends, 1)))


def _errors_within(bounds: Array, values: Statistics) -> Statistics:
    """The standard errors that give these `(q,)` bounds."""
    error = bounds / STANDARD_ERRORS
    of_indices = np.repeat(error[:, None], values.total.shape[1], axis=1)
    return Statistics(error * values.std, error * values.std, of_indices, of_indices)


def _with_rows(whole: Statistics, rows: BoolArray, part: Statistics) -> Statistics:
    merged = Statistics(*(array.copy() for array in whole))
    for array, new in zip(merged, part, strict=True):
        array[rows] = new
    return merged
