"""What known runs are worth to a study, judged by where they lie.

All of them inform the fit. They stand in for the first cuts and for checks only as far as their
geometry shows that they could have found what those would.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import Continuous, Inputs, Marginal
from hdmr_plugin.learning.replicates import REPLICATE_STEP
from hdmr_plugin.models.earlier import Earlier
from hdmr_plugin.models.log import RunLog

_FALSE_ALARM = 0.01  # That a random design is taken for one that avoids part of the inputs' range.
_CHANCE_NEIGHBOURS = 0.02  # Of a random run, within the reach that makes two runs a cluster.
_HARMLESS_GAP = 0.15  # In probability. The first cuts leave wider ones.
_HARMLESS_CORRELATION = 0.3  # Such a design still reaches all four corners of two inputs.
_CHANCE_CORRELATIONS = 4  # Standard errors, which even the most correlated of many pairs keeps to.


@dataclass(frozen=True, eq=False)
class KnownDesign:
    """The `n` runs that a log begins with. The study's own come last, and the rest are foreign.

    Attributes
    ----------
    foreign, checks, repeats : ndarray of bool, shape (n,)
        Checks have no relative. Repeats lie a hair from an earlier run.
    order : ndarray of int, shape (n,)
        In which to fit them: the checks last, so that each can be predicted first.
    bare : list of int
        The inputs that the runs leave a wide stretch of, or are too few for. They get first cuts.
    credit : int
        For how many checks the foreign runs can stand.
    families : int
        How many sets of foreign runs are related, by cuts or as a cluster.
    """

    foreign: BoolArray
    checks: BoolArray
    repeats: BoolArray
    order: IntArray
    bare: list[int]
    credit: int
    families: int

    @classmethod
    def of(cls, log: RunLog, foreign: int, inputs: Inputs) -> "KnownDesign":
        points, rows = log.points, np.arange(len(log))
        repeats, checks = np.zeros(len(log), dtype=bool), np.ones(len(log), dtype=bool)
        families = 0
        if len(log) and not inputs.seeds:
            near = Earlier(points, np.ptp(inputs.reach, axis=0)).near_repeats(2 * REPLICATE_STEP)
            repeats[near] = True
            units, count = _moving(points[~repeats], inputs), int(np.sum(~repeats[:foreign]))
            related = _share_a_cut(units)
            related[:count, :count] |= _clustered(units[:count])
            checks[repeats], checks[~repeats] = False, ~related.any(axis=1)
            sizes = np.bincount(connected_components(related[:count, :count])[1], minlength=1)
            families = int(np.sum(sizes > 1))
        good = checks & ~log.failed
        bare = _bare_inputs(points[good], inputs)
        credit = 0 if bare else _worth(points[good & (rows < foreign)], inputs)
        order = np.argsort(checks, kind="stable")
        return cls(rows < foreign, checks, repeats, order, bare, credit, families)

    def __len__(self) -> int:
        return len(self.order)


def on_cuts(points: Array, inputs: Inputs) -> BoolArray:
    """Which of distinct `points` lie on a cut through another."""
    return np.count_nonzero(_share_a_cut(_moving(points, inputs)), axis=1) > 0


def _moving(points: Array, inputs: Inputs) -> Array:
    """The probabilities `(n, k)` below the continuous inputs that vary among `points`."""
    laws = zip(inputs.marginals, points.T, strict=True)
    moving = [law.cdf(x) for law, x in laws if isinstance(law, Continuous) and len(set(x)) > 1]
    return np.reshape(moving, (len(moving), len(points))).T


def _share_a_cut(units: Array) -> BoolArray:
    """The pairs with half of their values in common, as in grids and in Saltelli's design."""
    shared = np.zeros((len(units), len(units)), dtype=np.int16)
    for x in units.T:
        shared += x[:, None] == x
    np.fill_diagonal(shared, 0)
    return shared >= max(units.shape[1] / 2, 1)


def _clustered(units: Array) -> BoolArray:
    """The pairs that lie closer together than a random design's would."""
    if not units.size:
        return np.zeros((len(units), len(units)), dtype=bool)
    reach = (_CHANCE_NEIGHBOURS / len(units)) ** (1 / units.shape[1]) / 2
    return (cdist(units, units, "chebyshev") < reach) & ~np.eye(len(units), dtype=bool)


def _bare_inputs(points: Array, inputs: Inputs) -> list[int]:
    count, varying = len(points), inputs.varying
    if count <= len(varying):
        return varying
    # Each of the gaps between n random values is wider than g with probability (1 - g)^n.
    by_chance = 1 - (_FALSE_ALARM / len(varying) / (count + 1)) ** (1 / count)
    widest = max(by_chance, _HARMLESS_GAP)
    return [i for i in varying if _widest_gap(inputs.marginals[i], points[:, i]) > widest]


def _worth(points: Array, inputs: Inputs) -> int:
    """How many random runs would leave gaps as wide. None, if some inputs moved together."""
    count = len(points)
    if _bare_inputs(points, inputs):
        return 0
    units = np.array([inputs.marginals[i].cdf(points[:, i]) for i in inputs.varying])
    units = units[np.ptp(units, axis=1) > 0]
    correlations = np.triu(np.atleast_2d(np.corrcoef(units)), 1) if len(units) else np.zeros(1)
    if np.abs(correlations).max() > max(_CHANCE_CORRELATIONS / count**0.5, _HARMLESS_CORRELATION):
        return 0
    gap = max(_widest_gap(inputs.marginals[i], points[:, i]) for i in inputs.varying)
    return int(min(count, np.log(count * len(inputs.varying)) / max(gap, 1 / count)))


def _widest_gap(law: Marginal, x: Array) -> float:
    """The greatest probability that lies between two neighbours of `x`, or beyond them all."""
    x = np.sort(x)
    below = np.append(law.cdf(np.nextafter(x, -np.inf)), 1)
    return float(np.max(below - np.append(0, law.cdf(x))))
