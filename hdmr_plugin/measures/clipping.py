"""Which outputs of a surrogate keep the closed forms of its expansion."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.tails import tail_sample
from hdmr_plugin.surrogates.blend import Blend, Surrogate, expansion_of
from hdmr_plugin.surrogates.expansion.basis import basis_values
from hdmr_plugin.surrogates.expansion.terms import term_values

_POINTS = 1024  # A few milliseconds' work. Being widened, they see clips of probability 1e-5.


class Split(NamedTuple):
    """A surrogate's outputs, by whether the expansion's closed forms will do for them.

    Attributes
    ----------
    sampled : ndarray of bool, shape (q,)
        Those for which they will not.
    blend : Blend or None
        Of just those outputs, if there are any.
    neglected : ndarray, shape (q,)
        For the others, about the most that the limits move a statistic, in the units of `tol`.
    """

    sampled: BoolArray
    blend: Blend | None
    neglected: Array


def split(surrogate: Surrogate, inputs: Inputs, accuracy: float | Array) -> Split:
    """Set apart the outputs that have members, or that the limits move by more than `accuracy`."""
    expansion = expansion_of(surrogate)
    nothing = np.zeros(len(expansion.offset))
    if not isinstance(surrogate, Blend):
        return Split(nothing > 0, None, nothing)
    if surrogate.members:
        return Split(nothing == 0, surrogate, nothing)
    effect = _effect_of_limits(surrogate, inputs)
    if not (sampled := effect > accuracy).any():
        return Split(sampled, None, effect)
    part = replace(
        expansion, coefficients=expansion.coefficients[:, sampled], offset=expansion.offset[sampled]
    )
    blend = Blend(part, (), np.empty(0), surrogate.floor[sampled], surrogate.ceiling[sampled])
    return Split(sampled, blend, np.where(sampled, 0.0, effect))


def _effect_of_limits(blend: Blend, inputs: Inputs) -> Array:
    """The share of each output's variance that clipping could move, `(q,)`."""
    expansion, effect = blend.expansion, np.zeros(len(blend.floor))
    if np.isinf(blend.floor).all() and np.isinf(blend.ceiling).all():
        return effect
    points, weights = tail_sample(inputs, _POINTS)
    # For many outputs, one matrix product is much faster than calling the expansion.
    terms = term_values(basis_values(expansion.bases, points), expansion.indices)
    values = expansion.coefficients.T @ terms
    floor, ceiling = blend.floor - expansion.offset, blend.ceiling - expansion.offset
    reached = (values.min(axis=1) < floor) | (values.max(axis=1) > ceiling)
    values = values[reached]
    moved = np.abs(np.clip(values, floor[reached, None], ceiling[reached, None]) - values)
    distance = np.abs(values - (values @ weights)[:, None])
    variance = distance**2 @ weights
    change = 2 * moved * np.maximum(distance, np.sqrt(variance)[:, None]) @ weights
    effect[reached] = np.divide(
        change, variance, out=np.full_like(change, np.inf), where=variance > 0
    )
    return effect
