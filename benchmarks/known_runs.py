"""What runs that were made already save, and whether they can mislead a study.

python benchmarks/known_runs.py saving      # a random table, and a store with one range narrowed
python benchmarks/known_runs.py misleading  # designs that hide what the model does
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import random_models
from studies import geometric_mean, outcome, print_trust

import hdmr_plugin as hp
from hdmr_plugin.inputs import Continuous, as_inputs
from hdmr_plugin.problems import PROBLEMS, SIMULATORS

TOL, MAX_RUNS = 1e-2, 500
KEPT = 0.8  # Of the narrowed input's probability, which for a uniform law is of its range.
MOMENT_POINTS = 2**14
TABLE_ROWS = 150
SMALL_MODELS = (1005, 1006, 1011, 1012, 1020)  # The first held-out ones with at most four inputs.
LEFT_OUT = ("wide", "catchment_fit", "lake", "groundwater_head")  # Slow, or seldom converged.


def narrowed(problem):
    """The inputs with the top fifth cut off the leading continuous one."""
    inputs = as_inputs(problem.inputs)
    laws = dict(zip(inputs.names, inputs.marginals, strict=True))
    ranked = (inputs.names[i] for i in np.argsort(-problem.truth.total))
    name = next(name for name in ranked if isinstance(laws[name], Continuous))
    law = laws[name]
    top = float(law.quantile(KEPT))
    return laws | {name: Continuous.tabulate(lambda p: law.quantile(KEPT * p), law.lower, top)}


def moment_error(result, model, laws):
    values = model(as_inputs(laws).sobol_points(MOMENT_POINTS, np.random.default_rng(0)))
    return max(abs(result.mean - values.mean()), abs(result.std - values.std())) / values.std()


def saving(problems, seeds):
    print(f"{'':18}cold  from a table  error  narrowed  error of moments")
    shares, outcomes = [], []
    for name, problem in problems.items():
        for seed in seeds:
            options = {"tol": TOL, "max_runs": MAX_RUNS, "seed": seed}
            with tempfile.TemporaryDirectory() as folder:
                store, laws = Path(folder, "runs.sqlite"), narrowed(problem)
                cold = hp.cut_hdmr(problem.model, problem.inputs, store=store, **options)
                if not cold.converged:
                    print(f"{name:18}does not converge", flush=True)
                    continue
                narrow = hp.cut_hdmr(problem.model, laws, store=store, **options)
            unit = np.random.default_rng(seed).random((cold.runs // 2, len(laws)))
            X = as_inputs(problem.inputs).from_unit(unit)
            warm = hp.cut_hdmr(
                problem.model, problem.inputs, known_runs=(X, problem.model(X)), **options
            )
            shares.append([warm.runs / cold.runs, narrow.runs / cold.runs])
            outcomes.append(outcome(warm, problem.truth))
            print(
                f"{name:18}{cold.runs:4}{warm.runs:14}{outcomes[-1].error:7.4f}{narrow.runs:10}"
                f"{moment_error(narrow, problem.model, laws):18.4f}",
                flush=True,
            )
    table, narrow = map(geometric_mean, np.transpose(shares))
    print(f"new runs over cold ones: {table:.2f} from a table, {narrow:.2f} after narrowing")
    print_trust(outcomes, TOL)


def designs(rng, d, leading):
    """Tables in the unit cube, by name."""
    random = rng.random((TABLE_ROWS, d))
    moved = np.arange(TABLE_ROWS)[:, None] % d == np.arange(d)
    bases = np.repeat(rng.random((TABLE_ROWS, d)), d, axis=0)[:TABLE_ROWS]
    centres = np.repeat(rng.uniform(0.02, 0.98, (TABLE_ROWS // 10, d)), 10, axis=0)
    return {
        "one cluster": 0.3 + 0.1 * random,
        "clusters of ten": centres + 0.02 * (random - 0.5),
        "half a range": np.where(np.arange(d) == leading, 0.5 * random, random),
        "one at a time": np.where(moved, random, 0.5),
        "radial": np.where(moved, random, bases),
        "three levels": 0.1 + 0.4 * np.floor(3 * random),
        "diagonal": 0.85 * random[:, :1] + 0.15 * random,
    }


def misleading(numbers, only):
    outcomes = {}
    for number in numbers:
        problem = random_models.generate(number)
        inputs, leading = as_inputs(problem.inputs), np.argmax(problem.truth.total)
        for name, unit in designs(np.random.default_rng(number), len(inputs), leading).items():
            if only and name not in only:
                continue
            X = inputs.from_unit(unit)
            result = hp.cut_hdmr(
                problem.model,
                inputs,
                tol=TOL,
                max_runs=TABLE_ROWS,
                known_runs=(X, problem.model(X)),
            )
            found = outcome(result, problem.truth)
            outcomes.setdefault(name, []).append(found)
            print(
                f"model {number}, {name}: {found.runs} new runs, converged {found.converged}, "
                f"error {found.error:.4f}, estimate {found.estimate:.4f}",
                flush=True,
            )
    print_trust([one for some in outcomes.values() for one in some], TOL)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["saving", "misleading"])
    parser.add_argument("--quick", action="store_true", help="one model")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--models", type=int, nargs="+", default=SMALL_MODELS)
    parser.add_argument("--only", nargs="+", help="the names of some problems or designs")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "known_runs")
    if options.table == "misleading":
        misleading(options.models[: 1 if options.quick else None], options.only)
        return
    problems = PROBLEMS | SIMULATORS
    names = options.only or [name for name in problems if name not in LEFT_OUT]
    names = names[: 1 if options.quick else None]
    saving({name: problems[name] for name in names}, range(options.seeds))


if __name__ == "__main__":
    main()
