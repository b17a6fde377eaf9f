"""Telling a region in which the model fails from crashes that strike anywhere.

Crashes only cost runs. A region leaves part of the inputs' range without outputs, so any
statistic rests on extrapolation there.
"""

from collections.abc import Generator, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.data.failed import FALSE_ALARM, failing_region
from hdmr_plugin.inputs import Continuous, Inputs, Unordered
from hdmr_plugin.models.log import RunLog

_MOST_SUSPECTS = 6
_MOST_PROBES = 8  # around one suspect
_STEP = 0.002  # in probability
_MOST_AXES = 4  # along which a region's extent is tested
_NEGLIGIBLE = 0.001  # the probability of a tail or speck that is too small to matter


def failing_side(inputs: Inputs, log: RunLog) -> str | None:
    """Where the failures in the log crowd more than chance allows, if they do."""
    labels = {
        i: dict(zip(law.atoms.tolist(), map(repr, law.labels), strict=True))
        for i, law in enumerate(inputs.marginals)
        if isinstance(law, Unordered)
    }
    return failing_region(log.points, log.failed, inputs.names, labels, inputs.seeds)


def probe(
    inputs: Inputs, log: RunLog, max_runs: int, far: BoolArray
) -> Generator[Array, None, tuple[bool, str | None]]:
    """Ask for runs next to failed ones, until each has a neighbour that works.

    A frugal design may touch a region only once, which no test of the log can tell from a crash.
    The rows that are `far` out, `(n,)`, are passed over: the law has no mass next to them.
    Returns whether `max_runs` allowed an answer, and where the region is, if there is one.
    """
    failed = log.failed & ~far
    moving = [i for i, law in enumerate(inputs.marginals) if isinstance(law, Continuous)]
    side = failing_side(inputs, log)  # It has to come first: probes crowd around failures.
    if side or not failed.any() or log.failed.all() or not moving:
        return True, side
    unit = np.column_stack(
        [law.cdf(x) for law, x in zip(inputs.marginals, log.points.T, strict=True)]
    )
    loneliness = cdist(unit[failed], unit[~log.failed]).min(axis=1)
    suspects = np.flatnonzero(failed)[np.argsort(-loneliness, kind="stable")[:_MOST_SUSPECTS]]
    # The rate is taken on the high side: a few failures say little about it.
    rate = (failed.sum() + 2) / (len(failed) + 4)
    needed = np.ceil(np.log(FALSE_ALARM / len(suspects)) / np.log(rate))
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
