"""rare_event with default options. Errors are relative, and `d` is the number of inputs.

python benchmarks/rare_events.py stop       # the ten events, with at most d + 150 runs
python benchmarks/rare_events.py budget     # their errors after d + 60 runs
python benchmarks/rare_events.py peers      # kriging with as many, FORM and subset sampling
python benchmarks/rare_events.py held-out   # generated events that set no constant
python benchmarks/rare_events.py tuning     # those that did
python benchmarks/rare_events.py quantiles  # the 0.9999 quantiles of the ten simulators
"""

import argparse
import time
from functools import partial
from typing import NamedTuple

import event_peers
import numpy as np
import random_events
from event_problems import EVENTS, model_and_laws
from threadpoolctl import threadpool_limits

import hdmr_plugin as hp
from hdmr_plugin.problems import SIMULATORS

TOL, MOST_RUNS, BUDGET, TAIL = 0.1, 150, 60, 1e-4
TRUTH_PER_LEVEL = 100_000  # Subset sampling then scatters by about 4%.


class Outcome(NamedTuple):
    beyond_d: int
    converged: bool
    error: float
    covered: bool
    seconds_a_run: float


def study(case, seed, **options):
    start = time.process_time()
    result = hp.rare_event(case.model, case.inputs, seed=seed, **options)
    return result, (time.process_time() - start) / result.runs


def outcome(case, result, seconds):
    (low, high), error = result.interval(), result.probability / case.probability - 1
    covered = low <= case.probability <= high
    return Outcome(result.runs - len(case.inputs), result.converged, error, covered, seconds)


def to_the_stop(case, seed):
    options = {case.side: case.limit, "max_runs": len(case.inputs) + MOST_RUNS}
    return outcome(case, *study(case, seed, **options))


def quantile(case, seed):
    """The truth is the model's own tail beyond the limit that was found."""
    result, seconds = study(case, seed, quantile=1 - TAIL)
    case = case._replace(limit=result.limit)
    truth = event_peers.subset_sampling(case, seed, TRUTH_PER_LEVEL)[0]
    return outcome(case._replace(probability=truth), result, seconds)._replace(
        error=truth / TAIL - 1
    )


def trust(method, cases, seeds):
    print(f"{'':18}   d  runs beyond d and error, for each seed (* not converged, ! not covered)")
    outcomes, slowest = [], 0.0
    for case in cases:
        own = [method(case, seed) for seed in seeds]
        marks = ("*" * (not one.converged) + "!" * (not one.covered) for one in own)
        cells = (f"{o.beyond_d:6}{o.error:+8.3f}{m:2}" for o, m in zip(own, marks, strict=True))
        print(f"{case.name:18}{len(case.inputs):4}", *cells, flush=True)
        outcomes += own
        slowest = max(slowest, *(one.seconds_a_run * (len(case.inputs) <= 25) for one in own))
    runs, converged, errors, covered, _ = map(np.array, zip(*outcomes, strict=True))
    errors = np.abs(errors[converged])
    print(
        f"{converged.sum()} of {len(runs)} converged; median of all: d + {np.median(runs):g}\n"
        f"{np.sum(errors <= TOL)} of those within tol; worst error {errors.max(initial=0):.3f}\n"
        f"intervals cover {covered.sum()} of all, and {covered[converged].sum()} of those\n"
        f"at most {slowest:.2f} s a run up to 25 inputs, the model's time included"
    )


def ours(case, seed, runs):
    result, _ = study(case, seed, tol=0, max_runs=runs, **{case.side: case.limit})
    return result.probability, result.runs


def accuracy(method, cases, seeds, budgeted=True):
    print(f"\n{method.__name__:18}median runs  median error")
    within = 0
    for case in cases:
        run = partial(method, runs=len(case.inputs) + BUDGET) if budgeted else method
        found, runs = np.transpose([run(case, seed) for seed in seeds])
        error = np.median(np.nan_to_num(np.abs(found / case.probability - 1), nan=np.inf))
        print(f"{case.name:18}{np.median(runs):11.0f}{error:14.3f}", flush=True)
        within += error <= TOL
    print(f"{within} of {len(cases)} within {TOL}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    generated = {"held-out": random_events.HELD_OUT, "tuning": random_events.TUNING}
    parser.add_argument("table", choices=["stop", "budget", "peers", *generated, "quantiles"])
    parser.add_argument("--quick", action="store_true", help="one event, one seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    some = slice(1 if options.quick else None)
    events, seeds = list(EVENTS.values())[some], options.seeds[some]
    if options.table == "stop":
        trust(to_the_stop, events, seeds)
    elif options.table == "budget":
        accuracy(ours, events, seeds)
    elif options.table == "peers":
        accuracy(event_peers.form, events, seeds, budgeted=False)
        accuracy(event_peers.subset_sampling, events, seeds, budgeted=False)
        accuracy(event_peers.kriging, events, seeds)
    elif options.table == "quantiles":
        tails = [(name, *model_and_laws(name), "above", np.nan, TAIL) for name in SIMULATORS]
        trust(quantile, [random_events.Case(*tail) for tail in tails[some]], seeds)
    else:
        trust(to_the_stop, map(random_events.generate, generated[options.table][some]), seeds)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
