"""A second opinion where the kernel leaves much unexplained: the blend of an adaptive study.

The kernel's terms follow the axes, and so miss a ridge or a front that runs across several. The
blend's processes learn such directions, but take ten times as long.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.data.estimated_laws import EstimatedLaw
from hdmr_plugin.data.rows import Labels
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.goals.accuracy import Assessment
from hdmr_plugin.measures.dependence import restate
from hdmr_plugin.measures.effort import integration_accuracy, points_within
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.measures.statistics import second_order_of, statistics_of
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.methods.fit.blending import MOST_ROWS, blend
from hdmr_plugin.methods.fit.smoothing import sampling_errors, smoothed
from hdmr_plugin.methods.isk.estimates import IndexEstimate, with_noise
from hdmr_plugin.methods.isk.smoother import Smoother
from hdmr_plugin.surrogates.blend import Surrogate, output_rows

_MUCH_UNEXPLAINED = 0.01  # It sits in peaks, where it can move a statistic by twice as much.
_FEWEST_ROWS = 64  # Fewer cannot tell a direction from chance.
_MOST_ROWS = 3 * MOST_ROWS  # The kernel fits all rows, and with many more it catches up.
_ROWS_TO_TELL_NOISE = 100
_MOSTLY_NOISE = 0.5  # Of what the kernel leaves.
_CLEARLY = 0.85  # Of the kernel's errors. On noise the two fits err alike, at the same rows.
_SEPARATE_OUTPUTS = 4  # Of more, the quiet ones alone are not worth the time.
_FREEDOM = 100  # The share that is missed widens the intervals more than heavy tails would.
_SECONDS = 4.0  # For integration under a dependent law.


class Reblended(NamedTuple):
    """The blend's findings for `k` of a smoother's columns, in its units.

    Attributes
    ----------
    columns : ndarray of int, shape (k,)
    estimate : IndexEstimate
    missed : ndarray, shape (k,)
        The error of predicting a new row, as a share of the variance.
    surrogates : list of (Surrogate, ndarray)
        Each with the smoother's columns that it covers, which may be more than `columns`.
    """

    columns: IntArray
    estimate: IndexEstimate
    missed: Array
    surrogates: list[tuple[Surrogate, IntArray]]


def reblend(
    smoother: Smoother,
    missed: Array,
    table: Table,
    law: Inputs | EstimatedLaw,
    labels: Labels,
    rng: np.random.Generator,
) -> Reblended | None:
    """For the outputs of which the blend explains more of the share, `(k,)`, that was `missed`."""
    rough = np.flatnonzero(missed > _MUCH_UNEXPLAINED)
    overall = np.average(missed, weights=(smoother.scale / smoother.scale.max()) ** 2)
    if not len(rough) or not _FEWEST_ROWS <= len(table.points) <= _MOST_ROWS:
        return None
    if len(rough) > _SEPARATE_OUTPUTS and overall < _MUCH_UNEXPLAINED:
        return None
    # Unit variance, but the outputs' own zero: a process may learn their logarithm.
    offset, missed = (smoother.centre / smoother.scale)[rough], missed[rough]
    own = replace(
        table, values=smoother.targets[:, rough] + offset, scatter=smoother.scatter[rough]
    )
    inputs = smoothed(law, labels) if isinstance(law, EstimatedLaw) else law

    def only_noise(emulator: Emulator, rows: int) -> bool:
        return rows >= _ROWS_TO_TELL_NOISE and all(_noise(emulator) > _MOSTLY_NOISE * missed)

    emulator, assessment, *_ = blend(own, Emulator(inputs, screening=True), rng, give_up=only_noise)
    held_out, noise = emulator.validation, _noise(emulator)
    left = np.mean((held_out.values - held_out.predicted) ** 2, axis=0) + own.scatter
    better = (left < missed) & (noise <= _MOSTLY_NOISE * missed)
    better &= _forecasts_better(held_out, table.points, smoother.errors[:, rough])
    if not better.any():
        return None
    surrogates = emulator.surrogates(np.zeros(len(rough)))
    values, errors, freedom, pairs = _statistics(
        emulator.inputs, assessment, surrogates, law, noise + own.scatter, rng
    )
    values["mean"] = values["mean"] - offset
    values, errors = ({name: x[better] for name, x in part.items()} for part in (values, errors))
    estimate = IndexEstimate(values, errors, freedom, None if pairs is None else pairs[better])
    covered = [rough[rows] for rows in output_rows(surrogates)]
    shares = np.minimum(left[better] / values["std"] ** 2, 1)
    return Reblended(rough[better], estimate, shares, list(zip(surrogates, covered, strict=True)))


def _forecasts_better(held_out: Validation, points: Array, errors: Array) -> BoolArray:
    """Whether the blend beat the kernel's `(n, k)` errors at rows that it had not seen at all.

    Left-out errors flatter a process that has tuned itself to noise. Absolute errors are compared,
    because a few rows on the wrong side of a front decide the squares.
    """
    row_of = {point.tobytes(): row for row, point in enumerate(points + 0.0)}
    rows = [row_of[point.tobytes()] for point in held_out.points[held_out.forecast] + 0.0]
    misses = np.abs(held_out.values - held_out.predicted)[held_out.forecast]
    return misses.sum(axis=0) < _CLEARLY * np.abs(errors[rows]).sum(axis=0)


def _noise(emulator: Emulator) -> Array:
    """The variance `(q,)` that no form can fit.

    For a linear smoother, a run's residual times its left-out error is expected to be that.
    """
    noise = np.zeros(len(emulator.constants))
    for learner in emulator.learners:
        points, values = learner.training.points, learner.training.values
        whole = learner.surrogate
        forms = [*whole.members, *[whole.expansion] * bool(whole.expansion_weight)]
        each = [np.mean((values - form(points)) * learner.left_out, axis=0) for form in forms]
        noise[learner.outputs] = np.maximum(np.min(each, axis=0), 0)
    return noise


def _statistics(
    inputs: Inputs,
    assessment: Assessment,
    surrogates: list[Surrogate],
    law: Inputs | EstimatedLaw,
    noise: Array,
    rng: np.random.Generator,
) -> IndexEstimate:
    """Of the surrogates plus noise, with the errors of the fit, the integration and the law."""
    accuracy = integration_accuracy(0, assessment.error)

    def function(points: Array) -> Array:
        return np.hstack([surrogate(points) for surrogate in surrogates])

    found, integration = statistics_of(surrogates, inputs.independent(), accuracy)
    of_fit = assessment.accuracy.standard_errors(found)
    values, errors, pairs = found._asdict(), of_fit._asdict(), None
    if inputs.dependent:
        values, errors, *_ = restate(
            function,
            inputs,
            std=found.std,
            scales=errors,
            error_estimate=assessment.error,
            tol=0,
            seed=int(rng.integers(2**31)),
            most_values=points_within(_SECONDS, surrogates),
            judged_jointly=inputs.confined,
        )
    else:
        errors = {name: np.hypot(errors[name], e) for name, e in integration._asdict().items()}
        for part in (values, errors):
            part |= dict(zip(FOUR_INDICES[2:], (part["first_order"], part["total"]), strict=True))
        pairs = second_order_of(surrogates, inputs, found.std, accuracy)
        pairs = pairs / (1 + noise / found.std**2)[:, None, None]
    if isinstance(law, EstimatedLaw):
        of_law = sampling_errors(surrogates, law, found, rng)
        errors = {name: np.hypot(error, of_law[name]) for name, error in errors.items()}
    return IndexEstimate(with_noise(values, noise), errors, _FREEDOM, pairs)
