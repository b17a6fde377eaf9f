"""Processor time and peak memory of `isk_gsa`, each case in a process of its own."""

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.special import ndtr

from hdmr_plugin import isk_gsa
from hdmr_plugin.problems import PROBLEMS

# rows, outputs, and the correlation of neighbouring inputs
CASES = [(1000, 1, 0), (1000, 500, 0), (1000, 1, 0.5), (1000, 500, 0.5)]
LARGE_CASES = [(100_000, 1, 0), (100_000, 1, 0.5)]


def measured(rows, outputs, correlation):
    """Wing weight, in which all ten inputs interact; through time it blends into a wave."""
    problem = PROBLEMS["wing_weight"]
    matrix = correlation ** np.abs(np.subtract.outer(range(10), range(10)))
    unit = ndtr(np.random.default_rng(0).multivariate_normal(np.zeros(10), matrix, rows))
    X = np.column_stack(
        [law.ppf(p) for law, p in zip(problem.inputs.values(), unit.T, strict=True)]
    )
    times = np.linspace(0, 1, outputs)
    Y = problem.model(X)[:, None] * np.cos(6 * times * (1 + unit[:, :1]) + times * unit[:, 1:2])
    warnings.simplefilter("ignore")
    start = time.process_time()
    isk_gsa(X, Y)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the 100,000 rows")
    print("   rows outputs correlation seconds     MB")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case in CASES + ([] if parser.parse_args().quick else LARGE_CASES):
            figures = (*case, *pool.submit(measured, *case).result())
            print("{:7} {:7} {:11} {:7.1f} {:6.0f}".format(*figures), flush=True)


if __name__ == "__main__":
    main()
