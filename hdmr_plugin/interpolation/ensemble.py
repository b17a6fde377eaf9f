"""Several interpolants of one input, weighted by their record (Kubicek 2017, chapter 6)."""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.members import Curve, Interpolator

_REMEMBERED = 4  # Older runs would weigh less than exp(-4) in eq. 6.10.
_DROP_BELOW = 1 / 2.1  # Of an even share, eq. 6.12.
_STRAIGHT_LINES = Interpolator(
    "linear", lambda nodes, values: lambda t: np.interp(t, nodes, values), 1
)


class Ensemble:
    """A weighted mean of interpolants, with local corrections.

    Each of the latest nodes scores the members on how well they predicted it from the nodes before
    it. The record is replayed at every fit, so a dropped member returns once it predicts well.

    Parameters
    ----------
    nodes, values : ndarray, shape (n,)
        In the order in which they were run.
    members : sequence of Interpolator

    Attributes
    ----------
    weights : dict
        The global weight of each member that was kept, by name, largest first.
    """

    def __init__(self, nodes: Array, values: Array, members: Sequence[Interpolator]) -> None:
        tested = range(max(len(nodes) - _REMEMBERED, 2), len(nodes))
        joined = [m for m in members if m.joins_at < len(nodes)]
        joined = joined or [m for m in members if m.joins_at <= len(nodes)]
        curves = [_fit(member, nodes, values) for member in joined]
        if not (sound := [k for k, curve in enumerate(curves) if not _rings(curve, nodes, values)]):
            joined, sound = [_STRAIGHT_LINES], [0]
            curves = [_fit(_STRAIGHT_LINES, nodes, values)]
        joined, curves = [joined[k] for k in sound], [curves[k] for k in sound]
        errors = np.full((len(tested), len(joined)), np.nan)
        for row, k in enumerate(tested):
            for column, member in enumerate(joined):
                if member.joins_at <= k:
                    curve = _fit(member, nodes[:k], values[:k])
                    errors[row, column] = curve(nodes[k : k + 1])[0] - values[k]

        weights = _global_weights(errors)
        kept = np.argsort(-weights.round(2), kind="stable")[: np.count_nonzero(weights)]
        self.weights = {joined[k].name: float(weights[k]) for k in kept}
        self._global = weights[kept]
        self._curves = [curves[k] for k in kept]

        # Local weights are known at the tested nodes, and fade to nothing at the others.
        local = np.zeros((len(nodes), len(kept)))
        for k, row in zip(tested, errors[:, kept], strict=True):
            local[k] = local_weights(row, self._global)
        order = np.argsort(nodes)
        self._nodes, self._local = nodes[order], local[order]

    def __call__(self, t: Array) -> Array:
        predictions = self.predictions(t)
        mean = self._global @ predictions
        local = np.array([np.interp(t, self._nodes, column) for column in self._local.T])
        return mean + np.sum(local * (predictions - mean), axis=0)  # eq. 6.3

    def predictions(self, t: Array) -> Array:
        """Each kept member's values, `(members, n)`."""
        return np.array([curve(t) for curve in self._curves])


def _fit(member: Interpolator, nodes: Array, values: Array) -> Curve:
    order = np.argsort(nodes)
    curve = member.fit(nodes[order], values[order])

    def defined_everywhere(t: Array) -> Array:
        """Some interpolants give NaN beyond their nodes: those are held level there."""
        found = np.ravel(curve(t))
        if np.isfinite(found).all():
            return found
        return np.where(np.isfinite(found), found, np.interp(t, nodes[order], values[order]))

    return defined_everywhere


def _rings(curve: Curve, nodes: Array, values: Array) -> bool:
    """Whether a curve swings far outside the values, as a polynomial does on crowded nodes."""
    ordered = np.sort(nodes)
    swing = np.abs(curve((ordered[1:] + ordered[:-1]) / 2) - values.mean())
    return bool(swing.max(initial=0) > 3 * np.ptp(values) + 1e-9)


def _global_weights(errors: Array) -> Array:
    """Weights from prediction errors `(runs, members)`, NaN where a member had not joined."""
    scores, seen = np.zeros((2, errors.shape[1]))
    for age, row in enumerate(np.abs(errors[::-1])):
        if not (present := np.isfinite(row)).any():
            continue
        # Eq. 6.6, scaled by the best error so that one wild member cannot flatter the others.
        score = np.exp(-row[present] / (2 * row[present].min() + 1e-9))
        scores[present] += np.exp(-age) * score / score.mean()
        seen[present] += np.exp(-age)
    weights = scores / np.where(seen > 0, seen, np.inf) if seen.any() else np.ones(len(seen))
    return without_weakest(weights)


def without_weakest(weights: Array) -> Array:
    """Normalised weights, with the weakest set to zero one at a time (eqs. 6.11 to 6.13)."""
    weights = weights.copy()
    while True:
        weights /= weights.sum()
        alive = np.flatnonzero(weights)
        weakest = alive[np.argmin(weights[alive])]
        if weights[weakest] >= _DROP_BELOW / len(alive):
            return weights
        weights[weakest] = 0


def local_weights(errors: Array, weights: Array) -> Array:
    """Shares of the two predictions that bracket a run most closely (eqs. 6.14 to 6.21)."""
    errors = np.append(errors, weights @ errors)  # The weighted mean competes too.
    local = np.zeros(len(errors))
    if (errors < 0).any() and (errors > 0).any():
        below = np.argmax(np.where(errors < 0, errors, -np.inf))
        above = np.argmin(np.where(errors > 0, errors, np.inf))
        local[[below, above]] = np.array([errors[above], -errors[below]]) / (
            errors[above] - errors[below]
        )
    return local[:-1]
