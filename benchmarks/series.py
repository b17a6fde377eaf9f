"""cut_hdmr on models whose output is a series.

python benchmarks/series.py budgets   # the three series after 200 runs, with and without aggregate
python benchmarks/series.py stop      # the same with aggregate=True, at tol=1e-2
python benchmarks/series.py tuning    # the same on generated models
python benchmarks/series.py held-out  # the same on generated models that set no constant
python benchmarks/series.py size      # time and memory for 1,000 and 10,000 outputs
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import random_series

import hdmr_plugin as hp
from hdmr_plugin.problems import SERIES

TOL, BUDGET, MAX_RUNS, SIZE_RUNS = 1e-2, 200, 300, 300


def study(job):
    name, seed, options = job
    problem = SERIES.get(name) or random_series.generate(name)
    result = hp.cut_hdmr(problem.model, problem.inputs, seed=seed, **options)
    return result.converged, result.runs, problem.truth.series_error(result), result.error_estimate


def table(pool, groups, **options):
    """A line for each group of `(name, seed)` studies. Returns all their figures."""
    found = pool.map(study, [(*job, options) for jobs in groups.values() for job in jobs])
    print(f"\n{options}\n{'':16}converged  median runs  median error  worst  median estimate")
    rows = []
    for label, jobs in groups.items():
        rows += (own := [next(found) for _ in jobs])
        (converged, _, errors, _), (_, runs, error, estimate) = np.transpose(own), np.median(own, 0)
        print(
            f"{label:16}{converged.sum():6.0f}/{len(own):<2}{runs:13.0f}{error:14.4f}"
            f"{errors.max():7.4f}{estimate:17.4f}",
            flush=True,
        )
    return np.transpose(rows)


def stopping(pool, groups, max_runs):
    converged, _, errors, estimates = table(
        pool, groups, tol=TOL, max_runs=max_runs, aggregate=True
    )
    worst, ratios = errors[converged > 0].max(initial=0), errors / estimates
    print(f"{converged.sum():.0f} of {len(errors)} converged, the worst at {worst / TOL:.2f} tol")
    print(f"Error over estimate: median {np.median(ratios):.2f}, largest {ratios.max():.2f}")


def cost(job):
    """Of one study in a fresh process. Its curve is one of `SERIES`, at a finer step."""
    name, outputs, runs = job
    problem = SERIES[name]

    def model(x):
        curves = problem.model(x)
        steps = np.linspace(0, 1, outputs), np.linspace(0, 1, curves.shape[1])
        return np.array([np.interp(*steps, curve) for curve in curves])

    start = time.process_time()
    result = hp.cut_hdmr(model, problem.inputs, tol=0, max_runs=runs, aggregate=True)
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, result.error_estimate


def sizes(names, counts, runs):
    print(f"{'':16}outputs  seconds  peak MB  estimate")
    for name, outputs in product(names, counts):
        with ProcessPoolExecutor(1) as pool:
            seconds, memory, estimate = pool.submit(cost, (name, outputs, runs)).result()
        print(f"{name:16}{outputs:7}{seconds:9.1f}{memory:9.0f}{estimate:10.4f}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["budgets", "stop", "tuning", "held-out", "size"])
    parser.add_argument("--quick", action="store_true", help="one model, one seed, few runs")
    options = parser.parse_args()
    first, few = slice(1 if options.quick else None), 24 if options.quick else 0
    if options.table == "size":
        sizes(["prey_curve", "discharge"][first], [1000, 10_000][first], few or SIZE_RUNS)
        return
    groups = {name: list(product([name], range(3)))[first] for name in list(SERIES)[first]}
    if options.table in ("tuning", "held-out"):
        numbers = random_series.TUNING if options.table == "tuning" else random_series.HELD_OUT
        groups = {}
        for number in numbers[first]:
            groups.setdefault(random_series.kind_of(number).__name__, []).append((number, 0))
    with ProcessPoolExecutor() as pool:
        if options.table == "budgets":
            for aggregate in (False, True):
                table(pool, groups, tol=0, max_runs=few or BUDGET, aggregate=aggregate)
        else:
            stopping(pool, groups, few or MAX_RUNS)


if __name__ == "__main__":
    main()
