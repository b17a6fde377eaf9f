"""Pictures of series and fields. Imported on first use, as `plots` is."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.measures.distribution import quantiles
from hdmr_plugin.report import summaries
from hdmr_plugin.report.annotations import labelled
from hdmr_plugin.report.plots import INDEX_LABELS, add_legend, literal_names
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.results import Result, SurrogateResult, reading

_MOST_LINES = 8
_MOST_MAPS = 4
_MOST_TICKS, _TICK_LETTERS = 8, 44  # What fits along the narrowest axis that is drawn.
_MOST_VECTOR_STEPS = 1000  # Longer bands are drawn as pixels, to keep SVG and PDF files small.
_MOST_STRETCH = 4  # A field that is longer than this many times its width gets no square cells.


@literal_names
def overview(result: Result, output: int) -> Figure:
    """The mean with its spread, and the total indices: through time, or as maps."""
    quantity = _quantity_around(result, output, "overview")
    if quantity.is_field:
        return _maps(result, quantity, ("mean", "std"))
    figure, (top, bottom) = plt.subplots(2, 1, figsize=(8, 6), sharex=True, layout="constrained")
    draw_spread(top, result, quantity)
    top.set(title=f"{quantity.name} from {result.runs + result.known_runs} runs", xlabel="")
    draw_through_time(bottom, result, quantity, "total")
    for axes in (top, bottom):
        add_legend(axes, axes, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@literal_names
def through_time(result: Result, output: int) -> Figure:
    """A panel for each kind of index against the outputs' order, with 95% intervals."""
    quantity = _quantity_around(result, output, "time")
    if quantity.is_field:
        return _maps(result, quantity, ())
    rows = len(reading.index_kinds(result)) // 2
    figure, grid = plt.subplots(
        rows, 2, figsize=(9, 0.6 + 2.8 * rows), sharex=True, sharey=True, layout="constrained"
    )
    for axes, kind in zip(grid.flat, reading.index_kinds(result), strict=True):
        draw_through_time(axes, result, quantity, kind)
        axes.set(title=INDEX_LABELS[kind], ylabel="Sobol' index, with 95% interval")
        axes.label_outer()
    add_legend(figure, axes, loc="outside right upper")
    return figure


def draw_spread(axes: Axes, result: Result, series: Quantity) -> None:
    """The mean of a series, in a band of its spread."""
    times, steps = _lay_out_time(axes, result, series), series.positions
    low, high, meaning = _spread(result)
    axes.plot(times, np.ravel(result.mean)[steps], color="black", label="mean")
    _draw_band(axes, times, low[steps], high[steps], color="C0", label=meaning)
    axes.set_ylabel(labelled(series.name, series.unit))


def draw_through_time(axes: Axes, result: Result, series: Quantity, kind: str) -> None:
    """One kind of index, for the inputs that matter most at some step."""
    times, steps = _lay_out_time(axes, result, series), series.positions
    arrays = (getattr(result, kind), *result.interval(kind))
    values, low, high = (reading.flat(result, array)[steps] for array in arrays)
    for i in np.sort(leading_anywhere(result, series)[:_MOST_LINES]):
        (line,) = axes.plot(times, values[:, i], label=result.names[i])
        _draw_band(axes, times, low[:, i], high[:, i], color=line.get_color())
    if hasattr(result, "unexplained"):
        unexplained = np.ravel(result.unexplained)[steps]
        axes.plot(times, unexplained, ":", color="0.3", label="unexplained")
    if (constant := np.ravel(result.std)[steps] == 0).any():
        axes.plot(times[constant], np.zeros(constant.sum()), "kx", label="constant output")
    axes.set(ylabel=f"{INDEX_LABELS[kind]} index", ylim=(-0.03, 1.03))


def draw_map(axes: Axes, result: Result, field: Quantity, what: str | int) -> None:
    """A field's "mean" or "std", or the total index of the input at a position."""
    if isinstance(what, str):
        values, top, colours = np.ravel(getattr(result, what)), None, "viridis"
        moment = "mean" if what == "mean" else "standard deviation"
        axes.set_title(f"{moment} of {labelled(field.name, field.unit)}")
    else:
        values, top, colours = reading.flat(result, result.total)[:, what], 1, "magma_r"
        axes.set_title(f"total index of {result.names[what]}")
    sides = field.positions.shape
    image = axes.imshow(
        values[field.positions],
        cmap=plt.get_cmap(colours).with_extremes(bad="0.75"),  # Grey where the output is constant.
        vmin=top and 0,
        vmax=top,
        aspect="equal" if max(sides) <= _MOST_STRETCH * min(sides) else "auto",
        interpolation="nearest",
    )
    axes.locator_params(integer=True)
    axes.figure.colorbar(image, ax=axes, shrink=0.85)


def leading_anywhere(result: Result, quantity: Quantity) -> IntArray:
    """Inputs' positions, by their largest index at any step plus that of the whole."""
    kind = reading.index_kinds(result)[-1]
    indices = reading.flat(result, getattr(result, kind))[quantity.positions.ravel()]
    importance = np.nan_to_num(indices).max(axis=0) + summaries.index(result, kind, quantity)[0]
    return np.argsort(-importance, kind="stable")


def _spread(result: Result) -> tuple[Array, Array, str]:
    """A band `(q,)` around each output's mean, and what it is."""
    if isinstance(result, SurrogateResult):
        low, high = quantiles(reading.distribution(result).sample, np.array([0.05, 0.95]))
        return low, high, "5% to 95%"
    mean, std = np.ravel(result.mean), np.ravel(result.std)
    return mean - std, mean + std, "± standard deviation"


def _maps(result: Result, field: Quantity, moments: tuple[str, ...]) -> Figure:
    shown = [*moments, *leading_anywhere(result, field)[:_MOST_MAPS].tolist()]
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    figure = plt.figure(figsize=(3.8 * columns, 3 * rows), layout="constrained")
    for k, what in enumerate(shown, 1):
        draw_map(figure.add_subplot(rows, columns, k), result, field, what)
    return figure


def _lay_out_time(axes: Axes, result: Result, series: Quantity) -> Array:
    """Label the horizontal axis, and return the steps' places on it."""
    times, label = series.times(result.output_names)
    if names := series.labels(result.output_names):
        count = int(np.clip(_TICK_LETTERS // (max(map(len, names)) + 2), 2, _MOST_TICKS))
        stride = -(-len(names) // count)
        axes.set_xticks(times[::stride], names[::stride])
    axes.set_xlabel("" if names else labelled(label, series.time_unit))
    axes.margins(x=0)
    return times


def _draw_band(
    axes: Axes, times: Array, low: Array, high: Array, color: Any, label: str = ""
) -> None:
    pixels = len(times) > _MOST_VECTOR_STEPS
    axes.fill_between(
        times, low, high, color=color, label=label, alpha=0.2, lw=0, rasterized=pixels
    )


def _quantity_around(result: Result, output: int, kind: str) -> Quantity:
    """The series or field that holds an output; else the first one; else all outputs in order."""
    if len(result.output_names) < 2:
        raise ValueError(f'the "{kind}" plot needs an output for each step: Y of shape (n, steps)')
    several = [quantity for quantity in summaries.quantities(result) if not quantity.single]
    own = [quantity for quantity in several if output in quantity.positions]
    return [*own, *several, Quantity("output", np.arange(len(result.output_names)))][0]
