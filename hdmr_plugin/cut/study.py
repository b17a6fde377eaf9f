"""Adaptive cut-HDMR as an ask/tell study."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import qmc

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cut import placement, report
from hdmr_plugin.cut.axes import first_cuts, on_line
from hdmr_plugin.cut.knowledge import Knowledge, channel_scales
from hdmr_plugin.cut.noise import Twins
from hdmr_plugin.inputs import NODE_TAIL, as_inputs
from hdmr_plugin.interpolation.members import read_members
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.runs import Study
from hdmr_plugin.runs.log import point_key
from hdmr_plugin.surrogates.prior import K

_SAFETY = K("Z", 3.5)  # Standard errors in the error estimate.
_DEGREES_OF_FREEDOM = 5.0
_CHECKS_PER_DIGIT = 20
_CHECKS_OF_A_CONSTANT = 60  # A region of 5% probability escapes these one time in twenty.
_CHECKS_BEFORE_CUTS = 8
_CHECKS_BEFORE_TWINS = 24
_STEPS_ON_CUTS = 12
_RANDOM_EVERY = 4  # One check in so many is drawn from the inputs' law, whatever the fit expects.


class CutHDMR(Study[SurrogateResult]):
    """`cut_hdmr` for callers who run the model themselves.

    Parameters
    ----------
    inputs, tol, max_runs, groups, batch_size, on_failure, interpolants, seed
        As for `cut_hdmr`.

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
        groups: Any = None,
        batch_size: int = 1,
        on_failure: str = "raise",
        interpolants: Any = None,
        seed: int = 0,
    ) -> None:
        described = as_inputs(inputs, groups)
        self._tol = tolerance(tol)
        if not described.varying:
            raise ValueError("inputs are all fixed: at least one needs a distribution")
        if max_runs is None and self._tol == 0:
            raise ValueError("tol=0 spends all of max_runs, so max_runs must be given")
        self._start = first_cuts(described)
        budget = 1000 + 10 * len(described) if max_runs is None else max_runs
        if (budget := whole_number("max_runs", budget, 1)) < len(self._start):
            raise ValueError(
                f"max_runs={budget} is too small to start: the first cuts through "
                f"{len(described.varying)} inputs take {len(self._start)} runs"
            )
        super().__init__(described, max_runs=budget, batch_size=batch_size, on_failure=on_failure)
        members = None if interpolants is None else read_members(interpolants)
        self._rng = np.random.default_rng(whole_number("seed", seed, 0))
        self._sequence = qmc.Sobol(len(described), rng=self._rng)
        sample = described.sobol_points(128, self._rng)
        self._knowledge = Knowledge(described, self._start[0], members, sample)
        self._twins = Twins(described)
        self._check_keys: set[bytes] = set()
        self._history: list[tuple[int, float]] = []
        self._stop: report.Stop | None = None

    def _plan(self) -> Iterator[Array]:
        """The points depend on neither `tol` nor `max_runs`: those only decide where it ends."""
        yield self._filled(self._start, 2)
        while True:
            self._digest(self._knowledge)
            self._history.append((len(self._log), self._error(self._knowledge)))
            self._stop = self._reason_to_stop()
            if self._stop:
                return
            if (yield from self._refine_cuts()):
                self._digest(self._knowledge)
            if not len(points := self._next_checks()):
                self._stop = "exhausted"
                return
            yield points

    # What the runs say

    def _good_runs(self) -> tuple[Array, Array, BoolArray, Array]:
        """Points, values, which of them are checks, and each output's noise."""
        points, values = self._log.points, self._log.values
        good = np.isfinite(values).all(axis=1)
        noise = self._twins.noise(self._log, values[good].std(axis=0))
        if not noise.any():
            # Then a twin says nothing new, and would pass for proof that nothing is unresolved.
            twins = {point_key(point) for point in self._twins.points} - self._check_keys
            good &= [point_key(point) not in twins for point in points]
        checks = np.array([point_key(point) in self._check_keys for point in points[good]])
        return points[good], values[good], checks, noise

    def _digest(self, knowledge: Knowledge) -> None:
        if len(self._log.reasons) < len(self._log):
            knowledge.update(*self._good_runs())

    def _error(self, knowledge: Knowledge) -> float:
        return _SAFETY * float(knowledge.scales().max(initial=0))

    def _reason_to_stop(self) -> report.Stop | None:
        knowledge = self._knowledge
        if self._tol == 0:
            return None
        if not knowledge.channels:
            enough = len(self._check_keys) - len(self._log.reasons) >= _CHECKS_OF_A_CONSTANT
            return "constant" if enough else None
        if knowledge.checks < _CHECKS_PER_DIGIT * max(-math.log10(self._tol) - 1, 0.5):
            return None
        # The latest fit has not been checked yet, so the one before it must have been good too.
        (_, before), (runs, error) = self._history[-2:]
        if error <= self._tol and before <= K("before", 1.5) * self._tol:
            return "converged"
        for channel in knowledge.channels:
            at_best = _SAFETY * channel_scales(channel).max() * math.sqrt(runs / self._max_runs)
            learner = channel.learner
            if learner.mean_square_error < learner.noise / 2 and at_best > 1.5 * self._tol:
                return "noise"
        return None

    # Where to run

    def _refine_cuts(self) -> Any:
        """Resolve the cuts of rough inputs, node by node. Returns whether that took any runs."""
        knowledge, before = self._knowledge, len(self._log)
        if not knowledge.channels:
            return False
        ready = knowledge.checks >= _CHECKS_BEFORE_CUTS
        rough = [
            axes.rough_inputs(learner) if ready else [] for learner, axes in knowledge.channels
        ]
        if any(rough) or knowledge.checks >= _CHECKS_BEFORE_TWINS:
            yield from self._measure_noise()
        points, values, checks, noise = self._good_runs()
        if noise.any() and not any(learner.noise for learner, _ in knowledge.channels):
            return True  # What looked rough may be just this noise.
        for (learner, axes), inputs in zip(knowledge.channels, rough, strict=True):
            for i in inputs[:2]:
                axes.open(i, learner, points[checks][:32])

        for step in range(_STEPS_ON_CUTS + 1):
            points, values, _, _ = self._good_runs()
            lines = []
            for learner, axes in knowledge.channels:
                axes.read(learner, points, values)
                lines += [(axes.bases[i], i, axes.cuts[i]) for i in axes.unresolved(learner)]
            share = -(-self._batch_size // max(len(lines), 1))
            wanted = [p for base, i, cut in lines for p in on_line(base, i, cut.next_nodes(share))]
            if step == _STEPS_ON_CUTS or all(point in self._log for point in wanted):
                break
            yield self._filled(np.array(wanted), 0)
        for learner, axes in knowledge.channels:
            axes.rebuild_features(noisy=learner.noise > 0)
        return len(self._log) > before + K("skiptwin", 1)

    def _measure_noise(self) -> Iterator[Array]:
        """One twin tells whether there is noise. If there is, more of them say how much."""
        for _ in range(2):
            points, _, checks, noise = self._good_runs()
            wanted = 6 + len(points) // 25 if noise.any() else 1
            if len(self._twins) < wanted:
                yield self._filled(self._twins.add(points[checks][len(self._twins) : wanted]), 0)

    def _next_checks(self) -> Array:
        """A round of runs away from the cuts. Rounds grow, so that refits stay affordable."""
        knowledge, made = self._knowledge, len(self._check_keys)
        size = max(int(K("first", 3)), made // int(K("rate", 6)), len(self._inputs.varying) // 8)
        size += -size % self._batch_size
        share = (made + size) // _RANDOM_EVERY - made // _RANDOM_EVERY
        drawn = self._random_checks(share if knowledge.channels else size)

        pool = placement.candidates(self._inputs, 256 + 3 * size, len(self._log), self._rng)
        seen = {point_key(point) for point in drawn}
        fresh = {point_key(point): point for point in pool if point not in self._log}
        pool = np.array([p for key, p in fresh.items() if key not in seen]).reshape(
            -1, pool.shape[1]
        )
        goals = [
            placement.Goal(c.learner.fit, c.learner.gradients, np.mean(c.learner.calibration**2))
            for c in knowledge.channels
        ]
        # Treating failed points as known keeps the runs from returning to them.
        failed = self._log.points[list(self._log.reasons)[-100:]]
        rows = placement.most_informative(
            goals, np.vstack([failed, drawn]), pool, size - len(drawn)
        )
        self._check_keys |= {point_key(point) for point in pool[rows]}
        return np.vstack([drawn, pool[rows]])

    def _random_checks(self, count: int) -> Array:
        unit = np.empty((count, len(self._inputs)))
        for row in unit:  # One at a time: the sequence warns of other counts than powers of two.
            row[:] = self._sequence.random(1)
        points = self._inputs.from_unit(np.clip(unit, NODE_TAIL, 1 - NODE_TAIL))
        points = points[[point not in self._log for point in points]]
        self._check_keys |= {point_key(point) for point in points}
        return points

    def _filled(self, points: Array, checks: int) -> Array:
        """`points` and at least `checks` random ones, so that they make up whole batches."""
        new = sum(point not in self._log for point in points)
        return np.vstack([points, self._random_checks(checks + -(new + checks) % self._batch_size)])

    # The result

    def _conclude(self) -> SurrogateResult:
        knowledge, history = self._knowledge, list(self._history)
        if len(self._log) - len(self._log.reasons) < 2 or (self._waiting and not history):
            raise RuntimeError("too few runs have been told: the first cuts must be complete")
        if not self._stop and (not history or history[-1][0] < len(self._log)):
            knowledge = knowledge.branch()
            self._digest(knowledge)
            history.append((len(self._log), self._error(knowledge)))
        error = history[-1][1]
        stop = self._stop or ("unfinished" if self._waiting else "budget")

        misfit, std = knowledge.misfit(), np.zeros(len(knowledge.constants))
        for learner, _ in knowledge.channels:
            std[learner.outputs] = learner.statistics.std * learner.scale
        allowed = min(self._tol or np.inf, max(error, 1e-9)) * std
        scales = K("ci", 1.3) * knowledge.scales()
        first_order, total = np.split(scales[2:].T, 2, axis=1)
        return surrogate_result(
            inputs=self._inputs,
            expansions=knowledge.expansions(0.03 * allowed),
            anchor=self._start[0],
            log=self._log,
            output_names=self._output_names,
            scales={
                "mean": scales[0] * std,
                "std": scales[1] * std,
                "first_order": first_order,
                "total": total,
            },
            degrees_of_freedom=_DEGREES_OF_FREEDOM,
            interpolant=lambda subset: report.interpolant(knowledge, subset),
            negligible=np.maximum(misfit, max(0.1 * self._tol, 1e-6) * std),
            converged=stop in ("converged", "constant")
            or (stop == "exhausted" and error <= self._tol),
            error_estimate=error,
            message=report.message(stop, knowledge, self._inputs, len(self._log), error, self._tol),
            history=history,
            tol=self._tol,
            misfit=misfit,
        )
