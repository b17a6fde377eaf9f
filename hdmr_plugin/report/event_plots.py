"""Pictures of an event."""

from collections.abc import Callable, Mapping
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Discrete, Marginal, Unordered
from hdmr_plugin.methods.events.event_result import EventResult, parts_of
from hdmr_plugin.report import plots
from hdmr_plugin.report.annotations import labelled
from hdmr_plugin.report.event_words import by_importance
from hdmr_plugin.report.quantities import Quantity

MOST_LAWS = 6
_MOST_BARS = 15
_GRID, _DRAWS, _BINS = 120, 2000, 40
_SHOWN_SCORE = 3.0  # The axes hold at least this much of each law.
_EVENT, _SAFE = "tab:red", "tab:blue"


def plot_event(result: EventResult, kind: str) -> Figure:
    """`EventResult.plot` describes the kinds."""
    kinds: dict[str, Callable[[EventResult], Figure]] = {
        "limit": _limit,
        "inputs": _laws,
        "indices": _indices,
        "convergence": _convergence,
    }
    if kind not in kinds:
        raise ValueError(f"kind must be one of {tuple(kinds)}, got {kind!r}")
    if kind in ("inputs", "indices") and np.isnan(result.total).all():
        raise ValueError(f'the event was not found, so there is no "{kind}" plot')
    return kinds[kind](result)


def draw_limit(axes: Axes, result: EventResult, units: Mapping[str, str]) -> None:
    """The runs over the two leading inputs, and the event where the others are at the design point.

    With only one input, the other axis is the first output that has a limit.
    """
    inputs, columns, region, draws, _ = parts_of(result)
    values = result.values.reshape(len(result.points), -1)[:, columns]
    shown = by_importance(result)[:2].tolist()
    places = np.column_stack([result.points[:, shown], values])[:, :2]
    names = [*(inputs.names[i] for i in shown), result.output_names[columns[0]]][:2]
    if draws is not None:
        lines = [_span(inputs.marginals[i], result.points[:, i]) for i in shown]
        grid = np.meshgrid(*[*lines, np.array([values[:, 0].min(), values[:, 0].max()])][:2])
        points = np.tile(result.design_point, (grid[0].size, 1))
        for i, coordinates in zip(shown, grid, strict=False):
            points[:, i] = _allowed(inputs.marginals[i], coordinates.ravel())
        depths = draws.margin(points).reshape(grid[0].shape)
        if depths.max() > 0:
            axes.contourf(*grid, depths, [0, depths.max()], colors=_EVENT, alpha=0.15)
        axes.fill([], [], color=_EVENT, alpha=0.15, label="event")
    inside = region.depth(values) > 0
    marks = partial(axes.plot, markersize=5, mfc="none", clip_on=False, in_layout=False)
    marks(*places[~inside].T, "o", color=_SAFE, label="run outside")
    marks(*places[inside].T, "x", color=_EVENT, label="run in the event")
    if draws is not None and len(shown) > 1:
        axes.plot(*result.design_point[shown], "k*", markersize=11, label="design point")
    for axis, name, i in zip((axes.xaxis, axes.yaxis), names, [*shown, None], strict=False):
        axis.set_label_text(labelled(name, units.get(name, "")))
        if i is not None and isinstance(law := inputs.marginals[i], Unordered):
            axis.set_ticks(law.atoms, list(map(str, law.labels)))
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, handletextpad=0.3
    )


def draw_law(axes: Axes, law: Marginal, given: Array, name: str) -> None:
    """An input's own law in outline, and a histogram of its values `given` the event."""
    if isinstance(law, Discrete) and len(law.atoms) <= _BINS:
        middles = np.convolve(law.atoms, [0.5, 0.5], "valid")
        edges = np.r_[2 * law.lower - middles[0], middles, 2 * law.upper - middles[-1]]
    else:
        edges = _span(law, given)[:: _GRID // _BINS]
    shares = np.histogram(given, edges)[0] / len(given)
    axes.stairs(shares, edges, fill=True, color=_EVENT, alpha=0.5, label="given the event")
    axes.stairs(np.diff(law.cdf(edges)), edges, color="black", label="its own law")
    axes.set(xlabel=name, yticks=[])
    axes.locator_params("x", nbins=4)
    if isinstance(law, Unordered):
        axes.set_xticks(law.atoms, list(map(str, law.labels)))


def draw_history(axes: Axes, result: EventResult) -> None:
    """The rough answer after each fit, against the final interval."""
    name = "probability" if result.quantile is None else "limit"
    steps = [step for step in result.history if step.probability > 0]
    axes.plot([step.runs for step in steps], [getattr(step, name) for step in steps], "o-", ms=3)
    if steps and name == "probability":
        axes.set_yscale("log")
    low, high = result.interval(name)
    if np.isfinite([low, high]).all() and (low > 0 or name == "limit"):
        axes.axhspan(low, high, color="0.85", zorder=0, label="final 95% interval")
        axes.legend(frameon=False)
    axes.set(xlabel="runs", ylabel=name)


def given_event(result: EventResult) -> Array:
    """Enough inputs for a histogram."""
    return result.sample(_DRAWS)


@plots.literal_names
def _limit(result: EventResult) -> Figure:
    figure, axes = plt.subplots(layout="constrained")
    draw_limit(axes, result, {})
    if len(by_importance(result)) > 2 and parts_of(result).draws is not None:
        figure.supxlabel("The shading holds the other inputs at the design point.", size="small")
    return figure


@plots.literal_names
def _laws(result: EventResult) -> Figure:
    inputs, shown, given = (
        parts_of(result).inputs,
        by_importance(result)[:MOST_LAWS],
        given_event(result),
    )
    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure = plt.figure(figsize=(1 + 2.4 * columns, 0.5 + 2.2 * rows), layout="constrained")
    for k, i in enumerate(shown.tolist(), 1):
        axes = figure.add_subplot(rows, columns, k)
        draw_law(axes, inputs.marginals[i], given[:, i], inputs.names[i])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@plots.literal_names
def _indices(result: EventResult) -> Figure:
    shown = by_importance(result)[:_MOST_BARS]
    figure, axes = plt.subplots(figsize=(6.4, 1.6 + 0.34 * len(shown)), layout="constrained")
    plots.draw_indices(axes, result, Quantity.of_one(0), ("first_order", "total"), shown)
    axes.set_xlabel("Sobol' index of the event's indicator, with 95% interval")
    axes.legend(loc="lower right")
    return figure


def _convergence(result: EventResult) -> Figure:
    figure, axes = plt.subplots(layout="constrained")
    draw_history(axes, result)
    return figure


def _span(law: Marginal, values: Array) -> Array:
    """A grid over the bulk of a law and these values, with a little room where the law has it."""
    ends = np.append(law.quantile(ndtr([-_SHOWN_SCORE, _SHOWN_SCORE])), values)
    room = 0.04 * np.ptp(ends)
    low, high = ends.min() - room, ends.max() + room
    if not isinstance(law, Discrete):
        low, high = max(low, law.lower), min(high, law.upper)
    return np.linspace(low, high, _GRID + 1)


def _allowed(law: Marginal, values: Array) -> Array:
    if not isinstance(law, Discrete):
        return values
    return law.atoms[np.searchsorted(np.convolve(law.atoms, [0.5, 0.5], "valid"), values)]
