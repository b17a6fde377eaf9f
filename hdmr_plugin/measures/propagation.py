"""A fitted surrogate's statistics under other input laws, and how far they can be trusted."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import (
    NODE_TAIL,
    Continuous,
    Discrete,
    Inputs,
    Marginal,
    Unordered,
)
from hdmr_plugin.measures.clipping import split
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.measures.effort import (
    integration_accuracy,
    patient_aims,
)
from hdmr_plugin.measures.statistics import error_bound, statistics_of
from hdmr_plugin.measures.tails import tail_sample
from hdmr_plugin.surrogates.blend import Blend, Surrogate, expansion_of
from hdmr_plugin.surrogates.expansion.rebasing import rebased, rebased_surrogate

_MOST_BEYOND_TAIL = 100 * NODE_TAIL
"""Enough to move a normal law by one standard deviation, or to widen it by a quarter."""
_BIN_EDGES = ndtr(np.linspace(ndtri(NODE_TAIL), -ndtri(NODE_TAIL), 39))
_TAIL_POINTS = 4096  # They find a blend's share of variance beyond the runs to about a tenth of it.
_EXTRAPOLATION_POINTS = 1024  # Plenty, where a tenth or more of a law lies beyond the runs.
_LEAST_SPREAD = 0.1  # Of the fitted one. Holding the only input that matters leaves none.


class Fitted(NamedTuple):
    """A surrogate, and how good it is under the laws that it was fitted for.

    Attributes
    ----------
    expansions : tuple of Expansion or Blend
    inputs : Inputs
    points : ndarray, shape (n, d)
        Where the model was run.
    std, misfit : ndarray, shape (q,)
        The outputs' standard deviations, and the surrogate's root mean square errors.
    error_estimate, tol : float
    """

    expansions: tuple[Surrogate, ...]
    inputs: Inputs
    points: Array
    std: Array
    misfit: Array
    error_estimate: float
    tol: float


class Propagated(NamedTuple):
    """A surrogate under new laws.

    Attributes
    ----------
    expansions : tuple of Expansion or Blend
        In bases that are orthonormal under those laws.
    statistics, standard_errors : Statistics
        The errors are those of surrogate and integration together.
    error_estimate : float
    cause : str
        The main reason why that estimate has grown.
    """

    expansions: tuple[Surrogate, ...]
    statistics: Statistics
    standard_errors: Statistics
    error_estimate: float
    cause: str


def propagate(fitted: Fitted, inputs: Inputs) -> Propagated:
    """The statistics under independent `inputs`. They must be `within_range`."""
    laws = list(zip(fitted.inputs.marginals, inputs.marginals, strict=True))
    changed = [None if _inherited(old, new) else new for old, new in laws]
    expansions = tuple(rebased_surrogate(surrogate, changed) for surrogate in fitted.expansions)
    accuracy = integration_accuracy(fitted.tol, fitted.error_estimate)
    statistics, integration = statistics_of(
        expansions,
        inputs,
        accuracy,
        further=patient_aims(fitted.tol, fitted.error_estimate, len(fitted.points)),
    )

    errors, cause = _errors(fitted, inputs, statistics.std)
    beyond = _spread_beyond_runs(fitted, expansions, inputs, accuracy)
    if beyond.max() > errors.max():
        cause = "Much of the spread now comes from beyond the last run"
    errors = errors + beyond

    scale = errors / ndtri(0.975)
    spread = np.where(statistics.std > 0, statistics.std, fitted.std)
    moments = np.multiply(scale, spread, out=np.zeros_like(scale), where=spread > 0)
    inherited = moments, moments, scale[:, None], scale[:, None]
    standard_errors = Statistics(*map(np.hypot, inherited, integration))
    # Under the same laws, the fitted estimate holds this error already.
    same = all(_same_law(old, new) for old, new in laws)
    bound = 0.0 if same else error_bound(statistics, integration)
    estimate = float(np.hypot(errors.max(), bound))
    if errors.max() <= fitted.tol < estimate:
        cause = f"Integrating the surrogate under the new laws adds an error of {bound:.2g}"
    return Propagated(expansions, statistics, standard_errors, estimate, cause)


def within_range(fitted: Inputs, inputs: Inputs) -> Inputs:
    """With what little passes a fitted bound moved onto it. Raises ValueError if that is more."""
    laws = list(inputs.marginals)
    for i, (old, new) in enumerate(zip(fitted.marginals, inputs.marginals, strict=True)):
        _check_range(inputs.names[i], old, new)
        if new.lower >= old.lower and new.upper <= old.upper:
            continue
        if isinstance(new, Continuous):
            laws[i] = replace(new, lower=max(new.lower, old.lower), upper=min(new.upper, old.upper))
        elif not isinstance(new, Unordered):
            atoms = np.clip(new.atoms, old.lower, old.upper)
            laws[i] = Discrete.from_masses(atoms, new.probabilities)
    lower, upper = np.transpose([(law.lower, law.upper) for law in laws])
    clouds = (
        replace(c, rows=np.clip(c.rows, lower[list(c.members)], upper[list(c.members)]))
        for c in inputs.clouds
    )
    return replace(inputs, marginals=tuple(laws), clouds=tuple(clouds))


def anchor_within(inputs: Inputs, anchor: Array) -> Array:
    """`anchor`, with the median for each law that has moved away from it."""
    return np.array([_within(law, x) for law, x in zip(inputs.marginals, anchor, strict=True)])


def _inherited(old: Marginal, new: Marginal) -> bool:
    """Whether `new` is the fitted law itself, and not one that the caller has stated again.

    A saved result opens with copies of the laws that it shared, but the copies share their arrays.
    """
    return _same_law(old, new) and _table(old) is _table(new)


def _table(law: Marginal) -> Array:
    return law.atoms if isinstance(law, Discrete) else law.coefficients


def _same_law(old: Marginal, new: Marginal) -> bool:
    tables = ([getattr(law, field.name) for field in fields(law)] for law in (old, new))
    return type(old) is type(new) and all(map(np.array_equal, *tables))


def _check_range(name: str, old: Marginal, new: Marginal) -> None:
    """Refuse a law that reaches where the surrogate says nothing about the model."""
    advice = "Narrow the new law, or fit the surrogate on a range that holds it."
    if isinstance(old, Discrete) and not old.sampled:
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
    if outside > _MOST_BEYOND_TAIL:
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
    return errors + unseen.sum() + _extrapolation(fitted, inputs, unseen > 0), cause


def _extrapolation(fitted: Fitted, inputs: Inputs, beyond: BoolArray) -> Array:
    """How far the moments move as the marked inputs go on from the last run, `(q,)`.

    A surrogate that runs wild there inflates its own spread, so the unit is the one without.
    """
    if not beyond.any():
        return np.zeros_like(fitted.std)
    points = inputs.sobol_points(_EXTRAPOLATION_POINTS, np.random.default_rng(0))
    inside = np.clip(points, fitted.points.min(axis=0), fitted.points.max(axis=0))
    free, held = (
        np.hstack([surrogate(places) for surrogate in fitted.expansions])
        for places in (points, np.where(beyond, inside, points))
    )
    move = np.hypot(free.mean(axis=0) - held.mean(axis=0), free.std(axis=0) - held.std(axis=0))
    spread = np.maximum(held.std(axis=0), _LEAST_SPREAD * fitted.std)
    return np.divide(move, spread, out=np.zeros_like(move), where=fitted.std > 0)


def _spread_beyond_runs(
    fitted: Fitted, surrogates: tuple[Surrogate, ...], inputs: Inputs, accuracy: float
) -> Array:
    """How much more of each output's variance comes from beyond the runs than it did, `(q,)`.

    Polynomials grow fast there, so a tail of little probability can hold much of it.
    """
    pairs = zip(fitted.inputs.marginals, inputs.marginals, strict=True)
    changed = np.array([not _inherited(old, new) for old, new in pairs])

    def share(surrogates: tuple[Surrogate, ...], inputs: Inputs) -> Array:
        held = changed & [not np.isfinite(law.upper - law.lower) for law in inputs.marginals]
        lows = np.where(held, fitted.points.min(axis=0), -np.inf)
        highs = np.where(held, fitted.points.max(axis=0), np.inf)
        laws = [
            law if moved else None for law, moved in zip(inputs.marginals, changed, strict=True)
        ]
        for i in np.flatnonzero(held):
            nodes, weights = inputs.marginals[i].quadrature()
            laws[i] = Discrete.from_masses(np.clip(nodes, lows[i], highs[i]), weights)
        parts = []
        for original, surrogate in zip(fitted.expansions, surrogates, strict=True):
            within = rebased(expansion_of(original), laws)
            variances = np.array(
                [Decomposition(e).variance for e in (within, expansion_of(surrogate))]
            )
            sampled, blend, _ = split(surrogate, inputs, accuracy)
            if blend is not None:
                variances[:, sampled] = _sampled_variances(blend, inputs, lows, highs)
            parts.append(variances)
        part, whole = np.hstack(parts)
        return np.abs(1 - np.divide(part, whole, out=np.ones_like(whole), where=whole > 0))

    return np.maximum(share(surrogates, inputs) - share(fitted.expansions, fitted.inputs), 0)


def _sampled_variances(blend: Blend, inputs: Inputs, lows: Array, highs: Array) -> Array:
    """The variances with the inputs held within limits, and without; `(2, q)`."""
    points, weights = tail_sample(inputs, _TAIL_POINTS)
    values = np.array([blend(points)] * 2)
    inside = np.clip(points, lows, highs)
    if (moved := (inside != points).any(axis=1)).any():
        values[0, moved] = blend(inside[moved])
    return weights @ (values - (weights @ values)[:, None]) ** 2


def _mean_square_ratio(old: Marginal, new: Marginal) -> float:
    """Of the new density to the old, over bins that keep it finite for a newly fixed input."""
    if isinstance(old, Discrete) and not old.sampled:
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
