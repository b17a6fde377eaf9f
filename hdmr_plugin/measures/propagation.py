"""A fitted surrogate's statistics under other input laws, and how far they can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import NODE_TAIL, Discrete, Inputs, Marginal
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.surrogates.expansion import Expansion
from hdmr_plugin.surrogates.rebasing import rebased

_MOST_BEYOND_TAIL = 100 * NODE_TAIL
"""Enough to move a normal law by one standard deviation, or to widen it by a quarter."""
_BIN_EDGES = ndtr(np.linspace(ndtri(NODE_TAIL), -ndtri(NODE_TAIL), 39))


class Fitted(NamedTuple):
    """A surrogate, and how good it is under the laws that it was fitted for.

    Attributes
    ----------
    expansions : tuple of Expansion
    inputs : Inputs
    points : ndarray, shape (n, d)
        Where the model was run.
    std, misfit : ndarray, shape (q,)
        The outputs' standard deviations, and the surrogate's root mean square errors.
    error_estimate : float
    """

    expansions: tuple[Expansion, ...]
    inputs: Inputs
    points: Array
    std: Array
    misfit: Array
    error_estimate: float


class Propagated(NamedTuple):
    """A surrogate under new laws.

    Attributes
    ----------
    expansions : tuple of Expansion
        In bases that are orthonormal under those laws.
    statistics, standard_errors : Statistics
        The errors of the indices are `(q, 1)`: the same for every group.
    error_estimate : float
    cause : str
        The main reason why that estimate has grown.
    """

    expansions: tuple[Expansion, ...]
    statistics: Statistics
    standard_errors: Statistics
    error_estimate: float
    cause: str


def propagate(fitted: Fitted, inputs: Inputs) -> Propagated:
    """The statistics under `inputs`. Raises ValueError if a law leaves the fitted range."""
    laws = list(zip(fitted.inputs.marginals, inputs.marginals, strict=True))
    for name, (old, new) in zip(inputs.names, laws, strict=True):
        _check_range(name, old, new)

    changed = [None if new is old else new for old, new in laws]
    expansions = tuple(rebased(expansion, changed) for expansion in fitted.expansions)
    groups = inputs.groups.values()
    statistics = Statistics.joined(Decomposition(e).statistics(groups) for e in expansions)

    errors, cause = _errors(fitted, inputs, statistics.std)
    beyond = _spread_beyond_runs(fitted, changed, statistics.std)
    if beyond.max() > errors.max():
        cause = "Much of the spread now comes from beyond the last run"
    errors = errors + beyond

    scale = errors / ndtri(0.975)
    spread = np.where(statistics.std > 0, statistics.std, fitted.std)
    moments = np.multiply(scale, spread, out=np.zeros_like(scale), where=spread > 0)
    standard_errors = Statistics(moments, moments, scale[:, None], scale[:, None])
    return Propagated(expansions, statistics, standard_errors, float(errors.max()), cause)


def anchor_within(inputs: Inputs, anchor: Array) -> Array:
    """`anchor`, with the median for each law that has moved away from it."""
    return np.array([_within(law, x) for law, x in zip(inputs.marginals, anchor, strict=True)])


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


def _errors(fitted: Fitted, inputs: Inputs, std: Array) -> tuple[Array, str]:
    """The error estimate of each output under `inputs`, and the main reason for it.

    With `w` the ratio of the new density to the old, the mean of a residual `e` changes by
    `E[e * (w - 1)]`, which is at most its root mean square times the standard deviation of `w`.
    """
    laws = list(zip(fitted.inputs.marginals, inputs.marginals, strict=True))
    ratios = np.array([_mean_square_ratio(old, new) for old, new in laws])
    error = np.zeros_like(std)
    np.multiply(fitted.error_estimate, fitted.std, out=error, where=fitted.std > 0)
    error = error + fitted.misfit * np.sqrt(np.expm1(min(np.log(ratios).sum(), 200.0)))
    # An output that the new laws make constant has no spread of its own to measure against.
    spread = np.where(std > 0, std, fitted.std)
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
        cause = f"Much of the new law of {name!r} lies beyond the last run"
    else:
        name = inputs.names[np.argmax(ratios)]
        cause = f"The new laws, above all that of {name!r}, can magnify the surrogate's error"
    return errors + unseen.sum(), cause


def _spread_beyond_runs(fitted: Fitted, laws: list[Marginal | None], std: Array) -> Array:
    """How much more of each output's variance comes from beyond the runs than it did, `(q,)`.

    Polynomials grow fast there, so a tail of little probability can hold much of it.
    """

    def share(laws: list[Marginal | None], std: Array) -> Array:
        held = list(laws)
        for i, (law, runs) in enumerate(zip(laws, fitted.points.T, strict=True)):
            if law is not None and not np.isfinite(law.upper - law.lower):
                nodes, weights = law.quadrature()
                held[i] = Discrete.from_masses(np.clip(nodes, runs.min(), runs.max()), weights)
        parts = [Decomposition(rebased(e, held)).variance for e in fitted.expansions]
        ratio = np.divide(np.concatenate(parts), std**2, out=np.ones_like(std), where=std > 0)
        return np.abs(1 - ratio)

    before = [old if new else None for old, new in zip(fitted.inputs.marginals, laws, strict=True)]
    return np.maximum(share(laws, std) - share(before, fitted.std), 0)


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
    low, median, high = law.quantile([0.05, 0.5, 0.95])
    return float(law.nearest(value) if low <= value <= high else median)
