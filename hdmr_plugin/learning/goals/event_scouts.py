"""Looking for mechanisms that no run has met, and that no fit can therefore suspect.

Such a mechanism is taken to be a half-space of the normal scores, in a direction that involves
anything from one input to all. A run that lies far enough in that direction would have shown it.
"""

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Discrete
from hdmr_plugin.learning.goals.event_margin import Margin
from hdmr_plugin.learning.goals.event_space import FURTHEST, NormalSpace

_DIRECTIONS, _CANDIDATES = 1500, 150
_MISSED = 0.05  # The share of the directions that may stay unseen.
# A mechanism shows in the output before it reaches the limit: by this share of its distance, in a
# run that the known mechanisms leave as safe as the median inputs.
_WARNING = 0.35
_OVERSHOOT = 1.1  # Of the score at which one input's mechanism would just show.
_LONGEST_STEP = 2.0  # Beyond the cleared distance. Models break far out, so scouts go by stages.
_BULK_POINTS = 64


def random_directions(space: NormalSpace, rng: np.random.Generator) -> Array:
    """Unit vectors `(k, v)` among the inputs whose values have an order."""
    ordered = space.ordered
    involved = np.floor((len(ordered) + 1) ** rng.random((_DIRECTIONS, 1)))
    used = rng.random((_DIRECTIONS, len(ordered))).argsort(axis=1) < involved
    directions = np.zeros((_DIRECTIONS, len(space)))
    directions[:, ordered] = used * rng.standard_normal(used.shape)
    return directions / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300)


class Scouts:
    """How far the runs at `points` have looked, and which runs would look further.

    Parameters
    ----------
    space : NormalSpace
    directions : ndarray, shape (k, v)
    points : ndarray, shape (n, d)
    margin : Margin or None
        None while the outputs give no sign of where it is.
    distance : float
        That of the furthest mechanism that would matter.
    warns : bool
        Whether the output changes before it reaches the limit.

    Attributes
    ----------
    cleared : float
        The distance within which the runs would have shown nearly any mechanism.
    safe : float
        How far the median inputs are from the limit, or at least a usual spread. Infinite if the
        outputs do not tell.
    """

    def __init__(
        self,
        space: NormalSpace,
        directions: Array,
        points: Array,
        margin: Margin | None,
        distance: float,
        warns: bool,
    ) -> None:
        self._space, self._margin, self.distance = space, margin, distance
        unknown, self.safe = directions.any(axis=1), np.inf
        if margin:
            bulk = np.random.default_rng(0).standard_normal((_BULK_POINTS, len(space)))
            low, middle, high = np.quantile(margin(space.points(bulk)), [0.16, 0.5, 0.84])
            self.safe = max(-middle, high - low, 1e-12) if warns else np.inf
            unknown &= margin(space.points(distance * directions)) <= 0
        self._directions = directions[unknown]
        self._seen = self._reach(points).max(axis=1, initial=0)
        seen = np.append(self._seen, np.full(int(np.sum(~unknown)), FURTHEST))
        self.cleared = float(min(np.quantile(seen, _MISSED), FURTHEST))

    @property
    def done(self) -> bool:
        return self.cleared >= self.distance

    def next_points(self, taken: Array, count: int, rng: np.random.Generator) -> Array:
        """Those that see most of the directions which neither the runs nor `taken` points do."""
        distance = min(self.distance, self.cleared + _LONGEST_STEP)
        shape = _CANDIDATES, len(self._space)
        corners = rng.choice([-1.0, 1.0], shape) * rng.uniform(0.95, 1.05, shape)
        corners *= 1 - _WARNING * (self.safe < np.inf)
        # Among few inputs the corners leave gaps, and are not even far.
        around = rng.standard_normal(shape)
        around /= np.linalg.norm(around, axis=1, keepdims=True)
        options = self._space.points(_OVERSHOOT * distance * np.vstack([corners, around]))
        options = self._space.with_even_labels(options, rng)
        seen = np.column_stack([self._seen, self._reach(taken)]).max(axis=1)
        sees = 1.0 * (self._reach(options)[seen < distance] >= distance)
        chosen: list[int] = []
        worth = np.ones(len(sees))
        for _ in range(min(count, len(options))):
            gains = worth @ sees
            gains[chosen] = -1
            chosen.append(int(np.argmax(gains)))
            worth *= 1 - sees[:, chosen[-1]]
        return options[chosen]

    def _reach(self, points: Array) -> Array:
        """How far out runs at these points would show a mechanism, `(directions, n)`."""
        if not len(points):
            return np.empty((len(self._directions), 0))
        scores, inputs = self._space.scores(points), self._space.inputs
        safety = np.minimum(-self._margin(points) / self.safe, 1) if self._margin else 0
        for column, i in zip(scores.T, inputs.varying, strict=True):
            if isinstance(law := inputs.marginals[i], Discrete):  # Nothing lies beyond its ends.
                ends = 1.0 * (points[:, i] == law.upper) - (points[:, i] == law.lower)
                column[:] = np.where(ends, ends * _OVERSHOOT * self.distance, column)
        return self._directions @ scores.T / (1 - _WARNING * safety)
