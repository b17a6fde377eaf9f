"""How the runs of a design lie: which are related, and what gaps they leave."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import Marginal

_CHANCE_NEIGHBOURS = 0.02  # Of a random run, within the reach that makes two runs neighbours.
_PAIRS_AT_A_TIME = 2**16
_FEWEST_CLUSTERS = 5  # Fewer families than this are a grid's, and no draws.


def blocks(count: int) -> list[slice]:
    """Stretches of `count` columns, each of whose pairs with all columns are few enough to hold."""
    step = _PAIRS_AT_A_TIME // max(count, 1) + 1
    return [slice(start, start + step) for start in range(0, count, step)]


def off_base(points: Array) -> BoolArray:
    """Where each column differs from its commonest value, `(n, d)`."""
    found = (np.unique(column, return_counts=True) for column in points.T)
    return points != [values[counts.argmax()] for values, counts in found]


def lines(points: Array) -> IntArray:
    """Labels `(n, d)`, shared in column `i` by the rows that differ in input `i` at most."""
    codes = np.column_stack([np.unique(x, return_inverse=True)[1] for x in points.T])
    if np.count_nonzero(codes.max(axis=0) == len(points) - 1) > 1:
        return np.arange(points.size).reshape(points.shape)
    # A sum of random 64-bit multiples tells rows apart, and one input's part can be taken out.
    keys = np.random.default_rng(0).integers(2**64, size=points.shape[1], dtype=np.uint64)
    factors = (codes + 1).astype(np.uint64) * keys
    others = factors.sum(axis=1, keepdims=True) - factors
    return np.unique(others, return_inverse=True)[1].reshape(points.shape)


def neighbours(units: Array) -> IntArray:
    """The pairs `(m, 2)` of points in the unit cube that lie closer than random ones would."""
    if not units.size:
        return np.empty((0, 2), dtype=int)
    reach = (_CHANCE_NEIGHBOURS / len(units)) ** (1 / units.shape[1]) / 2
    return KDTree(units).query_pairs(reach, p=np.inf, output_type="ndarray")


def families(points: Array, pairs: IntArray | None = None) -> IntArray:
    """A label for each distinct row, shared by those that steps along single inputs connect.

    Such are the rows of a cut, a grid, a Morris path or one draw of Saltelli's design. Further
    `pairs` of rows, `(m, 2)`, count as connected too.
    """
    n, d = points.shape
    links = [np.empty((0, 2), dtype=int) if pairs is None else pairs]
    if n and d > 1:  # With one input, the line through all rows is the whole space.
        links.append(np.column_stack([np.repeat(np.arange(n), d), n + lines(points).ravel()]))
    ends = np.vstack(links)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (n * (d + 1),) * 2)
    return connected_components(graph, directed=False)[1][:n]


def has_relatives(labels: IntArray) -> BoolArray:
    """Which rows share their label from `families` with another."""
    return np.bincount(labels)[labels] > 1


def clusters(points: Array) -> IntArray:
    """A label for each row, shared by the rows that a pick-freeze design made of one draw."""
    labels = families(points)
    apart = np.bincount(labels).max() <= 2 * points.shape[1] + 2
    return labels if apart and labels.max() >= _FEWEST_CLUSTERS else np.arange(len(points))


def gaps(law: Marginal, values: Array) -> Array:
    """The probabilities `(n + 1,)` below, between and above `n` increasing `values`."""
    below = np.append(law.cdf(np.nextafter(values, -np.inf)), 1)
    return below - np.append(0, law.cdf(values))


def chance_gap(draws: float, columns: int, false_alarm: float) -> float:
    """The gap that so many random draws exceed, in any column, with probability `false_alarm`."""
    # Each of the n + 1 gaps is wider than g with probability (1 - g)^n.
    return float(1 - (false_alarm / columns / (draws + 1)) ** (1 / draws))
