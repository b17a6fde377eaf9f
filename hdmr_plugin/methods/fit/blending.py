"""The blend of forms that an adaptive study has, fitted to a table in an order of our own."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.data.design import off_base
from hdmr_plugin.data.table import Table, families
from hdmr_plugin.inputs import Discrete, Inputs
from hdmr_plugin.learning.emulator import FEWEST_CHECKS, Emulator
from hdmr_plugin.learning.rounds import MOST_ROUNDS, learn_in_rounds, round_ends
from hdmr_plugin.surrogates.form import Guidance

MOST_ROWS = 1000
"""The forms factorise n-by-n matrices hundreds of times, so further rows only test the fit."""

_SMALL = 64  # Rows. More rounds would add only a few each, and such tables are fitted in loops.
_FIRST_GUIDED = 3  # One more than a cheap model's scale and offset take.


class Blended(NamedTuple):
    """An emulator, how its error fell, and the `(k, d)` and `(k, q)` rows that it was not given."""

    emulator: Emulator
    history: list[tuple[int, float]]
    spare_points: Array
    spare_values: Array


def blend(
    table: Table,
    inputs: Inputs,
    rng: np.random.Generator,
    *,
    separately: bool = False,
    aggregate: bool = False,
    guidance: Mapping[int, Guidance] | None = None,
    quick: bool = False,
    give_up: Callable[[Emulator, int], bool] | None = None,
) -> Blended:
    """Fit a table. The same rows in any order give the same fit.

    A `quick` fit has half the rounds. `give_up` is asked after each, with the rows so far.
    """
    points, values, noise = _distinct(table)
    on_cuts = _on_cuts(points, inputs)
    order = _fitting_order(points, on_cuts, rng)
    fitted, spare = order[:MOST_ROWS], order[MOST_ROWS:]
    emulator = Emulator(inputs, rng, separately=separately or bool(guidance), aggregate=aggregate)
    emulator.guidance = dict(guidance or {})
    size = len(inputs.varying)
    first = _FIRST_GUIDED if guidance else min(2 * size + 1, max(len(fitted) // 2, size + 1))
    first, small = max(first, int(on_cuts.sum())), len(fitted) <= _SMALL
    ends = round_ends(len(fitted), first, MOST_ROUNDS // 2 if quick or small else MOST_ROUNDS)
    if small and first < ends[0] and len(fitted) - first >= FEWEST_CHECKS:
        ends.insert(0, first)  # To vouch for a tol, every row that can be a check must be one.
    history = []
    for end in learn_in_rounds(
        emulator, points[fitted], values[fitted], ends, checks=~on_cuts[fitted], noise=noise
    ):
        history.append((end, emulator.error))
        if give_up and give_up(emulator, end):
            break
    return Blended(emulator, history, points[spare], values[spare])


def _distinct(table: Table) -> tuple[Array, Array, Array]:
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


def _on_cuts(points: Array, inputs: Inputs) -> BoolArray:
    """The rows that move one input from a common base. Predicting them proves little."""
    moved = off_base(points)[:, inputs.varying]
    on_cuts = moved.sum(axis=1) <= 1
    discrete = [isinstance(inputs.marginals[i], Discrete) for i in inputs.varying]
    at_base = np.sort(discrete * (1 - moved.mean(axis=0)))
    by_chance = len(points) * len(at_base) * at_base[1:].prod()
    return on_cuts & (on_cuts.sum() > 2 * by_chance + len(at_base))


def _fitting_order(points: Array, on_cuts: BoolArray, rng: np.random.Generator) -> IntArray:
    """Cuts first, then at random. Rows that differ in one input stay together.

    Otherwise a round would be predicted from near copies of its own rows.
    """
    family = families(points)
    return np.lexsort([rng.random(len(points)), rng.random(family.max() + 1)[family], ~on_cuts])
