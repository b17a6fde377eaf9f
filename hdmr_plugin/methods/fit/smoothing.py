"""A law for a surrogate when none is given, and the error that estimating it leaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.data.estimated_laws import EstimatedLaw, deviations
from hdmr_plugin.data.matching import labelled
from hdmr_plugin.data.rows import Labels
from hdmr_plugin.inputs import Continuous, Discrete, Inputs, Marginal
from hdmr_plugin.inputs.categories import MOST_LABELS
from hdmr_plugin.learning.wide import is_wide
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.joint_indices import FOUR_INDICES, quick_statistics
from hdmr_plugin.surrogates.blend import Surrogate, expansion_of
from hdmr_plugin.surrogates.expansion.terms import Expansion

_KNOTS = 24  # Of a quantile function. More would only follow the sample's chance.
_TAIL_STEPS = np.array([0.4, 1.0, 3.0])  # In normal scores, beyond the outermost values.
_HEAVY_ATOM, _REPEATS_OF_AN_ATOM = 0.1, 8  # A value so common is no accident of resampling.
REPLICATES = 24
_POINTS_FOR_ALL_INPUTS, _FEWEST_POINTS = 2048, 64  # Of each replicate.


def smoothed(law: EstimatedLaw, labels: Labels) -> Inputs:
    """With a continuous law for each column that looks like a sample of one.

    A surrogate for the column's own values alone would be free to swing between them.
    """
    runs, coarse = law.table.counts.sum(), is_wide(law.inputs)
    marginals = (
        labelled(one, labels[i]) if i in labels else _continuous(one, runs, coarse)
        for i, one in enumerate(law.inputs.marginals)
    )
    return replace(law.inputs, marginals=tuple(marginals))


def sampling_errors(
    surrogates: Sequence[Surrogate], law: EstimatedLaw, found: Statistics, rng: np.random.Generator
) -> dict[str, Array]:
    """How far each statistic that was `found` would move under the law of another such table."""
    if is_wide(law.inputs) and not law.inputs.dependent:
        return _by_the_delta_method(surrogates, law, found)

    def surrogate(points: Array) -> Array:
        return np.hstack([one(points) for one in surrogates])

    points = max(_POINTS_FOR_ALL_INPUTS >> len(law.inputs).bit_length(), _FEWEST_POINTS)
    # On common points, the differences between replicates are far more accurate than each.
    replicates = (
        quick_statistics(surrogate, inputs, points) for inputs in law.replicates(REPLICATES, rng)
    )
    errors = deviations(replicates, quick_statistics(surrogate, law.inputs, points))
    return {name: np.nan_to_num(error) for name, error in errors.items()}


def _by_the_delta_method(
    surrogates: Sequence[Surrogate], law: EstimatedLaw, found: Statistics
) -> dict[str, Array]:
    """For independent inputs that are too many to be sampled one by one.

    Another table would change the variance of each input's effect, by as much as the fourth moment
    of that allows. It would also move the means at which the input's partners see it.
    """
    table, groups = law.table, list(law.inputs.groups.values())
    size, shares = table.effective_size(), table.shares

    def excess(values: Array) -> Array:
        """Of `(n, q)` values: the relative variance of an estimate of their variance."""
        squares = (values - shares @ values) ** 2
        relative = squares / (shares @ squares + np.finfo(float).tiny)
        return np.maximum(shares @ relative**2 - 1, 0) / size

    def of_effects(expansion: Expansion) -> Array:
        effects = zip(expansion.bases, expansion.main_effects(), table.points.T, strict=True)
        own = (np.maximum(excess(b(x).T @ e), excess(x[:, None])) for b, e, x in effects)
        return np.column_stack(list(own))

    each = np.vstack([of_effects(expansion_of(one)) for one in surrogates])
    each = np.column_stack([each[:, list(members)].max(axis=1) for members in groups])
    first, total = np.nan_to_num([found.first_order, found.total])
    joint = np.maximum(total - first, 0)
    parts = total**2 * each + 4 * total * joint / size
    whole = parts.sum(axis=1, keepdims=True)
    of_indices = np.sqrt((1 - total) ** 2 * parts + total**2 * (whole - parts))
    of_indices = np.hypot(of_indices, 2 * np.sqrt(first * joint / size))
    moments = {"mean": found.std / np.sqrt(size), "std": found.std * np.sqrt(whole[:, 0]) / 2}
    return moments | dict.fromkeys(FOUR_INDICES, of_indices)


def _continuous(law: Marginal, runs: float, coarse: bool) -> Marginal:
    """A `coarse` law is straight between the knots. It takes a hundredth of the time."""
    assert isinstance(law, Discrete)
    atoms, masses = law.atoms, law.probabilities
    levels = len(atoms) <= min(max(runs / 4, 2), MOST_LABELS)
    if levels or masses.max() > max(_HEAVY_ATOM, _REPEATS_OF_AN_ATOM / runs):
        return law
    scores = ndtri(np.cumsum(masses) - masses / 2)
    knots = np.linspace(scores[0], scores[-1], min(_KNOTS, len(atoms)))
    curve = PchipInterpolator(knots, np.interp(knots, scores, atoms))
    # The outermost values stand for the probability on both sides of them.
    beyond = np.diff(law.quantile([0, 0.1, 0.9, 1]))[[0, 2]] / 0.1 * masses[[0, -1]] / 2
    beyond = np.maximum(beyond, np.ptp(atoms) / runs**2)
    if atoms[0] > 0:
        beyond[0] = min(beyond[0], atoms[0] / 2)

    def quantile(p: Array) -> Array:
        below, above = (
            np.maximum(1 - 2 * t / m, 0) for t, m in ((p, masses[0]), (1 - p, masses[-1]))
        )
        return curve(np.clip(ndtri(p), *knots[[0, -1]])) - beyond[0] * below + beyond[1] * above

    support = atoms[0] - beyond[0], atoms[-1] + beyond[1]
    if not coarse:
        return Continuous.tabulate(quantile, *support)
    edges = np.concatenate([knots[0] - _TAIL_STEPS[::-1], knots, knots[-1] + _TAIL_STEPS])
    values = quantile(ndtr(edges))
    lines = np.column_stack([values[1:] + values[:-1], np.diff(values)]) / 2
    return Continuous(edges, lines, *map(float, support))
