"""Checks that look for a second regime, of which no fit can suspect anything.

One most often begins in an input's tail, where two inputs are extreme together, at a pair of
labels, or beyond an oblique plane. Checks that follow the law seldom get there. These are chosen
greedily to visit many such regions at once, as the rows of a covering array do (Cohen et al. 1997).
"""

import numpy as np
from scipy.special import ndtr

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs, Unordered

SMALLEST_REGION = 0.02
"""The probability of the tails and corners that are visited."""

WIDE_HUNT_BELOW = 3e-3
"""An error. Far runs would skew the misses by which a coarser fit to many inputs is judged."""

_PLANES, _INPUTS_PER_PLANE = 256, 3  # Drawn at random. One in more inputs is near some of these.
_LARGEST_REGION = 0.08  # Beyond a plane. Checks by the law find larger ones.
_PLANES_LEFT = 0.03  # The share that may stay unvisited: the last few would take a run each.
_REFERENCE_POINTS = 1024  # They tell which regions the joint law gives any mass to.
_SCORES = (1.2, 2.3)  # Normal scores: from inside a corner to inside a tail, and no further.
_FAR_CORNERS = 12  # They miss a given corner of two inputs one time in thirty.
_CANDIDATES, _GENERATIONS, _MUTATIONS = 96, 4, 2.0  # Of the search. More visit no more regions.


class Regions:
    """Where a second regime might lie."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, rng = inputs, np.random.default_rng(0)
        labelled = [i for i, law in enumerate(inputs.marginals) if isinstance(law, Unordered)]
        ordered = np.setdiff1d(inputs.varying, labelled)
        self._labelled, self._tails = labelled, _sides(inputs, SMALLEST_REGION)
        self._halves = _sides(inputs, np.sqrt(SMALLEST_REGION))
        self._pairs = np.nonzero(self._halves[0][:, None] < self._halves[0])

        sample = inputs.sobol_points(_REFERENCE_POINTS, rng)
        normals = np.zeros((len(inputs), _PLANES * (len(ordered) > 1)))
        for normal in normals.T:
            some = rng.permutation(ordered)[:_INPUTS_PER_PLANE]
            normal[some] = rng.uniform(0.5, 1, len(some)) * rng.choice([-1, 1], len(some))
        spreads = np.abs(sample - np.median(sample, axis=0)).mean(axis=0)
        self._normals = normals / np.where(spreads > 0, spreads, np.inf)[:, None]
        planes = normals.shape[1]
        beyond = np.geomspace(SMALLEST_REGION, _LARGEST_REGION, planes) * len(sample)
        self._onsets = np.sort(sample @ self._normals, axis=0)[-beyond.astype(int), range(planes)]

        sizes = [len(self._tails[0]), len(self._pairs[0]), planes]
        likely = self._holding(sample).mean(axis=0) >= SMALLEST_REGION / 4
        self._weights = np.repeat(1 / np.maximum(sizes, 1), sizes) * likely
        self._planes = slice(sum(sizes[:2]), None)

    def visited(self, seen: Array) -> bool:
        """Whether the points `seen`, `(n, d)`, have been to as many as can be asked."""
        left = self._left(seen)
        return not left[: self._planes.start].any() and left[self._planes].sum() <= _PLANES_LEFT

    def hunt(self, seen: Array, count: int, rng: np.random.Generator) -> Array:
        """Up to `count` points, each in the most regions that no earlier point is in."""
        left, found = self._left(seen), []
        for _ in range(count):
            unit = self._far(rng)
            for _ in range(_GENERATIONS):
                points = np.clip(self._inputs.from_unit(unit), *self._inputs.reach)
                holding = self._holding(points)
                best = int(np.argmax(holding @ left))
                mutated = rng.random(unit.shape) < _MUTATIONS / len(self._inputs.varying)
                mutated[0] = False
                unit = np.where(mutated, self._far(rng), unit[best])
            if left[holding[best]].any():
                found.append(points[best])
                left = left * ~holding[best]
        return np.reshape(found, (-1, len(self._inputs)))

    def _far(self, rng: np.random.Generator) -> Array:
        """Candidates in the unit cube."""
        shape = _CANDIDATES, len(self._inputs)
        unit = ndtr(rng.uniform(*_SCORES, shape) * rng.choice([-1, 1], shape))
        unit[:, self._labelled] = rng.random((_CANDIDATES, len(self._labelled)))
        return unit

    def _left(self, seen: Array) -> Array:
        """What each region counts, or zero once it has been visited."""
        return self._weights * ~self._holding(seen).any(axis=0)

    def _holding(self, points: Array) -> BoolArray:
        """Which regions hold which points, `(n, regions)`."""
        tails, halves = (
            (lower <= points[:, columns.astype(int)]) & (points[:, columns.astype(int)] <= upper)
            for columns, lower, upper in (self._tails, self._halves)
        )
        corners = halves[:, self._pairs[0]] & halves[:, self._pairs[1]]
        return np.hstack([tails, corners, points @ self._normals >= self._onsets])


class FarCorners:
    """For too many inputs to list their pairs: points with every input in a tail, by chance."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._made = inputs, 0

    def visited(self, seen: Array) -> bool:
        return self._made >= _FAR_CORNERS

    def hunt(self, seen: Array, count: int, rng: np.random.Generator) -> Array:
        shape = min(count, _FAR_CORNERS - self._made), len(self._inputs)
        tails, self._made = rng.choice([-1, 1], shape) * _SCORES[1], self._made + shape[0]
        labelled = [isinstance(law, Unordered) for law in self._inputs.marginals]
        unit = np.where(labelled, rng.random(shape), ndtr(tails))
        return np.clip(self._inputs.from_unit(unit), *self._inputs.reach)


def _sides(inputs: Inputs, mass: float) -> Array:
    """The input, lower and upper end, `(3, k)`, of every tail of this `mass` and of every label."""
    sides: list[tuple[float, float, float]] = []
    for i in inputs.varying:
        if isinstance(law := inputs.marginals[i], Unordered):
            sides += [
                (i, atom, atom) for atom in law.atoms[law.probabilities >= SMALLEST_REGION / 4]
            ]
        else:
            low, high = law.quantile([mass, 1 - mass])
            sides += [(i, -np.inf, low), (i, high, np.inf)]
    return np.array(sides).reshape(-1, 3).T
