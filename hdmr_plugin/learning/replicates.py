"""Telling a model's scatter from its fine structure, by pairs of runs a hair apart."""

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Continuous, Inputs
from hdmr_plugin.learning.known_design import REPLICATE_STEP, KnownDesign
from hdmr_plugin.models.log import RunLog, point_key

_SMALLEST = 30 * REPLICATE_STEP  # Of the spread. A smaller difference may be the model's slope.
_NOISY_REPLICATES = 6  # Enough pairs to know the noise to about a third.
_RUNS_PER_REPLICATE = 25  # Later pairs sharpen that, for 4% of the runs.
_BEYOND_NOISE = 6  # Standard deviations. So few pairs know the noise only roughly.


class Replicates:
    """Near-repeats of earlier runs. Exact repeats would only be looked up in the log."""

    def __init__(self, inputs: Inputs) -> None:
        self._movable = np.array([isinstance(law, Continuous) for law in inputs.marginals])
        self._median = np.array([law.quantile(0.5) for law in inputs.marginals])
        self.originals = np.empty((0, len(inputs)))

    def __len__(self) -> int:
        return len(self.originals)

    @property
    def points(self) -> Array:
        return self.originals + REPLICATE_STEP * self._movable * (self._median - self.originals)

    def add(self, originals: Array) -> Array:
        """The runs that pair with `originals`."""
        self.originals = np.vstack([self.originals, originals])
        return self.points

    def noise(self, log: RunLog, spread: Array) -> Array:
        """Standard deviation `(q,)` of the scatter; zero where the pairs agree."""
        done = [replicate in log for replicate in self.points]
        differences = log.values_at(self.points[done]) - log.values_at(self.originals[done])
        differences = differences[np.isfinite(differences).all(axis=1)]
        if not len(differences):
            return np.zeros(len(spread))
        noise = np.sqrt(np.mean(differences**2, axis=0) / 2)
        return np.where(noise > _SMALLEST * spread, noise, 0)


class Repeats:
    """Replicates of the study's own checks, and the *audit*: one of a foreign known run."""

    def __init__(self, log: RunLog, inputs: Inputs, known: KnownDesign) -> None:
        self._log, self._inputs, self._known = log, inputs, known
        self._replicates, self._audit = Replicates(inputs), Replicates(inputs)
        own = log.points[known.checks & ~known.foreign]
        self._replicates.add(own[self._were_repeated(own, known.repeats)])

    @property
    def answered(self) -> bool:
        """Whether there are replicates, and all have been run."""
        return len(self._replicates) > 0 and all(x in self._log for x in self._replicates.points)

    @property
    def suspicious(self) -> bool:
        """Whether the audit differs from its known run, by noise or worse."""
        return bool(self._scatter(self._audit).any())

    @property
    def noise(self) -> Array:
        """Standard deviation `(q,)` of the model's scatter; zero where the pairs agree."""
        return self._scatter(self._replicates)

    @property
    def mismatch(self) -> float | None:
        """By how many standard deviations the audit differs, beyond noise. None while unclear."""
        if not len(self._audit) or self._audit.points[0] not in self._log:
            return None if len(self._audit) else 0.0
        if not self.suspicious:
            return 0.0
        noise, scatter = self.noise, self._scatter(self._audit)
        if not self.answered or (noise.any() and len(self._replicates) < _NOISY_REPLICATES):
            return None
        odd = scatter > _BEYOND_NOISE * noise
        return float(np.sqrt(2) * np.max(scatter[odd] / self._spread[odd], initial=0))

    @property
    def audited(self) -> Array:
        """The known run that was repeated, `(d,)`."""
        return self._audit.originals[0]

    def audit(self) -> Array:
        """The run, `(1, d)` or none, that repeats the foreign one with the most unusual outputs."""
        log, known = self._log, self._known
        rows = np.flatnonzero(known.foreign & ~known.repeats & ~log.failed[: len(known)])
        if self._inputs.seeds or not len(rows):
            return self._audit.points
        rows = rows[~self._were_repeated(log.points[rows], np.ones(len(known), dtype=bool))]
        if known.checks[rows].any():
            rows = rows[known.checks[rows]]  # A node of a cut may lie a hair from a jump.
        if not len(rows):
            return self._audit.points
        values = log.values[rows]
        oddness = np.abs(values - values.mean(axis=0)) / np.where(self._spread, self._spread, 1)
        return self._audit.add(log.points[rows[[np.argmax(oddness.sum(axis=1))]]])

    def more(self, checks: Array, runs: int, doubted: bool) -> Array | None:
        """The replicates of `checks`, if new ones are due after so many `runs`.

        One tells whether there is noise, unless by chance: it gets a second if it is `doubted`.
        More say how much.
        """
        noisy = self.noise.any()
        wanted = _NOISY_REPLICATES + runs // _RUNS_PER_REPLICATE if noisy else 1 + doubted
        if len(self._replicates) >= wanted:
            return None
        used = {point_key(point) for point in self._replicates.originals}
        unused = checks[[point_key(point) not in used for point in checks]]
        return self._replicates.add(unused[: wanted - len(self._replicates)])

    def among(self, points: Array) -> BoolArray:
        """Which of `points` repeat another run."""
        known = self._log.points[: len(self._known)][self._known.repeats]
        keys = set(map(point_key, (*self._replicates.points, *self._audit.points, *known)))
        return np.array([point_key(point) in keys for point in points], dtype=bool)

    @property
    def _spread(self) -> Array:
        values = self._log.values[~self._log.failed]
        return values.std(axis=0) if len(values) else np.zeros(values.shape[1])

    def _scatter(self, pairs: Replicates) -> Array:
        return pairs.noise(self._log, self._spread)

    def _were_repeated(self, points: Array, rows: BoolArray) -> BoolArray:
        """Which of `points` have their replicate in these `rows` of the known runs."""
        keys = {point_key(point) for point in self._log.points[: len(rows)][rows]}
        replicates = Replicates(self._inputs).add(points)
        return np.array([point_key(point) in keys for point in replicates], dtype=bool)
