"""Fitting runs that were all made beforehand, in rounds that each check the fit before them."""

import numpy as np

from hdmr_plugin._threads import single_threaded
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator, Observations

_LAST_SHARE = 0.2  # Of the runs: enough forecasts, from a fit that is nearly as good as the last.
_GROWTH = 2.0  # Of the earlier rounds. Each starts its tuning where the one before it ended.


def round_ends(runs: int, fewest: int) -> list[int]:
    """Where to cut `runs` rows into growing rounds, of which the first has `fewest`."""
    ends, end = [runs], runs - max(int(_LAST_SHARE * (runs - fewest)), 2)
    while end > fewest + 1:
        ends.insert(0, end)
        end = int(end / _GROWTH)
    return [fewest] * (fewest + 1 < runs) + ends


def fit_table(inputs: Inputs, points: Array, values: Array) -> Emulator:
    """The emulator of `(n, d)` random runs with finite `values`, `(n,)` or `(n, q)`."""
    emulator, values = Emulator(inputs, screening=True), values.reshape(len(points), -1)
    runs = Observations(points, values, np.ones(len(points), dtype=bool), 0 * values[0])
    with single_threaded():
        for end in round_ends(len(points), 2 * len(inputs.varying) + 1):
            emulator.update(runs.first(end))
    return emulator
