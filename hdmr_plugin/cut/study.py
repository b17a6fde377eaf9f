"""Adaptive cut-HDMR as an ask/tell study: its options, its course and when it stops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.cut import report
from hdmr_plugin.cut.axes import first_cuts
from hdmr_plugin.cut.campaign import FIRST_CHECKS, Campaign
from hdmr_plugin.cut.fidelities import CheapModels
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.interpolation.members import read_members
from hdmr_plugin.learning.accuracy import DEGREES_OF_FREEDOM, INTERVAL_SCALE
from hdmr_plugin.learning.emulator import Emulator, finest_tol
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.dependent_result import under_joint_law
from hdmr_plugin.runs import Batch, Fidelity, RunLog, Study

_CHECKS_OF_A_CONSTANT = 60  # A region of 5% probability escapes these one time in twenty.
_PRECISION = 1e-5  # Below this, round-off in the regression is what is left of the error.
_LEFT_FOR_INTEGRATION = 1.02  # Room for a fifth of tol, in quadrature: twice what it aims at.
_SPREAD_POINTS = 512  # They measure the spread under a dependent law.
_SPREAD_MARGIN = 1.05  # For the error of that measurement.
_FIRST_GUIDED_CHECKS = 3  # One more than a cheap model's scale and offset take.
_FINEST_CHECKED = _PRECISION / 10  # A finer tol asks for no more checks, which could not help.
_NEAR_TOL = 1.5  # The estimate wavers from round to round, so this many times tol counts as near.
_PROGRESS = 1.1  # An error that falls by less in a round has stalled.
_PRUNED_SHARE = 0.03  # Of tol or the error: dropping terms that small does not show in either.
_SMALLEST_ERROR = 1e-9  # Terms of mere round-off are dropped even from an exact fit.
_LISTED_SHARE = 0.1  # Of tol. Smaller increments do not matter to the answer, and are not listed.
_SMALLEST_LISTED = 1e-6  # Of the spread, for tol=0.


class CutHDMR(Study[SurrogateResult]):
    """`cut_hdmr` for callers who run the model themselves.

    Parameters
    ----------
    inputs, tol, max_runs, low_fidelity, groups, batch_size, on_failure, interpolants, seed
        As for `cut_hdmr`. `batch.fidelity` says which model a batch is for.

    Examples
    --------
    >>> from hdmr_plugin.problems import PROBLEMS, borehole
    >>> study = CutHDMR(PROBLEMS["borehole"].inputs)
    >>> while not study.done:
    ...     batch = study.ask()
    ...     study.tell(batch, borehole(batch.points))
    >>> study.result().converged
    True
    """

    def __init__(
        self,
        inputs: Any,
        *,
        tol: float = 1e-2,
        max_runs: int | None = None,
        low_fidelity: Sequence[Fidelity] = (),
        groups: Any = None,
        batch_size: int = 1,
        on_failure: str = "raise",
        interpolants: Any = None,
        seed: int = 0,
    ) -> None:
        described = as_inputs(inputs, groups, allow_dependent=True)
        self._tol, self._seed = tolerance(tol), whole_number("seed", seed, 0)
        if not described.varying:
            raise ValueError("inputs are all fixed: at least one needs a distribution")
        if max_runs is None and self._tol == 0:
            raise ValueError("tol=0 spends all of max_runs, so max_runs must be given")
        default = 1000 + 10 * len(described)
        super().__init__(
            described,
            max_runs=default if max_runs is None else whole_number("max_runs", max_runs, 1),
            batch_size=batch_size,
            on_failure=on_failure,
            low_fidelity=low_fidelity,
        )
        members = None if interpolants is None else read_members(interpolants)
        self._cuts = first_cuts(described)
        # With cheap models the cuts are theirs, and the main model starts on checks.
        self._opening = (
            (self._cuts[:0], _FIRST_GUIDED_CHECKS)
            if self._low_fidelity
            else (self._cuts, FIRST_CHECKS)
        )
        if self._max_runs < (needed := len(self._opening[0]) or self._opening[1]):
            raise ValueError(
                f"max_runs={self._max_runs} is too small to start: with "
                f"{len(described.varying)} uncertain inputs the first round takes {needed} runs"
            )
        rng = np.random.default_rng(self._seed)
        self._sample = described.sobol_points(_SPREAD_POINTS, rng)

        def campaign(log: RunLog) -> Campaign:
            own, separately = rng.spawn(1)[0], bool(self._low_fidelity)
            emulator = Emulator(described, own, separately=separately)
            return Campaign(described, log, emulator, self._cuts[0], members, self._batch_size, own)

        self._main = campaign(self._log)
        self._cheap = CheapModels([campaign(log) for log in self._cheap_logs], self._main, default)
        self._history: list[tuple[int, float]] = []
        self._stop: report.Stop | None = None

    def _plan(self) -> Iterator[Array | Batch]:
        """The points depend on neither `tol` nor `max_runs`: those only decide where it ends."""
        yield from self._cheap.start(self._cuts)
        yield self._main.with_checks(*self._opening)
        while True:
            yield from self._cheap.advance(self._costs)
            self._digest()
            self._cheap.review()
            if stop := self._reason_to_stop():
                self._stop = stop
                return
            if not (yield from self._main.advance()):
                self._stop = "exhausted"
                return

    def _digest(self) -> None:
        self._main.digest()
        self._history.append((len(self._log), self._main.emulator.error))

    def _reason_to_stop(self) -> report.Stop | None:
        """Global stopping: the estimate is within `tol`, and enough checks stand behind it."""
        emulator = self._main.emulator
        if self._tol == 0:
            return None
        if not emulator.learners:
            return "constant" if self._main.good_checks >= _CHECKS_OF_A_CONSTANT else None
        if max(self._tol, _FINEST_CHECKED) < finest_tol(emulator.checks):
            return None
        # The latest fit has not been checked yet, so the one before it must have been close too.
        tol = self._tol / self._amplification() / _LEFT_FOR_INTEGRATION
        (_, before), (runs, error) = self._history[-2:]
        if error <= tol and before <= _NEAR_TOL * tol:
            return "converged"
        if tol < error < _PRECISION and error > before / _PROGRESS:
            return "precision"
        for learner in emulator.learners:
            now = emulator.accuracy_of(learner).error_bound.max()
            at_best = now * math.sqrt(runs / self._max_runs)
            if learner.mean_square_error < learner.noise and at_best > _NEAR_TOL * tol:
                return "noise"
        return None

    def _amplification(self) -> float:
        """By how much dependence between the inputs magnifies the errors, by cancelling spread."""
        if not self._inputs.dependent:
            return 1.0
        ratios = [
            learner.std / learner.surrogate(self._sample).std(axis=0)
            for learner in self._main.emulator.learners
        ]
        return max(1.0, _SPREAD_MARGIN * np.concatenate(ratios).max())

    def _conclude(self) -> SurrogateResult:
        emulator, history = self._main.emulator, list(self._history)
        if len(self._log) - len(self._log.reasons) < 2 or (self._waiting and not history):
            raise RuntimeError("too few runs have been told: the first round must be complete")
        if not self._stop and (not history or history[-1][0] < len(self._log)):
            emulator = emulator.branch()
            self._main.digest(emulator)
            history.append((len(self._log), emulator.error))
        error, std, misfit = emulator.error, emulator.std, emulator.misfit
        stop = self._stop or ("unfinished" if self._waiting else "budget")
        if not emulator.learners and stop not in ("constant", "exhausted"):
            error = np.inf  # Flat cuts and a few checks do not show that a model is constant.
        negligible = np.maximum(misfit, max(_LISTED_SHARE * self._tol, _SMALLEST_LISTED) * std)
        axes = [self._main.axes_of(learner) for learner in emulator.learners]
        pruned = _PRUNED_SHARE * min(self._tol or 1, max(error, _SMALLEST_ERROR)) * std
        result = surrogate_result(
            inputs=self._inputs.independent(),
            expansions=emulator.surrogates(pruned),
            anchor=self._cuts[0],
            log=self._log,
            output_names=self._output_names,
            scales=lambda found: {
                name: INTERVAL_SCALE * error
                for name, error in emulator.standard_errors(found)._asdict().items()
            },
            degrees_of_freedom=DEGREES_OF_FREEDOM,
            interpolant=lambda subset: report.interpolant(emulator, axes, subset),
            negligible=negligible,
            converged=stop in ("converged", "constant", "exhausted") and error <= self._tol,
            error_estimate=error,
            message=report.verdict(stop, emulator, len(self._log), self._tol),
            history=history,
            tol=self._tol,
            misfit=misfit,
            provisional=self._inputs.dependent,
        )
        if self._low_fidelity:
            result = self._cheap.describe(result, emulator, self._costs, negligible)
        if self._inputs.dependent:
            result = under_joint_law(result, self._inputs, tol=self._tol, seed=self._seed)
        advice = (
            report.advice(stop, result, self._tol, emulator.checks) if emulator.learners else []
        )
        message = " ".join([result.message, *advice, *report.findings(emulator, axes)])
        return replace(result, message=message)
