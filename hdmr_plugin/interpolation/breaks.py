"""Finding jumps and kinks in the values along one input."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.members import Curve, lagrange

_SIDE_NODES = 4
_CLEAR = 8.0  # How many times its own doubt each side must miss the other by.
_MOST_BREAKS = 4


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
    edges, found = [0, len(nodes)], []
    while len(found) < _MOST_BREAKS:
        # A side must not reach across a break that is already known.
        trials = [
            (*_examine(nodes[start:end], values[start:end], gap, negligible), start + gap + 1)
            for start, end in pairwise(edges)
            for gap in range(1, end - start - 2)
        ]
        clarity, bracket, edge = max(trials, default=(0.0, None, 0))
        if bracket is None or clarity < _CLEAR:
            break
        found.append(bracket)
        edges = sorted([*edges, edge])
    return sorted(found)


def _examine(nodes: Array, values: Array, gap: int, negligible: float) -> tuple[float, Bracket]:
    ends = nodes[gap : gap + 2]
    left, left_doubt = _side(nodes[gap::-1], values[gap::-1], ends[1:])
    right, right_doubt = _side(nodes[gap + 1 :], values[gap + 1 :], ends[:1])
    t = np.linspace(ends[0], ends[1], 33)
    apart = right(t) - left(t)
    doubt = left_doubt + right_doubt + negligible
    height = float(np.abs(apart).max())
    if apart[0] * apart[-1] > 0 and np.abs(apart).min() > max(2 * doubt, 0.02 * height):
        return height / doubt, Bracket(*ends, ends.mean(), 0, height)
    direction = np.sign(apart[-1] - apart[0])
    meeting = float(np.interp(0, np.maximum.accumulate(direction * apart), t))
    return height / doubt, Bracket(*ends, meeting, 1, height)


def _side(nodes: Array, values: Array, beyond: Array) -> tuple[Curve, float]:
    """The continuation of the nodes nearest a gap, and by how much its last node moves it."""
    counts = range(1, min(len(nodes), _SIDE_NODES) + 1)
    curves = [lagrange(nodes[:count], values[:count]) for count in counts]
    moves = np.abs(np.diff([curve(beyond)[0] for curve in curves]))
    # The last move can vanish by chance, as at an inflection; the one before guards against that.
    return curves[-1], float(moves[-1] + (0.05 * moves[-2] if len(moves) > 2 else 0))
