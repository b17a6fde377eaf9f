"""cut_hdmr on simulation codes, with default options.

python benchmarks/simulators.py stop      # the ten simulators, at tol=1e-2 and max_runs=500
python benchmarks/simulators.py held-out  # the same on generated models that set no constant
python benchmarks/simulators.py budgets   # errors after 128 and 384 runs
python benchmarks/simulators.py peers     # a Matérn process and OpenTURNS's sparse chaos
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import random_models
from hdmr_adapters.comparison import compare
from scipy import stats
from studies import FLOOR, geometric_mean, outcome, print_trust, results_at
from threadpoolctl import threadpool_limits

import hdmr_plugin as hp
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.problems import SIMULATORS

TOL, MAX_RUNS = 1e-2, 500
BUDGETS = (128, 384)
PEER_POINTS = 2**14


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


def ours(name, seed, budgets):
    problem = SIMULATORS[name]
    return [problem.truth.error(result) for result in results_at(problem, budgets, seed)]


def chaos(name, seed, budgets):
    return compare(SIMULATORS[name], budgets, methods=["openturns"], seeds=[seed]).error.tolist()


def matern(name, seed, budgets):
    """scikit-learn's process with a length for each input, on Sobol' points."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    problem = SIMULATORS[name]
    laws = list(problem.inputs.values())
    standard = [
        stats.uniform(-2, 4) if np.ptp(w.support()) < np.inf else stats.norm() for w in laws
    ]
    unit = sobol_engine(len(laws), seed).random_base2((max(budgets) - 1).bit_length())
    x, z = (
        np.column_stack([w.ppf(p) for w, p in zip(ws, unit.T, strict=True)])
        for ws in (laws, standard)
    )
    kernel = kernels.ConstantKernel() * kernels.Matern(np.full(len(laws), 2.0), (0.3, 1e3), 2.5)
    errors = []
    for budget in budgets:
        with warnings.catch_warnings(action="ignore"):  # Lengths of idle inputs reach their bound.
            process = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True)
            process.fit(z[:budget], problem.model(x[:budget]))
        found = hp.reference_sobol(process.predict, standard, n=PEER_POINTS)
        errors.append(problem.truth.error(found))
    return errors


def errors_of(job):
    method, *arguments = job
    with threadpool_limits(1):
        return method(*arguments)


def errors_by_budget(pool, method, names, seeds, budgets):
    jobs = [(method, name, seed, budgets) for name, seed in product(names, seeds)]
    found, rows = pool.map(errors_of, jobs), []
    print(f"\n{method.__name__:18}" + "".join(f"{budget:8}" for budget in budgets))
    for name in names:
        rows.append([next(found) for _ in seeds])
        medians = "".join(f"{error:8.4f}" for error in np.median(rows[-1], axis=0))
        print(f"{name:18}{medians}   last: {np.round(rows[-1], 4)[:, -1]}", flush=True)
    medians = np.maximum(np.median(rows, axis=1), FLOOR)
    print(f"{'geometric mean':18}" + "".join(f"{geometric_mean(m):8.4f}" for m in medians.T))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["stop", "held-out", "budgets", "peers"])
    parser.add_argument("--quick", action="store_true", help="two models, one seed, few runs")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    names = list(SIMULATORS)[: 2 if options.quick else None]
    seeds = range(1 if options.quick else options.seeds)
    max_runs, budgets = (64, (32, 48)) if options.quick else (MAX_RUNS, BUDGETS)
    with ProcessPoolExecutor() as pool:
        if options.table == "stop":
            stopping(pool, {name: list(product([name], seeds)) for name in names}, max_runs)
        elif options.table == "held-out":
            kinds = {}
            for number in random_models.HELD_OUT[: 2 if options.quick else None]:
                kinds.setdefault(random_models.kind_of(number).__name__, []).append((number, 0))
            stopping(pool, kinds, max_runs)
        else:
            for method in [ours] if options.table == "budgets" else [matern, chaos]:
                errors_by_budget(pool, method, names, seeds, budgets)


if __name__ == "__main__":
    main()
