"""Results under SALib's keys."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from SALib.util import ResultDict
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin._types import Array
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.results import reading
from hdmr_plugin.results.export import Export
from hdmr_plugin.results.pairs import second_order_interval

# SALib 1.6 calls "delta_raw" what was "delta" before.
_DELTA_KEYS = ("delta", "delta_conf", "delta_raw", "delta_raw_conf")
_PAIR_KEYS = ("S2", "S2_conf")
_TERM_KEYS = ("Term", "S", "Sa", "Sb", "S_conf", "Sa_conf", "Sb_conf")


class SobolResult(ResultDict):
    """The indices of one output, as `SALib.analyze.sobol` gives them.

    The keys of `delta.analyze` and `hdmr.analyze` can be looked up but are not listed, because
    `heatmap` and `plot` would draw them. Those of the first are computed when first asked for.
    With over 32 inputs, that goes for `S2` too.

    Attributes
    ----------
    result : hdmr_plugin.Result
        Moments, `converged` and the rest.
    problem : dict
    """

    result: hp.Result
    problem: Mapping[str, Any]
    _output: int
    _level: float
    _fit: Callable[[], hp.SurrogateResult] | None
    """Makes the surrogate, if `result` has none."""
    _unlisted: dict[str, Any]
    _paired = False
    """Whether there is an `S2`, computed or not."""

    def to_df(self) -> list[pd.DataFrame]:
        """Tables of the total, the first-order and, if there are any, the second-order indices."""
        tables = [self._table("ST"), self._table("S1")]
        if "S2" in self:
            upper = np.triu_indices(len(self["names"]), 1)
            columns = {key: self[key][upper] for key in ("S2", "S2_conf")}
            tables.append(pd.DataFrame(columns, index=list(combinations(self["names"], 2))))
        return tables + [self._table(key) for key in self.keys() & {"delta"}]

    def emulate(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """Predict the output, and keep that under "emulated", as `SALib.analyze.hdmr` does.

        Parameters
        ----------
        X : array_like, shape (n, d)
        Y : array_like, shape (n,), optional
            Only kept, under "Y_test".

        Returns
        -------
        ndarray, shape (n,)
        """
        values = self._fitted.surrogate(X)
        self._unlisted["emulated"] = values.reshape(-1, np.size(self._fitted.mean))[:, self._output]
        if Y is not None:
            self._unlisted["Y_test"] = Y
        return self._unlisted["emulated"]

    def __missing__(self, key: str) -> Any:
        if key in _DELTA_KEYS and key not in self._unlisted:
            self._unlisted |= dict(zip(_DELTA_KEYS, self._delta() * 2, strict=True))
        if self._paired and key in _PAIR_KEYS and key not in self._unlisted:
            self._unlisted |= self._pairs()
        if self._paired and key in _TERM_KEYS and key not in self._unlisted:
            self._unlisted |= self._by_term()
        return self._unlisted[key]

    def __contains__(self, key: object) -> bool:
        awaited = _DELTA_KEYS + (_PAIR_KEYS + _TERM_KEYS) * self._paired
        return super().__contains__(key) or key in awaited or key in self._unlisted

    def get(self, key: str, default: Any = None) -> Any:
        """As for a dict, the unlisted keys included."""
        return self[key] if key in self else default  # noqa: SIM401

    @cached_property
    def _fitted(self) -> Any:
        return self._fit() if self._fit else self.result

    def _delta(self) -> tuple[Array, Array]:
        """Borgonovo's index, and how far the surrogate's error may have moved it."""
        fitted, output = self._fitted, self._output
        delta = np.reshape(fitted.delta, (-1, len(fitted.names)))[output].copy()
        with np.errstate(invalid="ignore"):
            missed = Export(fitted).misfit[output] / np.ravel(fitted.std)[output]
        # Shifting a normal law by a small share of its spread moves that share, times its peak
        # density, of its probability.
        margin = stats.norm.ppf((1 + self._level) / 2) * stats.norm.pdf(0) * missed
        return delta, np.full(len(delta), margin)

    def _pairs(self) -> dict[str, Array]:
        size, result = len(self.result.names), cast(Any, self.result)
        upper = np.where(np.triu(np.ones((size, size)), 1), 1, np.nan)
        own = reading.flat(result, result.second_order)[self._output]
        ends = second_order_interval(result, self._level, self._output)
        return _with_conf("S2", *(array * upper for array in (own, *ends)))

    def _by_term(self) -> dict[str, Any]:
        """The keys of `hdmr.analyze`. Among independent inputs no part is owed to correlation."""
        upper = np.triu_indices(len(self["names"]), 1)
        keys = {"Term": self["names"] + list(map("/".join, combinations(self["names"], 2)))}
        for end in ("", "_conf"):
            shares = np.append(self[f"S1{end}"], self[f"S2{end}"][upper])
            keys |= {f"S{end}": shares, f"Sa{end}": shares, f"Sb{end}": 0 * shares}
        return keys

    def _table(self, key: str) -> pd.DataFrame:
        return pd.DataFrame({k: self[k] for k in (key, f"{key}_conf")}, index=self["names"])


def to_salib(
    result: hp.Result,
    problem: Mapping[str, Any],
    *,
    calc_second_order: bool,
    conf_level: float,
    print_to_console: bool,
    list_delta: bool = False,
    fit: Callable[[], hp.SurrogateResult] | None = None,
) -> list[SobolResult]:
    """Each output of a result. `fit` makes a surrogate of the same runs, if it has none."""
    size = len(result.names)
    columns: dict[str, Array] = {}
    for key, name in (("S1", "first_order"), ("ST", "total")):
        arrays = (getattr(result, name), *result.interval(name, conf_level))
        columns |= _with_conf(key, *(np.reshape(array, (-1, size)) for array in arrays))
    paired = calc_second_order and size > 1 and reading.has_pairs(result)
    # A ProblemSpec cannot be pickled, and a result can.
    problem = problem if type(problem) is dict else dict(problem)
    analyses = []
    for output in range(np.size(result.mean)):
        indices = SobolResult({key: column[output].copy() for key, column in columns.items()})
        indices.result, indices.problem, indices._fit = result, problem, fit
        indices._output, indices._level, indices._unlisted = output, conf_level, {}
        indices._paired = bool(paired)
        if paired and size <= MOST_NARROW:
            indices.update(indices._pairs())
        indices["names"] = list(result.names)
        if list_delta:
            indices.update({key: indices[key] for key in _DELTA_KEYS[:2]})
        if print_to_console:
            print(*indices.to_df(), sep="\n")
        analyses.append(indices)
    return analyses


def _with_conf(key: str, value: Array, low: Array, high: Array) -> dict[str, Array]:
    """SALib's intervals are symmetric, so the longer side must stand for both."""
    return {key: value, f"{key}_conf": np.maximum(value - low, high - value)}
