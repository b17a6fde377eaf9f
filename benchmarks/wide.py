"""cut_hdmr on models with 40 to 1,000 inputs.

python benchmarks/wide.py budgets    # the five models after 100 and 200 runs
python benchmarks/wide.py peers      # OpenTURNS's sparse chaos, SALib's Morris and Monte Carlo
python benchmarks/wide.py stop       # the five at tol=0.03, and ten inputs among 1,000 at 0.01
python benchmarks/wide.py generated  # at tol=0.03; by default models that set no constant
python benchmarks/wide.py cost       # own time and memory for 100 and 1,000 inputs
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from hdmr_adapters.comparison import compare
from scipy import stats
from studies import our_table, outcome, print_medians, print_trust
from wide_models import KINDS, joint_total, sample, true_statistics, wide_model

import hdmr_plugin as hp
from hdmr_plugin.problems import WIDE_MODELS, Problem, Truth

FLOOR, BUDGETS, TRAJECTORIES = 0.002, (100, 200), (2, 10)
TOL, MAX_RUNS, MAX_GENERATED_RUNS = 0.03, 400, 300
SHARE, LEADERS = 0.05, 10


def morris(model, inputs, budget, seed):
    """Whole trajectories of d + 1 runs. Its squared effects stand in for total indices."""
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample as trajectories

    size = len(inputs)
    box = {"num_vars": size, "names": list(inputs), "bounds": [[0.05, 0.95]] * size}
    unit = trajectories(box, budget // (size + 1), seed=seed + 1)
    x = np.column_stack([law.ppf(p) for law, p in zip(inputs.values(), unit.T, strict=True)])
    effects = np.array(analyze(box, unit, model(x), num_resamples=2)["mu_star"]) ** 2
    return Truth(None, None, None, effects / effects.sum())


def monte_carlo(model, inputs, budget, seed):
    y = model(sample(inputs.values(), budget, np.random.default_rng(seed)))
    return Truth(y.mean(), y.std(ddof=1), None, None)


def peers(names, seeds):
    table = compare(names, BUDGETS, methods=["openturns", monte_carlo], seeds=seeds, test_runs=0)
    print_medians(table, FLOOR)
    print_medians(table, FLOOR, "total_error")
    print("\nThe worse of the mean and the standard deviation alone:", end="")
    print_medians(table.assign(error=table[["mean_error", "std_error"]].max(axis=1)), FLOOR)

    print("\nMorris's method, by trajectories of d + 1 runs:", end="")
    tables = []
    for name, count in product(names, TRAJECTORIES):
        runs = count * (len(WIDE_MODELS[name].inputs) + 1)
        table = compare(name, [runs], methods=morris, seeds=seeds, test_runs=0)
        tables.append(table.assign(budget=count, runs=count))
    print_medians(pd.concat(tables), FLOOR, "total_error")


def ten_among(size):
    """A smooth function of ten uniform inputs, and its closed form."""
    active, slopes = np.random.default_rng(0).permutation(size)[:10], np.linspace(1, 0.3, 8)

    def model(x):
        z = x[:, active]
        return z[:, :8] @ slopes + z[:, 0] * z[:, 1] + np.sin(np.pi * z[:, 8]) + z[:, 9] ** 2

    first, total = np.zeros((2, size))
    first[active] = *slopes**2 / 3, 1 / 2, 4 / 45
    total[active[:2]], variance = 1 / 9, first.sum() + 1 / 9
    truth = Truth(1 / 3, np.sqrt(variance), first / variance, (first + total) / variance)
    return Problem(model, [stats.uniform(-1, 2)] * size, truth)


def stopping(names, seeds):
    studies = [(name, WIDE_MODELS[name], TOL) for name in names]
    for name, problem, tol in [*studies, ("ten among 1,000", ten_among(1000), 0.01)]:
        for seed in seeds:
            options = {"tol": tol, "max_runs": MAX_RUNS, "seed": seed}
            one = outcome(hp.cut_hdmr(problem.model, problem.inputs, **options), problem.truth)
            print(
                f"{name:18}{one.runs:4} runs, converged {one.converged!s:5}, "
                f"error {one.error:.4f}, estimate {one.estimate:.4f}",
                flush=True,
            )


def generated(numbers):
    outcomes, leading, beyond, means = [], [], 0, {}
    for number in numbers:
        model, laws = wide_model(number)
        truth, kind = true_statistics(number, model, laws), KINDS[number % len(KINDS)].__name__
        result = hp.cut_hdmr(model, laws, tol=TOL, max_runs=MAX_GENERATED_RUNS)
        outcomes.append(one := outcome(result, truth))
        leaders = 2 + np.argsort(-truth.total)[:LEADERS]
        leading.append(np.mean(np.take(one.covered, [0, 1, *leaders, *leaders + len(laws)])))
        frozen = [result.names.index(name) for name in result.negligible(SHARE)]
        beyond += (joint := joint_total(model, laws, frozen)) > SHARE
        # The median error of a plain average is 0.674 standard errors.
        miss = abs(result.mean - truth.mean) / truth.std
        means.setdefault(kind, []).append(miss * np.sqrt(result.runs) / stats.norm.ppf(0.75))
        print(
            f"{number} {kind:15}{len(laws):4} inputs{one.runs:4} runs, error {one.error:.4f}, "
            f"estimate {one.estimate:.4f}; {len(frozen)} negligible, jointly {joint:.3f}",
            flush=True,
        )
    print_trust(outcomes, TOL)
    print(f"coverage of the moments and the {LEADERS} leaders' indices: {np.mean(leading):.3f}")
    print(f"negligible({SHARE}) was too large in {beyond}")
    print("mean's error over Monte Carlo's:", {k: f"{np.median(v):.2f}" for k, v in means.items()})


def cost(size):
    """Seconds and megabytes, on effects that fall with their rank."""
    slopes, start = 1 / np.arange(1, size + 1), time.process_time()
    hp.cut_hdmr(lambda x: np.tanh(x @ slopes / 3), [stats.norm()] * size, tol=0, max_runs=MAX_RUNS)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["budgets", "peers", "stop", "generated", "cost"])
    parser.add_argument("--quick", action="store_true", help="two models and one seed")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=2000)
    parser.add_argument("--count", type=int, default=40)
    options = parser.parse_args()
    names = list(WIDE_MODELS)[: 2 if options.quick else None]
    seeds = range(1 if options.quick else options.seeds)
    if options.table == "stop":
        stopping(names, seeds)
    elif options.table == "generated":
        generated(range(options.first, options.first + (2 if options.quick else options.count)))
    elif options.table == "cost":
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            few, many = pool.map(cost, (40, 100) if options.quick else (100, 1000))
        print(f"seconds {few[0]:.0f} and {many[0]:.0f}, megabytes {few[1]:.0f} and {many[1]:.0f}")
    elif options.table == "budgets":
        jobs = [(name, WIDE_MODELS[name], BUDGETS, seed) for name, seed in product(names, seeds)]
        print_medians(pd.concat(map(our_table, jobs)), FLOOR)
    else:
        peers(names, seeds)


if __name__ == "__main__":
    main()
