"""The statistics of a cheap function by sampling, with a standard error."""

from collections.abc import Callable

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.effort import power_of_two
from hdmr_plugin.problems import Truth

Function = Callable[[Array], Array]

_SCRAMBLES = 4  # Their scatter gives the standard error, which one Sobol' sample cannot.
_MOST_CELLS = 2**23  # Of a sample, to bound the memory.
_POINTS_PER_CALL = 2**11
_FEWEST_POINTS = 8


def fewest_runs(inputs: Inputs) -> int:
    """The least that `sampled_statistics` can work with."""
    return _SCRAMBLES * 8 * _FEWEST_POINTS * len(inputs.groups)


def sampled_statistics(
    function: Function, inputs: Inputs, runs: int, coordinates: Function = np.asarray
) -> Truth:
    """From at most `runs` values of `function(coordinates(points))`.

    `coordinates` must act on each column alone. Unlike `reference_sobol`, this spends the runs on
    the inputs that matter, and so can take a thousand.
    """
    size, each = len(inputs), runs // _SCRAMBLES
    count = power_of_two(each / 8, 1, _MOST_CELLS // size)
    found = []
    for rng in np.random.default_rng(0).spawn(_SCRAMBLES):
        unit = sobol_engine(2 * size, rng).random(count)
        a, b = (coordinates(inputs.from_unit(half)) for half in np.hsplit(unit, 2))
        found.append(_one_scramble(function, a, b, list(inputs.groups.values()), each))
    mean, std, *indices = np.mean(found, axis=0)
    errors = np.std(found, axis=0, ddof=1) / np.sqrt(_SCRAMBLES)
    errors[:2] /= std or 1
    first_order, total = np.reshape(indices, (-1, 2)).T
    return Truth(mean, std, first_order, total, float(errors.max()))


def _one_scramble(
    function: Function, a: Array, b: Array, groups: list[tuple[int, ...]], runs: int
) -> Array:
    """The mean, the standard deviation, and each group's two indices.

    The estimators are those of Azzini, Mara and Rosati (2021), whose errors shrink with the total
    index. A quarter of the runs goes to the samples, a quarter to a first look at each group, and
    half to the groups in proportion to their total indices.
    """

    def values(points: Array) -> Array:
        starts = range(0, len(points), _POINTS_PER_CALL)
        return np.concatenate([function(points[k : k + _POINTS_PER_CALL]) for k in starts])

    def indices(group: tuple[int, ...], n: int) -> Array:
        swapped = np.isin(range(a.shape[1]), group)
        yc, yd = values(np.where(swapped, b[:n], a[:n])), values(np.where(swapped, a[:n], b[:n]))
        up, down = ya[:n] - yc, yd - yb[:n]
        whole = np.sum((ya[:n] - yb[:n]) ** 2 + (yc - yd) ** 2)
        return np.array([2 * up @ down, up @ up + down @ down]) / (whole or 1)

    ya, yb = values(a), values(b)
    few = power_of_two(runs / 8 / len(groups), 1, len(a))
    found = np.array([indices(group, few) for group in groups])
    for k, share in enumerate(found[:, 1] / (found[:, 1].sum() or 1)):
        if (n := power_of_two(share * runs / 4, 1, len(a))) > few:
            found[k] = indices(groups[k], n)
    return np.r_[np.mean([ya, yb]), np.std([ya, yb]), found.ravel()]
