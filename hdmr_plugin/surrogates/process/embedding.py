"""A learnt map of the inputs, after which distance tells how alike two runs' outputs are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import Marginal, Unordered
from hdmr_plugin.surrogates.blend import Member
from hdmr_plugin.surrogates.coordinates import Coordinate, own_units, tamed

BENDS = 4
_FAR_END = 3.0  # In standard deviations. Hardly a run comes near an end that is further out.
_END_WIDTH, _END_HEIGHT = 0.25, 3.0  # The steep bends act on the last tenth of a uniform range.

PullBack = Callable[[Array], tuple[dict[str, Array], Array]]
"""From derivatives by the positions to those by an `Embedding`'s fields, and by the bent inputs."""


@dataclass(frozen=True, eq=False)
class Standardiser:
    """The `v` inputs that vary, with long tails pulled in, at zero mean and unit variance.

    A category counts as one input for each label, so that no two labels are closer than others.
    `ends`, `(2, v)`, are the least and greatest of those scores, and infinite for a tail. A
    `guide`, such as a cheap model's surrogate, is read as one more input.
    """

    columns: IntArray
    coordinates: tuple[Coordinate, ...]
    centres: Array
    scales: Array
    ends: Array
    guide: Member | None = None

    @classmethod
    def of(cls, laws: Sequence[Marginal]) -> "Standardiser":
        known = {law: _scores_of(law) for law in dict.fromkeys(laws) if law.lower < law.upper}
        rows = [(i, *score) for i, law in enumerate(laws) for score in known.get(law, ())]
        columns, coordinates, centres, scales, ends = zip(*rows, strict=True)
        return cls(
            np.array(columns), coordinates, np.array(centres), np.array(scales), np.array(ends).T
        )

    def guided_by(self, guide: Member, centre: float, scale: float) -> "Standardiser":
        """With this guide, whose values have that mean and spread, in place of any other."""
        inputs = len(self.columns)
        return replace(
            self,
            centres=np.append(self.centres[:inputs], centre),
            scales=np.append(self.scales[:inputs], scale),
            ends=np.column_stack([self.ends[:, :inputs], [-np.inf, np.inf]]),
            guide=guide,
        )

    def __call__(self, points: Array) -> Array:
        """For `(n, d)` points, `(1 + BENDS, n, v)`: those scores, and the bends of each.

        The even and the odd bend grow only linearly, and overlap little with the score itself.
        The others are steep at an end of the range, as where a rate comes close to zero.
        """
        pairs = zip(self.coordinates, self.columns, strict=True)
        columns = [c(points[:, i]) for c, i in pairs] + ([self.guide(points)] if self.guide else [])
        z = (np.column_stack(columns) - self.centres) / self.scales
        to_ends = np.maximum([z - self.ends[0], self.ends[1] - z], 0)
        steep = _END_HEIGHT * _END_WIDTH / (_END_WIDTH + to_ends)
        return np.array([z, z * z / np.sqrt(4 + z * z) - 0.4, np.tanh(z) - 0.6 * z, *steep])


def _scores_of(law: Marginal) -> list[tuple[Coordinate, Any, Any, Array]]:
    """A coordinate, its centre, its scale and its ends, for each score that an input gives."""
    no_ends = np.array([-np.inf, np.inf])
    if isinstance(law, Unordered):
        # Of two labels, one says it all. Together the scores have the variance of one input.
        shares = law.probabilities[: 1 if len(law.atoms) == 2 else None]
        scale = np.sqrt(shares @ (1 - shares))
        labels = zip(law.atoms.tolist(), shares, strict=False)
        return [(Coordinate("label", atom, 1.0), share, scale, no_ends) for atom, share in labels]
    coordinate, (nodes, weights) = tamed(law) or own_units(law), law.quadrature()
    centre = weights @ coordinate(nodes)
    scale = np.sqrt(weights @ (coordinate(nodes) - centre) ** 2)
    support = (coordinate(np.array([law.lower, law.upper])) - centre) / scale
    return [(coordinate, centre, scale, np.where(np.abs(support) < _FAR_END, support, no_ends))]


class Embedding(NamedTuple):
    """Each bent input over its own length, `r` free directions, and `f` fronts.

    A front is a step or a kink across a plane. Runs on the two sides of a high step are far apart,
    so each side gets a smooth surface of its own.

    Attributes
    ----------
    bends : ndarray, shape (BENDS, v)
        How much of each bend is added to an input's score.
    log_rates : ndarray, shape (v,)
        Minus the logarithm of each length.
    directions : ndarray, shape (v, r)
    normals : ndarray, shape (v, f)
    offsets, heights, log_sharpness : ndarray, shape (f,)
    steps : ndarray of bool, shape (f,)
        Which fronts are steps.
    """

    bends: Array
    log_rates: Array
    directions: Array
    normals: Array
    offsets: Array
    heights: Array
    log_sharpness: Array
    steps: BoolArray

    def bent(self, scores: Array) -> Array:
        """The bent inputs, `(n, v)`, from what a `Standardiser` gives."""
        return scores[0] + np.einsum("kv,knv->nv", self.bends, scores[1:])

    def __call__(self, scores: Array) -> Array:
        """Positions, `(n, v + r + f)`."""
        return self.linearised(scores)[0]

    def linearised(self, scores: Array) -> tuple[Array, PullBack]:
        """The positions, and what turns derivatives by them into those by the other fields."""
        bent, rates = self.bent(scores), np.exp(self.log_rates)
        first, second = len(rates), len(rates) + self.directions.shape[1]
        positions = np.empty((len(bent), second + len(self.steps)))
        positions[:, :first], positions[:, first:second] = bent * rates, bent @ self.directions
        if fronts := len(self.steps):
            # Rounded signs for steps, and rounded absolute values for kinks.
            sharpness = np.exp(self.log_sharpness)
            t = (bent @ self.normals + self.offsets) * sharpness
            root = np.sqrt(1 + t * t)
            sign = t / root
            shapes = np.where(self.steps, sign, root / sharpness)
            positions[:, second:] = self.heights * shapes

        def pull_back(by_position: Array) -> tuple[dict[str, Array], Array]:
            by_axis, by_direction = by_position[:, :first] * rates, by_position[:, first:second]
            by_bent = by_axis + by_direction @ self.directions.T
            by_field = {"log_rates": (by_axis * bent).sum(0), "directions": bent.T @ by_direction}
            if fronts:
                by_front, bump = by_position[:, second:], 1 / (root * root * root)
                by_distance = by_front * self.heights * np.where(self.steps, sharpness * bump, sign)
                by_sharpness = np.where(self.steps, t * bump, -1 / (root * sharpness))
                by_bent += by_distance @ self.normals.T
                by_field["normals"], by_field["offsets"] = bent.T @ by_distance, by_distance.sum(0)
                by_field["heights"] = (by_front * shapes).sum(0)
                by_field["log_sharpness"] = (by_front * by_sharpness).sum(0) * self.heights
            by_field["bends"] = np.einsum("knv,nv->kv", scores[1:], by_bent)
            return by_field, by_bent

        return positions, pull_back
