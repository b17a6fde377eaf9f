"""Adaptive cut-HDMR as an ask/tell study: its options, its course and when it stops."""

from collections.abc import Iterator, Sequence
from functools import update_wrapper
from typing import Any

import numpy as np

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.data.size import check_width
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.interpolation.members import read_members
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.sensitivity import Sensitivity
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.methods.adaptive.conclusion import conclude
from hdmr_plugin.methods.adaptive.fidelities import CheapModels
from hdmr_plugin.methods.adaptive.opening import Opening
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.known import read_known_runs
from hdmr_plugin.study.planning import Batch, Estimate, Identity, Pace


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
        check_width(len(described.varying))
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
        budget = np.inf if self._ledger.known_runs else self._max_runs
        self._opening = Opening.of(described, budget, guided=bool(low_fidelity))
        if budget < (needed := len(self._opening.cuts) or self._opening.checks):
            needed = min(needed, len(Opening.of(described, np.inf).cuts) or needed)
            raise ValueError(
                f"max_runs={self._max_runs} is too small to start: with "
                f"{len(described.varying)} uncertain inputs the first round takes {needed} runs"
            )

    def __new__(cls, *args: Any, **options: Any) -> Any:
        if options.get("estimator") != "paper":
            return super().__new__(cls)
        from hdmr_plugin.methods.thesis.thesis_study import PaperCutHDMR

        CutHDMR.register(PaperCutHDMR)
        del options["estimator"]
        return PaperCutHDMR(*args, **options)

    update_wrapper(__new__, __init__, assigned=())  # So that `help` shows the arguments.

    def _plan(self) -> Iterator[Array | Batch]:
        """Set out from the known runs that the logs hold."""
        ledger, known = self._ledger, len(self._log)
        # The same random points again would be no checks.
        rng = np.random.default_rng([self._seed, known] if known else self._seed)
        main_rng, *cheap_rngs = rng.spawn(len(ledger.logs))
        cheap = [
            self._loop(k + 1, own, Pace(self._batch_size), ()) for k, own in enumerate(cheap_rngs)
        ]
        self._main = main = self._loop(0, main_rng, ledger.pace, cheap)
        for loop in cheap:
            self._opening.attach_probes(loop, self._members)
        self._cuts = self._opening.attach_probes(main, self._members)
        self._cheap = CheapModels(cheap, main, lambda: self._costs, _usual_runs(self._inputs))
        main.probes = [self._cheap, *main.probes]
        main.on_fit, self._stop = self._report_progress, ""
        self._stop = yield from main.run(self._first_rounds())

    def _loop(
        self,
        fidelity: int,
        rng: np.random.Generator,
        pace: Pace,
        cheap: Sequence[Loop[Sensitivity]],
    ) -> Loop[Sensitivity]:
        log, foreign = self._ledger.logs[fidelity], len(self._ledger.known[fidelity].foreign)
        guides = [loop.emulator for loop in cheap]
        return Loop(
            Experiment(log, foreign, self._inputs, pace, rng),
            Emulator(
                self._inputs, guides, fidelity > 0, self._aggregate, screening=not self._members
            ),
            Sensitivity(self._tol, most_runs=lambda: len(log) + self._ledger.room),
        )

    def _first_rounds(self) -> Iterator[Array | Batch]:
        if self._low_fidelity:
            yield from self._cheap.start(Opening.of(self._inputs, np.inf))
        yield self._opening.points(self._main.experiment, self._ledger.owed)
        yield from self._cheap.rounds()

    def _report_progress(self) -> None:
        main, error, left = self._main, np.nan, self._ledger.room
        if main.emulator.learners:
            error = main.goal.error
            left = int(min(main.goal.runs_left(main.experiment), left)) if self._tol else left
        self._ledger.estimate = Estimate(error, self._tol, left, len(self._log))

    def _conclude(self) -> SurrogateResult:
        begun = self._main.fitted or not self._waiting or not self._main.experiment.known.bare
        if len(self._log) - len(self._log.reasons) < 2 or not begun:
            raise RuntimeError("too few runs have been told: the first round must be complete")
        return conclude(
            self._main if self._stop else self._main.up_to_date(),
            self._stop or ("unfinished" if self._waiting else "budget"),
            self._cuts,
            self._cheap if self._low_fidelity else None,
            runs=self._ledger.runs(0),
            output_names=self._output_names,
            seed=self._seed,
        )


def _identity(inputs: Inputs, seed: int) -> Identity:
    """The landmark is the first check, drawn as release 0.1.0 drew it."""
    rng = np.random.default_rng(seed)
    sobol_engine(len(inputs), rng)
    unit = sobol_engine(len(inputs), rng.spawn(1)[0]).random(1)
    return Identity(f"cut_hdmr, seed {seed}", np.clip(inputs.from_unit(unit)[0], *inputs.reach))


def _usual_runs(inputs: Inputs) -> int:
    return 1000 + 10 * len(inputs)
