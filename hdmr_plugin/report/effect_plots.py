"""Pictures of how each input moves the output, and of how well the runs were predicted."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdmr_plugin._types import IntArray
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.report import summaries
from hdmr_plugin.report.effect_curves import Curve, curves
from hdmr_plugin.report.plots import literal_names
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.results import SurrogateResult, reading

_MOST_EFFECTS = 9
_MOST_VECTOR_RUNS = 1000  # More are drawn as pixels, to keep SVG and PDF files small.
_LEVEL_LETTERS = 16  # Labels that have more in all are slanted.
_AXIS_LETTERS = 21  # That fit side by side under the narrowest effect.


@literal_names
def effects(result: SurrogateResult, output: int) -> Figure:
    """The mean output given each leading input, with 95% bands, on a common scale."""
    quantity = Quantity.of_one(output)
    shown = curves(
        result, quantity, summaries.leaders(result, quantity, len(result.names)), _MOST_EFFECTS
    )
    if not shown:
        raise ValueError("there are no effects to draw: every input is fixed, or is a seed")
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    figure = plt.figure(figsize=(0.8 + 2.8 * columns, 0.4 + 2.4 * rows), layout="constrained")
    for k, curve in enumerate(shown):
        axes = figure.add_subplot(rows, columns, k + 1, sharey=figure.axes[0] if k else None)
        draw_effect(axes, curve, float(np.ravel(result.mean)[output]))
        axes.tick_params(labelleft=k % columns == 0)
    figure.supylabel(f"mean of {result.output_names[output]}, with 95% band", fontsize="medium")
    return figure


@literal_names
def validation(result: SurrogateResult, output: int) -> Figure:
    """Predicted against actual, for runs that the predicting fit had not seen."""
    figure, axes = plt.subplots(figsize=(5.4, 5.4), layout="constrained")
    draw_validation(axes, reading.held_out(result), output)
    source = "" if reading.validation(result) else ", by a new fit to the same runs"
    axes.set_title(result.output_names[output] + source)
    return figure


def draw_effect(axes: Axes, curve: Curve, mean: float) -> None:
    """One input's curve, or a mark for each of its few values, around the overall mean."""
    if curve.continuous:
        axes.plot(curve.x, curve.mean)
        axes.fill_between(curve.x, curve.low, curve.high, alpha=0.25, lw=0)
        axes.margins(x=0)
        _space_ticks(axes)
    else:
        x = np.arange(len(curve.x)) if curve.labels else curve.x
        axes.errorbar(x, curve.mean, curve.margin, fmt="o", markersize=4)
        axes.margins(x=0.15)
        if curve.labels:
            axes.set_xticks(x, curve.labels)
            if sum(map(len, curve.labels)) > _LEVEL_LETTERS:
                plt.setp(axes.get_xticklabels(), rotation=40, ha="right")
        else:
            axes.locator_params(axis="x", nbins=5, integer=not np.any(x % 1))
    axes.axhline(mean, color="0.5", linewidth=0.8, linestyle="--", zorder=0)
    axes.set_xlabel(curve.name)


def _space_ticks(axes: Axes) -> None:
    """As many as have room in full: a common factor at the axis's end would cover its name."""
    width = np.ptp(axes.get_xlim())

    def label(x: float, _: object = None) -> str:
        return f"{x:.10g}" if abs(x) > 1e-9 * width else "0"

    axes.xaxis.set_major_formatter(label)
    for bins in (4, 3, 2):
        axes.locator_params(axis="x", nbins=bins)
        ticks = axes.get_xticks()
        if max(len(label(x)) + 1 for x in ticks) <= _AXIS_LETTERS * (ticks[1] - ticks[0]) / width:
            break


def draw_validation(axes: Axes, found: Validation, output: int | IntArray) -> None:
    """Runs on the diagonal were predicted exactly. Each has a mark for every `output`."""
    actual, predicted = found.values[:, output], found.predicted[:, output]
    kinds = (
        (~found.forecast, "o", "left out of the fit"),
        (found.forecast, "s", "predicted before it was fitted"),
    )
    for rows, marker, label in kinds:
        if rows.any():
            axes.plot(
                actual[rows].ravel(),
                predicted[rows].ravel(),
                marker,
                markersize=4,
                alpha=0.7,
                markeredgewidth=0,
                label=f"{label} ({rows.sum():,})",
                rasterized=actual.size > _MOST_VECTOR_RUNS,
            )
    ends = min(actual.min(), predicted.min()), max(actual.max(), predicted.max())
    axes.plot(ends, ends, color="0.5", linewidth=0.8, zorder=0)
    axes.set(xlabel="actual", ylabel="predicted")
    axes.locator_params(nbins=5)
    axes.legend(loc="upper left", fontsize="small")
