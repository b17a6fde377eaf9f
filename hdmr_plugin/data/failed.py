"""Rows without outputs: which outputs lose them, and whether they fill a region."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import xlogy

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin._wording import listed
from hdmr_plugin.data.rows import Labels, Rows
from hdmr_plugin.models.log import Failure

MOST_BLOCKS = 32
"""Each set of outputs with failed rows of its own costs a fit."""

FALSE_ALARM = 0.003
"""That crashes which strike anywhere are taken for a region, by each of the tests for one."""

_MOST_EDGES = 24  # Of the ranges that are tried along one input.
_MOST_SIDES = 4  # Of a box, so that it can still be read.
_CLEAR = 2.0  # Standard errors, for an input to be named once a region is certain.
_MANY = 50  # So many runs of either kind make a sum over them close to normal.
_SHUFFLES = 2000  # Enough to see a chance of `FALSE_ALARM` several times.


def failures_of(rows: Rows) -> tuple[Failure, ...]:
    """Every row that lacks an input or an output."""
    found = []
    for row in np.flatnonzero(~rows.complete):
        lost = [rows.output_names[k] for k in np.flatnonzero(np.isnan(rows.values[row]))]
        which = f" for {listed(lost)}" if len(lost) < len(rows.output_names) else ""
        reason = f"returned NaN or infinity{which}" if lost else "has NaN or infinity in its inputs"
        found.append(Failure(rows.points[row], f"{reason} (row {rows.positions[row]})"))
    return tuple(found)


def output_blocks(usable: BoolArray) -> list[slice]:
    """Stretches of outputs that have the same rows. Past `MOST_BLOCKS`, the most alike join."""
    changes = np.count_nonzero(usable[:, 1:] != usable[:, :-1], axis=0)
    complete = np.asarray(usable[usable.any(axis=1)].all(axis=0))
    changes += len(usable) * (complete[1:] != complete[:-1])  # These keep all their rows.
    largest = np.argsort(-changes, kind="stable")[: MOST_BLOCKS - 1]
    starts = sorted((largest[changes[largest] > 0] + 1).tolist())
    return [slice(*ends) for ends in pairwise([0, *starts, usable.shape[1]])]


def failing_region(
    points: Array,
    failed: BoolArray,
    names: Sequence[str],
    labels: Labels,
    seeds: Sequence[int] = (),
) -> str | None:
    """Where the `failed` ones of `(n, d)` runs crowd more than chance allows, if they do.

    The columns at the positions `seeds` are never blamed, since a seed's size means nothing.
    """
    if not failed.any():
        return None
    points, first = np.unique(points, axis=0, return_index=True)
    failed, points[:, list(seeds)] = failed[first], 0
    if failed.sum() < 2 or failed.all():
        return None
    inside = np.ones(len(points), dtype=bool)
    sides: list[str] = []
    while len(sides) < _MOST_SIDES and not failed[inside].all():
        ranges = [_densest_range(x, failed[inside]) for x in points[inside].T]
        i = int(np.argmin([one.chance for one in ranges]))
        if ranges[i].chance * len(ranges) > FALSE_ALARM:
            break
        sides.append(ranges[i].described(names[i], points[:, i], labels.get(i)))
        inside &= (ranges[i].low <= points[:, i]) & (points[:, i] <= ranges[i].high)
    if sides:
        return f"where {' and '.join(sides)} ({failed[inside].sum()} of {inside.sum()} runs)"
    if involved := _jointly(points, failed):
        return f"that depends on {listed([names[i] for i in involved])}"
    return None


class _Window(NamedTuple):
    low: float
    high: float
    chance: float
    """That random failures would crowd as much into any range of its kind that was tried."""

    def described(self, name: str, column: Array, labels: dict[float, Any] | None) -> str:
        if labels:
            some = (str(label) for code, label in labels.items() if self.low <= code <= self.high)
            return f"{name} is {' or '.join(some)}"
        # Among the runs that fail, the outermost lies only a little inside the end of the range.
        within = np.count_nonzero((self.low <= column) & (column <= self.high))
        below, above = np.count_nonzero(column < self.low), np.count_nonzero(column > self.high)
        if min(below, above) > within / _MOST_EDGES * _MOST_SIDES:
            return f"{self.low:.4g} <= {name} <= {self.high:.4g}"
        return f"{name} >= {self.low:.4g}" if below > above else f"{name} <= {self.high:.4g}"


def _densest_range(column: Array, failed: BoolArray) -> _Window:
    """By Kulldorff's (1997) scan statistic, with the exact test of the range that it finds."""
    runs, bad = np.sort(column), np.sort(column[failed])
    edges = np.unique(np.quantile(bad, np.linspace(0, 1, _MOST_EDGES), method="nearest"))
    ends = np.unique([runs[0], *edges, runs[-1]])
    low, high = (ends[k] for k in np.triu_indices(len(ends)))
    n, k = (np.searchsorted(x, high, "right") - np.searchsorted(x, low) for x in (runs, bad))
    # A range between two failures holds those two whatever the model does.
    given = np.minimum((low > runs[0]) & (high < runs[-1]), 1) * (1 + (low < high))
    n, k, total, failures = n - given, k - given, len(runs) - given, len(bad) - given

    def fit(hits: Array, size: Array) -> Array:
        return xlogy(hits, hits) + xlogy(size - hits, size - hits) - xlogy(size, size)

    gain = fit(k, n) + fit(failures - k, total - n) - fit(failures, total)
    best = np.argmax(gain * (k * total > failures * n))
    chance = stats.hypergeom.sf(k[best] - 1, total[best], failures[best], n[best])
    # Ranges that reach an end are few and the likeliest, so they are a test of their own.
    tried = np.count_nonzero((given > 0) == (given[best] > 0))
    return _Window(low[best], high[best], float(chance) * tried)


def _jointly(points: Array, failed: BoolArray) -> list[int]:
    """The inputs of a slanted or round region, which no single one need show."""
    places = stats.rankdata(points, axis=0) / (len(points) + 1) - 0.5
    for feature in (places, places**2):
        varying = np.flatnonzero(np.ptp(feature, axis=0) > 1e-12)
        standard = stats.zscore(feature[:, varying])
        target = stats.zscore(failed.astype(float))
        if len(varying) and _chance_of_trend(standard, failed) < FALSE_ALARM:
            scores = np.abs(standard.T @ target) / np.sqrt(len(points))
            return varying[scores >= min(_CLEAR, scores.max())].tolist()
    return []


def _chance_of_trend(features: Array, failed: BoolArray) -> float:
    """That a plane in centred `features` would explain random failures as well: a score test."""
    vectors, sizes, _ = np.linalg.svd(features, full_matrices=False)
    basis = vectors[:, sizes > sizes[0] * len(features) * np.finfo(float).eps]
    fewer = failed if failed.mean() < 0.5 else ~failed
    score = np.sum(basis[fewer].sum(axis=0) ** 2)
    chance = float(stats.chi2.sf(score / failed.var(), basis.shape[1]))
    if chance > FALSE_ALARM or fewer.sum() > _MANY:
        return chance
    # On cuts a few runs hold all of an input's spread, and the chi-squared tail is far too thin.
    rng = np.random.default_rng(0)
    draws = (rng.choice(len(basis), fewer.sum(), replace=False) for _ in range(_SHUFFLES))
    return float(np.mean([np.sum(basis[rows].sum(axis=0) ** 2) >= score for rows in draws]))
