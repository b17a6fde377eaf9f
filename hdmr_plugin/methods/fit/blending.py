"""The blend of forms that an adaptive study has, fitted to a table in an order of our own."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.data.ordering import distinct_rows, fitting_order, rows_on_cuts
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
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
    points, values, noise = distinct_rows(table)
    on_cuts = rows_on_cuts(points, inputs)
    order = fitting_order(points, on_cuts, rng)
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
