"""The goal of a reliability study: an event's probability, or a quantile, within `tol`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.event_crashes import Crashes
from hdmr_plugin.learning.goals.event_doubt import Outlook
from hdmr_plugin.learning.goals.event_leads import Leads
from hdmr_plugin.learning.goals.event_margin import Margin, Record, Region
from hdmr_plugin.learning.goals.event_sampling import Tail
from hdmr_plugin.learning.goals.event_scouts import Scouts, random_directions
from hdmr_plugin.learning.goals.event_space import NormalSpace

SMALLEST_PROBABILITY = 1e-9
"""The least that a study sets out to find."""

_TELLING_SHARE = 0.3  # Of the probability. Scouts look for mechanisms down to this size.
_NEAREST_SCOUTS = 2.0  # In normal scores.
_EACH_SIDE = 2  # Runs that must lie in the event, and outside it.
_FLAT_SHARE = 0.25  # Of the runs. With more on a floor, the output gives no warning of the limit.
_FEWEST_OWN = 3  # Known runs were not placed to test this limit.
_NEAR_TOL = 2.0  # The latest fit is unchecked, so the one before must have been this close.
_SAMPLING_SHARE, _FINEST_SAMPLING = 0.12, 0.003  # Of tol, for the standard error of sampling.
_USUAL_TOL = 0.1  # It stands in where tol is zero, or where the points must not depend on tol.
_FITS_IN_VAIN = 4  # In a row, before an event counts as not found.
# In a region, or half as many once the rest is known. More would only trace its border.
_MOST_CRASHES = 30
_OWN_DOUBT = 0.75  # The fits' joint errors overstate the probability's, on generated events.
_SAMPLING_95 = 2.4  # Standard errors. Importance weights are skewed, so 1.96 covers too seldom.


class Doubt(NamedTuple):
    """The logarithms of the factors by which the truth may lie below and above an estimate."""

    down: float = np.inf
    up: float = np.inf

    @property
    def error(self) -> float:
        """The bound on the relative error."""
        return float(np.expm1(max(self)))


class Step(NamedTuple):
    """A fit to so many runs: its rough probability, zero if it found no event, and its doubt."""

    runs: int
    probability: float
    limit: float
    doubt: Doubt


class Event:
    """A `Goal`. Its points depend on neither `tol` nor the budget: those only say where it ends.

    Parameters
    ----------
    space : NormalSpace
    region : callable
        Gives the event's `Region`, once there are runs. For a quantile only its side counts.
    target : float or None
        For a quantile, the probability beyond it.
    tol : float
    seed : int

    Attributes
    ----------
    region : Region
        With the latest limit, for a quantile.
    outlook : Outlook or None
        None while the outputs that decide have never varied.
    scouts : Scouts
    inside, outside : int
        How many runs lie in the event, and how many do not.
    history : tuple of Step
    """

    region: Region
    scouts: Scouts

    def __init__(
        self,
        space: NormalSpace,
        region: Callable[[], Region],
        target: float | None,
        tol: float,
        seed: int,
    ) -> None:
        self.space, self.target, self.tol = space, target, tol
        self._given, self._seed = region, seed
        self._tabulated = NormalSpace(space.inputs)  # Only this map can be turned round.
        self._directions = random_directions(space, np.random.default_rng(seed))
        self._records: dict[int, Record] = {}
        self._tail: Tail | None = None
        self._surprises: Array = np.empty((0, 2))
        self._leads: Leads | None = None
        self._flat = False
        self.outlook: Outlook | None = None
        self.history: tuple[Step, ...] = ()
        self.inside = self.outside = 0

    def assess(self, emulator: Emulator, runs: int) -> None:
        points, values = emulator.observations[:2]
        if not self.outlook:
            self.region = self._given()
            if self.target:
                self.region = self.region.moved_to(values[np.argmax(self.region.depth(values))])
        before, self._tail = self.outlook, None
        self._note_surprises(emulator)
        self.outlook = outlook = self._look(emulator, np.random.default_rng([self._seed, runs]))
        if outlook and self.target:
            self.region = self.region.moved_to(outlook.margin.limits(np.zeros(1)))
        depths = self.region.depth(values)
        self.inside = int(np.count_nonzero(depths > 0))
        self.outside = len(values) - self.inside
        found = outlook.probability if outlook and outlook.reached else 0.0
        distance = max(-ndtri(_TELLING_SHARE * max(found, SMALLEST_PROBABILITY)), _NEAREST_SCOUTS)
        self._flat = flat = bool(np.mean(depths == depths.min()) > _FLAT_SHARE)
        self.scouts = Scouts(
            self._tabulated, self._directions, points, self._margin, distance, warns=not flat
        )
        self._leads = None
        if outlook and found:
            self._leads = Leads(self._tabulated, points, self._surprises, outlook.margin)
        doubt = self._fit_doubt(outlook, before, values) if outlook and found else Doubt()
        earlier = tuple(step for step in self.history if step.runs < runs)
        limit = float(self.region.limits[0]) if self.target else np.nan
        self.history = (*earlier, Step(runs, found, limit, doubt))

    def choose(self, experiment: Experiment, count: int) -> Array:
        if not self.history:
            return experiment.random(count)
        crashes = self.crashes(experiment)
        needed = not crashes.count or crashes.bound > _USUAL_TOL / 2 * self._probability
        points = experiment.venture(experiment.fresh(crashes.retries)[: count * needed])
        if scouts := self._scouts_among(count - len(points)):
            found = self.scouts.next_points(experiment.pacing.pending, scouts, experiment.rng)
            points = experiment.fresh(np.vstack([points, experiment.venture(found)]))
        if self._leads and self._pursuing and self.scouts.done:
            found = self._leads.next_points((count - len(points) + 1) // 2, experiment.rng)
            points = experiment.fresh(np.vstack([points, experiment.venture(found)]))
        if self.outlook and self.history[-1].doubt.error < _NEAR_TOL * _USUAL_TOL:
            if self.bracketed:
                found = self.outlook.least_tested(self._tabulated.scores(experiment.seen))
            else:
                found = self.outlook.witnesses(self.inside < self.outside, _EACH_SIDE)
            points = experiment.fresh(np.vstack([found, points]))[:count]
        if self.outlook and self._flat and self.inside and count > len(points):
            # Runs at the limit may all land on the floor, where they show no slope.
            found = self.outlook.witnesses(True, max((count - len(points) + 1) // 3, 1))
            points = experiment.fresh(np.vstack([points, found]))
        if self.outlook and count > len(points):
            found = self.outlook.next_points(experiment.unanswered, count - len(points))
            points = experiment.fresh(np.vstack([points, found]))
        if count > len(points):  # Discrete inputs repeat their points.
            found = self.scouts.next_points(points, 100 * count, experiment.rng)
            points = np.vstack([experiment.mark(points), experiment.fresh(found)])[:count]
        return experiment.mark(points) if len(points) else experiment.random(count)

    def stop(self, experiment: Experiment) -> str | None:
        if self.tol == 0:
            return None
        crashes, latest = self.crashes(experiment), self.history[-_FITS_IN_VAIN:]
        settled = self.history[-1].doubt.error <= self.tol
        if crashes.count >= _MOST_CRASHES / (1 + settled) and not self.is_within_tol(experiment):
            return "crashes"
        if len(self.history) > _FITS_IN_VAIN and self.scouts.done:
            if not self.outside:
                return "everywhere"
            if not any(step.probability for step in latest) and not len(crashes.retries):
                return "unfound"
        if len(experiment.own_checks) < _FEWEST_OWN:
            return None
        if len(latest) < 2 or latest[-2].doubt.error > _NEAR_TOL * self.tol:
            return None
        if self.is_within_tol(experiment):
            return "converged"
        sampled = self._tail is not None and _SAMPLING_95 * self._tail.error > self.tol
        return "precision" if sampled else None

    def is_within_tol(self, experiment: Experiment) -> bool:
        """The costly fine sample is drawn only if all else is in order."""
        if self.history[-1].doubt.error > self.tol or not (self.searched and self.bracketed):
            return False
        crashes = self.crashes(experiment)
        unclear = len(crashes.retries) and not crashes.count
        return not unclear and self.doubt(experiment).error <= self.tol

    @property
    def searched(self) -> bool:
        """Whether the scouts have been far enough, and all that they met has been followed up."""
        return self.scouts.done and not self._pursuing

    @property
    def bracketed(self) -> bool:
        """Whether the model has been run on both sides of the limit."""
        return min(self.inside, self.outside) >= _EACH_SIDE

    @property
    def tail(self) -> Tail | None:
        """A fine sample of the event, if the latest fit has found it."""
        if self._tail is None and self.outlook and self.outlook.reached:
            error = max(_SAMPLING_SHARE * min(self.tol or _USUAL_TOL, _USUAL_TOL), _FINEST_SAMPLING)
            rough = self.history[-1].doubt.error > 1  # Then a fine sample would be wasted.
            self._tail = self.outlook.tail(_USUAL_TOL / 2 if rough else error)
        return self._tail if self._tail is not None and len(self._tail.weights) else None

    def doubt(self, experiment: Experiment) -> Doubt:
        """At 95%: from the fit, the sampling, and where the runs have not looked or have failed."""
        if (tail := self.tail) is None:
            return Doubt()
        # One fit may be sure by luck, so a share of the doubt before it stays.
        before = min(max(self.history[-2:][0].doubt) / _NEAR_TOL, _USUAL_TOL)
        own = np.maximum(self.history[-1].doubt, before)
        down, up = np.hypot(own, _SAMPLING_95 * tail.error).tolist()
        unknown = self.crashes(experiment).bound + self.unseen * (not self.scouts.done)
        unknown += tail.probability * self._pursuing  # Another mechanism may be as large.
        up = float(np.logaddexp(up, np.log(unknown / tail.probability + 1e-300)))
        return Doubt(down if self.inside else np.inf, min(up, -np.log(tail.probability)))

    @property
    def unseen(self) -> float:
        """The probability of the largest mechanism that the runs may have missed."""
        return float(ndtr(-self.scouts.cleared))

    def crashes(self, experiment: Experiment) -> Crashes:
        return Crashes(self._tabulated, experiment.log, self._margin)

    @property
    def _pursuing(self) -> bool:
        return bool(self._leads and len(self._leads.open))

    @property
    def _margin(self) -> Margin | None:
        return self.outlook.margin if self.outlook else None

    @property
    def _probability(self) -> float:
        return max(self.history[-1].probability, SMALLEST_PROBABILITY)

    def _note_surprises(self, emulator: Emulator) -> None:
        """The new runs' depths as the fit before them forecast them, and as they are."""
        known = self._surprises[: len(emulator.observations.points)]
        points, values = (part[len(known) :] for part in emulator.observations[:2])
        new = np.full((len(points), 2), np.nan)
        if self.outlook and len(points):
            margin = self.outlook.margin
            found = margin.depths_of(values[:, list(self._records)])
            new = np.column_stack([margin(points), found]) / self.scouts.safe
        self._surprises = np.vstack([known, new])

    def _look(self, emulator: Emulator, rng: np.random.Generator) -> Outlook | None:
        """An output that has never varied either decides alone, or has no say."""
        region, varies = self.region, np.isnan(emulator.constants)
        if not self.target:
            region = region.between_steps(emulator.observations.values)
        learners = {learner.outputs[0]: learner for learner in emulator.learners}
        self._records = {k: self._records.get(k, Record()).extended(learners[k]) for k in learners}
        constant = region.depths(emulator.constants)[~varies] > 0
        if not learners or (constant != region.every).any():
            return None
        limits = np.array([region.above, region.below]).T
        fits = [
            record.forecast(learners[k], limits[k, np.isfinite(limits[k])])
            for k, record in self._records.items()
        ]
        margin = Margin.of(tuple(fit.response for fit in fits), region.of_outputs(list(learners)))
        earlier = self.outlook.proposal if self.outlook else None
        return Outlook(self.space, margin, fits, self.target, earlier, rng)

    def _fit_doubt(self, outlook: Outlook, before: Outlook | None, values: Array) -> Doubt:
        """What the fit owns up to, and at least what the latest runs have changed.

        A limit that was lifted off a floor loses about as much as lifting it twice as far would.
        """
        if before is None:
            return Doubt()
        low, high = np.quantile(outlook.ratios, [0.025, 0.975]).tolist()
        if self.target:  # The fit before, at today's limit.
            others = [Margin.of(before.margin.responses, self.region)]
        else:
            lifted = self.region.between_steps(values, 1.0).of_outputs(list(self._records))
            others = [before.margin, Margin.of(outlook.margin.responses, lifted)]
        with np.errstate(divide="ignore"):
            change = min(np.abs(np.log([outlook.ratio(other) for other in others])).max(), 3.0)
            own = _OWN_DOUBT * np.log([low, high])
            return Doubt(max(-own[0], change), max(own[1], change))

    def _scouts_among(self, count: int) -> int:
        """How many of a round's runs are scouts. They wait until the event's distance is known."""
        if not self.outlook:
            return count
        if self.scouts.done or (not self.inside and len(self.history) < _FITS_IN_VAIN):
            return 0
        settled = self.history[-1].doubt.error < _USUAL_TOL or not self.outlook.reached
        return count - count // 3 if settled else (count + 1) // 3
