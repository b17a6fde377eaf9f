"""Keeping a surrogate to what all its runs have in common: a sign, or just two values."""

from dataclasses import replace

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.measures.effort import power_of_two
from hdmr_plugin.measures.tails import tail_sample
from hdmr_plugin.surrogates.blend import Blend, Rounded

_POINTS = 1024  # They reach into the tails and corners, to probabilities of about 1e-5.
_FEWEST_POINTS, _MOST_VALUES = 256, 2**22  # For the memory that thousands of outputs take.
_OF_NEAREST = 1e-3  # Of the run nearest to zero: as good as zero, yet it has a logarithm.
# Of the variance. A sharper fit keeps its closed forms, and rounding a vaguer one could wipe out
# the rarer value.
_LEAST_BLUR, _MOST_BLUR = 1e-3, 0.25
_CLEAR = 4.0  # Standard errors of a prediction. Further beyond zero, the runs point there.


def within_sign(learner: Learner, inputs: Inputs) -> Blend:
    """A learner's surrogate, held at zero for outputs that only its own error could take across.

    `inputs` are independent.
    """
    blend, values = learner.surrogate, learner.training.values
    signs = 1.0 * (values.min(axis=0) >= 0) - (values.max(axis=0) <= 0)
    if not signs.any():
        return blend
    count = power_of_two(_MOST_VALUES / len(signs), _FEWEST_POINTS, _POINTS)
    points, probabilities = tail_sample(inputs, count)
    margins = blend(points) * signs / _CLEAR
    usual, crossing = np.hypot.reduce(learner.left_out) / len(values) ** 0.5, (margins < 0).any(1)
    # A fit's own variances say where its error is large. They are not trusted to say it is small.
    errors = np.maximum(learner.spread(points[crossing]), usual)
    across = probabilities[crossing] @ (margins[crossing] < -errors)
    held = (margins < usual).any(axis=0) & (2 * across <= probabilities @ (margins < 0))
    nearly_zero = _OF_NEAREST * np.abs(values).min(axis=0)
    return replace(
        blend,
        floor=np.where(held & (signs > 0), np.maximum(blend.floor, nearly_zero), blend.floor),
        ceiling=np.where(
            held & (signs < 0), np.minimum(blend.ceiling, -nearly_zero), blend.ceiling
        ),
    )


def two_valued(blend: Blend, values: Array, inputs: Inputs) -> Blend:
    """`blend`, rounded where the runs' `values` are all on its floor or ceiling, as pass or fail.

    A smooth fit blurs the border between the two, and so would lack part of the variance.
    """
    chosen = ((values == blend.floor) | (values == blend.ceiling)).all(axis=0)
    if not chosen.any():
        return blend
    fitted = blend(inputs.sobol_points(_POINTS, np.random.default_rng(0)))[:, chosen]
    blur = np.mean((fitted - blend.floor[chosen]) * (blend.ceiling[chosen] - fitted), axis=0)
    variance = fitted.var(axis=0)
    chosen[chosen] = (_LEAST_BLUR * variance < blur) & (blur < _MOST_BLUR * variance)
    rounded = replace(blend, members=(Rounded(blend, chosen),), weights=np.ones(1))
    return rounded if chosen.any() else blend
