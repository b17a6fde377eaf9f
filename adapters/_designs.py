"""The fixed design, for libraries whose samplers never see the model.

Their estimators are not told everything: OpenTURNS's gets no distribution, and SALib's no points.
So the latest designs are remembered, with what they were drawn from.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.methods.adaptive.fixed import fixed_design


class Drawn(NamedTuple):
    """A design, `(at most size, d)`, and the arguments of `draw`."""

    points: Array
    inputs: Inputs
    size: int
    seed: int
    distribution: Any


_DRAWN: deque[Drawn] = deque(maxlen=64)


def draw(inputs: Inputs, size: int, seed: int, distribution: Any = None) -> Array:
    """The fixed design. `distribution` is the library's own object for `inputs`."""
    points = fixed_design(inputs, size, seed=seed)
    _DRAWN.appendleft(Drawn(points.copy(), inputs, size, seed, distribution))
    return points


def drawn(dimension: int) -> list[Drawn]:
    """The designs that this process drew for so many inputs, the latest first."""
    return [design for design in list(_DRAWN) if len(design.inputs) == dimension]


def leading_cuts(points: Array) -> BoolArray:
    """The rows at the start that leave the first one along at most one input, `(n,)`."""
    moved = points != points[0]
    if moved.any(axis=0).sum() < 2:  # With one input, all rows do. The cut has three nodes.
        return np.arange(len(points)) < 3
    cuts = np.logical_and.accumulate(moved.sum(axis=1) <= 1)
    return cuts & (cuts.sum() > 1)


def plain_weights(points: Array) -> Array:
    """Those of a plain mean, `(n,)`, over the points of a design that are draws from the law."""
    draws = ~leading_cuts(points)
    return draws / max(draws.sum(), 1)
