"""Totals and their ratios from a two-stage sample: parts, then points within each part."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from hdmr_plugin._types import Array
from hdmr_plugin.methods.parts.strata import Stratum

_RESAMPLES = 2000
_FEWEST_TO_RESAMPLE = 10
_NUMBERS_AT_A_TIME = 2**22
_MOST_LEVERAGE = 0.75
_FEWEST_LEADERS = 4
_UNSEEN_PARTS = 3.7
"""The upper end of a 95% interval for a Poisson mean, when none was seen."""


class StratifiedEstimate:
    """The sum's mean and variance, and each group's two indices, with their sampling errors.

    Arrays have shape `(2 + 2 * groups, q)`, in the order of `Analyst.replicates`.

    Attributes
    ----------
    values : ndarray
    between : ndarray
        The variance of the error that more parts would remove.
    within : ndarray
        The variance of the error that would remain if every part were analysed like these.
    inner : ndarray
        All of the variance that more points within these parts would remove.
    degrees_of_freedom : ndarray
    """

    def __init__(self, strata: Sequence[Stratum], replicates: Array) -> None:
        counts = np.array([len(stratum.drawn) for stratum in strata])
        fractions = counts / [stratum.count for stratum in strata]
        self._weights = weights = np.repeat(1 / fractions, counts)[:, None, None]
        self._parts = replicates.mean(axis=1)
        totals = np.sum(weights * self._parts, axis=0)
        variance = np.where(totals[1] > 0, totals[1], np.nan)
        self.values = np.vstack([totals[:2], totals[2:] / variance])

        # An index is a ratio, whose error is that of the total of `numerator - index * variance`.
        terms = replicates.copy()
        terms[:, :, 2:] -= self.values[2:] * replicates[:, :, 1:2]
        terms[:, :, 2:] = np.where(totals[1] > 0, terms[:, :, 2:] / variance, 0.0)
        scatter = terms.var(axis=1, ddof=1) / terms.shape[1]
        self.within = np.sum(weights * scatter, axis=0)
        self.inner = np.sum(weights**2 * scatter, axis=0)
        spread = np.sum((weights * scatter) ** 2, axis=0) / (terms.shape[1] - 1)

        # A heavy part pulls the ratio towards its own, which hides its residual.
        leverage = np.where(totals[1] > 0, (weights - 1) * self._parts[:, 1:2] / variance, 0.0)
        residuals = weights * terms.mean(axis=1)
        residuals[:, 2:] /= 1 - np.minimum(leverage, _MOST_LEVERAGE)
        starts = counts.cumsum()[:-1]
        self._deviations = [
            (block - block.mean(axis=0)) * np.sqrt((1 - fraction) * len(block) / (len(block) - 1))
            for block, fraction in zip(np.split(residuals, starts), fractions, strict=True)
            if fraction < 1
        ]
        departures = np.vstack([_departures(block) for block in np.split(self._parts, starts)])
        self._unseen = _unseen_tail((weights - 1) * self._parts, departures)
        self._unseen[2:] /= np.where(totals[1] > 0, totals[1], np.inf)
        self.between = np.zeros_like(totals)
        for block in self._deviations:
            squares = np.sum(block**2, axis=0)
            self.between += squares
            spread += squares**2 / (len(block) - 1)
        whole = self.between + self.within
        self.degrees_of_freedom = np.divide(  # Satterthwaite's
            whole**2, spread, out=np.full_like(whole, np.inf), where=spread > 0
        )

    @property
    def standard_errors(self) -> Array:
        return np.sqrt(self.between + self.within)

    def margins(self, scores: Array, rng: np.random.Generator) -> Array:
        """How far intervals reach below and above the values, `(2, len(scores), *shape)`.

        An interval's level is that of `score` standard deviations of a normal law. Each side is
        the wider of Student's and the bootstrap's, and allows for a tail that was not sampled.
        """
        probabilities, scores = ndtr(scores), scores[:, None, None]
        student = stdtrit(self.degrees_of_freedom, probabilities[:, None, None])
        high, low = np.split(self._pivots(np.append(probabilities, 1 - probabilities), rng), 2)
        # Only the bootstrap's skew is news: Student's law already allows for small strata.
        excess = np.maximum(np.minimum(high, -low) - student, 0)
        high, low = high - excess, low + excess
        unseen = self._unseen * scores / ndtri(0.975)
        below = np.maximum(student, high) * self.standard_errors + np.maximum(-unseen, 0)
        above = np.maximum(student, -low) * self.standard_errors + np.maximum(unseen, 0)
        return np.array([below, above])

    def _pivots(self, probabilities: Array, rng: np.random.Generator) -> Array:
        """Quantiles of the error over its estimated standard error, by the studentised bootstrap.

        A skewed population makes this ratio skewed, since a sample that misses the largest parts
        also looks precise. Zeros, which defer to Student's law, if the sample is too small.
        """
        shape = self.values.shape
        if sum(map(len, self._deviations)) < _FEWEST_TO_RESAMPLE:
            return np.zeros((len(probabilities), *shape))
        errors = rng.standard_normal((_RESAMPLES, 1)) * np.sqrt(self.within.ravel())
        variances = np.tile(self.within.ravel(), (_RESAMPLES, 1))
        for block in self._deviations:
            count, rows = len(block), block.reshape(len(block), -1)
            chunks = np.array_split(range(_RESAMPLES), 1 + _RESAMPLES * count // _NUMBERS_AT_A_TIME)
            for chunk in chunks:
                picks = rng.integers(count, size=(len(chunk), count))
                picks += count * np.arange(len(chunk))[:, None]
                times = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape) * 1.0
                sums = times @ rows
                errors[chunk] += sums
                variances[chunk] += times @ rows**2 - sums**2 / count
        # A resample may miss the one part that differs; the floor keeps its ratio finite.
        variances = np.maximum(variances, self.standard_errors.ravel() ** 2 / 400)
        ratios = errors / np.sqrt(np.where(variances > 0, variances, np.inf))
        return np.quantile(ratios, probabilities, axis=0).reshape(-1, *shape)

    @property
    def effective_parts(self) -> float:
        """How many equal parts the sampled mean or variance amounts to, whichever is fewer."""
        # Parts that were certain to be drawn add no sampling error, however large they are.
        shares = np.abs(self._parts[:, :2]) * self._weights
        squares = np.sum(shares**2 * (1 - 1 / self._weights), axis=0)
        counts = shares.sum(axis=0) ** 2 / np.where(squares > 0, squares, np.nan)
        return float(np.nanmin(counts, initial=np.inf))

    @property
    def largest_share(self) -> float:
        """The largest share that one analysed part has in an output's variance."""
        variance = np.where(self.values[1] > 0, self.values[1], np.inf)
        return float(np.max(self._parts[:, 1] / variance))


