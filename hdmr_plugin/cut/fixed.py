"""Cut-HDMR on a design that is fixed in advance, for tools whose sampler never sees the model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.cut.axes import first_cuts
from hdmr_plugin.cut.study import CutHDMR
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.table import round_ends
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.runs.log import point_key


def fixed_design(inputs: Any, n: int, *, seed: int = 0) -> Array:
    """At most `n` distinct points, `(n, d)`: the first cuts, and then Sobol' points."""
    described = as_inputs(inputs)
    cuts = first_cuts(described)
    if (n := whole_number("n", n, 1)) < len(cuts):
        raise ValueError(f"{n} runs are too few: the first cuts alone take {len(cuts)}")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    points = np.vstack([cuts, np.clip(described.sobol_points(n, rng), *described.reach)])
    return np.array(list({point_key(point): point for point in points}.values())[:n])


def analyse_design(
    inputs: Any, X: ArrayLike, Y: ArrayLike, *, groups: Any = None, tol: float = 1e-2, seed: int = 0
) -> SurrogateResult:
    """The result from runs `X`, `(n, d)`, and `Y`, `(n,)` or `(n, q)`, wherever they lie."""
    described = as_inputs(inputs, groups)
    points, values = described.read_points(X).copy(), np.array(Y, dtype=float)
    if values.ndim not in (1, 2) or len(values) != len(points):
        raise ValueError(
            f"Y must have a row for each of the {len(points)} runs, got {values.shape}"
        )
    if bad := np.count_nonzero(~np.isfinite(np.column_stack([points, values])).all(axis=1)):
        raise ValueError(f"{bad} rows of X or Y hold NaN or infinity")
    if len(points) < (needed := len(first_cuts(described))):
        raise ValueError(f"{len(points)} runs are too few: {needed} are needed to start")
    study = _Replay(described, points, tol, seed)
    answers = {point_key(point): value for point, value in zip(points, values, strict=True)}
    while not study.done:
        batch = study.ask()
        study.tell(batch, [answers[point_key(point)] for point in batch.points])
    return study.result()


class _Replay(CutHDMR):
    """Feeds the runs in growing rounds, so that each checks the fit to those before it."""

    def __init__(self, inputs: Any, points: Array, tol: float, seed: int) -> None:
        super().__init__(inputs, tol=tol, max_runs=len(points), batch_size=len(points), seed=seed)
        self._points = points

    def _plan(self) -> Iterator[Array]:
        self._prepare()
        moved = np.count_nonzero(self._points != self._points[0], axis=1)
        self._main.checks.mark(self._points[moved >= min(2, len(self._inputs.varying))])
        for end in round_ends(len(self._points), len(self._cuts)):
            yield self._points[:end]
            self._digest()
        stop = self._reason_to_stop()
        self._stop = stop if stop in ("converged", "constant") else "fixed"
