"""The study of a rare event by ask and tell: its options and its course."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, as_inputs, libraries
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.goals.event import Event
from hdmr_plugin.learning.goals.event_space import FURTHEST, NormalSpace
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.methods.events.event_conclusion import conclude_event
from hdmr_plugin.methods.events.event_result import EventResult
from hdmr_plugin.methods.events.event_runs import Audit, EventExperiment, opening_runs
from hdmr_plugin.methods.events.question import EventQuestion, Watched
from hdmr_plugin.models.outputs import Names, default_output_names
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.known import read_known_runs
from hdmr_plugin.study.planning import Batch, Estimate, Identity

_MOST_RANGES = 10  # Beyond the usual reach. Enough for a lognormal law that spans decades.


class RareEvent(Study[EventResult]):
    """`rare_event` for callers who run the model themselves.

    Parameters
    ----------
    inputs, above, below, quantile, when, tol, max_runs, batch_size, on_failure, seed, known_runs
        As for `rare_event`.

    Examples
    --------
    >>> from scipy import stats
    >>> study = RareEvent([stats.norm(), stats.norm()], above=6)
    >>> while not study.done:
    ...     batch = study.ask()
    ...     study.tell(batch, batch.points.sum(axis=1))
    >>> round(study.result().reliability_index, 1)
    4.2
    """

    def __init__(
        self,
        inputs: Any,
        *,
        above: Any = None,
        below: Any = None,
        quantile: float | None = None,
        when: str = "any",
        tol: float = 0.1,
        max_runs: int | None = None,
        batch_size: int = 1,
        on_failure: str = "raise",
        seed: int = 0,
        known_runs: Any = None,
    ) -> None:
        self._question = EventQuestion(above, below, quantile, when)
        self._tol, self._seed = tolerance(tol), whole_number("seed", seed, 0)
        described = as_inputs(inputs, allow_dependent=True)
        if not described.varying:
            raise ValueError("inputs are all fixed: at least one needs a distribution")
        if described.seeds:
            raise ValueError(
                f"inputs: {described.names[described.seeds[0]]!r} is a Seed, but rare_event needs "
                "a model that is not random: make its random quantities inputs of their own"
            )
        if max_runs is None and self._tol == 0:
            raise ValueError("tol=0 spends all of max_runs, so max_runs must be given")
        usual = usual_event_runs(len(described))
        self._space = NormalSpace(described, _exact_map(inputs, described))
        far = _reaching_far(described)
        super().__init__(
            far,
            max_runs=whole_number("max_runs", usual if max_runs is None else max_runs, 1),
            batch_size=batch_size,
            on_failure=on_failure,
            # Release 0.1.0 made no such study, so the landmark is a point that it never ran.
            identity=Identity(f"rare_event, seed {seed}, {self._question}", far.reach[1]),
            known_runs=read_known_runs(known_runs, far, skip=on_failure == "skip"),
        )
        if self._max_runs < (needed := opening_runs(described)) and not self._ledger.known_runs:
            raise ValueError(
                f"max_runs={self._max_runs} is too small to start: with "
                f"{len(described.varying)} uncertain inputs the first round takes {needed} runs"
            )

    def _plan(self) -> Iterator[Array | Batch]:
        """Set out from the known runs that the log holds."""
        ledger, known, inputs = self._ledger, len(self._log), self._space.inputs
        rng = np.random.default_rng([self._seed, known])
        experiment = EventExperiment(
            self._log, len(ledger.known[0].foreign), inputs, ledger.pace, rng
        )
        experiment.watch = self._watched
        goal = Event(self._space, experiment.region, self._question.target, self._tol, self._seed)
        self._loop = loop = Loop(experiment, Emulator(inputs, separately=True), goal)
        loop.probes, loop.on_fit, self._stop = [Audit(experiment)], self._report_progress, ""
        self._stop = yield from loop.run(self._first_rounds(experiment.opening(ledger.owed)))

    def _first_rounds(self, points: Array) -> Iterator[Array]:
        """The limits are held against the outputs as soon as those are known."""
        if self._output_names or self._log.output_shape is not None:
            self._watched()
        elif not self._ledger.pace.asynchronous:
            yield points[: self._batch_size]
            if self._log.output_shape is not None:
                self._watched()
        yield points

    def _plan_and_probe(self) -> Iterator[Array | Batch]:
        """The goal looks into failures itself, because here a region of tiny probability counts."""
        self._probed = True
        return self._plan()

    @property
    def _names(self) -> Names:
        usual = default_output_names(self._log.output_shape or ())
        return self._output_names or self._question.names_for(usual)

    def _watched(self) -> Watched:
        shape = self._log.output_shape
        return self._question.watched(self._names, (len(self._names),) if shape is None else shape)

    def _report_progress(self) -> None:
        if history := self._loop.goal.history:
            left = None if self._tol else self._ledger.room
            error = history[-1].doubt.error
            error = error if np.isfinite(error) else np.nan
            self._ledger.estimate = Estimate(error, self._tol, left, len(self._log))

    def _conclude(self) -> EventResult:
        begun = self._loop.fitted or not self._waiting or not self._loop.experiment.known.bare
        if len(self._log) - len(self._log.reasons) < 2 or not begun:
            raise RuntimeError("too few runs have been told: the first round must be complete")
        return conclude_event(
            self._loop if self._stop else self._loop.up_to_date(),
            self._stop or ("unfinished" if self._waiting else "budget"),
            self._question,
            self._watched(),
            self._names,
            self._ledger.runs(0),
        )


def usual_event_runs(inputs: int) -> int:
    """The default of `max_runs`."""
    return 400 + 4 * inputs


def _reaching_far(inputs: Inputs) -> Inputs:
    """A copy whose known runs may lie as far out as an event does."""
    ends = np.array([law.quantile(ndtr([-FURTHEST, FURTHEST])) for law in inputs.marginals]).T
    # Stored points are matched to a share of this range, which a heavy tail would blow up.
    far, room = replace(inputs), _MOST_RANGES * np.ptp(inputs.reach, axis=0)
    vars(far).update(reach=np.clip(ends, inputs.reach[0] - room, inputs.reach[1] + room))
    return far


def _exact_map(description: Any, inputs: Inputs) -> Callable[[Array], Array] | None:
    """With the libraries' own maps for copulas that are not Gaussian. Our fits are for the bulk."""
    fitted = {i for copula in inputs.copulas if copula.rival for i in copula.members}
    laws = list(description.values()) if isinstance(description, Mapping) else description
    maps, start = [], 0
    for law in (laws if isinstance(laws, list | tuple) else [laws]) if fitted else ():
        for part in libraries.read_joint(law) or [libraries.Joint(None, [law])]:
            columns = range(start, start := start + len(part.laws))
            if part.dependent_map and fitted.intersection(columns):
                maps.append((columns, part.dependent_map, part.maps_to == "probabilities"))

    def exact(unit: Array) -> Array:
        points = inputs.from_unit(unit) if start > sum(len(one[0]) for one in maps) else unit.copy()
        for columns, draw, to_probabilities in maps:
            points[:, columns] = draw(unit[:, columns])
            for i in columns if to_probabilities else ():
                points[:, i] = inputs.marginals[i].quantile(points[:, i])
        return points

    return exact if maps else None
