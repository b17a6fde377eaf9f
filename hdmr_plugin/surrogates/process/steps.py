"""How freely the runs let a process's steps move.

A sharp step fits all runs wherever it lies between them, so no left-out error shows that its place
is in doubt. The surfaces that keep every run on its side form a polytope. Dikin's ellipsoid, whose
inverse is the sum over the runs of `a a' / distance**2`, stands for it here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from hdmr_plugin._types import Array
from hdmr_plugin.surrogates.process.kriging import Kriging, kernel_product

_PLAY = 1.5  # The ellipsoid lies within the polytope, and a run holds a step from one side only.
_BLIND_PLAY = 4.0  # If the output has two values, nothing but the runs' sides shapes the step.
_BEND_SHARE = 0.3  # A step is taken to curve less readily than it tilts.


class StepPlay(NamedTuple):
    """The doubt about one step, at `k` points.

    Attributes
    ----------
    changes : ndarray, shape (k, q)
        How much moving it by its play changes the surrogate.
    ways : ndarray, shape (k, any)
        Unit rows. Points whose rows agree change together.
    holders : ndarray, shape (n,)
        Each run's share in holding it; one in sum.
    """

    changes: Array
    ways: Array
    holders: Array


def step_plays(
    kriging: Kriging, run_scores: Array, points: Array, two_valued: bool
) -> Iterator[StepPlay]:
    """For each step of a process whose runs have the standardised `run_scores`."""
    embedding = kriging.embedding
    for k in np.flatnonzero(embedding.steps & (embedding.heights != 0)):
        normal, scores = embedding.normals[:, k], kriging.standardiser(points)
        distances = embedding.bent(run_scores) @ normal + embedding.offsets[k]
        width = np.exp(-embedding.log_sharpness[k])
        held = _surface_terms(run_scores) / np.hypot(distances, width)[:, None]
        # The last term keeps a direction that no run holds from moving without bound.
        root = np.linalg.cholesky(held.T @ held + np.eye(held.shape[1]) / (normal @ normal + 1e-12))
        ways = solve_triangular(root, _surface_terms(scores).T, lower=True).T
        play = np.linalg.norm(ways, axis=1)
        move = (_BLIND_PLAY if two_valued else _PLAY) * np.outer(
            play, np.arange(len(embedding.steps)) == k
        )
        ahead, behind = (
            kriging.outputs(kernel_product(moved(scores), kriging.centres, kriging.weights))
            for moved in (embedding._replace(offsets=embedding.offsets + m) for m in (move, -move))
        )
        # Runs on the slope of a gentle step do fix it, and then their left-out errors tell.
        sharp = play**2 / (play**2 + width**2)
        leverages = np.sum(solve_triangular(root, held.T, lower=True) ** 2, axis=0)
        yield StepPlay(
            (ahead - behind) / 2 * sharp[:, None], ways / play[:, None], leverages / leverages.sum()
        )


def _surface_terms(scores: Array) -> Array:
    """What a step's place is a combination of, `(n, 1 + 2 v)`: an offset, tilts and curvatures."""
    return np.column_stack([np.ones(scores.shape[1]), scores[0], _BEND_SHARE * scores[1]])
