"""Results under SALib's keys."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from SALib.util import ResultDict

import hdmr_plugin as hp
from hdmr_plugin._types import Array


class SobolResult(ResultDict):
    """The indices of one output, as `SALib.analyze.sobol` gives them.

    Attributes
    ----------
    result : hdmr_plugin.Result
        Moments, `converged` and the rest. It is no key, because `heatmap` draws every key.
    """

    result: hp.Result

    def to_df(self) -> list[pd.DataFrame]:
        """Tables of the total, the first-order and, if there are any, the second-order indices."""
        names = self["names"]
        tables = [
            pd.DataFrame({k: self[k] for k in (key, f"{key}_conf")}, index=names)
            for key in ("ST", "S1")
        ]
        if "S2" in self:
            upper = np.triu_indices(len(names), 1)
            columns = {key: self[key][upper] for key in ("S2", "S2_conf")}
            tables.append(pd.DataFrame(columns, index=list(combinations(names, 2))))
        return tables


def one_output(Y: Any) -> Array:
    """`Y` as `(n,)`. A `ProblemSpec` with one output hands over `(n, 1)`."""
    values = np.asarray(Y, dtype=float)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"Y must hold one output, but has shape {values.shape}: analyze one column at a "
            "time, or let a ProblemSpec do so"
        )
    return values


def to_salib(
    result: hp.Result,
    output: int = 0,
    *,
    calc_second_order: bool,
    conf_level: float,
    print_to_console: bool,
) -> SobolResult:
    """One output of a result."""
    size = len(result.names)
    indices = SobolResult()
    for key, name in (("S1", "first_order"), ("ST", "total")):
        arrays = (getattr(result, name), *result.interval(name, conf_level))
        value, low, high = (np.reshape(array, (-1, size))[output] for array in arrays)
        indices[key] = value.copy()
        # SALib's intervals are symmetric, so the longer side must stand for both.
        indices[f"{key}_conf"] = np.maximum(value - low, high - value)
    if calc_second_order and size > 1 and hasattr(result, "second_order"):
        upper = np.triu(np.ones((size, size), dtype=bool), 1)
        pairs = np.reshape(result.second_order, (-1, size, size))[output]
        # A pair is part of ST - S1 of both its inputs, and takes the margin of that difference.
        margins = indices["S1_conf"] + indices["ST_conf"]
        indices["S2"] = np.where(upper, pairs, np.nan)
        indices["S2_conf"] = np.where(upper, np.minimum.outer(margins, margins), np.nan)
    indices["names"] = list(result.names)
    indices.result = result
    if print_to_console:
        print(*indices.to_df(), sep="\n")
    return indices
