"""Adaptive cut-HDMR as an ask/tell study: its options, its course and when it stops."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import update_wrapper
from typing import Any

import numpy as np

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.interpolation.members import read_members
from hdmr_plugin.learning.accuracy import DEGREES_OF_FREEDOM, INTERVAL_SCALE
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.negligible import negligible_increment, negligible_terms
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.methods.adaptive import study_message
from hdmr_plugin.methods.adaptive.axes import first_cuts
from hdmr_plugin.methods.adaptive.campaign import Campaign
from hdmr_plugin.methods.adaptive.checks import FIRST_CHECKS
from hdmr_plugin.methods.adaptive.fidelities import CheapModels
from hdmr_plugin.methods.adaptive.stopping import Stopping
from hdmr_plugin.methods.thesis.thesis_study import PaperCutHDMR
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.dependent_result import under_joint_law
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.known import read_known_runs
from hdmr_plugin.study.planning import Batch, Estimate, Identity, Pace

_FIRST_GUIDED_CHECKS = 3  # One more than a cheap model's scale and offset take.
_FIRST_SEEDED_CHECKS = 8  # At least, so that the first fit sees a run repeated with another seed.


class CutHDMR(Study[SurrogateResult]):
    """`cut_hdmr` for callers who run the model themselves.

    Parameters
    ----------
    inputs, tol, max_runs, low_fidelity, groups, batch_size, on_failure, interpolants, seed
        As for `cut_hdmr`.
    known_runs, aggregate, estimator, max_order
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
        known_runs: Any = None,
        aggregate: bool = False,
        estimator: str = "corrected",
        max_order: int | None = None,
    ) -> None:
        if estimator != "corrected":
            raise ValueError(f"estimator must be 'corrected' or 'paper', got {estimator!r}")
        if max_order is not None:
            raise ValueError('max_order needs estimator="paper": the default finds its own orders')
        described = as_inputs(inputs, groups, allow_dependent=True)
        self._aggregate = bool(aggregate)
        self._tol, self._seed = tolerance(tol), whole_number("seed", seed, 0)
        if not described.varying:
            raise ValueError("inputs are all fixed: at least one needs a distribution")
        if max_runs is None and self._tol == 0:
            raise ValueError("tol=0 spends all of max_runs, so max_runs must be given")
        if described.seeds and (interpolants is not None or low_fidelity):
            option = "low_fidelity" if low_fidelity else "interpolants"
            raise ValueError(f"{option} cannot be used with a Seed among the inputs")
        super().__init__(
            described,
            max_runs=whole_number(
                "max_runs", _usual_runs(described) if max_runs is None else max_runs, 1
            ),
            batch_size=batch_size,
            on_failure=on_failure,
            low_fidelity=low_fidelity,
            identity=_identity(described, self._seed),
            known_runs=read_known_runs(known_runs, described, skip=on_failure == "skip"),
        )
        self._members = None if interpolants is None else read_members(interpolants)
        self._cuts = first_cuts(described)
        needed = len(self._opening[0]) or self._opening[1]
        if self._max_runs < needed and not self._ledger.known_runs:
            raise ValueError(
                f"max_runs={self._max_runs} is too small to start: with "
                f"{len(described.varying)} uncertain inputs the first round takes {needed} runs"
            )

    def __new__(cls, *args: Any, **options: Any) -> Any:
        if options.get("estimator") != "paper":
            return super().__new__(cls)
        del options["estimator"]
        return PaperCutHDMR(*args, **options)

    update_wrapper(__new__, __init__, assigned=())  # So that `help` shows the arguments.

    @property
    def _opening(self) -> tuple[Array, int]:
        """The main model's first cuts, and how many checks join them."""
        if self._inputs.seeds:  # A cut of a random model shows mostly its scatter.
            return self._cuts[:0], max(_FIRST_SEEDED_CHECKS, 2 * len(self._inputs.varying))
        if self._low_fidelity:  # The cuts are theirs.
            return self._cuts[:0], _FIRST_GUIDED_CHECKS
        return self._cuts, FIRST_CHECKS

    def _prepare(self) -> None:
        """Set out from the known runs that the logs hold."""
        ledger, known = self._ledger, len(self._log)
        # The same random points again would be no checks.
        rng = np.random.default_rng([self._seed, known] if known else self._seed)
        self._stopping = Stopping(self._inputs, self._tol, rng)
        campaigns = []
        for log, selection in zip(ledger.logs, ledger.known, strict=True):
            own = rng.spawn(1)[0]
            emulator = Emulator(
                self._inputs, own, separately=bool(self._low_fidelity), aggregate=self._aggregate
            )
            pace = ledger.pace if log is self._log else Pace(self._batch_size)
            foreign = len(selection.foreign)
            campaigns.append(
                Campaign(log, emulator, self._cuts[0], self._members, pace, own, foreign)
            )
        self._main = campaigns[0]
        self._cheap = CheapModels(campaigns[1:], self._main, _usual_runs(self._inputs))
        self._history: list[tuple[int, float]] = []
        """The runs in the log, known ones included, and the error estimate after each fit."""
        self._stop: study_message.Stop | None = None

    def _plan(self) -> Iterator[Array | Batch]:
        """The points depend on neither `tol` nor `max_runs`: those only decide where it ends."""
        self._prepare()
        pace = self._ledger.pace
        yield from self._cheap.start(self._cuts)
        yield self._main.opening(*self._opening, self._ledger.owed)
        while True:
            yield from self._cheap.advance(self._costs)
            if self._digest():
                self._cheap.review()
            stop = self._reason_to_stop()
            if stop and pace.asynchronous:
                # The runs still under way are the slow ones, and may be unlike the others.
                yield Batch(self._cuts[:0])
                self._digest()
                stop = self._reason_to_stop()
            if not stop and not (yield from self._main.advance()):
                if pace.pending:
                    yield Batch(np.array(pace.pending))
                else:
                    stop = "exhausted"
            if stop:
                self._stop = stop
                return

    def _digest(self) -> bool:
        """Refit, if there are new runs."""
        if self._is_digested or not self._main.can_fit:
            return False
        self._history += self._main.digest()
        emulator, room = self._main.emulator, self._ledger.room
        error, left = emulator.error if emulator.learners else np.nan, room
        if self._tol > 0 and emulator.learners:
            left = int(min(self._stopping.runs_left(self._main, emulator, self._history), room))
        self._ledger.estimate = Estimate(error, self._tol, left, len(self._log))
        return True

    @property
    def _is_digested(self) -> bool:
        return len(self._log) == (self._history[-1][0] if self._history else 0)

    def _reason_to_stop(self) -> study_message.Stop | None:
        if not self._history:
            return None
        return self._stopping.reason(self._main, self._history, len(self._log) + self._ledger.room)

    def _conclude(self) -> SurrogateResult:
        emulator, history = self._main.emulator, list(self._history)
        begun = history or not self._waiting or not self._main.known.bare
        if len(self._log) - len(self._log.reasons) < 2 or not begun:
            raise RuntimeError("too few runs have been told: the first round must be complete")
        if not self._stop and not self._is_digested:
            emulator = emulator.branch()
            history += self._main.digest(emulator)
        runs = self._ledger.runs(0)
        known = len(self._log) - runs
        error, std, misfit = emulator.error, emulator.std, emulator.misfit
        stop = self._stop or ("unfinished" if self._waiting else "budget")
        if not emulator.learners and stop not in ("constant", "exhausted"):
            error = np.inf  # Flat cuts and a few checks do not show that a model is constant.
        verdict, bias = study_message.verdict(stop, emulator, runs, known, self._tol), 0.0
        if stop == "mismatch":
            repeats = self._main.repeats
            bias = repeats.mismatch or 0.0
            verdict = study_message.mismatch(self._inputs.describe(repeats.audited), bias)
            error = max(error, bias)
        negligible = negligible_increment(std, misfit, self._tol)
        axes = [self._main.axes_of(learner) for learner in emulator.learners]
        pruned = negligible_terms(std, error, self._tol)
        result = surrogate_result(
            inputs=self._inputs.independent(),
            expansions=emulator.surrogates(pruned),
            anchor=self._cuts[0],
            log=self._log,
            output_names=self._output_names,
            scales=lambda found: _scales(emulator, found, bias),
            degrees_of_freedom=DEGREES_OF_FREEDOM,
            interpolant=lambda subset: study_message.interpolant(emulator, axes, subset),
            negligible=negligible,
            converged=stop in ("converged", "constant", "exhausted") and error <= self._tol,
            error_estimate=error,
            message=verdict,
            history=[(count - known, then) for count, then in history if count >= known],
            tol=self._tol,
            misfit=misfit,
            provisional=self._inputs.dependent,
            aggregate=self._aggregate,
            validation=emulator.validation,
        )
        if self._low_fidelity:
            result = self._cheap.describe(result, emulator, self._costs, negligible)
        if self._inputs.dependent:
            result = under_joint_law(result, self._inputs, tol=self._tol, seed=self._seed)
        advice = []
        if emulator.learners and self._tol > 0:
            more = self._stopping.runs_left(self._main, emulator, history)
            advice = study_message.advice(stop, result, self._tol, more)
            advice += study_message.quiet_outputs(emulator, self._tol) if advice else []
        message = " ".join([result.message, *advice, *study_message.findings(emulator, axes)])
        return replace(result, message=message)


def _identity(inputs: Inputs, seed: int) -> Identity:
    """The landmark is the first check, drawn as release 0.1.0 drew it."""
    rng = np.random.default_rng(seed)
    sobol_engine(len(inputs), rng)
    unit = sobol_engine(len(inputs), rng.spawn(1)[0]).random(1)
    return Identity(f"cut_hdmr, seed {seed}", np.clip(inputs.from_unit(unit)[0], *inputs.reach))


def _scales(emulator: Emulator, statistics: Statistics, bias: float) -> dict[str, Array]:
    """Of the intervals, if the runs may be off by `bias` standard deviations."""
    biases: list[Array | float] = [bias * statistics.std, bias * statistics.std, bias, bias]
    errors = emulator.standard_errors(statistics)._asdict().items()
    pairs = zip(errors, biases, strict=True)
    return {name: INTERVAL_SCALE * np.hypot(error, more) for (name, error), more in pairs}


def _usual_runs(inputs: Inputs) -> int:
    return 1000 + 10 * len(inputs)
