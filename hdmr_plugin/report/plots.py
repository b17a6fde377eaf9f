"""Pictures of results. Imported on first use, so that the package loads without matplotlib."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdmr_plugin._types import IntArray
from hdmr_plugin.measures.distribution import quantiles
from hdmr_plugin.measures.effort import power_of_two
from hdmr_plugin.report import summaries
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.results import Increment, Result, SurrogateResult, reading
from hdmr_plugin.results.fidelity_result import FidelityResult

Arguments = ParamSpec("Arguments")

INDEX_LABELS = {
    "first_order": "first order",
    "total": "total",
    "first_order_independent": "first order independent",
    "total_full": "total full",
    "shapley": "Shapley effect",
}
_MOST_BARS = 25
_MOST_HISTOGRAMS = 9
_SHOWN_TAIL = 2e-4
_NUMBERS_IN_A_CUT = 2**21  # The increments keep a few dozen cuts, each with all outputs.


def literal_names(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Keep matplotlib from reading the text between two dollar signs in a name as a formula.

    Not for a plot with a logarithmic axis, whose ticks are formulas.
    """

    @wraps(plot)
    def literal(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with plt.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
            return plot(*arguments, **options)

    return literal


def add_legend(parent: Axes | Figure, axes: Axes, **placement: Any) -> None:
    """Of the lines and labelled bands. Left to itself, it would drop a name such as "_x"."""
    bands = [band for band in axes.collections if not str(band.get_label()).startswith("_")]
    handles = [*axes.lines, *bands]
    legend = parent.legend(handles, ["-"] * len(handles), frameon=False, **placement)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(str(handle.get_label()))


@literal_names
def indices(result: Result, output: int) -> Figure:
    """Bars for the most influential inputs, with 95% intervals."""
    kinds, quantity = reading.index_kinds(result), Quantity.of_one(output)
    shown = summaries.leaders(result, quantity, _MOST_BARS)
    height = 1.6 + 0.17 * len(kinds) * len(shown)
    figure, axes = plt.subplots(figsize=(6.4, height), layout="constrained")
    draw_indices(axes, result, quantity, kinds, shown)
    count, name = len(result.names), result.output_names[output]
    part = f", top {len(shown)} of {count:,} inputs" if len(shown) < count else ""
    axes.set_title(f"{name} from {result.runs + result.known_runs} runs{part}")
    axes.set_xlabel("Sobol' index, with 95% interval")
    axes.legend(loc="center right" if part else "lower right")
    return figure


def draw_indices(
    axes: Axes, result: Result, quantity: Quantity, kinds: tuple[str, ...], shown: IntArray
) -> None:
    """A bar for each kind of index of the inputs at the positions `shown`, and of the rest."""
    names, columns = summaries.labelled_indices(result, quantity, kinds, shown)
    thickness = 0.8 / len(kinds)
    for k, (kind, (value, low, high)) in enumerate(zip(kinds, columns, strict=True)):
        axes.barh(
            np.arange(len(names)) + (k + 0.5) * thickness - 0.4,
            value,
            thickness,
            xerr=np.maximum([value - low, high - value], 0),
            error_kw={"linewidth": 1},
            label=INDEX_LABELS[kind],
        )
    axes.set_yticks(range(len(names)), names)
    if len(names) > len(shown):
        axes.axhline(len(shown) - 0.5, color="0.5", linewidth=0.8, linestyle=":")
    axes.set(xlim=(0, None), ylim=(len(names) - 0.4, -0.6))


@literal_names
def density(result: SurrogateResult, output: int) -> Figure:
    """The output's distribution, with its mean and central 90%."""
    figure, axes = plt.subplots(layout="constrained")
    draw_density(axes, result, output)
    axes.legend()
    return figure


def draw_density(
    axes: Axes, result: SurrogateResult, output: int, tail: float = _SHOWN_TAIL
) -> None:
    """A histogram, without a share `tail` of the draws at either end."""
    values = reading.distribution(result).sample[output]
    start, low, high, end = quantiles(values, np.array([tail, 0.05, 0.95, 1 - tail]))
    axes.hist(values, bins=100, range=(start, end), density=True, histtype="stepfilled")
    axes.axvline(np.ravel(result.mean)[output], color="black", label="mean")
    axes.axvspan(low, high, color="0.9", zorder=0, label="5% to 95%")
    axes.set(xlabel=result.output_names[output], ylabel="density")


@literal_names
def increments(result: SurrogateResult, output: int) -> Figure:
    """A histogram of each of the largest increments, on a common scale."""
    largest = sorted(result.increments, key=lambda term: -np.ravel(term.variance)[output])
    largest = largest[:_MOST_HISTOGRAMS]
    columns = min(3, max(len(largest), 1))
    rows = max(-(-len(largest) // columns), 1)
    figure, grid = plt.subplots(
        rows, columns, figsize=(3 * columns, 0.5 + 2 * rows), squeeze=False, layout="constrained"
    )
    count = power_of_two(_NUMBERS_IN_A_CUT / len(result.output_names), 2**8, 2**13)
    points = reading.inputs(result).sobol_points(count, np.random.default_rng(0))
    values = [own[:, output].copy() for own in reading.increment_values(result, largest, points)]
    ends = np.quantile(values or [np.zeros(1)], [_SHOWN_TAIL, 1 - _SHOWN_TAIL])
    for axes, term, sample in zip(grid.flat, largest, values, strict=False):
        axes.hist(sample, bins=60, range=tuple(ends), density=True)
        axes.set_title(", ".join(term.inputs))
        axes.set_yticks([])
    for axes in grid.flat[len(largest) :]:
        axes.set_visible(False)
    figure.supxlabel(f"increment of {result.output_names[output]}")
    return figure


def convergence(result: SurrogateResult, output: int) -> Figure:
    """The error estimate, which covers all outputs, against the number of runs."""
    figure, axes = plt.subplots(layout="constrained")
    draw_convergence(axes, result)
    return figure


def draw_convergence(axes: Axes, result: SurrogateResult) -> None:
    """The history, and `tol`."""
    runs, errors = np.array(result.history, dtype=float).reshape(-1, 2).T
    axes.semilogy(runs, np.maximum(errors, np.finfo(float).eps), marker=".")
    if reading.tol(result):
        axes.axhline(reading.tol(result), color="black", linestyle="--", linewidth=1, label="tol")
        axes.legend()
    axes.set(xlabel="model runs", ylabel="error estimate")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)


def corrections(result: FidelityResult, output: int) -> Figure:
    """Where the models disagree: the size of each large increment, and of its correction."""

    def sizes(terms: tuple[Increment, ...]) -> dict[str, float]:
        return {
            ", ".join(t.inputs): np.sqrt(np.ravel(t.mean**2 + t.variance)[output]) for t in terms
        }

    whole, corrected = sizes(result.increments), sizes(result.corrections)
    order = sorted(whole | corrected, key=lambda n: (-corrected.get(n, 0), -whole.get(n, 0)))
    shown = order[:_MOST_BARS]
    figure, axes = plt.subplots(figsize=(6.4, 1.6 + 0.3 * len(shown)), layout="constrained")
    for shift, label, size in ((-0.2, "increment", whole), (0.2, "its correction", corrected)):
        axes.barh(np.arange(len(shown)) + shift, [size.get(n, 0) for n in shown], 0.4, label=label)
    axes.set_yticks(range(len(shown)), shown, parse_math=False)
    axes.invert_yaxis()
    axes.set_xscale("log")
    axes.set_xlabel(
        f"root mean square, in units of {result.output_names[output]}", parse_math=False
    )
    figure.legend(loc="outside upper center", ncols=2)
    return figure
