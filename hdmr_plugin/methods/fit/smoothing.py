"""A law for a surrogate when none is given, and the error that estimating it leaves."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from hdmr_plugin._types import Array, Function
from hdmr_plugin.data.estimated_laws import EstimatedLaw, deviations
from hdmr_plugin.data.matching import labelled
from hdmr_plugin.data.rows import Labels
from hdmr_plugin.inputs import Continuous, Discrete, Inputs, Marginal
from hdmr_plugin.inputs.categories import MOST_LABELS
from hdmr_plugin.measures.joint_indices import quick_statistics

_KNOTS = 24  # Of a quantile function. More would only follow the sample's chance.
_HEAVY_ATOM, _REPEATS_OF_AN_ATOM = 0.1, 8  # A value so common is no accident of resampling.
REPLICATES = 24
_POINTS_FOR_ALL_INPUTS, _FEWEST_POINTS = 2048, 64  # Of each replicate.


def smoothed(law: EstimatedLaw, labels: Labels) -> Inputs:
    """With a continuous law for each column that looks like a sample of one.

    A surrogate for the column's own values alone would be free to swing between them.
    """
    runs = law.table.counts.sum()
    marginals = (
        labelled(one, labels[i]) if i in labels else _continuous(one, runs)
        for i, one in enumerate(law.inputs.marginals)
    )
    return replace(law.inputs, marginals=tuple(marginals))


def sampling_errors(
    surrogate: Function, law: EstimatedLaw, rng: np.random.Generator
) -> dict[str, Array]:
    """How far each statistic would move under the law of another such table."""
    points = max(_POINTS_FOR_ALL_INPUTS >> len(law.inputs).bit_length(), _FEWEST_POINTS)
    # On common points, the differences between replicates are far more accurate than each.
    replicates = (
        quick_statistics(surrogate, inputs, points) for inputs in law.replicates(REPLICATES, rng)
    )
    errors = deviations(replicates, quick_statistics(surrogate, law.inputs, points))
    return {name: np.nan_to_num(error) for name, error in errors.items()}


def _continuous(law: Marginal, runs: float) -> Marginal:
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

    return Continuous.tabulate(quantile, atoms[0] - beyond[0], atoms[-1] + beyond[1])
