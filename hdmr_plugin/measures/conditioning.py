"""Draws of the inputs given that some of them are known."""

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Discrete, Inputs
from hdmr_plugin.inputs.copulas import Copula, has_heavy_atoms
from hdmr_plugin.inputs.sequences import sobol_engine

_EDGE = 1e-13  # Of the unit cube, so that normal scores stay finite.
# Draws that share an order of a copula's members, as each order costs a factorisation.
_SHARING_GAUSSIAN, _SHARING_OTHER = 32, 128
_FEW_MEMBERS = 4  # They have so few orders that draws need not share one.
# Nanoseconds for each input of a point, measured: alone, in a copula, and for each component.
_PER_INPUT, _PER_MEMBER, _PER_COMPONENT = 10, 200, 200


class Paths:
    """Paths from a guess at the inputs to their true values, one group at a time.

    Step `k` of a path has the true values of the first `k` groups of a random order. The others are
    drawn anew from their law given those.
    """

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs, self._rng = inputs, rng
        self._points = sobol_engine(2 * len(inputs) + len(inputs.groups), rng)
        self._orders = sobol_engine(len(inputs.groups), rng)
        self._group_of = np.zeros(len(inputs), dtype=int)  # Only fixed inputs may be in no group.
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
        inputs, d = self._inputs, len(self._inputs)
        unit = np.clip(self._points.random(count), _EDGE, 1 - _EDGE)
        true, guess, keys = np.hsplit(unit, [d, 2 * d])
        sharing = min(max(map(self._sharing, inputs.copulas), default=1), count // 2)
        if sharing > 1:
            keys = self._orders.random(count // sharing // 2)
            keys = np.repeat(np.vstack([keys, -keys]), sharing, axis=0)  # Each, and its reverse.
        turns = np.argsort(np.argsort(keys, axis=1), axis=1)
        known = turns[:, self._group_of] < np.arange(len(inputs.groups) + 1)[:, None, None]
        points = np.where(known, *map(inputs.independent().from_unit, (true, guess)))
        for copula in inputs.copulas:
            members = list(copula.members)
            sequences = np.argsort(turns[:, self._group_of[members]], axis=1, kind="stable")
            distinct, which = np.unique(sequences[::sharing], axis=0, return_inverse=True)
            latent = np.empty((len(members) + 1, count, len(members)))
            for k, order in enumerate(distinct):
                rows = np.flatnonzero(np.repeat(which == k, sharing))
                cells = np.ix_(rows, np.array(members))
                latent[:, rows] = self._latent(copula, order, true[cells], guess[cells])
            places = copula.probabilities(latent.reshape(-1, len(members)))
            reached = known[..., members].sum(axis=2), np.arange(count)
            for i, place in zip(members, places.T, strict=True):
                points[..., i] = inputs.marginals[i].quantile(place).reshape(-1, count)[reached]
        return points, turns

    def _latent(self, copula: Copula, order: IntArray, true: Array, guess: Array) -> Array:
        """Latent points `(m + 1, n, m)`, as the copula's members become known in one `order`."""
        mixture, back, size = copula.mixture.of(order.tolist()), np.argsort(order), len(order)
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
        return latent[..., back]

    def _sharing(self, copula: Copula) -> int:
        if len(copula.members) <= _FEW_MEMBERS:
            return 1
        return _SHARING_OTHER if self._is_dear(copula) else _SHARING_GAUSSIAN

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
