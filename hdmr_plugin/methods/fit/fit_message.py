"""Saying in words how far a fit to a table can be trusted."""

from collections.abc import Iterable, Sequence

import numpy as np

from hdmr_plugin._wording import listed
from hdmr_plugin.methods.fit.blending import MOST_ROWS
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.results import SurrogateResult, reading, standing

_CHAIN = 2.0  # Rows to an independent one. Below it the intervals are not far off.


def verdict(result: SurrogateResult, survey: Survey, tol: float, checks: int) -> list[str]:
    """Whether the result is within `tol`, and if not, what holds it back."""
    rows, error = f"{len(result.points)} rows", result.error_estimate
    if not np.any(result.std):
        return [
            *([] if result.converged else ["Not converged: these runs are too few to be sure."]),
            f"The output is constant in all {rows}, so it has no indices (NaN).",
            *survey.faults,
        ]
    estimate = f"the error estimate is {error:.2g}"
    if result.converged:
        return [
            f"Converged: from {rows} {estimate} (tol={tol:g}). It rests on the latest checks: "
            f"{checks} of the rows were predicted before they were fitted."
        ]
    if survey.faults:
        return [f"Not converged: these {rows} leave the answer open.", *survey.faults]
    reason = f"above tol={tol:g}" if error > tol else "but too few rows have confirmed it"
    return [
        f"Not converged: from {rows} {estimate}, {reason}.",
        *(standing.describe(result, tol) if tol and not survey.design.ties else ()),
        "To add runs where they help most, give the table to cut_hdmr as known_runs.",
    ]


def of_the_law(result: SurrogateResult, survey: Survey, fitted: float, tol: float) -> list[str]:
    """For inputs that were estimated. `fitted` is the error estimate if they were exact."""
    inputs = reading.inputs(result)
    sets = "; ".join(listed([inputs.names[i] for i in c.members]) for c in inputs.copulas)
    how = f"with these as dependent: {sets}" if sets else "as independent"
    sentences = [f"The inputs' law was estimated from X, {how}."]
    if result.error_estimate > max(tol, 2 * fitted) and not survey.faults:
        sentences.append(
            f"That accounts for most of the error: the surrogate's own is {fitted:.2g}. "
            "Give inputs if you know their law."
        )
    if survey.design.memory > _CHAIN:
        sentences.append(
            "The intervals take the rows as independent draws. If they are a Markov chain, as "
            "their order suggests, the law is less certain than that: isk_gsa allows for it."
        )
    return sentences


def of_spare_rows(count: int) -> list[str]:
    """What became of the rows beyond the limit."""
    if not count:
        return []
    return [
        f"The rows to fit, at most {MOST_ROWS:,}, were drawn at random, and the other {count:,} "
        "only tested the fit. isk_gsa fits all rows, but gives no surrogate."
    ]


def of_cheap_tables(runs: Sequence[int], explained: Iterable[float]) -> list[str]:
    """How well each cheap model stands in for the main one."""
    return [
        f"low_fidelity[{k}] ({count} rows), once scaled, explains {share:.1%} of the variance."
        for k, (count, share) in enumerate(zip(runs, explained, strict=True))
    ]
