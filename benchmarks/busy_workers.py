"""Idle time and extra runs of the asynchronous schedule, when one run in ten is ten times slower.

The models sleep. The slow runs are chosen at random, or are those with the largest outputs.
"""

import argparse
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
from studies import geometric_mean

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.problems import PROBLEMS, SIMULATORS

TOL, MAX_RUNS = 1e-2, 500
SLOW_SHARE, SLOWNESS = 0.1, 10
NAMES = ("borehole", "piston", "shock", "resonance")


def timed(problem, workers, slow, seconds, seed):
    """The asynchronous result, and the workers' idle share up to the last submission."""
    sample = as_inputs(problem.inputs).sobol_points(1024, np.random.default_rng(0))
    large, spans = np.quantile(problem.model(sample), 1 - SLOW_SHARE), []

    def model(X):
        start, value = time.perf_counter(), problem.model(X)
        by_chance = zlib.crc32(X.tobytes(), seed) < SLOW_SHARE * 2**32
        is_slow = value[0] > large if slow == "largest" else by_chance
        time.sleep(seconds * (SLOWNESS if is_slow else 1))
        spans.append((start, time.perf_counter()))
        return value

    with ThreadPoolExecutor(workers) as pool:
        options = {"tol": TOL, "max_runs": MAX_RUNS, "seed": seed}
        result = hp.cut_hdmr(model, problem.inputs, executor=pool, asynchronous=True, **options)
    starts, ends = np.transpose(spans)
    busy = np.sum(np.minimum(ends, starts.max()) - starts)
    return result, 1 - busy / (workers * np.ptp(starts))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one model, and 4 workers")
    parser.add_argument("--seconds", type=float, default=1.0, help="of a quick run")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--workers", type=int, nargs="+", default=[4, 16])
    parser.add_argument("--only", nargs="+", default=NAMES)
    options = parser.parse_args()
    few = slice(1 if options.quick else None)
    print(f"{'':16}workers  slow runs  idle  runs  reproducible  converged   error")
    for workers in options.workers[few]:
        idles, ratios = [], []
        for name, seed in product(options.only[few], options.seeds):
            problem = (PROBLEMS | SIMULATORS)[name]
            usual = hp.cut_hdmr(
                problem.model, problem.inputs, max_runs=MAX_RUNS, batch_size=workers, seed=seed
            )
            for slow in ("random", "largest"):
                result, idle = timed(problem, workers, slow, options.seconds, seed)
                idles.append(idle)
                ratios.append(result.runs / usual.runs)
                print(
                    f"{name:16}{workers:7}{slow:>11}{idle:6.0%}{result.runs:6}{usual.runs:14}"
                    f"{result.converged!s:>11}{problem.truth.error(result):8.4f}",
                    flush=True,
                )
        print(
            f"{workers} workers: idle {np.mean(idles):.1%}, at most {max(idles):.1%}; "
            f"{geometric_mean(ratios):.2f} times the runs, at most {max(ratios):.2f}"
        )


if __name__ == "__main__":
    main()
