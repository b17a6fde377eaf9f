"""fit_hdmr and isk_gsa on tables of random runs.

python benchmarks/given_tables.py simulators  # fit_hdmr on 256 runs of the ten simulators
python benchmarks/given_tables.py rough       # isk_gsa on 500 runs of lake and resonance
python benchmarks/given_tables.py cheap       # 30 fine runs, with and without 300 coarse ones
python benchmarks/given_tables.py outputs     # isk_gsa on 1,000 and 10,000 outputs of 300 runs
"""

import argparse
import resource
import time
import warnings

import numpy as np
from model_pairs import PAIRS
from more_problems import true_statistics
from scipy import stats
from studies import FLOOR, geometric_mean, outcome

import hdmr_plugin as hp
from hdmr_plugin.problems import SIMULATORS, Truth


def random_runs(inputs, count, seed):
    rng = np.random.default_rng(seed)
    laws = inputs.values() if isinstance(inputs, dict) else inputs
    return np.column_stack([law.ppf(rng.random(count)) for law in laws])


def accuracy(method, problems, runs, seeds):
    """A line for each problem, with medians over the seeds."""
    print(f"{'':18}  error  estimate  coverage  seconds  each error")
    errors, outcomes = [], []
    for name, problem in problems.items():
        own, start = [], time.process_time()
        for seed in seeds:
            X = random_runs(problem.inputs, runs, seed)
            own.append(outcome(method(X, problem.model(X), inputs=problem.inputs), problem.truth))
        seconds = (time.process_time() - start) / len(seeds)
        error, estimate = np.median([(one.error, one.estimate) for one in own], axis=0)
        coverage = np.mean([one.covered for one in own])
        each = np.round([one.error for one in own], 4)
        print(
            f"{name:18}{error:7.4f}{estimate:10.4f}{coverage:10.3f}{seconds:9.1f}  {each}",
            flush=True,
        )
        errors.append(max(error, FLOOR))
        outcomes += own
    converged = [one.error for one in outcomes if one.converged]
    print(
        f"geometric mean error {geometric_mean(errors):.4f}; 95% intervals cover "
        f"{np.mean([np.mean(one.covered) for one in outcomes]):.3f}; {len(converged)} of "
        f"{len(outcomes)} converged, the worst with an error of {max(converged, default=0):.4f}"
    )


def cheap_tables(fine_runs, coarse_runs, log_size, seeds):
    print(f"{'':18}{'alone':>8}{'nested':>8}{'apart':>8}  ratios")
    for name, (fine, coarse, inputs) in PAIRS.items():
        mean, std, first, total, error = true_statistics(fine, inputs, log_size=log_size)
        truth = Truth(mean, std, np.array(first), np.array(total), error)
        errors = []
        for seed in seeds:
            X = random_runs(inputs, fine_runs + coarse_runs, seed)
            tables = [[], *([(low, coarse(low))] for low in (X[:coarse_runs], X[fine_runs:]))]
            X = X[:fine_runs]
            results = [hp.fit_hdmr(X, fine(X), inputs, low_fidelity=low) for low in tables]
            errors.append([truth.error(result) for result in results])
        medians = np.median(errors, axis=0)
        ratios = np.round(medians[1:] / medians[0], 2)
        print(f"{name:18}{''.join(f'{error:8.4f}' for error in medians)}  {ratios}", flush=True)


def many_outputs(counts, runs):
    """A damped oscillation of eight inputs. The peak memory is that of the whole process."""
    inputs = [stats.uniform()] * 8
    X = random_runs(inputs, runs, 0)
    for count in counts:
        times = np.linspace(0.01, 3, count)
        phase = np.outer(2 + X[:, 1] + 0.3 * X[:, 4] * X[:, 5], times) + X[:, [2]]
        Y = (1 + X[:, [0]]) * np.exp(-np.outer(X[:, 3], times)) * np.sin(phase)
        Y += 0.1 * np.outer(X[:, 6] + X[:, 7], times)
        for law in (inputs, None):
            start = time.process_time()
            result = hp.isk_gsa(X, Y, inputs=law)
            print(
                f"{count:6} outputs, inputs {'given' if law else 'estimated':10}"
                f"{time.process_time() - start:6.1f} s "
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:6.0f} MB  "
                f"unexplained at most {result.unexplained.max():.4f}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["simulators", "rough", "cheap", "outputs"])
    parser.add_argument("--quick", action="store_true", help="two models, one seed, few runs")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    quick, seeds = options.quick, range(1, 2 if options.quick else 1 + options.seeds)
    warnings.simplefilter("ignore", UserWarning)
    if options.table == "simulators":
        problems = dict(list(SIMULATORS.items())[: 2 if quick else None])
        accuracy(hp.fit_hdmr, problems, 40 if quick else 256, seeds)
    elif options.table == "rough":
        problems = {name: SIMULATORS[name] for name in ("lake", "resonance")}
        accuracy(hp.isk_gsa, problems, 60 if quick else 500, seeds)
    elif options.table == "cheap":
        cheap_tables(*((10, 30, 10) if quick else (30, 300, 15)), seeds)
    else:
        many_outputs((30, 300) if quick else (1000, 10_000), 300)


if __name__ == "__main__":
    main()
