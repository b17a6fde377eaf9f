"""Finding jumps and kinks in the values along one input."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.members import Curve, lagrange

_SIDE_NODES = 4
_CLEAR = 8.0  # How many times its own doubt each side must miss the other by.
_MOST_BREAKS = 8


class Bracket(NamedTuple):
    """A gap between neighbouring nodes that holds a break.

    Attributes
    ----------
    low, high : float
        The nodes on either side.
    position : float
        Where the two sides meet, or the middle if they do not.
    derivative : int
        0 for a jump, 1 for a kink.
    height : float
        The most by which the two sides differ within the gap.
    """

    low: float
    high: float
    position: float
    derivative: int
    height: float


def find_breaks(nodes: Array, values: Array, negligible: float) -> list[Bracket]:
    """The gaps across which the smooth continuations of the two sides clearly disagree.

    `nodes` are increasing. Disagreements below `negligible` are taken for noise or round-off.
    """
    stretches, found = [(0, len(nodes))], list[Bracket]()
    while stretches and len(found) < _MOST_BREAKS:
        # A side must not reach across a break that is already known.
        start, end = stretches.pop()
        clarity, brackets, left_end = max(
            (
                (*_examine(nodes[start:end], values[start:end], gap, span, negligible), start + gap)
                for span in (1, 2)
                for gap in range(1, end - start - 1 - span)
            ),
            default=(0.0, [], 0),
        )
        if clarity >= _CLEAR:
            found += brackets
            stretches += [(start, left_end + 1), (left_end + len(brackets), end)]
    return sorted(found)


def _examine(
    nodes: Array, values: Array, gap: int, span: int, negligible: float
) -> tuple[float, list[Bracket]]:
    """How clearly the curve breaks within `span` gaps from node `gap` on, and where."""
    low, high = float(nodes[gap]), float(nodes[gap + span])
    left, left_doubt = _side(nodes[gap::-1], values[gap::-1], np.array([high]))
    right, right_doubt = _side(nodes[gap + span :], values[gap + span :], np.array([low]))
    doubt = left_doubt + right_doubt + negligible
    t = np.linspace(low, high, 33)
    apart = right(t) - left(t)
    height = float(np.abs(apart).max())
    jumps = apart[0] * apart[-1] > 0 and np.abs(apart).min() > max(2 * doubt, 0.02 * height)
    if span == 2:
        # A node that belongs to neither side, like the zero of a sign function, has two jumps.
        middle = nodes[gap + 1 : gap + 2]
        steps = [float(abs(side(middle)[0] - values[gap + 1])) for side in (left, right)]
        ends = pairwise(nodes[gap : gap + 3].tolist())
        pair = [Bracket(a, b, (a + b) / 2, 0, h) for (a, b), h in zip(ends, steps, strict=True)]
        return min(steps) / doubt, pair
    if jumps:
        return height / doubt, [Bracket(low, high, (low + high) / 2, 0, height)]
    direction = np.sign(apart[-1] - apart[0])
    meeting = float(np.interp(0, np.maximum.accumulate(direction * apart), t))
    return height / doubt, [Bracket(low, high, meeting, 1, height)]


def _side(nodes: Array, values: Array, beyond: Array) -> tuple[Curve, float]:
    """The continuation of the nodes nearest a gap, and by how much its last node moves it."""
    counts = range(1, min(len(nodes), _SIDE_NODES) + 1)
    curves = [lagrange(nodes[:count], values[:count]) for count in counts]
    moves = np.abs(np.diff([curve(beyond)[0] for curve in curves]))
    # The last move can vanish by chance, as at an inflection; the one before guards against that.
    return curves[-1], float(moves[-1] + (0.05 * moves[-2] if len(moves) > 2 else 0))
