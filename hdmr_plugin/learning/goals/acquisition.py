"""Where a sensitivity study puts its next checks."""

from collections.abc import Iterator

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning import placement
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.accuracy import Assessment, moment_loads, reference_sample
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.vouching import CHECKS_PER_DIGIT, negligible_error
from hdmr_plugin.measures.decomposition import Decomposition

_SMALLEST_POOL = 256  # Candidates for a round. The choice costs their square.
_POOL_PER_CHECK = 3  # So that the last of a large round still has a choice.
_REFERENCE_POINTS = 256  # They stand for the inputs' law.
_CHECKS_PER_RANDOM_ONE = 8  # Some must look where the fit expects nothing.
_CORNERS_FROM = 10  # Checks by which the leading inputs are known.
_CHECKS_PER_CORNER = 10  # Once the first tol can be vouched for. Until then, every other one.
_MOMENTS = 40.0  # What the variance of a moment counts, beside the surrogate's mean square error.


def next_checks(
    experiment: Experiment, emulator: Emulator, assessment: Assessment, count: int
) -> Array:
    """Up to `count`: by the law, in corners, and where the fits expect to learn most."""
    inputs, rng, made = experiment.inputs, experiment.rng, experiment.placed
    # Chosen points lie far out, where a noisy model's scatter may be far from its average.
    noisy = bool(inputs.seeds) or any(learner.noise for learner in emulator.learners)
    by_law = (made + count) // _CHECKS_PER_RANDOM_ONE - made // _CHECKS_PER_RANDOM_ONE
    if len(drawn := experiment.random(count if noisy else by_law)) == count:
        return drawn
    size, seen = _SMALLEST_POOL + _POOL_PER_CHECK * count, experiment.seen
    pool = experiment.fresh(placement.candidates(inputs, size, max(len(seen), 1), rng))
    corners = _corners(experiment.worth(made + count)) - _corners(experiment.worth(made))
    if emulator.learners and (corners := min(corners, count - len(drawn))):
        strengths = np.max([_strengths(learner) for learner in emulator.learners], axis=0)
        rows = placement.far_corners(inputs, strengths, np.vstack([seen, drawn]), pool, corners)
        drawn, pool = np.vstack([drawn, pool[rows]]), np.delete(pool, rows, axis=0)
        experiment.mark(drawn)

    rest, left = pool[:0], count - len(drawn)
    if assessment.error < negligible_error(experiment.passed(emulator)):
        # The fit has no questions left, so the checks look where no run has been.
        rest = experiment.fresh(placement.gap_fillers(inputs, np.vstack([seen, drawn]), left, rng))
    if left and len(pool) and not len(rest):
        taken = np.vstack([experiment.unanswered, drawn])
        fits = list(_variance_reductions(emulator, assessment, np.vstack([taken, pool])))
        rest = pool[placement.most_informative(fits, len(taken), left)] if fits else pool[:left]
    return experiment.mark(np.vstack([drawn, rest]))


def _variance_reductions(
    emulator: Emulator, assessment: Assessment, candidates: Array
) -> Iterator[tuple[Array, Array]]:
    """For each fit in a blend, what `most_informative` needs."""
    sample, weights = (array[:_REFERENCE_POINTS] for array in reference_sample(emulator))
    points, count, weights = (
        np.vstack([candidates, sample]),
        len(candidates),
        weights / weights.sum(),
    )
    for learner in emulator.learners:
        shown = learner.representatives.training
        error = learner.training.shares @ assessment.accuracy.unexplained[learner.outputs]
        for share, fit in zip(learner.weights, learner.fits, strict=True):
            if not share:
                continue
            belief = fit.predictive.at(points)
            covariance = belief.covariance(count, shown.joint_unit)
            loads = moment_loads(belief.mean[count:], weights)[1] * np.sqrt(shown.shares)
            with_moments = loads.reshape(len(loads), -1).T @ covariance[count:]
            importance = np.append(weights, np.full(len(with_moments), _MOMENTS))
            # The fit's own variances say where it errs, and the assessment by how much.
            expected = (
                weights @ (belief.variance[count:] / shown.joint_unit**2).sum(axis=1) + 1e-300
            )
            yield np.vstack([covariance, with_moments]), importance * share * error / expected


def _strengths(learner: Learner) -> Array:
    """Roughly the square root of each input's total index, `(d,)`."""
    expansion = learner.expansion.surrogate
    totals = Decomposition(expansion).statistics([i] for i in range(len(expansion.bases))).total
    return np.sqrt(np.nan_to_num(totals).max(axis=0))


def _corners(checks: int) -> int:
    """How many of the first so many checks go to corners, whatever the fit expects there."""
    early = max(min(checks, CHECKS_PER_DIGIT + 2) - _CORNERS_FROM, 0)
    return early // 2 + max(checks - CHECKS_PER_DIGIT, 0) // _CHECKS_PER_CORNER
