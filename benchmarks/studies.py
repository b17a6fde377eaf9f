"""What several benchmarks ask of a study: its result at given budgets, and how honest that is."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from hdmr_adapters.comparison import summary

import hdmr_plugin as hp

STATISTICS = ("mean", "std", "first_order", "total")
FLOOR = 1e-3  # The simulators' true statistics are known no better.


class Outcome(NamedTuple):
    """A result against the truth. `covered` and `widths` have an entry for each statistic."""

    runs: int
    converged: bool
    error: float
    estimate: float
    covered: list
    widths: list


def outcome(result, truth):
    covered, widths = [], []
    for statistic in STATISTICS:
        unit = truth.std if statistic in STATISTICS[:2] else 1
        (low, high), value = result.interval(statistic), getattr(truth, statistic)
        doubt = (2 * truth.standard_error + 1e-6) * unit  # of the tabulated truth itself
        covered += list(np.ravel((low - doubt <= value) & (value <= high + doubt)))
        widths += list(np.ravel(high - low) / unit)
    error = truth.error(result)
    return Outcome(result.runs, result.converged, error, result.error_estimate, covered, widths)


def results_at(problem, budgets, seed):
    """The points do not depend on the budget, so one study gives the result of every budget."""
    study, runs = hp.CutHDMR(problem.inputs, tol=0, max_runs=max(budgets), seed=seed), 0
    for budget in budgets:
        for _ in range(budget - runs):
            batch = study.ask()
            study.tell(batch, problem.model(batch.points))
        runs = budget
        yield study.result()


def our_rows(name, problem, budgets, seed):
    """What `compare` gives for cut_hdmr, at the cost of the largest budget alone."""
    for budget, result in zip(budgets, results_at(problem, budgets, seed), strict=True):
        row = {"problem": name, "method": "cut_hdmr", "budget": budget, "seed": seed}
        yield pd.DataFrame([row | {"runs": result.runs, "error": problem.truth.error(result)}])


def our_table(job):
    return pd.concat(our_rows(*job))


def print_medians(table, floor, metric="error"):
    """A line for each problem, and a column for each method and budget."""
    found = summary(table, metric)
    medians = found["median"].unstack(["method", "budget"]).sort_index(axis=1)
    medians = medians.loc[table.problem.unique()].dropna(axis=1, how="all")
    medians.loc["geometric mean"] = np.exp(np.log(medians.clip(floor)).mean(skipna=False))
    print(
        f"\nMedian {metric}\n{medians.round(4).to_string()}\n{found.attrs['versions']}", flush=True
    )


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values)))) if len(values) else np.nan


def print_trust(outcomes, tol):
    converged = [one for one in outcomes if one.converged]
    errors = np.array([one.error for one in converged]) / tol
    print(
        f"{len(converged)} of {len(outcomes)} converged; {np.sum(errors <= 1)} of those within "
        f"tol, the worst at {errors.max(initial=0):.2f} tol"
    )
    for label, some in (("converged", converged), ("all", outcomes)):
        if some:
            ratio = np.median([one.estimate / max(one.error, tol / 10) for one in some])
            coverage = np.mean([np.mean(one.covered) for one in some])
            print(f"  {label}: median estimate over error {ratio:.1f}, coverage {coverage:.3f}")
