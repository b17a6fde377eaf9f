"""What known runs are worth to a study, judged by where they lie.

All of them inform the fit. They stand in for the first cuts and for checks only as far as their
geometry shows that they could have found what those would.
"""

from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import Continuous, Inputs, Marginal
from hdmr_plugin.learning.replicates import REPLICATE_STEP
from hdmr_plugin.runs import RunLog
from hdmr_plugin.runs.earlier import Earlier

_FALSE_ALARM = 0.01  # That a random design is taken for one that avoids part of the inputs' range.
_HARMLESS_GAP = 0.15  # In probability. The first cuts leave wider ones.
_HARMLESS_CORRELATION = 0.3  # Such a design still reaches all four corners of two inputs.
_CHANCE_CORRELATIONS = 4  # Standard errors, which even the most correlated of many pairs keeps to.


@dataclass(frozen=True, eq=False)
class KnownDesign:
    """The `n` runs that a log begins with. The study's own come last, and the rest are foreign.

    Attributes
    ----------
    foreign, checks, repeats : ndarray of bool, shape (n,)
        Checks lie on no cut through another run. Repeats lie a hair from an earlier run.
    order : ndarray of int, shape (n,)
        In which to fit them: the checks last, so that each can be predicted first.
    bare : list of int
        The inputs that the runs leave a wide stretch of, or are too few for. They get first cuts.
    credit : int
        For how many checks the foreign runs can stand.
    """

    foreign: BoolArray
    checks: BoolArray
    repeats: BoolArray
    order: IntArray
    bare: list[int]
    credit: int

    @classmethod
    def of(cls, log: RunLog, foreign: int, inputs: Inputs) -> "KnownDesign":
        points, rows = log.points, np.arange(len(log))
        repeats, checks = np.zeros(len(log), dtype=bool), np.ones(len(log), dtype=bool)
        if len(log) and not inputs.seeds:
            near = Earlier(points, np.ptp(inputs.reach, axis=0)).near_repeats(2 * REPLICATE_STEP)
            repeats[near] = True
            checks[repeats] = False
            checks[~repeats] = ~on_cuts(points[~repeats], inputs)
        good = checks & ~log.failed
        bare = _bare_inputs(points[good], inputs)
        credit = 0 if bare else _worth(points[good & (rows < foreign)], inputs)
        return cls(rows < foreign, checks, repeats, np.argsort(checks, kind="stable"), bare, credit)

    def __len__(self) -> int:
        return len(self.order)


def on_cuts(points: Array, inputs: Inputs) -> BoolArray:
    """Which of distinct `points` share half of their continuous values, or more, with another.

    That marks cuts, grids, Morris paths and Saltelli's designs.
    """
    laws = zip(inputs.marginals, points.T, strict=True)
    columns = [x for law, x in laws if isinstance(law, Continuous) and len(x) and np.ptp(x) > 0]
    shared = np.zeros((len(points), len(points)), dtype=np.int16)
    for x in columns:
        shared += x[:, None] == x
    np.fill_diagonal(shared, 0)
    return shared.max(axis=1, initial=0) >= max(len(columns) / 2, 1)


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
