"""The loop of an adaptive study: fit, ask the goal how wrong it may be, and stop or run more."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from copy import copy
from typing import Generic, Protocol, TypeVar

from hdmr_plugin._types import Array
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.study.planning import Batch


class Goal(Protocol):
    """What a study is after. It may be copied, so it replaces its members and changes none."""

    def assess(self, emulator: Emulator, runs: int) -> None:
        """Estimate its error from a new fit, made when the log held so many runs."""

    def stop(self, experiment: Experiment) -> str | None:
        """Why to stop now, if at all."""

    def choose(self, experiment: Experiment, count: int) -> Array:
        """Up to `count` points at which runs would serve it best."""


class Probe(Protocol):
    """Runs of a design of their own, which answer a side question between two fits."""

    @property
    def settled(self) -> bool:
        """Whether the study may converge without more of them."""

    def rounds(self) -> Iterator[Array | Batch]:
        """Those that the latest fit calls for. Each may depend on the answers to the last."""

    def stop(self) -> str | None:
        """Why the answers end the study, if they do."""


GoalT = TypeVar("GoalT", bound=Goal)


class Loop(Generic[GoalT]):
    """Plans one model's runs. Its owner makes them, and adds them to the experiment's log.

    Attributes
    ----------
    probes : sequence of Probe
    on_fit : callable
        Called when the answers to a round have been fitted, to report progress.
    fitted : int
        How many runs the log held at the latest fit.
    """

    def __init__(self, experiment: Experiment, emulator: Emulator, goal: GoalT) -> None:
        self.experiment, self.emulator, self.goal = experiment, emulator, goal
        self.probes: Sequence[Probe] = ()
        self.on_fit: Callable[[], None] = lambda: None
        self.fitted = 0

    def run(self, opening: Iterable[Array | Batch]) -> Generator[Array | Batch, None, str]:
        """Yield the rounds of a whole study, and return why it ended."""
        yield from opening
        while True:
            if stop := (yield from self.experiment.pacing.confirm(self._stop)):
                return stop
            if not (yield from self.advance()):
                return "exhausted"

    def advance(self) -> Generator[Array | Batch, None, bool]:
        """One round: the probes' runs, and then the goal's. False if no point is left."""
        pacing = self.experiment.pacing
        if (yield from pacing.serve([probe.rounds() for probe in self.probes])):
            self.refit()
        size = pacing.round_size(self.experiment.round_size(self.emulator), self._probing)
        return (yield from pacing.run(self.goal.choose(self.experiment, size)))

    def refit(self) -> None:
        """Fit the log, and have the goal assess the fit."""
        for runs, observations in self.experiment.stages(begun=bool(self.fitted)):
            self.emulator.update(observations)
            self.goal.assess(self.emulator, runs)
            self.fitted = runs

    def up_to_date(self) -> "Loop[GoalT]":
        """A copy that has fitted the whole log, so that a look does not change the course."""
        other = copy(self)
        if len(self.experiment.log) > self.fitted:
            other.emulator, other.goal = self.emulator.branch(), copy(self.goal)
            other.refit()
        return other

    @property
    def _probing(self) -> bool:
        return not all(probe.settled for probe in self.probes)

    def _stop(self) -> str | None:
        if len(self.experiment.log) > self.fitted and self.experiment.can_fit:
            self.refit()
            self.on_fit()
        if objection := next(filter(None, (probe.stop() for probe in self.probes)), None):
            return objection
        return self.goal.stop(self.experiment) if self.fitted and not self._probing else None
