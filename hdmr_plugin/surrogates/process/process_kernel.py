"""A fitted process as a `Kernel`, with the play that the runs leave its steps.

A sharp step fits all runs wherever it lies between them, so no left-out error shows that its place
is in doubt. The surfaces that keep every run on its side form a polytope. Dikin's ellipsoid (1967),
whose inverse is the sum over the runs of `a a' / distance**2`, stands for it here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.surrogates.process.kriging import Kriging, kernel, kernel_product

_PLAY = 2.5  # The ellipsoid lies within the polytope, and a run holds a step from one side only.
_BEND_SHARE = 0.3  # A step is taken to curve less readily than it tilts.
_NEAR = 3.0  # Further than so many plays from a step, moving it changes next to nothing.


@dataclass(frozen=True, eq=False)
class ProcessKernel:
    """The `Kernel` of a process that was fitted to runs at `points`, `(n, d)`."""

    kriging: Kriging
    points: Array

    def positions(self, points: Array) -> Array:
        return self.kriging.positions(points)

    def covariance(self, a: Array, b: Array) -> Array:
        return kernel(a, b)

    def variance(self, a: Array) -> Array:
        return np.full(len(a), 2.0)

    def product(self, a: Array, b: Array, weights: Array) -> Array:
        return kernel_product(a, b, weights)

    def latent(self, a: Array) -> Array:
        return kernel_product(a, self.kriging.centres, self.kriging.weights)

    def outputs(self, latent: Array) -> Array:
        return self.kriging.outputs(latent)

    def moves(self, points: Array) -> Array:
        found = [np.empty((len(points), 0, self.kriging.weights.shape[1]))]
        scores = self.kriging.standardiser(points) if self._axes else points
        for k, axes in self._axes.items():
            ways = _surface_terms(scores) @ axes
            play = np.linalg.norm(ways, axis=1)
            found.append((ways / play[:, None])[..., None] * self._change(k, scores, play)[:, None])
        return np.hstack(found)

    def _change(self, k: int, scores: Array, play: Array) -> Array:
        """Of the outputs `(len(play), q)` when the step `k` moves by its play."""
        embedding, changes = self.kriging.embedding, np.zeros((len(play), len(self.kriging.floor)))
        near = np.abs(self._distances(k, scores)) < _NEAR * _PLAY * play
        move = _PLAY * np.outer(play[near], np.arange(len(embedding.steps)) == k)
        ahead, behind = (
            self.outputs(self.latent(embedding._replace(offsets=offsets)(scores[:, near])))
            for offsets in (embedding.offsets + move, embedding.offsets - move)
        )
        changes[near] = (ahead - behind) / 2
        # Runs on the slope of a gentle step do fix it, and then their left-out errors tell.
        return changes / (1 + (np.exp(-embedding.log_sharpness[k]) / play[:, None]) ** 4)

    @cached_property
    def _axes(self) -> dict[int, Array]:
        """For each step, those of the ellipsoid of its `_surface_terms`."""
        embedding = self.kriging.embedding
        axes: dict[int, Array] = {}
        for k in np.flatnonzero(embedding.steps & (embedding.heights != 0)).tolist():
            scores, normal = self.kriging.standardiser(self.points), embedding.normals[:, k]
            room = np.hypot(self._distances(k, scores), np.exp(-embedding.log_sharpness[k]))
            held = _surface_terms(scores) / room[:, None]
            # The last term keeps a direction that no run holds from moving without bound.
            inverse = held.T @ held + np.eye(held.shape[1]) / (normal @ normal + 1e-12)
            axes[k] = np.linalg.inv(np.linalg.cholesky(inverse)).T
        return axes

    def _distances(self, k: int, scores: Array) -> Array:
        embedding = self.kriging.embedding
        return embedding.bent(scores) @ embedding.normals[:, k] + embedding.offsets[k]


def _surface_terms(scores: Array) -> Array:
    """What a step's place is a combination of, `(n, 1 + 2 v)`: an offset, tilts and curvatures."""
    return np.column_stack([np.ones(scores.shape[1]), scores[0], _BEND_SHARE * scores[1]])
