"""Our methods beside those of SALib, OpenTURNS and chaospy, on one problem."""

import warnings
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.models.kinds import as_model
from hdmr_plugin.problems import PROBLEMS, Problem, Truth

from ._common import installed, require
from ._contenders import CONTENDERS, LIBRARIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["compare", "plot"]


def compare(
    problem: str | Problem,
    budgets: Iterable[int] = (32, 64, 128, 256),
    *,
    methods: Iterable[str] | None = None,
    seeds: Iterable[int] = (0,),
) -> pd.DataFrame:
    """Give each method the same numbers of runs, and measure its error and its time.

    Parameters
    ----------
    problem : str or hdmr_plugin.problems.Problem
        A name in `hdmr_plugin.problems.PROBLEMS`, or `Problem(model, inputs, truth)` for a model
        of your own with one output and independent inputs. The truth may be a result of
        `hdmr_plugin.reference_sobol`.
    budgets : iterable of int
        The most runs that a method may make.
    methods : iterable of str, optional
        Any of "cut_hdmr", "cut_hdmr_paper" (the thesis's algorithm), "compressed_hdmr", "isk_gsa",
        "salib", "openturns" and "chaospy". By default all that are installed.
    seeds : iterable of int

    Returns
    -------
    pandas.DataFrame
        A row for each `method`, `budget` and `seed`, with the `runs` made, the `error` that `tol`
        bounds, and the `seconds` spent outside the model. If a method cannot work within a
        budget, its error is NaN and `note` says why.
    """
    problem, chosen = _read_problem(problem), _read_methods(methods)
    budgets = [whole_number("each budget", budget, 1) for budget in budgets]
    seeds = [whole_number("each seed", seed, 0) for seed in seeds]
    if not (chosen and budgets and seeds):
        raise ValueError("methods, budgets and seeds must each hold at least one")
    inputs = as_inputs(problem.inputs)
    model, known = as_model(problem.model, inputs), problem.truth
    if np.ndim(known.mean) or np.shape(known.total) != (len(inputs.groups),):
        raise ValueError(
            f"the truth must be for one output and {len(inputs.groups)} inputs, "
            f"but its indices have shape {np.shape(known.total)}"
        )
    truth = Truth.of(known)
    rows = []
    for method in chosen:
        if method in LIBRARIES:
            LIBRARIES[method]()  # Importing is not part of a method's time.
        for budget in budgets:
            for seed in seeds:
                figures = _measure(CONTENDERS[method], _Meter(model), inputs, budget, seed, truth)
                rows.append({"method": method, "budget": budget, "seed": seed, **figures})
    return pd.DataFrame(rows)


def plot(table: pd.DataFrame) -> "Figure":
    """Draw error and time against runs: the median over the seeds, and their range.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharex=True, layout="constrained")
    for method, rows in table.dropna(subset="error").groupby("method", sort=False):
        by_budget = rows.groupby("budget")
        runs = by_budget["runs"].median()
        for axes, column in zip(panels, ("error", "seconds"), strict=True):
            figures = by_budget[column].agg(["median", "min", "max"]).clip(np.finfo(float).eps)
            (line,) = axes.loglog(runs, figures["median"], marker="o", label=method)
            axes.fill_between(
                runs, figures["min"], figures["max"], facecolor=line.get_color(), alpha=0.15
            )
    for axes, label in zip(panels, ("error", "seconds outside the model"), strict=True):
        axes.set(xlabel="model runs", ylabel=label)
        axes.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


class _Meter:
    """A model of one output that counts its runs and times them."""

    def __init__(self, model: Callable[[Array], Any]) -> None:
        self._model = model
        self.runs, self.seconds = 0, 0.0

    def __call__(self, points: Array) -> Array:
        self.runs += len(points)
        start = perf_counter()
        values = np.asarray(self._model(points), dtype=float)
        self.seconds += perf_counter() - start
        if values.size != len(points) or not np.isfinite(values).all():
            raise ValueError("to compare methods, the model must give one finite number a point")
        return values.ravel()


def _measure(
    contender: Callable[..., Any], meter: _Meter, inputs: Any, budget: int, seed: int, truth: Truth
) -> dict[str, Any]:
    start = perf_counter()
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        try:
            error = truth.error(contender(meter, inputs, budget, seed))
            note = " ".join(str(doubt.message) for doubt in doubts)
        except ValueError as refusal:
            if meter.runs:  # A budget is refused before any run, so this is a real fault.
                raise
            error, note = np.nan, str(refusal)
    seconds = perf_counter() - start - meter.seconds
    return {"runs": meter.runs, "error": error, "seconds": seconds, "note": note}


def _read_problem(problem: str | Problem) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str) or problem not in PROBLEMS:
        raise ValueError(f"problem must be a Problem or one of {list(PROBLEMS)}, got {problem!r}")
    return PROBLEMS[problem]


def _read_methods(methods: Iterable[str] | None) -> list[str]:
    if methods is None:
        return [name for name in CONTENDERS if name not in LIBRARIES or installed(name)]
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names:
        if name not in CONTENDERS:
            raise ValueError(f"methods must be among {list(CONTENDERS)}, got {name!r}")
        if name in LIBRARIES:
            require(name)
    return names
