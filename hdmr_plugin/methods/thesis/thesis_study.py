"""The published method as an ask/tell study: its options, and what it refuses."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.interpolation.members import read_members
from hdmr_plugin.methods.thesis.candidate_nodes import CandidateNodes
from hdmr_plugin.methods.thesis.grids import Space
from hdmr_plugin.methods.thesis.sampled_terms import BudgetSpent, Terms
from hdmr_plugin.methods.thesis.scheme import Scheme, Stop
from hdmr_plugin.methods.thesis.thesis_message import SchemeSummary
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.planning import Batch

_BASE_RUNS, _RUNS_PER_INPUT = 1000, 10  # The default budget is the default estimator's.
_EVER_FINER = 0.1 / 2.0 ** np.arange(30)  # For tol=0: from the coarsest of table 3.3 to round-off.


class PaperCutHDMR(Study[SurrogateResult]):
    """What `CutHDMR(..., estimator="paper")` gives. See `cut_hdmr` for the arguments."""

    def __init__(
        self,
        inputs: Any,
        *,
        tol: float = 1e-2,
        max_runs: int | None = None,
        max_order: int | None = None,
        low_fidelity: Sequence[Fidelity] = (),
        groups: Any = None,
        batch_size: int = 1,
        on_failure: str = "raise",
        interpolants: Any = None,
        seed: int = 0,
        known_runs: Any = None,
        aggregate: bool = False,
    ) -> None:
        described = as_inputs(inputs, groups, allow_dependent=True)
        _refuse_what_it_lacks(described, on_failure, known_runs, aggregate)
        self._tol, self._seed = tolerance(tol), whole_number("seed", seed, 0)
        if max_runs is None and self._tol == 0:
            raise ValueError("tol=0 spends all of max_runs, so max_runs must be given")
        default = _BASE_RUNS + _RUNS_PER_INPUT * len(described)
        super().__init__(
            described,
            max_runs=default if max_runs is None else whole_number("max_runs", max_runs, 1),
            batch_size=batch_size,
            on_failure=on_failure,
            low_fidelity=low_fidelity,
        )
        self._max_order = (
            len(described) if max_order is None else whole_number("max_order", max_order, 1)
        )
        self._members = None if interpolants is None else read_members(interpolants)
        self._space = space = Space([CandidateNodes.of(law) for law in described.marginals])
        if not space.varying:
            raise ValueError("inputs are all fixed: at least one needs a distribution")
        self._bounds = [space.boundary((i,)) for i in space.varying]
        if self._max_runs < (needed := 1 + sum(grid.size - 1 for grid in self._bounds)):
            raise ValueError(
                f"max_runs={self._max_runs} is too small to start: the central point and the "
                f"bounds of {len(space.varying)} uncertain inputs take {needed} runs"
            )
        self._scheme: Scheme | None = None
        self._stop: Stop = "unfinished"

    def _plan(self) -> Iterator[Batch]:
        yield Batch(np.vstack([self._space.anchor, *map(self._space.points, self._bounds)]))
        terms = Terms(self._space, (self._log, *self._cheap_logs), self._members, self._max_runs)
        rng = np.random.default_rng(self._seed)
        scheme = Scheme(terms, lambda: self._costs, self._max_order, rng)
        yield from scheme.start()
        self._scheme = scheme
        with suppress(BudgetSpent):
            if self._tol:
                self._stop = yield from scheme.settle(self._tol)
                return
            for tol in _EVER_FINER:
                yield from scheme.settle(tol)
        self._stop = "budget"

    def _conclude(self) -> SurrogateResult:
        if self._scheme is None:
            raise RuntimeError("too few runs have been told: the first round must be complete")
        report = SchemeSummary(self._scheme, self._inputs, self._tol, self._stop)
        result = report.result(self._output_names)
        return report.with_fidelities(result, self._costs) if self._low_fidelity else result


def _refuse_what_it_lacks(
    inputs: Inputs, on_failure: str, known_runs: Any, aggregate: bool
) -> None:
    def named(positions: Any) -> str:
        return ", ".join(repr(inputs.names[i]) for i in positions)

    dependent = sorted(set().union(*inputs.linked))
    lacking = [
        (dependent, f"dependent inputs ({named(dependent)})", "it moves one input at a time"),
        (
            inputs.labels,
            f"Categorical inputs ({', '.join(map(repr, inputs.labels))})",
            "it interpolates between an input's values",
        ),
        (inputs.seeds, f"a Seed input ({named(inputs.seeds)})", "it interpolates every run"),
        (on_failure == "skip", 'on_failure="skip"', "it needs every point of its grids"),
        (known_runs is not None, "known_runs", "it uses only runs on its own grids"),
        (aggregate, "aggregate=True", "its rule judges each output on its own"),
    ]
    for given, what, reason in lacking:
        if given:
            raise ValueError(
                f'estimator="paper" cannot take {what}, because {reason}. '
                'The default estimator="corrected" can.'
            )
