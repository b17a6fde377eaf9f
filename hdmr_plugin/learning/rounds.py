"""An emulator from a table of runs that were all made beforehand."""

from collections.abc import Iterator, Sequence

import numpy as np

from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator

MOST_ROUNDS = 10  # Each costs a refit.
_ROUND_DIVISOR = 4  # A round is a quarter of the runs so far, so its forecasts speak for the fit.
_SMALLEST_ROUND = 2
_FIRST_EXTRA = 3  # Runs beyond the fewest that the first fit may have.


def round_ends(runs: int, fewest: int, most: int = MOST_ROUNDS) -> list[int]:
    """Where to cut `runs` rows into growing rounds, of which the first has at least `fewest`."""
    ends = [runs]
    while (extra := ends[0] - fewest) > _FIRST_EXTRA and len(ends) < most:
        # Where rounds are few, the early ones are larger, so that they start as small.
        share = 1 if len(ends) == 1 else MOST_ROUNDS // most
        ends.insert(0, ends[0] - max(_SMALLEST_ROUND, share * extra // _ROUND_DIVISOR))
    return ends


def learn_in_rounds(
    emulator: Emulator,
    points: Array,
    values: Array,
    ends: Sequence[int],
    *,
    checks: BoolArray | None = None,
    noise: Array | None = None,
) -> Iterator[int]:
    """Fit ever more rows, so that each round checks the fit to those before it.

    Parameters
    ----------
    emulator : Emulator
    points, values : ndarray, shape (n, d) and (n, q)
        Distinct, finite, and in no systematic order.
    ends : sequence of int
        The number of rows after each round, which is yielded once they are fitted.
    checks : ndarray of bool, shape (n,), optional
        The rows that lie away from any cuts; by default all.
    noise : ndarray, shape (q,), optional
        Standard deviation of the model's scatter, where repeated runs have shown it.
    """
    checks = np.ones(len(points), dtype=bool) if checks is None else checks
    noise = np.zeros(values.shape[1]) if noise is None else noise
    for end in ends:
        with single_threaded():
            emulator.update(points[:end], values[:end], checks[:end], noise)
        yield end


def fit_table(inputs: Inputs, points: Array, values: Array, *, seed: int = 0) -> Emulator:
    """The emulator of `(n, d)` random runs with finite `values`, `(n,)` or `(n, q)`."""
    emulator = Emulator(inputs, np.random.default_rng(seed))
    ends = round_ends(len(points), 2 * len(inputs.varying) + 1)
    list(learn_in_rounds(emulator, points, values.reshape(len(points), -1), ends))
    return emulator
