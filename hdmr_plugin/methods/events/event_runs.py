"""The books of an event's runs: which outputs are fitted, and how a study opens."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Observations
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.event_margin import Region
from hdmr_plugin.learning.goals.event_space import NormalSpace
from hdmr_plugin.methods.events.question import Watched

_MOST_APART = 8  # Outputs are smoother one by one, but each costs a fit. More are fitted as one.
_WIDENING = 1.7  # Of the opening's normal scores, so that the first fit extrapolates less.
_SMALLEST_ROUND = 3
_OWN_DIVISOR, _KNOWN_DIVISOR = 12, 40  # Rounds grow with the runs, so that refits stay affordable.
_PLAIN_MISMATCH = 0.01  # In standard deviations. Such a shift moves a rare probability by 5%.


def opening_runs(inputs: Inputs) -> int:
    """Enough for a rough slope. Runs near the limit teach the rest better."""
    return 8 + (len(inputs.varying) + min(len(inputs.varying), 8)) // 2


class EventExperiment(Experiment):
    """An `Experiment` whose observations are the outputs that have limits.

    Attributes
    ----------
    watch : callable
        Gives those outputs, once a run has shown the model's.
    """

    watch: Callable[[], Watched]

    @property
    def observations(self) -> Observations:
        observations, (columns, region) = super().observations, self.watch()
        values, noise = observations.values[:, columns], observations.noise[columns]
        if len(columns) > _MOST_APART:
            values, noise = region.joint(region.depths(values) / self._units)[:, None], np.zeros(1)
        return observations._replace(values=values, noise=noise)

    def region(self) -> Region:
        """The event, in terms of the observations."""
        columns, region = self.watch()
        joined = replace(region, above=np.zeros(1), below=np.full(1, np.inf))
        return joined if len(columns) > _MOST_APART else region

    def round_size(self, emulator: object) -> int:
        own = len(self.log) - int(self.known.foreign.sum())
        return max(_SMALLEST_ROUND, own // _OWN_DIVISOR, len(self.log) // _KNOWN_DIVISOR)

    def opening(self, owed: Array) -> Array:
        """A widened Latin hypercube, less what known runs replace, after the points still owed."""
        space, rng = NormalSpace(self.inputs), self.rng
        count = max(opening_runs(self.inputs) - int(np.sum(self.known.checks)) - len(owed), 0)
        self.first_fit, audit = len(self.log) + len(owed) + count, self.repeats.audit()
        count += self._pace.padding(len(audit) + len(owed) + count)
        shape = count, len(space)
        strata = rng.random(shape).argsort(axis=0) + rng.uniform(0.3, 0.7, shape)
        points = space.with_even_labels(
            space.points(_WIDENING * ndtri(strata / max(count, 1))), rng
        )
        return np.vstack([audit, self.mark(owed), self.mark(self.fresh(points))])

    @cached_property
    def _units(self) -> Array:
        """The outputs' spreads in the first fit. They must not change while the fits go on."""
        spreads = self.log.values[~self.log.failed][:, self.watch().columns].std(axis=0)
        return np.where(spreads > 0, spreads, spreads.max() or 1)


class Audit:
    """The `Probe` that ends a study whose model does not reproduce its known runs."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._repeats = experiment, experiment.repeats

    @property
    def settled(self) -> bool:
        return self._repeats.mismatch is not None

    def stop(self) -> str | None:
        return "mismatch" if (self._repeats.mismatch or 0) > _PLAIN_MISMATCH else None

    def rounds(self) -> Iterator[Array]:
        """Replicates of the study's own runs tell a noisy model from another one."""
        checks, runs = self._experiment.own_checks, len(self._experiment.log)
        if self._repeats.suspicious and not self.settled and len(checks):
            replicates = self._repeats.more(checks, runs, doubted=False)
            yield from [] if replicates is None else [replicates]
