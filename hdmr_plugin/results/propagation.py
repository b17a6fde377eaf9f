"""A fitted surrogate's statistics under other input laws, and how far they can be trusted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import NODE_TAIL, Discrete, Inputs, Marginal, as_inputs, default_names
from hdmr_plugin.inputs.libraries import is_salib_problem
from hdmr_plugin.results.assembly import describe_increments, statistic_fields
from hdmr_plugin.results.decomposition import Decomposition, Statistics
from hdmr_plugin.results.surrogate_result import SurrogateResult
from hdmr_plugin.surrogates.rebasing import rebased

_MOST_BEYOND_TAIL = 100 * NODE_TAIL
"""Enough to move a normal law by one standard deviation, or to widen it by a quarter."""
_BIN_EDGES = ndtr(np.linspace(ndtri(NODE_TAIL), -ndtri(NODE_TAIL), 39))


def propagate(result: SurrogateResult, description: Any) -> SurrogateResult:
    """See `SurrogateResult.propagate`."""
    fitted = result._fitted or result
    inputs = _read(description, result._inputs)
    laws = list(zip(fitted._inputs.marginals, inputs.marginals, strict=True))
    for name, (old, new) in zip(inputs.names, laws, strict=True):
        _check_range(name, old, new)

    changed = [None if new is old else new for old, new in laws]
    expansions = tuple(rebased(expansion, changed) for expansion in fitted._expansions)
    groups = inputs.groups.values()
    statistics = Statistics.joined(Decomposition(e).statistics(groups) for e in expansions)

    errors, doubt = _errors(fitted, inputs, statistics.std)
    beyond = _spread_beyond_runs(fitted, changed, statistics.std)
    if beyond.max() > errors.max():
        doubt = "Much of the spread now comes from beyond the last run"
    errors = errors + beyond
    estimate = float(errors.max())
    converged = fitted.converged and estimate <= max(fitted._tol, fitted.error_estimate * 1.001)
    message = (
        f"Propagated through the surrogate from {fitted.runs} runs, with no new ones: the error "
        f"estimate is {estimate:.2g}, against {fitted.error_estimate:.2g} under the fitted inputs."
    )
    if not converged:
        cause = doubt if fitted.converged else "The surrogate had not converged under those either"
        message = f"Not converged. {message} {cause}: run the method on the new inputs."

    scale = errors / ndtri(0.975)
    spread = np.where(statistics.std > 0, statistics.std, np.ravel(fitted.std))
    moments = np.multiply(scale, spread, out=np.zeros_like(scale), where=spread > 0)
    scales = Statistics(moments, moments, scale[:, None], scale[:, None])._asdict()
    shape = np.shape(fitted.mean)
    centres = zip(inputs.marginals, fitted.anchor, strict=True)
    anchor = np.array([_within(law, value) for law, value in centres])
    known = {tuple(map(inputs.names.index, term.inputs)): term for term in fitted.increments}
    return replace(
        fitted,
        **statistic_fields(statistics, scales, np.inf, shape),
        names=tuple(inputs.groups),
        converged=converged,
        error_estimate=estimate,
        message=message,
        anchor=anchor,
        increments=describe_increments(
            inputs,
            expansions,
            anchor,
            shape,
            negligible=1e-4 * statistics.std,
            runs={subset: term.runs for subset, term in known.items()},
            interpolant=lambda subset: known[subset].interpolant if subset in known else "implied",
        ),
        _inputs=inputs,
        _expansions=expansions,
        _fitted=fitted,
    )


def _read(description: Any, current: Inputs) -> Inputs:
    """The new laws in the order of the old: by name where the names say so, else by position."""
    given = as_inputs(description)
    named = dict(zip(given.names, given.marginals, strict=True))
    if isinstance(description, Mapping) and not is_salib_problem(description):
        if unknown := [name for name in named if name not in current.names]:
            raise ValueError(f"inputs: {unknown[0]!r} is not one of {list(current.names)}")
    elif len(given) != len(current):
        raise ValueError(
            f"inputs describes {len(given)} inputs, but the surrogate has {len(current)}; "
            "to change only some, give a dict by name"
        )
    elif set(named) != set(current.names) or given.names == default_names(len(given)):
        return replace(current, marginals=given.marginals)
    pairs = zip(current.names, current.marginals, strict=True)
    return replace(current, marginals=tuple(named.get(name, law) for name, law in pairs))


def _check_range(name: str, old: Marginal, new: Marginal) -> None:
    """Refuse a law that reaches where the surrogate says nothing about the model."""
    advice = "Narrow the new law, or fit the surrogate on a range that holds it."
    if isinstance(old, Discrete):
        known = (old.atoms >= old.quantile(NODE_TAIL)) & (old.atoms <= old.quantile(1 - NODE_TAIL))
        if not isinstance(new, Discrete) or (
            new.probabilities[~np.isin(new.atoms, old.atoms[known])].sum() > _MOST_BEYOND_TAIL
        ):
            values = np.array2string(old.atoms[known], threshold=8, separator=", ")
            raise ValueError(
                f"inputs: {name!r} reaches outside the fitted range, which holds only the "
                f"values {values}. {advice}"
            )
        return
    support = np.array([old.lower, old.upper])
    low, high = np.where(np.isfinite(support), support, old.quantile([NODE_TAIL, 1 - NODE_TAIL]))
    slack = 1e-9 * (high - low)
    outside = new.cdf(low - slack) + 1 - new.cdf(high + slack)
    if (
        new.lower < old.lower - slack
        or new.upper > old.upper + slack
        or outside > _MOST_BEYOND_TAIL
    ):
        raise ValueError(
            f"inputs: {name!r} reaches outside the fitted range [{low:.6g}, {high:.6g}]: its "
            f"support is [{new.lower:.6g}, {new.upper:.6g}], with probability {outside:.2g} "
            f"beyond that range. {advice}"
        )


def _errors(fitted: SurrogateResult, inputs: Inputs, std: Array) -> tuple[Array, str]:
    """The error estimate of each output under `inputs`, and the main reason for it.

    With `w` the ratio of the new density to the old, the mean of a residual `e` changes by
    `E[e * (w - 1)]`, which is at most its root mean square times the standard deviation of `w`.
    """
    laws = list(zip(fitted._inputs.marginals, inputs.marginals, strict=True))
    ratios = np.array([_mean_square_ratio(old, new) for old, new in laws])
    error = np.zeros_like(std)
    np.multiply(
        fitted.error_estimate, np.ravel(fitted.std), out=error, where=np.ravel(fitted.std) > 0
    )
    error = error + fitted._misfit * np.sqrt(np.expm1(min(np.log(ratios).sum(), 200.0)))
    # An output that the new laws make constant has no spread of its own to measure against.
    spread = np.where(std > 0, std, np.ravel(fitted.std))
    errors = np.divide(error, spread, out=np.zeros_like(error), where=spread > 0)
    if not np.isfinite(fitted.error_estimate):
        errors[:] = np.inf

    # However well it fits the runs, a surrogate is a guess beyond the last of them.
    unseen = np.array(
        [
            max(_beyond(new, column) - max(3 * _beyond(old, column), 0.1), 0)
            for (old, new), column in zip(laws, fitted.points.T, strict=True)
        ]
    )
    if unseen.sum() > errors.max():
        name = inputs.names[np.argmax(unseen)]
        doubt = f"Much of the new law of {name!r} lies beyond the last run"
    else:
        name = inputs.names[np.argmax(ratios)]
        doubt = f"The new laws, above all that of {name!r}, can magnify the surrogate's error"
    return errors + unseen.sum(), doubt


def _spread_beyond_runs(fitted: SurrogateResult, laws: list[Marginal | None], std: Array) -> Array:
    """How much more of each output's variance comes from beyond the runs than it did, `(q,)`.

    Polynomials grow fast there, so a tail of little probability can hold much of it.
    """

    def share(laws: list[Marginal | None], std: Array) -> Array:
        held = list(laws)
        for i, (law, runs) in enumerate(zip(laws, fitted.points.T, strict=True)):
            if law is not None and not np.isfinite(law.upper - law.lower):
                nodes, weights = law.quadrature()
                held[i] = Discrete.from_masses(np.clip(nodes, runs.min(), runs.max()), weights)
        parts = [Decomposition(rebased(e, held)).variance for e in fitted._expansions]
        ratio = np.divide(np.concatenate(parts), std**2, out=np.ones_like(std), where=std > 0)
        return np.abs(1 - ratio)

    before = [old if new else None for old, new in zip(fitted._inputs.marginals, laws, strict=True)]
    return np.maximum(share(laws, std) - share(before, np.ravel(fitted.std)), 0)


def _mean_square_ratio(old: Marginal, new: Marginal) -> float:
    """Of the new density to the old, over bins that keep it finite for a newly fixed input."""
    if isinstance(old, Discrete):
        edges = (old.atoms[1:] + old.atoms[:-1]) / 2
    else:
        edges = np.unique(old.quantile(_BIN_EDGES))
    before, after = (np.diff(law.cdf(edges), prepend=0, append=1) for law in (old, new))
    return 1 + float(np.sum((after - before) ** 2 / np.maximum(before, NODE_TAIL / 10)))


def _beyond(law: Marginal, runs: Array) -> float:
    return float(law.cdf(np.nextafter(runs.min(), -np.inf)) + 1 - law.cdf(runs.max()))


def _within(law: Marginal, value: float) -> float:
    """The anchor's coordinate, or the new median if the new law has moved away from it."""
    low, median, high = law.quantile([0.05, 0.5, 0.95])
    return float(law.nearest(value) if low <= value <= high else median)
