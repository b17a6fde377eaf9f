"""Why an event happens: inputs drawn given it, its design point and its indicator's indices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Discrete, Inputs, Marginal
from hdmr_plugin.learning.goals.event_margin import Margin
from hdmr_plugin.learning.goals.event_sampling import Tail, resampled, wander
from hdmr_plugin.learning.goals.event_space import FURTHEST, NormalSpace

_KEPT, _MOST_SCORES = 4000, 200_000  # The draws that a result holds, and their size in all.
_WANDERINGS, _FIRST_STEP = 6, 0.3  # Enough to part nearly all copies of a draw.
_MOST_CHANGED = 100_000  # Points, for the total indices.
_BIN = 0.02  # In normal scores. At 1e-9, a bin beside the limit holds a tenth of the event.
_STARTS, _SLOPE_STEP, _JUST_INSIDE = 6, 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class EventDraws:
    """Normal `scores`, `(n, v)`, that follow the inputs' law where the `margin` is positive."""

    inputs: Inputs
    margin: Margin
    scores: Array

    @classmethod
    def of(cls, space: NormalSpace, margin: Margin, tail: Tail) -> "EventDraws":
        rng = np.random.default_rng(0)
        rows = resampled(tail.weights, min(_KEPT, _MOST_SCORES // len(space)), rng)
        scores = tail.scores[rng.permutation(rows)].astype(float)
        if space.exact:
            scores = space.scores(space.points(scores))
        inside = margin(NormalSpace(space.inputs).points(scores)) > 0
        return cls(space.inputs, margin, scores[inside] if inside.any() else scores)

    @cached_property
    def space(self) -> NormalSpace:
        return NormalSpace(self.inputs)

    def height(self, scores: Array) -> Array:
        return self.margin(self.space.points(scores))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """New inputs, `(count, d)`."""
        scores, step = self.scores[np.resize(rng.permutation(len(self.scores)), count)], _FIRST_STEP
        heights = self.height(scores)
        for _ in range(_WANDERINGS):
            scores, heights, step = wander(self.height, scores, heights, 0.0, step, rng)
        return self.space.points(scores)

    def design_point(self) -> Array:
        """The inputs `(d,)` in the event whose normal scores are nearest to zero."""
        order = np.argsort((self.scores**2).sum(axis=1))
        starts = self.scores[np.append(order[:2], np.arange(_STARTS - 2) % len(order))]
        found = np.array([self._nearest_from(start) for start in starts])
        return self.space.points(found[[np.argmin((found**2).sum(axis=1))]])[0]

    def totals(self, probability: float) -> Array:
        """The total indices and their standard errors, `(2, d)`.

        Each is how often the event ends when that input alone is drawn again, given the others.
        """
        inputs, rng = self.inputs, np.random.default_rng(0)
        scores = self.scores[: _MOST_CHANGED // len(self.space)]
        points, ends = self.space.points(scores), np.zeros(len(inputs))
        others = self.space.points(rng.standard_normal(scores.shape))
        copulas = {i: copula for copula in inputs.copulas for i in copula.members}
        for i in inputs.varying:
            changed = points.copy()
            changed[:, i] = others[:, i]
            if copula := copulas.get(i):
                pair = (self.space.latent(copula, each) for each in (points, others))
                held = [j for j, member in enumerate(copula.members) if member != i]
                places = copula.probabilities(copula.spliced(next(pair), next(pair), held))
                changed[:, i] = inputs.marginals[i].quantile(places[:, copula.members.index(i)])
            ends[i] = np.mean(self.margin(changed) <= 0)
        errors = np.sqrt(2 * ends * (1 - ends) / len(scores))  # Twice, as some draws are copies.
        return np.array([ends, errors]) / (1 - probability)

    def _nearest_from(self, start: Array) -> Array:
        """A local search among the continuous inputs. It keeps `start` if it fails."""
        if not (moving := self.space.continuous):
            return start

        def heights(rows: Array) -> Array:
            scores = np.tile(start, (len(rows), 1))
            scores[:, moving] = rows
            return self.height(scores) - _JUST_INSIDE

        def slopes(at: Array) -> Array:
            around = heights(at + _SLOPE_STEP * np.eye(len(at) + 1, len(at)))
            return (around[:-1] - around[-1]) / _SLOPE_STEP

        inside = {"type": "ineq", "fun": lambda at: heights(at[None]), "jac": slopes}
        search = minimize(
            lambda at: (at @ at / 2, at),
            start[moving],
            jac=True,
            method="SLSQP",
            constraints=inside,
            options={"maxiter": 40, "ftol": _JUST_INSIDE / 2},
        )
        found = start.copy()
        found[moving] = search.x
        return found if heights(search.x[None])[0] > -1e3 * _JUST_INSIDE else start


def first_orders(space: NormalSpace, tail: Tail) -> Array:
    """The first-order indices and their standard errors, `(2, d)`.

    They follow from how far each input's law given the event is from its own (Perrin and Defaux
    2019), which a histogram shows.
    """
    count = _MOST_CHANGED
    points, weights = space.points(tail.scores[:count].astype(float)), tail.weights[:count]
    weights, p, found = weights / weights.sum(), tail.probability, np.zeros((2, points.shape[1]))
    for i in space.inputs.varying:
        bins, masses = _binned(space.inputs.marginals[i], points[:, i])
        others = np.bincount(bins, weights)[bins] - weights  # A draw must not count itself.
        chances = np.minimum(p * others / (1 - weights + 1e-300) / masses, 1)
        mean = weights @ chances
        found[:, i] = max(mean - p, 0), 2 * np.linalg.norm(weights * (chances - mean))
    return found / (1 - p)


def _binned(law: Marginal, values: Array) -> tuple[IntArray, Array]:
    """Each value's bin, and that bin's probability."""
    if isinstance(law, Discrete) and not law.sampled:
        atoms = np.searchsorted(law.atoms, values)
        return atoms, law.probabilities[atoms]
    edges = np.unique(law.quantile(ndtr(np.arange(-FURTHEST, FURTHEST, _BIN))))
    bins = np.searchsorted(edges, values)
    return bins, np.diff(law.cdf(edges), prepend=0, append=1)[bins] + 1e-300
