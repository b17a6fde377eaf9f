"""Saying in words what a study did and found."""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed, roughly
from hdmr_plugin.inputs import Marginal
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.goals.accuracy import Assessment
from hdmr_plugin.methods.adaptive.axes import Axes
from hdmr_plugin.results import SurrogateResult, standing

_A_FEW = 4
_FURTHEST_FORECAST = 50  # Times the runs so far. Beyond it their trend says nothing.
_QUIET_GAP = 5  # An unpredictable output also raises the shared fit's error on the others.
_BREAKS = ("a jump", "a kink")
_OUT_OF_RUNS = {
    "budget": "Raise max_runs; with a store, the runs made so far are reused.",
    "unfinished": "Go on with ask and tell.",
}


def interpolant(emulator: Emulator, all_axes: Sequence[Axes], subset: tuple[int, ...]) -> str:
    """What represents an increment: a blend of forms, its cut's leaders, or the regression."""
    names: list[str] = []
    for learner, axes in zip(emulator.learners, all_axes, strict=True):
        if learner.weights[0] and len(subset) == 1 and subset[0] in axes.cuts:
            names += axes.cuts[subset[0]].leaders if axes.lines[subset[0]].shaped else []
    blended = any(learner.weights[0] < 1 for learner in emulator.learners)
    return "+".join(dict.fromkeys(names)) or ("blend" if blended else "regression")


def verdict(stop: str, emulator: Emulator, error: float, runs: int, known: int, tol: float) -> str:
    """Why the study stopped, after `runs` of its own and `known` others."""
    made, fitted = f"{runs} {'new ' * bool(known)}runs", runs + known
    if not emulator.learners:
        unproven = tol > 0 and stop not in ("constant", "exhausted")
        return ("Not converged: there are too few runs to be sure. " if unproven else "") + (
            f"The output is constant in all {fitted} runs, so its standard deviation is zero and "
            "it has no indices (NaN). If it should vary, check that the model reads its inputs; "
            "a rare event would need more runs to be seen (tol=0 and max_runs)."
        )
    estimate = f"the error estimate is {error:.2g}"
    if stop == "converged":
        checks = emulator.validation.forecast.sum()  # The latest, which the estimate rests on.
        return (
            f"Converged in {made}: {estimate} (tol={tol:g}). It rests on the latest checks: "
            f"{checks} of the runs were predicted before they were {'fitted' if known else 'made'}."
        )
    if stop == "noise":
        return (
            f"Not converged: the model's noise does not allow tol={tol:g} within max_runs. After "
            f"{made} {estimate}, and tol would take about {roughly(fitted * (error / tol) ** 2, 1)}"
            " runs. Raise tol or max_runs, or make the model less noisy."
        )
    if stop == "precision":
        return (
            f"Not converged: after {made} {estimate}, which is as fine as this method's "
            f"arithmetic goes. Raise tol={tol:g} to that, or try compressed_hdmr."
        )
    if stop == "exhausted":
        return f"Every likely combination of the inputs has been run ({made}); {estimate}."
    if stop == "unfinished":
        return f"Not finished: after {made} {estimate}."
    if tol == 0:
        return f"Spent all of max_runs ({made}), as tol=0 asks; {estimate}."
    reason = f"above tol={tol:g}" if error > tol else "but too few runs have confirmed it"
    return f"Not converged: max_runs was reached after {made}, and {estimate}, {reason}."


def mismatch(point: str, size: float) -> str:
    """For known runs that the model does not reproduce."""
    return (
        f"Not converged: the known runs do not seem to be this model's. Run again at {point}, it "
        f"differs from the known output by {size:.2g} standard deviations, which noise does not "
        "explain. Check their units and rounding, or do without them; a changed model needs a new "
        "store."
    )


def advice(stop: str, result: SurrogateResult, tol: float, more: float) -> list[str]:
    """For a study that fell short: what holds it back, what is settled, and the `more` runs due."""
    if tol == 0 or stop not in (*_OUT_OF_RUNS, "noise"):
        return []
    sentences = standing.describe(result, tol)
    if stop == "noise":
        return sentences
    return [
        *sentences,
        f"Reaching tol would take {_roughly(more, len(result.points))} more runs.",
        _OUT_OF_RUNS[stop],
    ]


def quiet_outputs(assessment: Assessment, tol: float) -> list[str]:
    """For a study that would be much nearer to `tol` if its outputs were taken as a whole."""
    if assessment.error <= tol or assessment.series_error > max(tol, assessment.error / _QUIET_GAP):
        return []
    return [
        "Outputs that vary little hold it back most: for all as a whole, the error estimate is "
        f"{assessment.series_error:.2g}. If they are a series or a field, pass "
        "aggregate=True."
    ]


def findings(emulator: Emulator, std: Array, all_axes: Sequence[Axes]) -> list[str]:
    """What the runs showed about the model."""
    if not emulator.learners:
        return []
    names = emulator.inputs.names
    found, breaks, moved = [], [], []
    for learner, axes in zip(emulator.learners, all_axes, strict=True):
        if learner.noise and not emulator.inputs.seeds:
            level = np.sqrt(learner.noise) * learner.training.scale
            found.append(
                f"The model is noisy: its scatter is about {level.max():.2g} "
                f"({np.max(level / std[learner.outputs]):.1%} of the standard deviation). It was "
                "smoothed out, and is not part of the statistics. To count a random model's "
                "scatter, hand it its seed as an input: hp.Seed()."
            )
        if len(emulator.constants) == 1:
            limits = zip(("below", "above"), learner.training.limits, strict=True)
            found += [
                f"The output levels off at {limit.item():.6g}, and is taken never to go {side} it."
                for side, limit in limits
                if np.isfinite(limit.item())
            ]
        if emulator.wide or learner.weights[0] < learner.weights.max():
            continue  # What was seen along one input then holds only for that line.
        if learner.regression.product:
            found.append("Multiplying the inputs' effects fits the runs better than adding them.")
        moved += [names[i] for i in axes.moved]
        breaks += [
            f"{_BREAKS[derivative]} at {names[i]}={_rounded(position, cut.law):.15g}"
            for i, cut in axes.cuts.items()
            for position, derivative in cut.breaks
        ]
    if moved:
        found.append(f"The effect of {listed(moved)} showed only once other inputs were moved.")
    if breaks:
        found.append(f"The output has {listed(breaks)}.")
    if constant := np.count_nonzero(np.isfinite(emulator.constants)):
        found.append(f"{constant} output(s) were constant in all runs and have no indices (NaN).")
    return list(dict.fromkeys(found))


def _roughly(count: float, runs: int) -> str:
    """Rounded up to one figure, or two if the first is a one."""
    if count < _A_FEW:
        return "a few"
    lead = "about" if count < _FURTHEST_FORECAST * runs else "well over"
    count = min(count, _FURTHEST_FORECAST * runs)
    unit = 10 ** max(int(np.log10(count / 2)), 0)
    return f"{lead} {int(np.ceil(count / unit)) * unit:,}"


def _rounded(value: float, law: Marginal) -> float:
    """To about a ten-thousandth of the input's spread."""
    spread = np.ptp(law.quantile([0.01, 0.99])) or 1
    return round(value, 3 - int(np.floor(np.log10(spread)))) + 0.0
