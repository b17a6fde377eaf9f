"""Moments and Sobol' indices of any surrogate: in closed form if it has one, else by sampling."""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.blend_integration import BlendIntegrator
from hdmr_plugin.measures.clipping import split
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.measures.effort import Aim
from hdmr_plugin.measures.joint_indices import STANDARD_ERRORS, JointStatistics
from hdmr_plugin.surrogates.blend import Surrogate, expansion_of, output_rows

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
