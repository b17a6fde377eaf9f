"""Where a sensitivity study puts its next checks."""

from collections.abc import Iterator

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning import placement
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.accuracy import Assessment, moment_loads, reference_sample
from hdmr_plugin.learning.hunting import WIDE_HUNT_BELOW
from hdmr_plugin.learning.vouching import CHECKS_PER_DIGIT, finest_tol, negligible_error

_SMALLEST_POOL = 256  # Candidates for a round. The choice costs their square.
_POOL_PER_CHECK = 3  # So that the last of a large round still has a choice.
_REFERENCE_POINTS = 256  # They stand for the inputs' law.
_CHECKS_PER_RANDOM_ONE = 8  # Some must look where the fit expects nothing.
_CHECKS_PER_HUNT = {False: 5, True: 2}  # By whether the error estimate is below
_NEARLY_FITTED = 0.05  # this. Until then the fit needs the runs, which visit many regions anyway.
_HOPELESS = 0.3  # Of the variance. An output that leaves more counts no more than the next worst.
_SOARING = 0.005  # Of the variance. A tail with as much at stake is worth a run.
_MOMENTS = 40.0  # What the variance of a moment counts, beside the surrogate's mean square error.


def next_checks(
    experiment: Experiment, emulator: Emulator, assessment: Assessment, count: int
) -> Array:
    """Up to `count`: by the law, in search of other regimes, and where the fits learn most."""
    if emulator.wide:  # A chosen point would be unlike the law's in most of its inputs.
        exact = bool(emulator.learners) and assessment.error < WIDE_HUNT_BELOW
        far = experiment.hunt(count * exact, experiment.seen[:0])
        far = np.vstack([far, _in_soaring_tails(experiment, assessment, (count - len(far)) // 3)])
        return np.vstack([far, experiment.random(count - len(far))])
    inputs, rng, passed = experiment.inputs, experiment.rng, experiment.passed(emulator)
    drawn = experiment.random(_due(experiment.placed, count, _CHECKS_PER_RANDOM_ONE))
    if hunts := min(_hunts(experiment, assessment.error, passed, count), count - len(drawn)):
        drawn = np.vstack([drawn, experiment.hunt(hunts, drawn)])
    left, seen = count - len(drawn), np.vstack([experiment.seen, drawn])
    # Chosen points lie far out, where a noisy model's scatter may be far from its average.
    noisy = [learner.noise > 0 for learner in emulator.learners]
    if not left or inputs.seeds or (noisy and all(noisy)):
        return np.vstack([drawn, experiment.random(left)])

    rest = drawn[:0]
    if assessment.error < negligible_error(passed):
        # The fit has no questions left, so the checks look where no run has been.
        rest = experiment.fresh(placement.gap_fillers(inputs, seen, left, rng))
    if not len(rest):
        size = _SMALLEST_POOL + _POOL_PER_CHECK * count
        pool = experiment.fresh(placement.candidates(inputs, size, max(len(seen), 1), rng))
        taken = np.vstack([experiment.unanswered, drawn])
        fits = _variance_reductions(emulator, assessment, np.vstack([taken, pool]))
        rest = pool[:left]
        if len(pool) and emulator.learners:
            rest = pool[placement.most_informative(list(fits), len(taken), left)]
    experiment.venture(rest[placement.improbable(inputs, rest)])
    return np.vstack([drawn, experiment.mark(rest)])


def _in_soaring_tails(experiment: Experiment, assessment: Assessment, count: int) -> Array:
    """Up to `count` runs, each with one input far out. They follow no law, so are no checks."""
    inputs, seen = experiment.inputs, experiment.seen
    wanted: dict[int, float] = {}
    tails = (tail for one in assessment.extrapolations for tail in zip(*one, strict=True))
    for i, place, shares in sorted(tails, key=lambda tail: -tail[2].max()):
        if shares.max() > _SOARING and not seen[:, i].min() <= place <= seen[:, i].max():
            wanted.setdefault(i, place)
    chosen = list(wanted.items())[: 0 if inputs.dependent else count]
    if not chosen:
        return seen[:0]
    points = inputs.from_unit(experiment.rng.random((len(chosen), len(inputs))))
    for point, (i, place) in zip(points, chosen, strict=True):
        point[i] = place
    return experiment.venture(points)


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
    learners, accuracy = [one for one in emulator.learners if not one.noise], assessment.accuracy
    errors = np.array([one.training.shares @ accuracy.unexplained[one.outputs] for one in learners])
    errors = np.minimum(errors, errors[errors < _HOPELESS].max(initial=0) or np.inf)
    for learner, error in zip(learners, errors, strict=True):
        shown = learner.representatives.training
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


def _hunts(experiment: Experiment, error: float, passed: int, count: int) -> int:
    """How many of the next checks hunt: the more, the less is left to learn from the others."""
    if error < finest_tol(max(passed, CHECKS_PER_DIGIT)):
        return count
    every = _CHECKS_PER_HUNT[error < _NEARLY_FITTED]
    return _due(experiment.worth(experiment.placed), count, every)


def _due(made: int, count: int, every: int) -> int:
    """How many of the next `count` are an `every`-th."""
    return (made + count) // every - made // every