def _departures(parts: Array) -> Array:
    """Each part's own indices less those of its stratum, `(parts, 2 * groups, q)`."""
    own, together = (
        table[..., 2:, :] / np.where(table[..., 1:2, :] > 0, table[..., 1:2, :], np.inf)
        for table in (parts, parts.sum(axis=0))
    )
    return own - together


def _unseen_tail(parts: Array, departures: Array) -> Array:
    """How far, and which way, parts larger than any in the sample may move each total.

    No resampling can see a tail that the sample missed. `parts` is weighted by the number of
    unsampled parts that each stands for.
    """
    moves = np.zeros(parts.shape[1:])
    for output, (means, variances) in enumerate(parts[:, :2].T):
        for row, values in enumerate((means, variances)):
            largest = values[np.argmax(np.abs(values))]
            missing = max(_expected_largest(np.abs(values)) - abs(largest), 0)
            moves[row, output] = np.copysign(missing, largest)
        # If the indices of parts drift with their size, those of larger parts will lie further on.
        if expected := _expected_largest(variances):
            kept = np.flatnonzero(variances > 1e-6 * expected)  # Nearly constant parts mislead.
            sizes = np.log(variances[kept] / expected)
            _, drift = np.linalg.lstsq(
                np.vander(sizes, 2), departures[kept, :, output], rcond=None
            )[0]
            moves[2:, output] = _UNSEEN_PARTS * expected * drift
    return moves


def _expected_largest(sizes: Array) -> float:
    """The largest of this many, by Hill's estimate of the tail; zero if there are too few."""
    count = int(np.sqrt(len(sizes)))
    leaders = np.sort(sizes)[-count - 1 :]
    if count < _FEWEST_LEADERS or leaders[0] == 0:
        return 0.0
    exponent = min(np.mean(np.log(leaders[1:] / leaders[0])), 1.0)
    return float(leaders[0] * (np.e * count) ** exponent)
