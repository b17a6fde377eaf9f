"""Telling a region in which the model fails from crashes that strike anywhere.

Crashes only cost runs. A region leaves part of the inputs' range without outputs, so any
statistic rests on extrapolation there.
"""

from collections.abc import Generator, Iterator

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Continuous, Inputs, Unordered
from hdmr_plugin.models.log import RunLog

_FALSE_ALARM = 0.003  # for each of the two tests
_MOST_SUSPECTS = 6
_MOST_PROBES = 8  # around one suspect
_STEP = 0.002  # in probability
_MOST_AXES = 4  # along which a region's extent is tested
_NEGLIGIBLE = 0.001  # the probability of a tail or speck that is too small to matter


def failing_side(inputs: Inputs, log: RunLog) -> str | None:
    """Where failures crowd to one end of an input more than chance allows, if they do."""
    failed, points = log.failed, log.points
    count = int(failed.sum())
    found = []
    for i in _blamable(inputs) if count > 1 else ():
        found += _crowded(inputs, i, points[:, i], failed)
    if not found:
        return None
    least, description = min(found)
    return description if least * len(found) * count < _FALSE_ALARM else None


def probe(
    inputs: Inputs, log: RunLog, max_runs: int
) -> Generator[Array, None, tuple[bool, str | None]]:
    """Ask for runs next to failed ones, until each has a neighbour that works.

    A frugal design may touch a region only once, which no test of the log can tell from a crash.
    Returns whether `max_runs` allowed an answer, and where the region is, if there is one.
    """
    failed = log.failed
    moving = [i for i, law in enumerate(inputs.marginals) if isinstance(law, Continuous)]
    side = failing_side(inputs, log)  # It has to come first: probes crowd around failures.
    if side or not failed.any() or failed.all() or not moving:
        return True, side
    unit = np.column_stack(
        [law.cdf(x) for law, x in zip(inputs.marginals, log.points.T, strict=True)]
    )
    loneliness = cdist(unit[failed], unit[~failed]).min(axis=1)
    suspects = np.flatnonzero(failed)[np.argsort(-loneliness, kind="stable")[:_MOST_SUSPECTS]]
    # The rate is taken on the high side: a few failures say little about it.
    rate = (failed.sum() + 2) / (len(failed) + 4)
    needed = np.ceil(np.log(_FALSE_ALARM / len(suspects)) / np.log(rate))
    rng = np.random.default_rng(0)
    for _ in range(int(min(needed, _MOST_PROBES))):
        if len(log) + len(suspects) > max_runs:
            return False, None
        points = log.points[suspects]
        for i in moving:
            centre = np.clip(unit[suspects, i], _NEGLIGIBLE + _STEP, 1 - _NEGLIGIBLE - _STEP)
            points[:, i] = inputs.marginals[i].quantile(rng.uniform(centre - _STEP, centre + _STEP))
        yield points
        suspects = suspects[log.failed[log.rows(points)]]
        if not len(suspects):
            return True, None
    axes = rng.permutation(np.setdiff1d(moving, inputs.seeds))[:_MOST_AXES].tolist()
    if not axes:
        return True, f"around {inputs.describe(log.points[suspects[0]])}"
    for suspect in suspects:
        for points in _across(inputs, log.points[suspect], unit[suspect], axes):
            for i in inputs.seeds:
                points[:, i] = inputs.marginals[i].quantile(rng.random(len(points)))
            if len(log) + len(points) > max_runs:
                return False, None
            yield points
            if log.failed[log.rows(points)].any():
                return True, f"around {inputs.describe(log.points[suspect])}"
    return True, None


def _crowded(inputs: Inputs, i: int, x: Array, failed: BoolArray) -> list[tuple[float, str]]:
    """For each end of input `i`, or each label: the chance of so many failures there, and where."""
    name, law, count = inputs.names[i], inputs.marginals[i], failed.sum()
    if isinstance(law, Unordered):
        sides = [((x == atom) * 1.0, f"{name} is {law.label(atom)!r}", 0) for atom in law.atoms]
    else:
        sides = [(x, f"{name} >= ", 1), (-x, f"{name} <= ", -1)]
    found = []
    for score, where, sign in sides:
        limits = np.sort(score[failed])
        beyond = len(x) - np.searchsorted(np.sort(score), limits)
        failed_beyond = count - np.searchsorted(limits, limits)
        chance = stats.hypergeom.sf(failed_beyond - 1, len(x), count, beyond)
        k = int(np.argmin(chance))
        where += f"{sign * limits[k]:.4g}" if sign else ""
        found.append((chance[k], f"where {where} ({failed_beyond[k]} of {beyond[k]} runs)"))
    return found


def _blamable(inputs: Inputs) -> list[int]:
    """A seed's size means nothing."""
    return [i for i in inputs.varying if i not in inputs.seeds]


def _across(inputs: Inputs, point: Array, unit: Array, axes: list[int]) -> Iterator[Array]:
    """Pairs of points on the faces of a box of negligible probability around `point`.

    If they all work, the failures fill no more than a speck, as around a singular centre.
    """
    reach = _NEGLIGIBLE ** (1 / len(axes)) / 2
    for i in axes:
        pair = np.array([point, point])
        sides = np.clip([unit[i] - reach, unit[i] + reach], _NEGLIGIBLE, 1 - _NEGLIGIBLE)
        pair[:, i] = inputs.marginals[i].quantile(sides)
        yield pair
