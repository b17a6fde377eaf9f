"""The distinct rows of a table, in the order in which a fit takes them."""

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.data.geometry import families, off_base
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Discrete, Inputs


def distinct_rows(table: Table) -> tuple[Array, Array, Array]:
    """The distinct points in sorted order, their mean outputs, and the noise left in those."""
    points, row_of = np.unique(table.points, axis=0, return_inverse=True)
    row_of = row_of.ravel()
    counts, runs = np.bincount(row_of, table.counts), table.counts.sum()
    if len(points) == len(table.points):
        values, scatter = table.values[np.argsort(row_of)], table.scatter
    else:
        values = np.zeros((len(points), table.values.shape[1]))
        np.add.at(values, row_of, table.values / counts[row_of, None])
        scatter = np.mean((table.values - values[row_of]) ** 2, axis=0)
    scatter = np.where(scatter > (1e-12 * np.abs(values).max(axis=0)) ** 2, scatter, 0)
    return (
        points,
        values,
        np.sqrt(scatter * runs / max(runs - len(points), 1) * np.mean(1 / counts)),
    )


def rows_on_cuts(points: Array, inputs: Inputs) -> BoolArray:
    """The rows that move one input from a common base. Predicting them proves little."""
    moved = off_base(points)[:, inputs.varying]
    on_cuts = moved.sum(axis=1) <= 1
    discrete = [isinstance(inputs.marginals[i], Discrete) for i in inputs.varying]
    at_base = np.sort(discrete * (1 - moved.mean(axis=0)))
    by_chance = len(points) * len(at_base) * at_base[1:].prod()
    return on_cuts & (on_cuts.sum() > 2 * by_chance + len(at_base))


def fitting_order(points: Array, on_cuts: BoolArray, rng: np.random.Generator) -> IntArray:
    """Cuts first, then at random. Rows that differ in one input stay together.

    Otherwise a round would be predicted from near copies of its own rows.
    """
    family = families(points)
    return np.lexsort([rng.random(len(points)), rng.random(family.max() + 1)[family], ~on_cuts])
