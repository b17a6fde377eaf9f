"""Prediction intervals on the simulators after 96 runs: `python benchmarks/predictions.py`.

Coverage is the share of fresh points within their 95% intervals. Width is the median half-width
over the 95% quantile of the true misses.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import hdmr_plugin as hp
from hdmr_plugin.problems import SIMULATORS

RUNS, FRESH_POINTS = 96, 2000


def coverage_and_width(job):
    problem, rng = SIMULATORS[job[0]], np.random.default_rng(0)
    result = hp.cut_hdmr(problem.model, problem.inputs, tol=0, max_runs=RUNS, seed=job[1])
    points = np.column_stack([law.ppf(rng.random(FRESH_POINTS)) for law in problem.inputs.values()])
    values, (low, high) = problem.model(points), result.prediction_interval(points)
    miss = np.quantile(np.abs(values - result.surrogate(points)), 0.95)
    return np.mean((low <= values) & (values <= high)), np.median(high - low) / 2 / miss


def main(quick):
    names, seeds = list(SIMULATORS)[: 2 if quick else None], range(1 if quick else 3)
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(coverage_and_width, product(names, seeds)))
    coverage, width = np.reshape(found, (len(names), len(seeds), 2)).transpose(2, 0, 1)
    print(f"{'':18}  coverage   least   width    most")
    for name, held, wide in [*zip(names, coverage, width, strict=True), ("all", coverage, width)]:
        print(
            f"{name:18}{held.mean():10.3f}{held.min():8.3f}{np.median(wide):8.2f}{wide.max():8.2f}"
        )


if __name__ == "__main__":
    main("--quick" in sys.argv)
