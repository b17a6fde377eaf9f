"""The result of an adaptive study, from its loop as it stands."""

from dataclasses import replace

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning.goals.accuracy import DEGREES_OF_FREEDOM, INTERVAL_SCALE, Accuracy
from hdmr_plugin.learning.goals.negligible import negligible_increment, negligible_terms
from hdmr_plugin.learning.goals.sensitivity import Sensitivity
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.methods.adaptive import study_message
from hdmr_plugin.methods.adaptive.cut_probe import CutProbe
from hdmr_plugin.methods.adaptive.fidelities import CheapModels
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.caveats import caveats
from hdmr_plugin.results.dependent_result import under_joint_law


def conclude(
    loop: Loop[Sensitivity],
    stop: str,
    cuts: CutProbe,
    cheap: CheapModels | None,
    *,
    runs: int,
    output_names: tuple[str, ...] | None,
    seed: int,
) -> SurrogateResult:
    """For a study that made so many `runs` of its own, and ended for the reason `stop`."""
    emulator, experiment, goal = loop.emulator, loop.experiment, loop.goal
    inputs, accuracy, tol = emulator.inputs, goal.assessment.accuracy, goal.tol
    known, error, bias = len(experiment.log) - runs, goal.error, 0.0
    verdict = study_message.verdict(stop, emulator, error, runs, known, tol)
    if not emulator.learners and stop not in ("constant", "exhausted"):
        error = np.inf  # Flat cuts and a few checks do not show that a model is constant.
    if stop == "mismatch":
        bias = experiment.repeats.mismatch or 0.0
        verdict = study_message.mismatch(inputs.describe(experiment.repeats.audited), bias)
        error = max(error, bias)
    negligible = negligible_increment(accuracy.std, accuracy.misfit, tol)
    axes = [cuts.axes_of(learner) for learner in emulator.learners]
    result = surrogate_result(
        inputs=inputs.independent(),
        expansions=emulator.surrogates(negligible_terms(accuracy.std, error, tol)),
        anchor=cuts.anchor,
        log=experiment.log,
        output_names=output_names,
        scales=lambda found: _scales(accuracy, found, bias),
        degrees_of_freedom=DEGREES_OF_FREEDOM,
        interpolant=lambda subset: study_message.interpolant(emulator, axes, subset),
        negligible=negligible,
        converged=stop in ("converged", "constant", "exhausted") and error <= tol,
        error_estimate=error,
        message=verdict,
        history=[(count - known, then) for count, then in goal.history if count >= known],
        tol=tol,
        misfit=accuracy.misfit,
        provisional=inputs.dependent,
        aggregate=emulator.aggregate,
        unresolved=goal.assessment.unresolved,
        validation=emulator.validation,
        spreads=(learner.spread.detached() for learner in emulator.learners),
    )
    if cheap:
        result = cheap.describe(result, emulator, negligible)
    if inputs.dependent:
        result = under_joint_law(result, inputs, tol=tol, seed=seed)
    advice = []
    if emulator.learners and tol > 0:
        advice = study_message.advice(stop, result, tol, goal.runs_left(experiment))
        advice += study_message.quiet_outputs(goal.assessment, tol) if advice else []
    findings = study_message.findings(emulator, accuracy.std, axes)
    unseen = caveats(result, max(emulator.checks, experiment.passed(emulator)))
    return replace(result, message=" ".join([result.message, *advice, *findings, *unseen]))


def _scales(accuracy: Accuracy, statistics: Statistics, bias: float) -> dict[str, Array]:
    """Of the intervals, if the runs may be off by `bias` standard deviations."""
    biases: list[Array | float] = [bias * statistics.std, bias * statistics.std, bias, bias]
    errors = accuracy.standard_errors(statistics)._asdict().items()
    pairs = zip(errors, biases, strict=True)
    return {name: INTERVAL_SCALE * np.hypot(error, more) for (name, error), more in pairs}
