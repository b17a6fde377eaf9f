"""What known runs are worth to a study, judged by where they lie.

All of them inform the fit. They stand in for the first cuts and for checks only as far as their
geometry shows that they could have found what those would.
"""

from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.data.geometry import chance_gap, families, gaps, has_relatives, neighbours
from hdmr_plugin.inputs import Continuous, Inputs
from hdmr_plugin.models.earlier import Earlier
from hdmr_plugin.models.log import RunLog

REPLICATE_STEP = 1e-5
"""How far a replicate lies from its run, as a share of the way towards the median."""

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
        Checks have no relative. Repeats lie a hair from an earlier run.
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
            units, count = _moving(points[~repeats], inputs), int(np.sum(~repeats[:foreign]))
            labels = families(units, neighbours(units[:count]))
            checks[repeats], checks[~repeats] = False, ~has_relatives(labels)
        good = checks & ~log.failed
        bare = _bare_inputs(points[good], inputs)
        credit = 0 if bare else _worth(points[good & (rows < foreign)], inputs)
        order = np.argsort(checks, kind="stable")
        return cls(rows < foreign, checks, repeats, order, bare, credit)

    def __len__(self) -> int:
        return len(self.order)


def on_cuts(points: Array, inputs: Inputs) -> BoolArray:
    """Which of distinct `points` lie on a cut through another."""
    return has_relatives(families(_moving(points, inputs)))


def _moving(points: Array, inputs: Inputs) -> Array:
    """The probabilities `(n, k)` below the continuous inputs that vary among `points`."""
    laws = zip(inputs.marginals, points.T, strict=True)
    moving = [law.cdf(x) for law, x in laws if isinstance(law, Continuous) and len(set(x)) > 1]
    return np.reshape(moving, (len(moving), len(points))).T


def _bare_inputs(points: Array, inputs: Inputs) -> list[int]:
    count, varying = len(points), inputs.varying
    if count <= len(varying):
        return varying
    widest = max(chance_gap(count, len(varying), _FALSE_ALARM), _HARMLESS_GAP)
    return np.compress(_widest_gaps(points, inputs) > widest, varying).tolist()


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
    gap = _widest_gaps(points, inputs).max()
    return int(min(count, np.log(count * len(inputs.varying)) / max(gap, 1 / count)))


def _widest_gaps(points: Array, inputs: Inputs) -> Array:
    """For each input that varies, the greatest probability that no run falls into."""
    return np.array(
        [gaps(inputs.marginals[i], np.sort(points[:, i])).max() for i in inputs.varying]
    )
