"""cut_hdmr on the test problems: how far it can be trusted, and how many runs it needs.

python benchmarks/yardstick.py runs    # beside OpenTURNS and SALib; draws error_against_runs.png
python benchmarks/yardstick.py trust   # stopping by itself, over many seeds
python benchmarks/yardstick.py noise   # the same with a noisy model
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, count, product
from pathlib import Path

import more_problems
import numpy as np
import pandas as pd
from hdmr_adapters.comparison import compare, plot, summary
from studies import geometric_mean, our_rows, outcome

import hdmr_plugin as hp

PROBLEMS = hp.problems.PROBLEMS | more_problems.load()
RECORDED = json.loads(Path(__file__).with_name("recorded_peers.json").read_text())
TOLS = (1e-2, 1e-3)
MOST_RUNS = 2000
SEEDS = {"cut_hdmr": 5, "openturns": 3, "salib": 3}


def ladder(first, last):
    """16, 24, 32, 48, ... between two counts."""
    for power in count(4):
        for rung in (2**power, 3 * 2 ** (power - 1)):
            if rung > last:
                return
            if rung >= first:
                yield rung


def rungs(method, size, last):
    if method == "salib":
        return [2**power * (size + 2) for power in range(4, 15) if 2**power * size < 200 * last]
    if size > 32:
        return list(ladder(48, min(last, 512)))
    if method == "cut_hdmr":  # A study of few inputs opens with its cuts.
        return list(ladder(2 * size + 3, last))
    return list(ladder(24, min(last, 512)))


def climb(job):
    """A method's rows, until its median error has stayed within the finest tol for two rungs."""
    name, method, seeds, last = job
    problem, tables = PROBLEMS[name], []
    budgets = rungs(method, len(problem.inputs), last)
    if method == "cut_hdmr":
        studies = (our_rows(name, problem, budgets, seed) for seed in range(seeds))
        steps = map(pd.concat, zip(*studies, strict=True))
    else:
        options = {"methods": method, "seeds": seeds, "test_runs": 0}
        steps = (compare({name: problem}, [budget], **options) for budget in budgets)
    for table in steps if budgets else ():
        tables.append(table)
        if len(tables) > 1 and all(t.error.median() <= min(TOLS) for t in tables[-2:]):
            break
    return tables


def runs(names, pool, methods, seeds, last):
    jobs = [(name, m, seeds or SEEDS[m], last) for name, m in product(names, methods)]
    table = pd.concat(chain.from_iterable(pool.map(climb, jobs)))
    for k, tol in enumerate(TOLS):
        found = summary(table, tol=tol)
        needed = found["median"].unstack().reindex(index=names, columns=methods)
        needed["recorded"] = pd.Series({name: best[k] for name, best in RECORDED.items()})
        print(f"\nRuns for an error of {tol:g}")
        print(needed.to_string(na_rep="-", float_format="{:,.0f}".format))
        ratios = (needed[methods[0]].fillna(np.inf) / needed["recorded"]).dropna()
        print(
            f"{methods[0]} is no later than the best recorded peer on {sum(ratios <= 1)} of "
            f"{len(ratios)}, mean ratio {geometric_mean(ratios):.2f}"
        )
    print(found.attrs["versions"])
    plot(table, "error").savefig("error_against_runs.png", dpi=120)


def stop_by_itself(job):
    """Runs, whether converged, error over tol, share of intervals that cover, their width."""
    name, tol, scatter, seed = job
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    truth = problem.truth

    def model(x):
        return problem.model(x) * (1 + scatter * rng.standard_normal(len(x)))

    result = hp.cut_hdmr(model, problem.inputs, tol=tol, max_runs=MOST_RUNS, seed=seed)
    runs, converged, error, _, covered, widths = outcome(result, truth)
    return runs, converged, error / tol, np.mean(covered), np.median(widths) / tol


def trust(names, pool, seeds, tols, scatter=0.0):
    for tol in tols:
        print(f"\n{f'tol={tol:g}':18}  runs    most  converged  worst/tol  coverage  width/tol")
        found, ratios = [], []
        for name in names:
            jobs = [(name, tol, scatter, seed) for seed in seeds[: 3 if name == "wide" else None]]
            rows = np.array(list(pool.map(stop_by_itself, jobs)))
            spent, converged, errors, covered, widths = rows.T
            print(
                f"{name:18}{np.median(spent):6.0f}{spent.max():8.0f}"
                f"{converged.sum():8.0f}/{len(jobs):<2}{errors[converged > 0].max(initial=0):11.2f}"
                f"{covered.mean():10.2f}{np.median(widths):11.3f}",
                flush=True,
            )
            found.append(rows)
            if best := RECORDED.get(name, [None, None])[TOLS.index(tol)]:
                ratios.append(np.median(spent) / best)
        _, converged, errors, covered, _ = np.vstack(found).T
        errors = errors[converged > 0]
        print(
            f"{np.sum(errors <= 1)} of {len(errors)} converged results within tol, worst "
            f"{errors.max(initial=0):.2f} tol; coverage {covered.mean():.3f}"
        )
        if ratios and not scatter:
            print(f"Runs over the best peer's in hindsight: {geometric_mean(ratios):.2f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", nargs="?", choices=["runs", "trust", "noise"], default="runs")
    parser.add_argument("--quick", action="store_true", help="two problems, one seed")
    parser.add_argument("--more", action="store_true", help="the models of more_problems.py")
    parser.add_argument("--methods", nargs="+", choices=list(SEEDS), default=list(SEEDS))
    parser.add_argument("--last", type=int, default=MOST_RUNS, help="the highest rung, for runs")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", nargs="+", choices=list(PROBLEMS), metavar="PROBLEM")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--tol", type=float, choices=TOLS, help="for trust")
    options = parser.parse_args()
    names = options.only or list(more_problems.MODELS if options.more else hp.problems.PROBLEMS)
    if options.table == "noise" and not options.only:
        names = ["borehole", "ishigami", "piston"]
    names = names[: 2 if options.quick else None]
    usual = 10 if options.table == "trust" and not options.more else 3
    seeds = range(options.seeds or (1 if options.quick else usual))
    with ProcessPoolExecutor(options.workers) as pool:
        if options.table == "runs":
            size = (1, 96) if options.quick else (options.seeds, options.last)
            runs(names, pool, options.methods, *size)
        elif options.table == "trust":
            trust(names, pool, seeds, [options.tol] if options.tol else TOLS)
        else:
            for scatter in (0.01, 0.03)[: 1 if options.quick else None]:
                print(f"\nScatter of {scatter:.0%} of the output")
                trust(names, pool, seeds, TOLS[:1], scatter)


if __name__ == "__main__":
    main()
