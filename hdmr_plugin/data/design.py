"""What the places of the runs alone cannot show, whatever the model and the order of the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import comb

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.data.geometry import (
    blocks,
    chance_gap,
    clusters,
    families,
    gaps,
    has_relatives,
    lines,
    off_base,
)
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.inputs import Continuous, Inputs, Marginal

_FALSE_ALARMS = 1e-4  # For each test, over all columns.
_WIDEST_STEP = 0.09  # In probability. Thirteen even levels resolve what a smooth model does.
_LEAST_UNSEEN = 0.02  # Less of an input's range may go without runs.
_TAIL_LEVERAGE = 3.0  # The last tenth of a range holds about this many tenths of a line's variance.
_ROWS_PER_CELL, _MOST_CELLS = 8, 6  # Of the grid on which two inputs are looked at together.
_LAW_POINTS = 4096
_ON_PATHS = 0.9  # Of the rows. A few may have been lost.
_MOST_LEVELS = 20  # A column with more values is no grid.
_SAME_STEP = 1e-3  # Allows for a file's digits.


class BlindSpot(NamedTuple):
    """Something that the runs cannot show, and the share of the variance that may hide there."""

    sentence: str
    share: float


def blind_spots(points: Array, names: Sequence[str], law: Inputs | None) -> list[BlindSpot]:
    """Of `(n, d)` runs that are to stand for `law`, or without one for their own.

    Of very many inputs some pair always leaves a corner empty; see `empty_corners` for those.
    """
    points = np.unique(points, axis=0)
    spots = _never_together(points, names, law) or _morris_paths(points)
    if law is None:
        return spots
    columns = zip(names, law.marginals, points.T, strict=True)
    by_chance = chance_gap(_draws(points), len(law), _FALSE_ALARMS)
    holes = [hole for column in columns if (hole := _gap(*column, by_chance))]
    if spots or holes or len(law.varying) > MOST_NARROW:
        return spots + _uncovered(holes)
    return empty_corners(points, law, len(law))


def _draws(points: Array) -> float:
    """How many independent ones distinct points are worth."""
    return float(len(points) ** 2 / np.sum(np.bincount(clusters(points)) ** 2))


def _uncovered(holes: list[BlindSpot]) -> list[BlindSpot]:
    """All of them as one, if there are any."""
    covered = np.prod([1 - hole.share for hole in holes])
    sentence = (
        f"The runs cover the inputs only in part: {listed([one.sentence for one in holes])}. "
        "They cannot show the model in the rest; add runs there, or narrow the inputs."
    )
    return [BlindSpot(sentence, min(_TAIL_LEVERAGE * float(1 - covered), 1.0))] if holes else []


def _never_together(points: Array, names: Sequence[str], law: Inputs | None) -> list[BlindSpot]:
    """Inputs that leave their base values only one at a time."""
    moved = off_base(points)
    moved &= (~moved).sum(axis=0) > 1  # A value that does not repeat is no base.
    if not len(based := np.flatnonzero(moved.any(axis=0))):
        return []
    if law is None:  # Two rare events may well never coincide, and indicators never do.
        singly = len(based) == np.count_nonzero(np.ptp(points, axis=0)) and moved.sum(1).max() == 1
        apart = np.full(len(based), singly and len(points) > len(based) + 1 > 2)
    else:
        bases = points[moved.argmin(axis=0), range(len(law))]
        leaving = 1 - np.array([_mass_at(law.marginals[i], bases[i]) for i in based])
        moves, apart = moved[:, based].astype(np.float32), np.zeros(len(based), dtype=bool)
        for own in blocks(len(based)):
            chances = (1 - np.outer(leaving[own], leaving)) ** len(points)
            never = (moves[:, own].T @ moves == 0) & (chances < _FALSE_ALARMS / len(law) ** 2)
            apart[own] = never.any(axis=1)
    if not apart.any():
        return []
    which = listed([names[i] for i in based[apart]])
    sentence = (
        f"The runs move {which} one at a time, so they cannot show any interaction among them. "
        "Add runs in which all inputs vary together, such as a Latin hypercube."
    )
    return [BlindSpot(sentence, 1.0)]


def _morris_paths(points: Array) -> list[BlindSpot]:
    """Rows on a coarse grid that are each one step from another, far beyond chance."""
    found = [np.unique(column, return_counts=True) for column in points.T]
    if (levels := max(len(values) for values, _ in found)) > _MOST_LEVELS:
        return []
    if has_relatives(families(points)).mean() < _ON_PATHS:
        return []
    alike = np.array([counts @ counts for _, counts in found]) / len(points) ** 2
    seen, expected = np.zeros((2, 2))  # Steps of any length, and of each input's usual one.
    for x, line, (values, counts), own in zip(points.T, lines(points).T, found, alike, strict=True):
        order = np.lexsort([x, line])
        if len(steps := np.diff(x[order])[np.diff(line[order]) == 0]):
            same = np.isclose(steps, np.median(steps), rtol=_SAME_STEP)
            apart = values - values[:, None]
            seen += len(steps), same.sum()
            pairs = apart > 0, np.isclose(apart, np.median(steps), rtol=_SAME_STEP)
            expected += [counts @ which @ counts * alike.prod() / own for which in pairs]
    if stats.poisson.sf(seen - 1, expected).min() > _FALSE_ALARMS:
        return []
    sentence = (
        f"The runs lie on paths that move one input at a time over at most {levels} levels, as in "
        "Morris screening. They cannot show what the model does between the levels, and little of "
        "its interactions. Add runs in which all inputs vary together, such as a Latin hypercube."
    )
    return [BlindSpot(sentence, min(_TAIL_LEVERAGE / levels, 1.0))]


def _gap(name: str, law: Marginal, column: Array, by_chance: float) -> BlindSpot | None:
    """The part of an input's law that no run is near, if it is more than is left `by_chance`."""
    values = np.unique(column)
    steps = gaps(law, values)
    few = isinstance(law, Continuous) and len(values) <= min(len(column) / 2, _MOST_LEVELS)
    if few and steps.max() > _WIDEST_STEP:
        levels = f"{len(values)} level{'s' * (len(values) > 1)}"
        return BlindSpot(f"{name} takes only {levels}", steps.max())
    if (ends := steps[0] + steps[-1]) > max(by_chance, _LEAST_UNSEEN):
        reach = f"{name} runs only from {values[0]:.4g} to {values[-1]:.4g}"
        return BlindSpot(f"{reach} ({1 - ends:.0%} of its range by probability)", ends)
    if steps[k := steps.argmax()] > max(by_chance, _WIDEST_STEP):
        return BlindSpot(f"{name} has no run from {values[k - 1]:.4g} to {values[k]:.4g}", steps[k])
    return None


