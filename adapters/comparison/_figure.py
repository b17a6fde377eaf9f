"""`plot`: a metric against the runs, in lines that can be told apart without colour."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._summary import METRICS, over_seeds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's, for colour-blind readers. The cycles' lengths differ, so no style recurs soon.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvPX<>"
_DASHES = ("-", "--", ":", "-.")
_LEGEND: dict[str, Any] = {"frameon": False, "handlelength": 3}
_MOST_COLUMNS = 3
_PANEL_INCHES = 2.4  # Three fill the width of a page.


def plot(table: pd.DataFrame, metric: str | None = None, *, ax: Any = None) -> "Figure":
    """Draw a metric against the runs: the median over the seeds, in a band between the quartiles.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare`. Each problem gets a panel. Errors that its truth cannot resolve are hatched.
    metric : str, optional
        As for `summary`; "q2" is drawn as 1 - Q². By default the error, and for a single problem
        without `ax` the time beside it.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, one for each problem.

    Returns
    -------
    matplotlib.figure.Figure
    """
    problems = over_seeds(table, metric or "error").index.unique("problem")
    panels = [(problem, metric or "error") for problem in problems]
    if ax is None:
        panels += [(problems[0], "seconds")] * (metric is None and len(problems) == 1)
        grid = _new_axes(len(panels))
    elif len(grid := list(np.ravel(ax))) < len(panels):
        raise ValueError(f"ax must hold an Axes for each of the {len(panels)} problems")
    looks = zip(cycle(_COLOURS), cycle(_MARKERS), cycle(_DASHES))
    styles = dict(zip(table["method"].unique(), looks, strict=False))
    lines: dict[str, Any] = {}
    for k, (axes, (problem, shown)) in enumerate(zip(grid, panels, strict=False)):
        lines |= _draw(axes, over_seeds(table, shown).xs(problem), shown, styles)
        axes.set_title(problem, fontsize="medium")
        axes.set_xlabel("model runs")
        place = axes.get_subplotspec()
        if k == 0 or shown != panels[0][1] or (place and place.is_first_col()):
            axes.set_ylabel("$1 - Q^2$" if shown == "q2" else METRICS[shown])
    figure, handles = grid[0].figure, [lines[method] for method in styles if method in lines]
    if ax is None:
        across = min(len(handles), 4 if len(panels) > 2 else 3) or 1
        figure.legend(handles=handles, loc="outside upper center", ncols=across, **_LEGEND)
    else:
        grid[0].legend(handles=handles, fontsize="small", **_LEGEND)
    return figure


def _new_axes(count: int) -> list[Any]:
    import matplotlib.pyplot as plt

    rows = -(-count // _MOST_COLUMNS)
    columns = -(-count // rows)
    side = _PANEL_INCHES * _MOST_COLUMNS / max(columns, 2)
    figure = plt.figure(
        figsize=(side * max(columns, 1.4), 0.9 * side * rows + 0.5), layout="constrained"
    )
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _draw(axes: Any, cells: pd.DataFrame, metric: str, styles: dict[str, Any]) -> dict[str, Any]:
    """One panel. Returns its lines by method."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    lines = {}
    for method, (colour, marker, dashes) in styles.items():
        curve = cells[cells.index.get_level_values("method") == method].dropna(subset="median")
        if curve.empty:
            continue
        values = curve[["median", "lower quartile", "upper quartile"]].to_numpy().T
        if metric != "coverage":
            values = np.maximum(1 - values if metric == "q2" else values, np.finfo(float).eps)
        look = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 4}
        (lines[method],) = axes.plot(curve["runs"], values[0], label=method, linewidth=1.2, **look)
        axes.fill_between(curve["runs"], *values[1:], color=colour, alpha=0.15, linewidth=0)
    axes.grid(alpha=0.3, linewidth=0.5)
    if not lines:
        axes.text(0.5, 0.5, "no answers", ha="center", transform=axes.transAxes)
        return lines
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_locator(LogLocator(2, numticks=6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda runs, _: f"{runs:,.0f}"))
    axes.xaxis.set_minor_locator(NullLocator())
    if metric != "coverage":
        axes.set_yscale("log")
        if (floor := cells["floor"].max()) > (bottom := axes.get_ylim()[0]):
            axes.axhspan(
                bottom, floor, fill=False, hatch="///", color="0.75", linewidth=0, zorder=0
            )
            axes.set_ylim(bottom=bottom)
    return lines
