"""Failed runs in the study of an event. Where the model fails, nothing is known to be safe."""

import numpy as np
from scipy.spatial.distance import cdist

from hdmr_plugin._types import Array
from hdmr_plugin.learning.goals.event_margin import Margin
from hdmr_plugin.learning.goals.event_sampling import RAREST, climb
from hdmr_plugin.learning.goals.event_space import NormalSpace
from hdmr_plugin.models.log import RunLog

_STEP = 0.03  # In normal scores: from a failed run to its retry.
_IN_A_ROW = 5  # Failures at one place. If one run in five fails by chance, one in 600 does so.
_ROUGHNESS = 2.0  # A region's border is only known to lie between runs, and its sample is small.


class Crashes:
    """Tells failures by chance, beside which a retry works, from those that fill a region.

    Parameters
    ----------
    space : NormalSpace
    log : RunLog
    margin : Margin or None
        What lies in the event anyway adds no doubt.

    Attributes
    ----------
    count : int
        The failures that are taken to lie in a region.
    probability : float
        Roughly, of the inputs outside the event that are nearer to those than to any good run.
    retries : ndarray, shape (k, d)
        The runs that would tell more.
    """

    def __init__(self, space: NormalSpace, log: RunLog, margin: Margin | None) -> None:
        self.count, self.probability, self.retries = 0, 0.0, log.points[:0]
        if not log.reasons or log.failed.all():
            return
        rng, scores = np.random.default_rng(len(log)), space.scores(log.points)
        good, failed = scores[~log.failed], scores[log.failed]
        lonely = cdist(failed, good).min(axis=1) > 3 * _STEP
        failed, points = failed[lonely], log.points[log.failed][lonely]
        if not len(failed):
            return
        together = cdist(failed, failed) <= 3 * _STEP
        if (moving := space.continuous) and together.sum(axis=1).max() < _IN_A_ROW:
            first = ~np.tril(together, -1).any(axis=1)
            firsts, self.retries = failed[first], points[first]
            steps = rng.standard_normal((len(firsts), len(moving)))
            firsts[:, moving] += _STEP * steps / np.linalg.norm(steps, axis=1, keepdims=True)
            columns = np.take(space.inputs.varying, moving)
            self.retries[:, columns] = space.points(firsts)[:, columns]
            return

        def nearness(at: Array) -> Array:
            lead = cdist(at, good).min(axis=1) - cdist(at, failed).min(axis=1)
            return np.minimum(lead, -margin(space.points(at))) if margin else lead

        particles = climb(nearness, len(space), rng, 0.0)
        self.count, self.probability = len(failed), particles.probability * (particles.level == 0)
        if self.probability > RAREST:
            self.retries = space.points(
                particles.scores[rng.integers(len(particles.scores), size=1)]
            )

    @property
    def bound(self) -> float:
        """On the probability of the region."""
        return min(_ROUGHNESS * self.probability, 1.0)
