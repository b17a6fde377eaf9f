"""The time and memory that cut_hdmr itself needs: `python benchmarks/overhead.py [--quick]`.

Each case runs in a fresh process. Times are processor seconds, beside a fixed matrix product so
that figures from different machines can be compared.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from more_problems import cube
from threadpoolctl import threadpool_limits

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS


def study(name, **options):
    return hp.cut_hdmr(PROBLEMS[name].model, PROBLEMS[name].inputs, **options)


def matrix_product():
    matrix = np.random.default_rng(0).random((2000, 2000))
    return lambda: matrix @ matrix


def borehole():
    return lambda: study("borehole")


def million_predictions():
    result, rng = study("borehole"), np.random.default_rng(0)
    points = np.column_stack(
        [law.rvs(size=10**6, random_state=rng) for law in PROBLEMS["borehole"].inputs.values()]
    )
    return lambda: result.surrogate(points)


def additive_100_inputs():
    return lambda: hp.cut_hdmr(lambda x: np.exp(0.8 * x) @ (1 / np.arange(1, 101)), cube(100, -1))


def wide():
    return lambda: study("wide")


def wide_at_finer_tol():
    return lambda: study("wide", tol=1e-3)


def rough_20_inputs():
    def model(x):
        return np.abs(np.sin(x @ (3 / np.arange(1, 21))))

    return lambda: hp.cut_hdmr(model, cube(20), tol=0, max_runs=1000)


def measure(case):
    with threadpool_limits(1):
        work = case()
        start = time.process_time()
        runs = getattr(work(), "runs", 0)
        seconds = time.process_time() - start
    return seconds, runs, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(quick):
    cases = [matrix_product, borehole, million_predictions, additive_100_inputs]
    cases += [] if quick else [wide, wide_at_finer_tol, rough_20_inputs]
    print(f"{'':22}seconds   ratio    runs  ms a run  peak MB")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        unit = None
        for case, (seconds, runs, memory) in zip(cases, pool.map(measure, cases), strict=True):
            unit = unit or seconds
            each = f"{runs:8}{1000 * seconds / runs:10.0f}" if runs else " " * 18
            print(
                f"{case.__name__:22}{seconds:7.2f}{seconds / unit:8.1f}{each}{memory:9.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main("--quick" in sys.argv)
