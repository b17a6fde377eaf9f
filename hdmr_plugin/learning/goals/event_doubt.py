"""What one fit says of an event: where it lies, how far off it may be, and where to run next."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.learning.goals.event_margin import Forecast, Margin
from hdmr_plugin.learning.goals.event_sampling import (
    RAREST,
    Proposal,
    Tail,
    climb,
    level_at,
    measure,
    resampled,
)
from hdmr_plugin.learning.goals.event_space import NormalSpace
from hdmr_plugin.learning.placement import most_informative
from hdmr_plugin.surrogates.predictive import cholesky

_SURE = 3.0  # Standard deviations. A point that is further from the limit is taken to stay there.
_DRAWS, _DOUBTFUL, _PATHS = 3000, 300, 200
_COMMON_SHARE = 0.1  # Of the variance, taken to move all points together whatever the kernel says.
_QUANTILE_ROOM = 1.5  # In probability, for the error of the rough sample.
_BAND = 0.3  # Of the probability, to either side of the limit: what lies beside it.
_JITTER = 1e-6  # On correlations.


class Outlook:
    """An importance sample of the event and of all that may belong to it.

    Parameters
    ----------
    space : NormalSpace
    margin : Margin
    fits : sequence of Forecast
        Those behind the margin's responses.
    target : float or None
        For a quantile, the probability of the event. The margin is moved to match it.
    earlier : Proposal or None
        The `proposal` of the fit before, so that a region which was found once is not lost.
    rng : numpy.random.Generator

    Attributes
    ----------
    probability, possible : float
        Rough values, for the event and for all that may belong to it.
    reached : bool
        Whether the search found the event. If not, the runs go to the deepest region that it did.
    """

    def __init__(
        self,
        space: NormalSpace,
        margin: Margin,
        fits: Sequence[Forecast],
        target: float | None,
        earlier: Proposal | None,
        rng: np.random.Generator,
    ) -> None:
        self.space, self.margin, self._fits, self._target = space, margin, fits, target
        self._seed = int(rng.integers(2**63))
        particles = climb(self.height, len(space), rng, np.inf if target else 0.0, target or RAREST)
        wide = climb(self._utmost, len(space), rng, particles.level if target else 0.0)
        parts = [
            Proposal.fitted(particles.scores, self.height, particles.level, rng),
            Proposal.around(wide.scores, self._utmost, rng),
        ]
        self._sampled = Proposal.joined([*parts, earlier] if earlier else parts)
        scores, self._weights = self._sampled.draw(_DRAWS, rng)
        self._scores = scores
        self._points = space.points(scores)
        self._depths, self._deviations = self._predict(self._points)
        self._heights = margin.region.joint(self._depths)
        if target:
            depth = float(self.depths_at(np.array(target)))
            self.margin = margin.deeper(depth)
            self._depths, self._heights = self._depths - depth, self._heights - depth
        inside = self._heights > 0
        self.probability = target or min(float(self._weights @ inside), 1.0)
        self.reached = bool(self.probability > RAREST and inside.any())
        self.possible = max(wide.probability, self.probability)
        self.proposal = parts[0]
        if self.reached:
            found = scores[inside][resampled(self._weights[inside], len(particles.scores), rng)]
            self.proposal = Proposal.around(found, self.height, rng)
        self._level = 0.0 if self.reached else min(wide.level, 0.0)
        self._rows, self._masses = self._doubtful(rng)

    def height(self, scores: Array) -> Array:
        """The depth `(n,)` in the event of `(n, v)` scores."""
        return self.margin(self.space.points(scores))

    def depths_at(self, probabilities: Array) -> Array:
        """Roughly, the depths beyond which these probabilities lie."""
        return level_at(self._heights, self._weights, probabilities)

    def tail(self, error: float) -> Tail:
        """A sample of the event, large enough for this relative standard error if affordable."""
        rng = np.random.default_rng(self._seed)
        proposal = Proposal.joined([self._sampled, self.proposal])
        if not self._target:
            return measure(self.height, proposal, 0.0, error, rng)
        start = float(self.depths_at(np.array(_QUANTILE_ROOM * self._target)))
        wider = measure(self.height, proposal, start, error, rng)
        level = float(level_at(wider.heights, wider.weights, self._target))
        kept = wider.heights >= level
        parts = wider.scores[kept], wider.weights[kept], wider.heights[kept]
        lacking = max(self._target / (wider.probability or RAREST) - 1, 0)
        return Tail(*parts, level, _QUANTILE_ROOM**0.5 * wider.error + lacking)

    def ratio(self, other: Margin) -> float:
        """The probability of the event by another margin, over that by this one."""
        return float(self._weights @ (other(self._points) > 0)) / self.probability

    @cached_property
    def ratios(self) -> Array:
        """Draws of the true probability over the estimated one, from the fits' joint errors."""
        rng, rows = np.random.default_rng(self._seed), self._rows
        errors = []
        for fit in self._fits:
            correlation = fit.correlation(self._points[rows])
            own = cholesky(correlation, _JITTER)[0] @ rng.standard_normal((len(rows), _PATHS // 2))
            common = rng.standard_normal(_PATHS // 2)
            half = np.sqrt(1 - _COMMON_SHARE) * own + np.sqrt(_COMMON_SHARE) * common
            errors.append(np.hstack([half, -half]).T)
        moves = np.clip(np.stack(errors, axis=-1), -_SURE, _SURE) * self._deviations[rows]
        inside = self.margin.region.joint(self._depths[rows] + moves) > 0
        change = (1.0 * inside - (self._heights[rows] > 0)) @ self._masses
        return np.maximum(1 + change / self.probability, 0)

    def next_points(self, taken: Array, count: int) -> Array:
        """Those whose runs would settle most of the doubtful probability, beside `taken` ones."""
        points = self._points[self._rows]
        gaps = (self._depths[self._rows] - self._level) / self._deviations[self._rows]
        deciding = gaps == self.margin.region.joint(gaps)[:, None]
        loads = self._masses[:, None] * deciding * np.exp(-np.minimum(gaps**2, 50) / 2)
        loads /= loads.sum() or 1
        fits = []
        for fit, load in zip(self._fits, loads.T, strict=True):
            correlation = fit.correlation(np.vstack([taken, points]))
            # To be learnt: the side of each point, and the probability that they add up to.
            each = correlation[len(taken) :]
            fits.append((np.vstack([correlation, each, load @ each]), np.append(load, 1.0)))
        return points[most_informative(fits, len(taken), count)]

    def least_tested(self, runs: Array) -> Array:
        """The point `(1, d)` that brings the limit's likely parts nearest to the `(n, v)` scores.

        It asks for no deviations, so it finds the places where a fit is wrongly sure of itself.
        """
        low, high = self.depths_at(self.probability * np.array([1 + _BAND, 1 - _BAND]))
        weights = self._weights * ((low <= self._heights) & (self._heights <= high))
        rows = resampled(weights, _DOUBTFUL, np.random.default_rng(self._seed))
        band = self._scores[rows]
        gains = np.maximum(cdist(band, runs).min(axis=1) - cdist(band, band), 0).sum(axis=1)
        return self._points[rows[[np.argmax(gains)]]]

    def witnesses(self, inside: bool, count: int) -> Array:
        """Typical points of one side. Those that teach most may all lie on the other."""
        rows = np.flatnonzero((self._heights > 0) == inside)
        rng = np.random.default_rng(self._seed)
        return self._points[rows[resampled(self._weights[rows], count, rng)] if len(rows) else rows]

    def _predict(self, points: Array) -> tuple[Array, Array]:
        """Each output's depth and its standard deviation, `(n, m)` each."""
        means, deviations = np.stack([fit.predict(points) for fit in self._fits], axis=-1)
        return self.margin.region.depths(means), deviations

    def _utmost(self, scores: Array) -> Array:
        depths, deviations = self._predict(self.space.points(scores))
        return self.margin.region.joint(depths + _SURE * deviations)

    def _doubtful(self, rng: np.random.Generator) -> tuple[IntArray, Array]:
        """Some draws that may lie on the wrong side, and the probability that each stands for."""
        gaps = np.abs(self.margin.region.joint((self._depths - self._level) / self._deviations))
        # A fit that is sure of nearly all draws is still tested at those nearest to the limit.
        unit = max(np.partition(gaps, _DOUBTFUL // 4)[_DOUBTFUL // 4] / _SURE, 1.0)
        chances = self._weights * np.sqrt(ndtr(-gaps / unit)) * (gaps <= _SURE * unit)
        chances = chances / chances.sum() + (chances > 0) / np.count_nonzero(chances) / 4
        chances = np.minimum(_DOUBTFUL * chances / chances.sum(), 1)
        rows = np.flatnonzero(rng.random(_DRAWS) < chances)
        return rows, self._weights[rows] / chances[rows]
