"""Saying in words what a study did and found."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hdmr_plugin.cut.axes import Axes
from hdmr_plugin.inputs import Marginal
from hdmr_plugin.learning.emulator import Emulator

Stop = Literal[
    "converged", "constant", "noise", "precision", "exhausted", "budget", "unfinished", "fixed"
]

_REGRESSION = "regression"
_BREAKS = ("a jump", "a kink")
_MOST_LISTED = 6


def interpolant(all_axes: Sequence[Axes], subset: tuple[int, ...]) -> str:
    """What represents an increment: its cut's leading members, or the regression."""
    leaders = [
        name
        for axes in all_axes
        if len(subset) == 1 and subset[0] in axes.cuts and axes.lines[subset[0]].shaped
        for name in axes.cuts[subset[0]].leaders
    ]
    return "+".join(dict.fromkeys(leaders)) or _REGRESSION


def message(stop: Stop, emulator: Emulator, all_axes: Sequence[Axes], runs: int, tol: float) -> str:
    """Why the study stopped, what to do next, and how it changed course."""
    if not emulator.learners:
        unproven = tol > 0 and stop not in ("constant", "exhausted")
        return ("Not converged: there are too few runs to be sure. " if unproven else "") + (
            f"The output is constant in all {runs} runs, so its standard deviation is zero and it "
            "has no indices (NaN). If it should vary, check that the model reads its inputs; "
            "a rare event would need more runs to be seen (tol=0 and max_runs)."
        )
    verdict = _verdict(stop, emulator.checks, runs, emulator.error, tol)
    return " ".join([verdict, *dict.fromkeys(_findings(emulator, all_axes))])


def _verdict(stop: Stop, checks: int, runs: int, error: float, tol: float) -> str:
    estimate = f"the error estimate is {error:.2g}"
    if stop == "converged":
        return (
            f"Converged in {runs} runs: {estimate} (tol={tol:g}), borne out by {checks} runs away "
            "from the cuts that were predicted before they were fitted."
        )
    if stop == "noise":
        return (
            f"Not converged: the model's noise does not allow tol={tol:g} within max_runs. After "
            f"{runs} runs {estimate}, and tol would take about {runs * (error / tol) ** 2:.1g} "
            "runs. Raise tol or max_runs, or make the model less noisy."
        )
    if stop == "precision":
        return (
            f"Not converged: after {runs} runs {estimate}, which is as fine as this method's "
            f"arithmetic goes. Raise tol={tol:g} to that, or try compressed_hdmr."
        )
    if stop == "exhausted":
        return f"Every likely combination of the inputs has been run ({runs} runs); {estimate}."
    if stop == "unfinished":
        return f"Not finished: after {runs} runs {estimate}. Go on with ask and tell."
    if tol == 0:
        return f"Spent all of max_runs ({runs} runs), as tol=0 asks; {estimate}."
    reason = f"above tol={tol:g}" if error > tol else "but too few checks have borne it out"
    if stop == "fixed":
        return f"Not converged: from these {runs} runs {estimate}, {reason}. Use a larger design."
    return (
        f"Not converged: max_runs was reached after {runs} runs, and {estimate}, {reason}. "
        "Raise max_runs; with a store, the runs made so far are reused."
    )


def _findings(emulator: Emulator, all_axes: Sequence[Axes]) -> list[str]:
    inputs = emulator.inputs
    findings, breaks, moved = [], [], []
    for learner, axes in zip(emulator.learners, all_axes, strict=True):
        fit = learner.fit
        joint = np.count_nonzero(fit.indices, axis=1) > 1
        share = (fit.posterior.coefficients[fit.terms][joint] ** 2).sum(
            axis=0
        ) / learner.statistics.std**2
        if fit.product:
            findings.append("Multiplying the cuts fits the runs better than adding them.")
        if share.max() > 0.01:
            findings.append(
                "The interactions that the cuts leave out were fitted to space-filling runs."
            )
        if learner.noise:
            level = np.sqrt(learner.noise) * learner.scale
            findings.append(
                f"The model is noisy: its scatter is about {level.max():.2g} "
                f"({np.max(level / learner.scale / learner.statistics.std):.1%} of the standard "
                "deviation). It was smoothed out, and is not part of the statistics."
            )
        moved += [inputs.names[i] for i in axes.moved]
        breaks += [
            f"{_BREAKS[derivative]} at {inputs.names[i]}={_rounded(position, cut.law):.15g}"
            for i, cut in axes.cuts.items()
            for position, derivative in cut.breaks
        ]
    if moved:
        findings.append(f"The anchor hid the effect of {_listed(moved)}, so it was moved for them.")
    if breaks:
        findings.append(f"The cuts show {_listed(breaks)}.")
    if constant := np.count_nonzero(np.isfinite(emulator.constants)):
        findings.append(
            f"{constant} output(s) were constant in all runs and have no indices (NaN)."
        )
    return findings


def _rounded(value: float, law: Marginal) -> float:
    """To about a ten-thousandth of the input's spread."""
    spread = np.ptp(law.quantile([0.01, 0.99])) or 1
    return round(value, 3 - int(np.floor(np.log10(spread)))) + 0.0


def _listed(items: list[str]) -> str:
    items = list(dict.fromkeys(items))
    rest = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + rest
