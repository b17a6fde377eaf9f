"""From the loop of an event's study to its result, and the message on how far to trust that."""

import numpy as np

from hdmr_plugin._wording import roughly
from hdmr_plugin.learning.goals.event import SMALLEST_PROBABILITY, Doubt, Event
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.methods.events.event_result import (
    DEGREES_OF_FREEDOM,
    EventProgress,
    EventRange,
    EventResult,
)
from hdmr_plugin.methods.events.explanation import EventDraws, first_orders
from hdmr_plugin.methods.events.question import EventQuestion, Watched
from hdmr_plugin.models.outputs import Names
from hdmr_plugin.results.result import Uncertainty

_LOG_SHARES = np.linspace(-2.5, 2.5, 51)  # The rough sample reaches no further.
_INDEX_DOUBT = 0.25  # An index's standard error, over its binomial scale and the error estimate.


def conclude_event(
    loop: Loop[Event], stop: str, question: EventQuestion, watched: Watched, names: Names, runs: int
) -> EventResult:
    """`stop` is the loop's reason to end, and `runs` counts those that the study paid for."""
    goal, experiment = loop.goal, loop.experiment
    inputs, tail, outlook, doubt = (
        goal.space.inputs,
        goal.tail,
        goal.outlook,
        goal.doubt(experiment),
    )
    first, total = np.full((2, 2, len(inputs)), np.nan)
    region, limit, draws = watched.region, question.limit, None
    limits = np.full(len(_LOG_SHARES), np.nan)
    if tail is None or outlook is None:
        probability, doubt = _bound(loop), Doubt(np.inf, 0.0)
        if goal.target:
            probability, doubt = goal.target, Doubt()
            limit = float(goal.region.limits[0])
        elif not goal.outside:
            probability, doubt = 1.0, Doubt(np.inf, 0.0)
    else:
        probability, margin = goal.target or tail.probability, outlook.margin.deeper(tail.level)
        draws = EventDraws.of(goal.space, margin, tail)
        if probability < 1:
            first, total = first_orders(goal.space, tail), draws.totals(probability)
        if goal.target:
            limits = margin.limits(outlook.depths_at(probability * np.exp(_LOG_SHARES)))
            limit = float(margin.limits(np.zeros(1))[0])
    if goal.target:
        region = region.moved_to(np.array([limit]))
    indices = {"first_order": first, "total": total}
    scales = {}
    for name, (values, errors) in indices.items():
        values[:] = np.minimum(values, 1)
        own = _INDEX_DOUBT * min(doubt.error, 2) * np.sqrt(values * (1 - values) + 1e-4)
        scales[name] = np.hypot(errors, own)
    converged = stop == "converged" or (
        stop == "exhausted" and goal.tol > 0 and goal.is_within_tol(experiment)
    )
    points, values = experiment.log.finished()
    return EventResult(
        names=inputs.names,
        output_names=names,
        mean=probability,
        std=(probability * (1 - probability)) ** 0.5,
        first_order=first[0],
        total=total[0],
        runs=runs,
        cost=runs,
        converged=converged,
        error_estimate=doubt.error,
        message=_message(loop, "converged" if converged else stop, probability, doubt, runs),
        probability=probability,
        limit=limit,
        quantile=question.quantile,
        design_point=draws.design_point() if draws else np.full(len(inputs), np.nan),
        points=points,
        values=values,
        history=tuple(
            EventProgress(step.runs, step.doubt.error, step.probability, step.limit)
            for step in goal.history
        ),
        _uncertainty=Uncertainty(scales, DEGREES_OF_FREEDOM),
        _inputs=inputs,
        _columns=watched.columns,
        _region=region,
        _draws=draws,
        _range=EventRange(*doubt, _LOG_SHARES, limits),
        _tol=goal.tol,
    )


def _bound(loop: Loop[Event]) -> float:
    """For an event that was not found: all that the runs leave room for."""
    goal = loop.goal
    possible = goal.outlook.possible if goal.outlook else 0.0
    room = possible + goal.unseen + goal.crashes(loop.experiment).bound
    # A fit that misses the runs in the event vouches for nothing, but their number still does.
    missed = goal.inside / (goal.inside + goal.outside) * (goal.outlook is None)
    return min(max(room + missed, SMALLEST_PROBABILITY), 1.0)


def _on_atom(loop: Loop[Event]) -> bool:
    """Whether several runs gave the very value that is taken for the quantile."""
    return bool(np.sum(loop.experiment.observations.values == loop.goal.region.limits) > 1)


def _message(loop: Loop[Event], stop: str, probability: float, doubt: Doubt, runs: int) -> str:
    goal, crashes = loop.goal, loop.goal.crashes(loop.experiment)
    subject = "probability beyond the limit" if goal.target else "probability"
    error = (
        f"the {subject} is within {doubt.error:.1%} (tol {goal.tol:g})"
        if doubt.error < 1
        else f"the {subject} may be off by a factor of {roughly(1 + doubt.error)}"
        if np.isfinite(doubt.error)
        else f"the error of the {subject} is unknown"
    )
    if stop == "converged":
        return (
            f"Converged after {runs} runs: {error}. {goal.inside} runs lie in the event, and the "
            f"search for other mechanisms reached {goal.scouts.cleared:.1f} standard deviations."
        )
    findings = [f"Not converged after {runs} runs: {error}."]
    if not goal.outside and not goal.target:
        findings.append("Every run lies in the event. Are above and below the right way round?")
    elif goal.target and (goal.tail is None or _on_atom(loop)):
        findings.append("The output does not vary where the quantile lies, so it may be an atom.")
    elif goal.tail is None:
        findings = [
            f"Not converged: the event was not found in {runs} runs, so its probability, "
            f"{probability:.1g}, is only an upper bound. That holds for an event that grows "
            "likelier as inputs grow extreme, but not for a narrow pocket among the runs."
        ]
        if goal.inside:
            findings.append(f"{goal.inside} runs do lie in it, but too far out to give it weight.")
    elif not goal.bracketed:
        findings.append(
            f"{'Only one' if min(goal.inside, goal.outside) else 'None'} of the runs lies "
            f"{'in' if goal.inside < goal.outside else 'outside'} the event, so the estimate "
            "extrapolates."
        )
    elif not goal.scouts.done:
        findings.append("The search for other mechanisms is not complete.")
    elif not goal.searched:
        findings.append(
            "Some runs came much nearer to the limit than forecast, which may be the sign of "
            "another mechanism. That has not been cleared up."
        )
    if crashes.probability:
        findings.append(
            f"The model fails in a region with a probability of roughly {crashes.probability:.1g}. "
            "That is not counted as safe: the interval's upper end includes it. If such a failure "
            "is the event, have the model return a value beyond the limit there."
        )
    advice = {
        "budget": "Raise max_runs; with a store it goes on from here." * bool(goal.tol),
        "unfinished": "Go on with ask and tell.",
        "exhausted": "No point is left that has not been run.",
        "precision": "Sampling the surrogate cannot reach this tol: raise it.",
        "mismatch": "The model does not reproduce the known runs: they may be another model's.",
    }
    return " ".join([*findings, advice.get(stop, "")]).rstrip()
