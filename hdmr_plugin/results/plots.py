"""Pictures of results. Imported on first use, so that the package loads without matplotlib."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from hdmr_plugin._types import Array

if TYPE_CHECKING:
    from hdmr_plugin.results.fidelity_result import FidelityResult
    from hdmr_plugin.results.increments import Increment
    from hdmr_plugin.results.result import Result
    from hdmr_plugin.results.surrogate_result import SurrogateResult

_MOST_BARS = 25
_MOST_HISTOGRAMS = 9


def indices(result: "Result", output: int) -> Figure:
    """Bars for the most influential inputs, with 95% intervals."""
    total = result._flat(result.total)[output]
    shown = np.argsort(-total, kind="stable")[:_MOST_BARS]
    kinds = result._INDICES
    height = 1.6 + 0.17 * len(kinds) * len(shown)
    figure, axes = plt.subplots(figsize=(6.4, height), layout="constrained")
    thickness = 0.8 / len(kinds)
    for k, kind in enumerate(kinds):
        value, low, high = (
            result._flat(array)[output, shown]
            for array in (getattr(result, kind), *result.interval(kind))
        )
        axes.barh(
            np.arange(len(shown)) + (k + 0.5) * thickness - 0.4,
            value,
            thickness,
            xerr=np.maximum([value - low, high - value], 0),
            label=kind.replace("_", " "),
        )
    axes.set_yticks(range(len(shown)), [result.names[i] for i in shown], parse_math=False)
    axes.invert_yaxis()
    axes.set(xlabel="Sobol' index, with 95% interval", xlim=(0, None))
    part = f", top {len(shown)} of {len(total)} inputs" if len(shown) < len(total) else ""
    axes.set_title(f"{result.output_names[output]} from {result.runs} runs{part}", parse_math=False)
    axes.legend(loc="lower right")
    return figure


def density(result: "SurrogateResult", output: int) -> Figure:
    """The output's distribution, with its mean and central 90%."""
    values = _column(result._even_sample, output)
    figure, axes = plt.subplots(layout="constrained")
    axes.hist(values, bins=100, range=tuple(np.quantile(values, [2e-4, 1 - 2e-4])), density=True)
    axes.axvline(np.ravel(result.mean)[output], color="black", label="mean")
    axes.axvspan(*np.quantile(values, [0.05, 0.95]), color="0.9", zorder=0, label="5% to 95%")
    axes.set_xlabel(result.output_names[output], parse_math=False)
    axes.set_ylabel("density")
    axes.legend()
    return figure


def increments(result: "SurrogateResult", output: int) -> Figure:
    """A histogram of each of the largest increments, on a common scale."""
    largest = sorted(result.increments, key=lambda term: -np.ravel(term.variance)[output])
    largest = largest[:_MOST_HISTOGRAMS]
    columns = min(3, max(len(largest), 1))
    rows = max(-(-len(largest) // columns), 1)
    figure, grid = plt.subplots(
        rows, columns, figsize=(3 * columns, 0.5 + 2 * rows), squeeze=False, layout="constrained"
    )
    points = result._inputs.sobol_points(2**13, np.random.default_rng(0))
    values = [_column(own, output) for own in result._increments_at(largest, points)]
    for axes, term, sample in zip(grid.flat, largest, values, strict=False):
        axes.hist(sample, bins=60, range=tuple(np.quantile(values, [2e-4, 1 - 2e-4])), density=True)
        axes.set_title(", ".join(term.inputs), parse_math=False)
        axes.set_yticks([])
    for axes in grid.flat[len(largest) :]:
        axes.set_visible(False)
    figure.supxlabel(f"increment of {result.output_names[output]}", parse_math=False)
    return figure


def convergence(result: "SurrogateResult", output: int) -> Figure:
    """The error estimate, which covers all outputs, against the number of runs."""
    runs, errors = np.array(result.history, dtype=float).reshape(-1, 2).T
    figure, axes = plt.subplots(layout="constrained")
    axes.semilogy(runs, np.maximum(errors, np.finfo(float).eps), marker=".")
    if result._tol:
        axes.axhline(result._tol, color="black", linestyle="--", linewidth=1, label="tol")
        axes.legend()
    axes.set(xlabel="model runs", ylabel="error estimate")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)
    return figure


def corrections(result: "FidelityResult", output: int) -> Figure:
    """Where the models disagree: the size of each large increment, and of its correction."""

    def sizes(terms: "tuple[Increment, ...]") -> dict[str, float]:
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


def _column(values: Array, output: int) -> Array:
    return values.reshape(len(values), -1)[:, output]
