"""An emulator from a table of runs that were all made beforehand."""

import numpy as np

from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator

_MOST_ROUNDS = 10  # Each costs a refit.
_ROUND_DIVISOR = 4  # A round is a quarter of the runs so far, so its forecasts speak for the fit.
_SMALLEST_ROUND = 2
_FIRST_EXTRA = 3  # Runs beyond the fewest that the first fit may have.


def round_ends(runs: int, fewest: int) -> list[int]:
    """Where to cut `runs` rows into growing rounds, of which the first has at least `fewest`."""
    ends = [runs]
    while (extra := ends[0] - fewest) > _FIRST_EXTRA and len(ends) < _MOST_ROUNDS:
        ends.insert(0, ends[0] - max(_SMALLEST_ROUND, extra // _ROUND_DIVISOR))
    return ends


def fit_table(inputs: Inputs, points: Array, values: Array, *, seed: int = 0) -> Emulator:
    """Fit the rows in growing rounds, so that each round checks the fit to those before it.

    Parameters
    ----------
    inputs : Inputs
    points : ndarray, shape (n, d)
        Distinct, and in no systematic order.
    values : ndarray, shape (n,) or (n, q)
        All finite.
    seed : int

    Returns
    -------
    Emulator
    """
    values = values.reshape(len(points), -1)
    emulator = Emulator(inputs, np.random.default_rng(seed))
    noise = np.zeros(values.shape[1])
    with single_threaded():
        for end in round_ends(len(points), 2 * len(inputs.varying) + 1):
            emulator.update(points[:end], values[:end], np.ones(end, dtype=bool), noise)
    return emulator
