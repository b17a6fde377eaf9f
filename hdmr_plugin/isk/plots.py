"""Indices through time. Imported on first use, so that the package loads without matplotlib."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from hdmr_plugin._types import Array

if TYPE_CHECKING:
    from hdmr_plugin.isk.result import IskResult

_MOST_LINES = 8


def through_time(result: "IskResult", output: int) -> Figure:
    """A panel for each kind of index against the outputs' order, with 95% intervals."""
    if len(result.output_names) < 2:
        raise ValueError('the "time" plot needs an output for each step: Y of shape (n, steps)')
    times, label = _times(result.output_names)
    constant = np.ravel(result.constant).astype(bool)
    reach = np.max(result.total_full[~constant], axis=0, initial=0)
    shown = np.sort(np.argsort(-reach, kind="stable")[:_MOST_LINES])
    rows = len(result._INDICES) // 2
    figure, grid = plt.subplots(
        rows, 2, figsize=(9, 0.6 + 2.8 * rows), sharex=True, sharey=True, layout="constrained"
    )
    for axes, kind in zip(grid.flat, result._INDICES, strict=True):
        low, high = result.interval(kind)
        for i in shown:
            (line,) = axes.plot(times, getattr(result, kind)[:, i], label=result.names[i])
            axes.fill_between(times, low[:, i], high[:, i], color=line.get_color(), alpha=0.2, lw=0)
        axes.plot(times, result.unexplained, ":", color="0.3", label="unexplained")
        if constant.any():
            axes.plot(times[constant], np.zeros(constant.sum()), "kx", label="constant output")
        axes.set(title=kind.replace("_", " "), ylim=(-0.03, 1.03))
    legend = figure.legend(handles=axes.lines, loc="outside right upper")
    for text in legend.get_texts():
        text.set_parse_math(False)
    figure.supxlabel(label, fontsize="medium")
    figure.supylabel("Sobol' index, with 95% interval", fontsize="medium")
    return figure


def _times(names: tuple[str, ...]) -> tuple[Array, str]:
    """The outputs' names if they are increasing numbers, else their positions."""
    try:
        times = np.array(names, dtype=float)
    except ValueError:
        times = np.zeros(len(names))
    return (
        (times, "time")
        if (np.diff(times) > 0).all()
        else (np.arange(len(names), dtype=float), "step")
    )
