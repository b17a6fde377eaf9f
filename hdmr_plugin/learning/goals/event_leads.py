"""Following up runs that came much nearer to the limit than they were forecast to.

Such a run may have met another mechanism. Among many inputs a fit can explain it away in many ways,
and be sure of the one that it took. So the model is run where the fit then puts that mechanism's
design point, and halfway to there, again and again until the forecasts come true.
"""

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning.goals.event_margin import Margin
from hdmr_plugin.learning.goals.event_space import FURTHEST, NormalSpace

# Depths are in units of the margin at the median inputs. A lead came nearer to the limit than
# those, and nearer than forecast both by this much and by this share.
_SURPRISE, _SURPRISE_SHARE = 0.25, 0.35
_TRUE_FORECAST, _CONFIRMATIONS = 0.08, 2  # One may come true by luck.
_BESIDE = 0.2  # Of a place's distance: runs at a like distance in its direction test it.
# The latest leads count, for so many runs and two more an input. A mechanism that is still unknown
# goes on giving new ones.
_MOST_LEADS, _LIFE = 8, 100
_STEPS, _SLOPE_STEP = 8, 0.05


class Leads:
    """The mechanisms that runs have hinted at, and that the fit has yet to prove it knows.

    Parameters
    ----------
    space : NormalSpace
    points : ndarray, shape (n, d)
    surprises : ndarray, shape (n, 2)
        Each run's depth as forecast and as found, NaN if there was no forecast.
    margin : Margin

    Attributes
    ----------
    open : ndarray, shape (k, v)
        The scores of the places where it has to.
    """

    def __init__(self, space: NormalSpace, points: Array, surprises: Array, margin: Margin) -> None:
        self._space, self._margin = space, margin
        forecast, found = surprises.T
        excess = np.minimum(found, 0) - np.minimum(forecast, 0)
        nearer = found > np.maximum((1 - _SURPRISE_SHARE) * forecast, -1)
        recent = np.arange(len(points)) >= len(points) - _LIFE - 2 * len(space)
        rows = np.flatnonzero(nearer & recent & (excess > _SURPRISE))[-_MOST_LEADS:]
        self.open = np.empty((0, len(space)))
        if not (len(rows) and space.continuous):
            return
        scores = space.scores(points)
        path = self._descent(scores[rows])
        places, rows = np.vstack([path[0], path[-1]]), np.tile(rows, 2)
        along = places @ scores.T / ((places**2).sum(axis=1, keepdims=True) + 1e-300)
        tests = (np.abs(along - 1) < _BESIDE) & (np.arange(len(points)) > rows[:, None])
        confirmed = (tests & (np.abs(found - forecast) < _TRUE_FORECAST)).sum(axis=1)
        self.open = places[confirmed < _CONFIRMATIONS]

    def next_points(self, count: int, rng: np.random.Generator) -> Array:
        """About the open places in turn, scattered across their directions as the law is."""
        places = self.open[np.resize(rng.permutation(len(self.open)), count)]
        moving, across = self._space.continuous, np.zeros_like(places)
        across[:, moving] = rng.standard_normal((count, len(moving)))
        units = places / (np.linalg.norm(places, axis=1, keepdims=True) + 1e-300)
        across -= units * (units * across).sum(axis=1, keepdims=True)
        return self._space.points(places + across)

    def _descent(self, starts: Array) -> list[Array]:
        """From `(k, v)` scores towards design points, by half steps of Hasofer and Lind (1974).

        None goes further out than it starts, as the fit knows nothing there.
        """
        moving, scores = self._space.continuous, starts.copy()
        steps = _SLOPE_STEP * np.vstack([np.eye(starts.shape[1])[moving], 0 * starts[:1]])
        furthest = np.linalg.norm(starts[:, moving], axis=1)
        path = []
        for _ in range(_STEPS):
            around = self._space.points((scores[:, None] + steps).reshape(-1, starts.shape[1]))
            depths = self._margin(around).reshape(len(scores), -1)
            slopes = (depths[:, :-1] - depths[:, -1:]) / _SLOPE_STEP
            sizes = np.linalg.norm(slopes, axis=1) + 1e-100
            distances = ((slopes * scores[:, moving]).sum(axis=1) - depths[:, -1]) / sizes
            aims = slopes * (np.clip(distances, -furthest, furthest) / sizes)[:, None]
            scores[:, moving] += (np.clip(aims, -FURTHEST, FURTHEST) - scores[:, moving]) / 2
            path.append(scores.copy())
        return path
