"""ISK-GSA with a model: a Sobol' sequence is extended until the indices settle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.data.matching import matched
from hdmr_plugin.data.rows import read_rows
from hdmr_plugin.data.size import fewest_rows
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.methods.isk.analysis import Analysis, analyse, refuse_seeds
from hdmr_plugin.methods.isk.isk_result import IskResult
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.driver import drive

_DEFAULT_MAX_RUNS = 4096
_FIRST_RUNS = 32
_RUNS_TO_CALL_CONSTANT = 256


def isk_sequential(
    model: Any,
    inputs: Any,
    *,
    tol: float = 1e-2,
    max_runs: int | None = None,
    groups: Any = None,
    batch_size: int = 1,
    executor: Any = None,
    store: Any = None,
    on_failure: str = "raise",
    retry_failed: bool = False,
    seed: int = 0,
) -> IskResult:
    """Run a model along a scrambled Sobol' sequence until the result of `isk_gsa` settles.

    Parameters
    ----------
    model : callable
        From (n, d) to (n,) or (n, q); see `cut_hdmr` for the other kinds.
    inputs : distribution, SALib problem, list or dict
        They may be dependent. The model is run only where their joint law puts points.
    tol : float
        Bound on the worst of: the errors of mean and standard deviation, in units of the standard
        deviation, and the absolute error of any index. With 0, all of `max_runs` is spent.
    max_runs : int, optional
        Hard cap on calls to the model; 4096 if left out.
    groups, batch_size, executor, store, on_failure, retry_failed, seed
        As for `cut_hdmr`.

    Returns
    -------
    IskResult
    """
    study = _Sequence(
        as_inputs(inputs, groups, allow_dependent=True),
        tol=tolerance(tol),
        max_runs=_DEFAULT_MAX_RUNS if max_runs is None else max_runs,
        batch_size=batch_size,
        on_failure=on_failure,
        seed=whole_number("seed", seed, 0),
    )
    return drive(study, model, executor=executor, store=store, retry_failed=retry_failed)


class _Sequence(Study[IskResult]):
    def __init__(self, inputs: Inputs, *, tol: float, max_runs: int, seed: int, **options: Any):
        max_runs = whole_number("max_runs", max_runs, fewest_rows(len(inputs)))
        super().__init__(inputs, max_runs=max_runs, **options)
        if not inputs.varying:
            raise ValueError("inputs: every input is fixed, so there is nothing to analyse")
        refuse_seeds(inputs)
        self._tol, self._seed = tol, seed
        self._latest: Analysis | None = None
        self._error = np.inf

    def _plan(self) -> Iterator[Array]:
        for count in self._counts():
            points = self._points(count)
            yield points
            values = self._log.values_at(points)
            usable = np.isfinite(values).all(axis=1).sum() >= fewest_rows(len(self._inputs))
            if count == self._max_runs or (usable and self._tol > 0):
                self._digest(points, values.reshape(count, *(self._log.output_shape or ())))
                if self._settled or (self._flat and count >= _RUNS_TO_CALL_CONSTANT):
                    return

    def _counts(self) -> Iterator[int]:
        """32, 48, 64, 96, ...: the lengths at which a Sobol' sequence is best balanced."""
        count = _FIRST_RUNS
        while count < self._max_runs:
            if count >= 2 * len(self._inputs):
                yield count
            count += 1 << (count.bit_length() - 2)
        yield self._max_runs

    def _points(self, count: int) -> Array:
        points = self._inputs.sobol_points(count, np.random.default_rng(self._seed))
        columns = zip(self._inputs.marginals, points.T, strict=True)
        return np.column_stack([law.nearest(x) for law, x in columns])

    def _digest(self, points: Array, values: Array) -> None:
        rows, inputs = matched(read_rows(points, values, skip=True), self._inputs)
        rows = replace(rows, output_names=self._output_names or rows.output_names)
        # The study reports failures itself, and its design is as good as so many runs allow.
        survey = Survey.of(rows.where(rows.complete), inputs, None, fewest_rows)
        survey = replace(survey, spots=[])
        rng = np.random.default_rng(self._seed)
        last = len(points) == self._max_runs
        now = analyse(
            survey, self._inputs, None, as_printed=False, rng=rng, drawn_here=True, thorough=last
        )
        # Settling alone proves nothing, and the intervals alone trust the kernel: both must hold.
        change = _change(self._latest.result, now.result) if self._latest else np.inf
        self._latest, self._error = now, max(now.result.error_estimate, change)

    @property
    def _flat(self) -> bool:
        return self._latest is not None and bool(np.all(self._latest.result.constant))

    @property
    def _settled(self) -> bool:
        trusted = self._latest is not None and not self._latest.warnings and not self._flat
        return trusted and self._tol > 0 and self._error <= self._tol

    def _conclude(self) -> IskResult:
        assert self._latest is not None
        result = self._latest.result
        error = self._error if np.isfinite(self._error) else result.error_estimate
        if self._settled:
            verdict = f"Converged: the error estimate {error:.2g} is within tol."
        elif self._flat:
            verdict = "Stopped: no run changed the output, though a rare event could."
        else:
            verdict = f"Stopped at max_runs with error estimate {error:.2g}; raise it to go on."
        message = f"{verdict} {result.message}"
        return replace(result, converged=self._settled, error_estimate=error, message=message)


def _change(before: IskResult, after: IskResult) -> float:
    """How far any statistic moved, in the measure of `tol`."""
    if np.any(before.constant != after.constant):
        return np.inf
    spread = np.where(after.constant, np.inf, after.std)
    moves = [(before.mean - after.mean) / spread, (before.std - after.std) / spread]
    moves += [getattr(before, name) - getattr(after, name) for name in FOUR_INDICES]
    return max(float(np.nanmax(np.abs(move), initial=0)) for move in moves)
