"""Draws of the inputs given that some of them are known."""

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Discrete, Inputs
from hdmr_plugin.inputs.copulas import Copula, has_heavy_atoms
from hdmr_plugin.inputs.sequences import sobol_engine

_EDGE = 1e-13  # Of the unit cube, so that normal scores stay finite.
# Draws that share an order of a copula's members, as each order costs a factorisation.
_SHARING_GAUSSIAN, _SHARING_OTHER = 16, 128
# Nanoseconds for each input of a point, measured: alone, in a copula, and for each component.
_PER_INPUT, _PER_MEMBER, _PER_COMPONENT = 10, 150, 200


class Paths:
    """Paths from a guess at the inputs to their true values, one group at a time.

    Step `k` of a path has the true values of the first `k` groups of a random order. The others are
    drawn anew from their law given those.
    """

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs, self._rng = inputs, rng
        self._points = sobol_engine(2 * len(inputs), rng)
        self._orders = sobol_engine(len(inputs.groups), rng)
        self._group_of = np.empty(len(inputs), dtype=int)
        for k, members in enumerate(inputs.groups.values()):
            self._group_of[list(members)] = k

    @property
    def seconds_per_point(self) -> float:
        """The nominal time of one step of one path."""
        linked = (
            len(c.members)
            * (_PER_MEMBER + _PER_COMPONENT * self._is_dear(c) * len(c.mixture.weights))
            for c in self._inputs.copulas
        )
        return 1e-9 * (_PER_INPUT * len(self._inputs) + sum(linked))

    def draw(self, count: int) -> tuple[Array, IntArray]:
        """Paths `(groups + 1, count, d)`, and the groups' turns in each, for a power of two."""
        inputs, steps = self._inputs, len(self._inputs.groups) + 1
        sharing = _SHARING_OTHER if any(map(self._is_dear, inputs.copulas)) else _SHARING_GAUSSIAN
        orders = max(count // sharing, 2)
        turns = np.argsort(np.argsort(self._orders.random(orders // 2), axis=1), axis=1)
        turns = np.repeat(np.vstack([turns, steps - 2 - turns]), count // orders, axis=0)
        known = turns[:, self._group_of] < np.arange(steps)[:, None, None]
        true, guess = np.hsplit(np.clip(self._points.random(count), _EDGE, 1 - _EDGE), 2)
        points = np.where(known, *map(inputs.independent().from_unit, (true, guess)))
        for copula in inputs.copulas:
            members = list(copula.members)
            blocks = (np.split(a[..., members], orders, axis=-2) for a in (true, guess, known))
            latent = np.hstack(
                [self._latent(copula, *block) for block in zip(*blocks, strict=True)]
            )
            places = copula.probabilities(latent.reshape(-1, len(members)))
            for i, place in zip(members, places.T, strict=True):
                points[..., i] = inputs.marginals[i].quantile(place).reshape(steps, count)
        return points, turns

    def _latent(self, copula: Copula, true: Array, guess: Array, known: Array) -> Array:
        """The copula's latent points `(steps, n, m)`, along paths that share one order."""
        order, size = np.argsort(-known[:, 0].sum(axis=0), kind="stable"), len(copula.members)
        mixture, back = copula.mixture.of(order.tolist()), np.argsort(order)
        # Each member's place in its law given those before it: true for some, guessed for the rest.
        leading = np.arange(size) < np.arange(size + 1)[:, None, None]
        scores = np.where(leading, ndtri(true[:, order]), ndtri(guess[:, order]))
        if self._has_atoms(copula):
            whole = mixture.completed(true[:, :0], scores[-1])[:, back]
            for k in range(1, size):
                seen = copula.blurred(whole, order[:k].tolist(), self._inputs.marginals, self._rng)
                scores[k, :, :k] = mixture.residuals(seen[:, order])[:, :k]
        flat = scores.reshape(-1, size)
        latent = mixture.completed(flat[:, :0], flat).reshape(scores.shape)
        return latent[known[:, 0].sum(axis=1)][..., back]

    def _has_atoms(self, copula: Copula) -> bool:
        laws = (self._inputs.marginals[i] for i in copula.members)
        return any(isinstance(law, Discrete) and has_heavy_atoms(law) for law in laws)

    def _is_dear(self, copula: Copula) -> bool:
        return len(copula.mixture.weights) > 1 or self._has_atoms(copula)


def given_one(inputs: Inputs, position: int, values: Array, unit: Array) -> Array:
    """Draws `(k, n, d)` given each of one input's `(k,)` values, from `(n, d)` unit points."""
    unit = np.clip(unit, _EDGE, 1 - _EDGE)
    points = np.tile(inputs.from_unit(unit), (len(values), 1, 1))
    for copula in (c for c in inputs.copulas if position in c.members):
        law, lead = inputs.marginals[position], copula.members.index(position)
        order = [lead, *(j for j in range(len(copula.members)) if j != lead)]
        others = [copula.members[j] for j in order[1:]]
        # An atom fixes only an interval of probabilities.
        high = law.cdf(values)
        low = law.cdf(np.nextafter(values, -np.inf)) if isinstance(law, Discrete) else high
        place = np.clip(low[:, None] + (high - low)[:, None] * unit[:, position], _EDGE, 1 - _EDGE)
        start = copula.mixture.from_scores(lead, ndtri(place)).reshape(-1, 1)
        rest = np.tile(ndtri(unit[:, others]), (len(values), 1))
        latent = copula.mixture.of(order).completed(start, rest)[:, np.argsort(order)]
        for i, column in zip(copula.members, copula.probabilities(latent).T, strict=True):
            points[..., i] = inputs.marginals[i].quantile(column).reshape(len(values), -1)
    points[..., position] = values[:, None]
    return points
