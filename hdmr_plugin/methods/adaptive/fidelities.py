"""Cheap models: how much to spend on each, when to drop it, and what it was worth.

A cheap model has a loop of its own. Its surrogate is then offered to the main model's
regression, which scales it and fits the correction. The checks stay main-model runs, so a cheap
model can save runs but cannot vouch for the answer.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.goals.sensitivity import Sensitivity
from hdmr_plugin.learning.guidance import agreement
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.learning.vouching import FEWEST_CHECKS, finest_tol
from hdmr_plugin.learning.wide import WideLearner
from hdmr_plugin.methods.adaptive.opening import Opening
from hdmr_plugin.results import SurrogateResult, reading
from hdmr_plugin.results.fidelity_result import FidelityReport, FidelityResult
from hdmr_plugin.results.increment_records import describe_increments
from hdmr_plugin.results.result import user_shaped
from hdmr_plugin.study.planning import Batch, as_batches

_TRIAL_BUDGET = 3.0  # In main-model runs, shared by the cheap models that have yet to pay.
_PAYING_SHARE = 0.2  # Of the main model's runs, for each one that does.
_FINER = 0.2  # A cheap surrogate is good enough at this share of the main one's error.
_WORTH = 2.0  # Log-evidence that a cheap model must add: in all, and for each main run.
_WORTH_PER_RUN = 0.2
_RUNS_BEFORE_DROPPING = 10
_STRIKES = 3
_CHECKS_AHEAD = 10  # A cheap surrogate need only serve the tol that so many more checks allow,
_AHEAD_MARGIN = 2  # and leaves half of that to the correction.
_COARSEST = 0.01  # Mean square error assumed of the main surrogate while it is still worse.
_FINEST = 1e-10  # Mean square error below which round-off is all that a cheap one has left.
_PRUNED_SHARE = 0.1  # Of a negligible increment, so that pruning hides no correction.
_SMALLEST_MISFIT = 1e-9  # Keeps the power ratio of an exact cheap model finite.


@dataclass(eq=False)
class _Cheap:
    fidelity: int
    loop: Loop[Sensitivity]
    pays: bool = False
    strikes: int = 0
    dropped: str = ""
    """Why it gets no more runs."""
    exhausted: bool = False


class CheapModels:
    """The `Probe` that runs the cheap models' own loops, in the service of the `main` one.

    `costs` gives theirs as they are known now, and none gets more than `most_runs`.
    """

    settled = True

    def __init__(
        self,
        loops: Sequence[Loop[Sensitivity]],
        main: Loop[Sensitivity],
        costs: Callable[[], Sequence[float]],
        most_runs: int,
    ) -> None:
        self._models = [_Cheap(k + 1, loop) for k, loop in enumerate(loops)]
        self._main, self._costs, self._most_runs = main, costs, most_runs
        self._reviewed = 0

    def stop(self) -> None:
        """No cheap model ends a study."""

    def start(self, opening: Opening) -> Iterator[Batch]:
        """Run the first cuts on every cheap model."""
        for cheap in self._models:
            yield Batch(opening.points(cheap.loop.experiment), cheap.fidelity)
            self._refit(cheap)

    def rounds(self) -> Iterator[Batch]:
        """Run each cheap model for as long as its own error is what holds the main one back."""
        self._review()
        for cheap, cost in zip(self._models, self._costs(), strict=True):
            allowance = _TRIAL_BUDGET / len(self._models)
            allowance += _PAYING_SHARE * len(self._main.experiment.log) if cheap.pays else 0
            most_runs = min(allowance / cost, self._most_runs)
            while len(cheap.loop.experiment.log) < most_runs and self._holds_back(cheap):
                cheap.exhausted = not (yield from as_batches(cheap.loop.advance(), cheap.fidelity))
                self._refit(cheap)

    def describe(
        self,
        result: SurrogateResult,
        emulator: Emulator,
        negligible: Array,
    ) -> SurrogateResult:
        """`result` with a report on each cheap model, and the corrections that they needed."""
        shape, outputs = np.shape(result.mean), range(len(negligible))
        reports, notes = [], []
        for cheap, cost in zip(self._models, self._costs(), strict=True):
            scales, misfits = np.array([self._agreement(cheap, k) for k in outputs]).T
            runs = len(cheap.loop.experiment.log) - int(cheap.loop.experiment.known.foreign.sum())
            used = any(_worth(one, cheap.fidelity) > 0 for one in emulator.learners)
            reports.append(
                FidelityReport(
                    runs=runs,
                    cost=runs * cost,
                    scale=user_shaped(scales, shape),
                    power_ratio=user_shaped(
                        (1 / np.maximum(misfits, _SMALLEST_MISFIT) - 1) / cost, shape
                    ),
                    used=used,
                    dropped=cheap.dropped,
                )
            )
            fate = f"was dropped because {cheap.dropped}" if cheap.dropped else "was of no use"
            fate = "was scaled and corrected" if used and not cheap.dropped else fate
            notes.append(f"low_fidelity[{cheap.fidelity - 1}] {fate} ({runs} runs).")

        remainders = list(reading.surrogates(result))
        for learner in emulator.learners:
            if isinstance(learner, WideLearner):
                whole = learner.sparse.correction
            else:
                weights = learner.regression.posterior.coefficients.copy()
                if guides := learner.regression.guides:
                    weights[2 : learner.regression.terms.start][guides.parts == 0] = 0
                whole = learner.expansion.expansion(weights)
            remainders[learner.outputs[0]] = whole.pruned(
                _PRUNED_SHARE * negligible[learner.outputs]
            )
        terms = describe_increments(
            reading.inputs(result),
            remainders,
            result.anchor,
            shape,
            negligible,
            {},
            lambda _: "regression",
        )
        corrections = tuple(t for t in terms if np.any(t.mean**2 + t.variance > negligible**2))
        message = " ".join([result.message, *notes])
        kept = {field.name: getattr(result, field.name) for field in fields(result)}
        kept["message"] = message
        return FidelityResult(**kept, fidelities=tuple(reports), corrections=corrections)

    def _review(self) -> None:
        """Drop the cheap models that, fit after fit, explain nothing of the main one."""
        runs = self._main.fitted
        for cheap in self._models if runs > self._reviewed else ():
            worths = [_worth(one, cheap.fidelity) for one in self._main.emulator.learners]
            cheap.pays = max(worths, default=0) > max(_WORTH, _WORTH_PER_RUN * runs)
            cheap.strikes = 0 if cheap.pays else cheap.strikes + 1
            if cheap.strikes >= _STRIKES and runs >= _RUNS_BEFORE_DROPPING:
                cheap.dropped = cheap.dropped or "it did not pay"
        self._reviewed = runs

    def _refit(self, cheap: _Cheap) -> None:
        if cheap.loop.experiment.log.reasons:
            cheap.dropped = "a run of it failed"
        cheap.loop.refit()

    def _holds_back(self, cheap: _Cheap) -> bool:
        if cheap.dropped or cheap.exhausted:
            return False
        emulator = cheap.loop.emulator
        if emulator.learners and emulator.checks < FEWEST_CHECKS:
            return True
        passed = self._main.experiment.passed(self._main.emulator)
        if cheap.loop.goal.error < finest_tol(passed + _CHECKS_AHEAD) / _AHEAD_MARGIN:
            return False
        for learner in emulator.learners:
            main = self._main.emulator.learner_of(learner.outputs[0])
            error = self._main.goal.assessment.mean_square_error(main) if main else 1
            wanted = _FINER**2 * min(error, _COARSEST)
            if cheap.loop.goal.assessment.mean_square_error(learner) > max(wanted, _FINEST):
                return True
        return False

    def _agreement(self, cheap: _Cheap, output: int) -> tuple[float, float]:
        points, values = self._main.experiment.log.finished()
        wanted = values.reshape(len(points), -1)[:, output]
        return agreement(cheap.loop.emulator.learner_of(output), points, wanted)


def _worth(learner: Learner, fidelity: int) -> float:
    """The log-evidence that the main fit would lose without a cheap model."""
    if isinstance(learner, WideLearner):
        return learner.sparse.worths.get(fidelity, 0.0)
    guided = learner.expansion.guided
    if not guided or not guided.guides or fidelity not in guided.guides.sources:
        return 0.0
    rivals = [form for form in (learner.expansion.added, learner.expansion.multiplied) if form]
    if len((others := guided.guides.without(fidelity)).sources):
        rivals.append(replace(guided, guides=others))
    return min(form.cost for form in rivals) - guided.cost
