"""`summary`: medians, quartiles and ranks over the seeds."""

import numpy as np
import pandas as pd

from hdmr_plugin._checks import tolerance

from ._scoring import ERRORS, RESOLUTION

METRICS = {
    "error": "error",
    "mean_error": "error of the mean",
    "std_error": "error of the standard deviation",
    "first_order_error": "error of first-order indices",
    "total_error": "error of total indices",
    "q2": "$Q^2$",
    "coverage": "coverage of 95% intervals",
    "seconds": "seconds outside the model",
}
_QUARTILES = {"median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}
_NOMINAL = 0.95
_WORST = 1e300  # Infinity would turn the interpolation between quantiles into NaN.


def summary(
    table: pd.DataFrame, metric: str = "error", *, tol: float | None = None
) -> pd.DataFrame:
    """Reduce a comparison to a table for a paper: `summary(table).to_latex(escape=True)`.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare`.
    metric : str
        One of its columns of errors, "q2", "coverage" or "seconds".
    tol : float, optional
        Give the runs needed for this error instead: those of the first budget whose error is
        within `tol`, where the next budget's is within twice it. NaN if there is none.

    Returns
    -------
    pandas.DataFrame
        A row for each `problem`, `budget` and `method`, or with `tol` for each `problem` and
        `method`. It has the `median`, `lower quartile` and `upper quartile` over the seeds, and
        the method's `rank` by the median, from 1 for the best. A seed without an answer counts as
        the worst. Errors that the truth cannot tell apart are `truth limited` and share a rank.
        A method that overran its budget has no rank there. `attrs["versions"]` names the libraries.
    """
    found = over_seeds(table, metric)
    if tol is None:
        loss = {"q2": -found["median"], "coverage": (found["median"] - _NOMINAL).abs()}.get(
            metric, np.maximum(found["median"], found["floor"])
        )
        loss = loss.mask(found.pop("overran"))
        limited = found["median"] < found.pop("floor")
    else:
        if metric not in ERRORS:
            raise ValueError(f"tol bounds one of {ERRORS}, not {metric!r}")
        curves = found.sort_index(level="budget").groupby(["problem", "method"])
        found = curves.apply(_runs_needed, tolerance(tol)).loc[found.droplevel(1).index.unique()]
        loss, limited = found["median"], tol < found.pop("floor")
    ranks = loss.groupby(found.index.names[:-1]).rank(method="min").astype("Int64")
    found = found.assign(rank=ranks, **{"truth limited": limited})
    releases = ", ".join(table.get("versions", pd.Series()).dropna().unique()).split(", ")
    found.attrs["versions"] = ", ".join(dict.fromkeys(releases))
    return found


def over_seeds(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """By problem, budget and method: runs, quartiles, and the `floor` that the truth sets."""
    if metric not in METRICS or metric not in table:
        raise ValueError(
            f"metric must be one of {[m for m in METRICS if m in table]}, got {metric!r}"
        )
    if table.empty:
        raise ValueError("the table has no rows")
    worst = -_WORST if metric in ("q2", "coverage") else _WORST
    rows = table.assign(
        problem=table.get("problem", ""),
        value=table[metric].fillna(worst).clip(-_WORST, _WORST),
        floor=RESOLUTION * table.get("truth_error", 0.0) * (metric in ERRORS),
        overran=table["runs"] > table["budget"],
    )
    if metric == "seconds":  # A refusal takes no time, which is no merit.
        rows.loc[(rows["runs"] == 0) & rows["error"].isna(), "value"] = worst
    order = rows.assign(place=pd.factorize(rows["problem"])[0]).sort_values(["place", "budget"])
    cells = order.groupby(["problem", "budget", "method"], sort=False)
    found = pd.DataFrame({name: cells["value"].quantile(p) for name, p in _QUARTILES.items()})
    found = found.where(found.abs() < np.sqrt(_WORST))
    found.insert(0, "runs", cells["runs"].median().round().astype(int))
    return found.assign(floor=cells["floor"].max(), overran=cells["overran"].any())


def _runs_needed(curve: pd.DataFrame, tol: float) -> pd.Series:
    needed = {}
    for name in _QUARTILES:
        within = (curve[name] <= tol) & (curve[name].shift(-1, fill_value=0) <= 2 * tol)
        needed[name] = curve["runs"][within].min()
    return pd.Series(needed | {"floor": curve["floor"].max()}, dtype=float)
