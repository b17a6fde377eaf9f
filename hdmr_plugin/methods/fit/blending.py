"""The blend of forms that an adaptive study has, fitted to a table in an order of our own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array
from hdmr_plugin.data.ordering import distinct_rows, fitting_order, rows_on_cuts
from hdmr_plugin.data.table import Table
from hdmr_plugin.learning.emulator import Emulator, Observations
from hdmr_plugin.learning.goals.accuracy import Assessment
from hdmr_plugin.learning.goals.negligible import negligible_increment, negligible_terms
from hdmr_plugin.learning.rounds import round_ends
from hdmr_plugin.learning.vouching import FINEST_CHECKED, finest_tol

MOST_ROWS = 1000
"""The forms factorise n-by-n matrices hundreds of times, so further rows only test the fit."""

_CONFIRMED = 0.1  # Of tol. A fit that misses no further row by more has nothing left to learn.
_QUIET_SECONDS = 3.0  # A longer fit shows its progress.
_USUAL_MISS = 2.0  # Times the misfit, which weighs the rows by the law and is only an estimate.
_TESTED_VALUES = 2**22  # Of the rows that were not fitted: more would sharpen nothing.
_EARLY = 0.5  # Of the error that is enough. The spare rows may add to it.
_FIRST_WIDE = 32
_FIRST_GUIDED = 3  # One more than a cheap model's scale and offset take.


class Blended(NamedTuple):
    """An emulator, how its error fell, and the `(k, d)` and `(k, q)` rows that it was not given."""

    emulator: Emulator
    assessment: Assessment
    history: list[tuple[int, float]]
    spare_points: Array
    spare_values: Array


def blend(
    table: Table,
    emulator: Emulator,
    rng: np.random.Generator,
    *,
    tol: float = 1e-2,
    enough: float = 0.0,
    give_up: Callable[[Emulator, int], bool] | None = None,
) -> Blended:
    """Fit a table in growing rounds. The same rows in any order give the same fit.

    `give_up` is asked after each round, with the rows so far. A table that has rows to spare is
    fitted only until the error estimate is below `enough`, and all the others bear that out.
    """
    points, values, noise = distinct_rows(table)
    on_cuts, size = rows_on_cuts(points, emulator.inputs), len(emulator.inputs.varying)
    fitted, spare = np.split(fitting_order(points, on_cuts, rng), [MOST_ROWS])
    runs = Observations(points[fitted], values[fitted], ~on_cuts[fitted], noise)
    first = _FIRST_GUIDED if emulator.cheap else min(2 * size + 1, max(len(fitted) // 2, size + 1))
    first = (
        min(first, _FIRST_WIDE, len(fitted) // 2)
        if emulator.wide or first >= len(fitted)
        else first
    )
    ends, history, tune = round_ends(len(fitted), max(first, int(on_cuts.sum()))), [], True
    bar = tqdm(desc="Fitting", total=len(fitted), unit=" rows", delay=_QUIET_SECONDS, leave=False)
    with single_threaded(), bar:
        while ends:
            emulator.update(runs.first(end := ends.pop(0)), tune=tune)
            history.append((end, (assessment := Assessment(emulator, table=True)).error))
            bar.update(end - bar.n)
            if give_up and give_up(emulator, end):
                break
            checked = finest_tol(emulator.checks) <= tol
            if len(spare) and checked and assessment.error < _EARLY * enough:
                rest = np.append(fitted[end:], spare)
                early = Blended(emulator, assessment, history, points[rest], values[rest])
                # Where more than tol is enough, the result cannot converge in any case.
                if enough > tol or assessment.error * optimism_of(early).max() < tol:
                    return early
            if ends and _confirms(runs, emulator, max(_CONFIRMED * min(tol, 1e-2), FINEST_CHECKED)):
                ends, tune = ends[-1:], False
    return Blended(emulator, assessment, history, points[spare], values[spare])


def optimism_of(fit: Blended) -> Array:
    """By what factor, at least 1, the spare rows are missed by more than fitted ones, `(q,)`."""
    emulator, accuracy = fit.emulator, fit.assessment.accuracy
    factors = np.ones(len(emulator.constants))
    count = _TESTED_VALUES // len(factors)
    points, values = fit.spare_points[:count], fit.spare_values[:count]
    if not len(points):
        return factors
    surrogates = emulator.surrogates(negligible_terms(accuracy.std, 0, 0))
    squares = (values - np.hstack([surrogate(points) for surrogate in surrogates])) ** 2
    surely = squares.mean(axis=0) - squares.std(axis=0) / np.sqrt(len(points))
    known = emulator.validation
    expected = np.mean((known.values - known.predicted) ** 2, axis=0)
    # The estimate may be far below what the forecasts suggest, if the fit has just become exact.
    expected = np.minimum(
        expected, (_USUAL_MISS * accuracy.misfit) ** 2 + (accuracy.noise * accuracy.std) ** 2
    )
    surely -= negligible_increment(values.std(axis=0), 0 * accuracy.misfit, 0) ** 2
    return np.sqrt(np.maximum(surely / (expected + 1e-300), 1))


def _confirms(runs: Observations, emulator: Emulator, share: float) -> bool:
    """Whether the fit misses none of the `runs` by more than this share of the spread."""
    predicted, allowed = (
        np.tile(emulator.constants, (len(runs.points), 1)),
        share * runs.values.std(0),
    )
    for learner in emulator.learners:
        if np.any(np.abs(learner.left_out) > allowed[learner.outputs]):
            return False
        predicted[:, learner.outputs] = learner.surrogate(runs.points)
    return bool(np.all(np.abs(runs.values - predicted) <= allowed))
