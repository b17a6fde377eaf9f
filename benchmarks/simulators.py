"""cut_hdmr on simulation codes, with default options.

python benchmarks/simulators.py stop      # the ten simulators, at tol=1e-2 and max_runs=500
python benchmarks/simulators.py held-out  # the same on generated models that set no constant
python benchmarks/simulators.py budgets   # errors after 128 and 384 runs
python benchmarks/simulators.py peers     # a Matérn process and OpenTURNS's sparse chaos, at 128
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
import random_models
from hdmr_adapters.comparison import compare
from studies import FLOOR, our_table, outcome, print_medians, print_trust

import hdmr_plugin as hp
from hdmr_plugin.problems import SIMULATORS

TOL, MAX_RUNS = 1e-2, 500
BUDGETS = (128, 384)
PEERS = ("gaussian_process", "openturns")


def stop_by_itself(job):
    name, seed, max_runs = job
    problem = SIMULATORS.get(name) or random_models.generate(name)
    result = hp.cut_hdmr(problem.model, problem.inputs, tol=TOL, max_runs=max_runs, seed=seed)
    return outcome(result, problem.truth)


def stopping(pool, groups, max_runs):
    """A line for each group of `(name, seed)` studies, and the trust of them all."""
    jobs = [(*study, max_runs) for studies in groups.values() for study in studies]
    found, outcomes = pool.map(stop_by_itself, jobs), []
    print(f"{'':18}converged  median runs  worst converged  median error  median estimate")
    for label, studies in groups.items():
        own = [next(found) for _ in studies]
        runs, _, error, estimate = np.median([one[:4] for one in own], axis=0)
        errors = [one.error for one in own if one.converged]
        worst = max(errors, default=np.nan)
        print(
            f"{label:18}{len(errors):6}/{len(own):<2}{runs:13.0f}{worst:17.4f}"
            f"{error:14.4f}{estimate:17.4f}",
            flush=True,
        )
        outcomes += own
    print_trust(outcomes, TOL)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["stop", "held-out", "budgets", "peers"])
    parser.add_argument("--quick", action="store_true", help="two models, one seed, few runs")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    names = list(SIMULATORS)[: 2 if options.quick else None]
    seeds = range(1 if options.quick else options.seeds)
    max_runs, budgets = (64, (32, 48)) if options.quick else (MAX_RUNS, BUDGETS)
    with ProcessPoolExecutor(options.workers) as pool:
        if options.table == "stop":
            stopping(pool, {name: list(product([name], seeds)) for name in names}, max_runs)
        elif options.table == "held-out":
            kinds = {}
            for number in random_models.HELD_OUT[: 2 if options.quick else None]:
                kinds.setdefault(random_models.kind_of(number).__name__, []).append((number, 0))
            stopping(pool, kinds, max_runs)
        elif options.table == "budgets":
            jobs = [(name, SIMULATORS[name], budgets, seed) for name, seed in product(names, seeds)]
            print_medians(pd.concat(pool.map(our_table, jobs)), FLOOR)
        else:
            table = compare(names, budgets[:1], methods=PEERS, seeds=seeds, executor=pool)
            print_medians(table, FLOOR)


if __name__ == "__main__":
    main()