def empty_corners(points: Array, law: Inputs, among: int) -> list[BlindSpot]:
    """The pair of inputs with the most probability in the cells of a grid that hold no run.

    These inputs were picked from `among` so many.
    """
    (n, d), draws = points.shape, _draws(points)
    size = int(np.clip(np.sqrt(n / _ROWS_PER_CELL), 2, _MOST_CELLS))
    edges = np.array([one.quantile(np.arange(1, size) / size) for one in law.marginals])

    def shares(sample: Array) -> Array:
        cells = (sample[:, :, None] > edges).sum(axis=2)
        inside = np.eye(size, dtype=np.float32)[cells].reshape(len(sample), -1)
        return (inside.T @ inside / len(sample)).reshape(d, size, d, size)

    empty = shares(points) == 0
    expected = shares(law.sobol_points(_LAW_POINTS, np.random.default_rng(0)))
    unseen = np.triu((expected * empty).sum(axis=(1, 3)), 1).astype(float)
    i, j = np.unravel_index(unseen.argmax(), unseen.shape)
    choices = among**2 * comb(size**2, empty[i, :, j].sum())
    if unseen[i, j] < _LEAST_UNSEEN or (1 - unseen[i, j]) ** draws * choices > _FALSE_ALARMS:
        return []
    pair = f"{law.names[i]} and {law.names[j]}"
    hole = BlindSpot(f"{unseen[i, j]:.0%} of the joint range of {pair} has no run", unseen[i, j])
    return _uncovered([hole])


def _mass_at(law: Marginal, value: float) -> float:
    if isinstance(law, Continuous):
        return 0.0
    return float(law.probabilities[np.abs(law.atoms - value).argmin()])
