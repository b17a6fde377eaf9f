"""How much of a wide surrogate's variance comes from its bends beyond the runs.

Runs that follow the law seldom reach an input's far tail. A polynomial may soar there, and no
left-out error shows it. So it is compared with the line from the median through the last run.
"""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import NODE_TAIL, Continuous, Inputs
from hdmr_plugin.learning.wide import WideLearner

_LEADERS, _BACKGROUNDS = 20, 16  # The inputs that are looked at, and settings of the others.
# Gauss-Laguerre's rule, in e-folds of probability beyond the last run.
_DEPTHS, _WEIGHTS = np.polynomial.laguerre.laggauss(4)


class Extrapolation(NamedTuple):
    """An entry for each of `t` tails.

    Attributes
    ----------
    inputs : ndarray of int, shape (t,)
    places : ndarray, shape (t,)
        That input's value where most of the variance at stake lies.
    shares : ndarray, shape (t, q)
        Of each output's variance, by which the surrogate and the line differ.
    """

    inputs: IntArray
    places: Array
    shares: Array

    @classmethod
    def of(cls, learner: WideLearner, inputs: Inputs) -> "Extrapolation":
        training, strengths, rows = learner.training, learner.strengths, []
        background, surrogate = training.points[training.checks][:_BACKGROUNDS], learner.surrogate
        leaders = np.argsort(-strengths)[: min(_LEADERS, np.count_nonzero(strengths))]
        for i in leaders.tolist() if len(background) else ():
            if not isinstance(law := inputs.marginals[i], Continuous):
                continue
            ranks = law.cdf(training.points[:, i])
            for side, mass in enumerate(np.maximum([ranks.min(), 1 - ranks.max()], NODE_TAIL)):
                tails = np.append([0.5, mass], np.maximum(mass * np.exp(-_DEPTHS), NODE_TAIL))
                x = law.quantile(np.abs(side - tails))
                points = np.repeat(background[None], len(x), axis=0)
                points[..., i] = x[:, None]
                y = surrogate(points.reshape(-1, len(inputs))).reshape(len(x), len(background), -1)
                y = (y - y[0].mean(axis=0)) / training.scale
                line = y[0] + (y[1] - y[0]) * ((x - x[0]) / (x[1] - x[0] or 1))[:, None, None]
                parts = mass * _WEIGHTS[:, None] * np.abs(np.mean(y**2 - line**2, axis=1))[2:]
                depth = np.average(_DEPTHS, weights=parts @ training.shares + 1e-300)
                place = law.quantile(abs(side - max(mass * np.exp(-depth), NODE_TAIL)))
                rows.append((i, place, parts.sum(axis=0)))
        if not rows:
            return cls(np.empty(0, dtype=int), np.empty(0), np.empty((0, len(learner.outputs))))
        return cls(*map(np.array, zip(*rows, strict=True)))
