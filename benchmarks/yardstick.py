"""cut_hdmr on the test problems: how far it can be trusted, and how many runs it needs.

python benchmarks/yardstick.py runs    # beside OpenTURNS and SALib; draws error_against_runs.png
python benchmarks/yardstick.py trust   # stopping by itself, over many seeds
python benchmarks/yardstick.py noise   # the same with a noisy model
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from itertools import count, product
from pathlib import Path

import matplotlib.pyplot as plt
import more_problems
import numpy as np
from hdmr_adapters.comparison import compare
from studies import geometric_mean, outcome, results_at

import hdmr_plugin as hp

PROBLEMS = hp.problems.PROBLEMS | more_problems.load()
RECORDED = json.loads(Path(__file__).with_name("recorded_peers.json").read_text())
TOLS = (1e-2, 1e-3)
MOST_RUNS = 2000


def ladder(first, last):
    """16, 24, 32, 48, ... between two counts."""
    for power in count(4):
        for rung in (2**power, 3 * 2 ** (power - 1)):
            if rung > last:
                return
            if rung >= first:
                yield rung


def our_errors(problem, seed, last):
    size = len(problem.inputs)  # A study of few inputs opens with its cuts.
    rungs = list(ladder(2 * size + 3, last) if size <= 32 else ladder(48, min(last, 512)))
    for result in results_at(problem, rungs, seed) if rungs else ():
        yield result.runs, problem.truth.error(result)


def chaos_errors(problem, seed, last):
    if len(problem.inputs) <= 20:  # Beyond that a fit takes many minutes.
        for rung in ladder(24, min(last, 256)):
            yield rung, compare(problem, [rung], methods=["openturns"], seeds=[seed]).error.item()


def sampling_errors(problem, seed, last):
    for power in range(4, 15):
        if 2**power * len(problem.inputs) < 200 * last:
            result = hp.reference_sobol(problem.model, problem.inputs, n=2**power, seed=seed)
            yield result.runs, problem.truth.error(result)


METHODS = {"cut_hdmr": our_errors, "OpenTURNS": chaos_errors, "SALib": sampling_errors}
SEEDS = {"cut_hdmr": 5, "OpenTURNS": 1, "SALib": 3}  # OpenTURNS takes minutes for each.


def median_curve(job):
    """Median error by runs, until it has stayed within the finest tol for two rungs."""
    name, method, seeds, last = job
    curve = []
    for rung in zip(*(METHODS[method](PROBLEMS[name], s, last) for s in seeds), strict=True):
        curve.append((rung[0][0], float(np.median([error for _, error in rung]))))
        if len(curve) > 1 and max(error for _, error in curve[-2:]) <= min(TOLS):
            break
    return curve


def runs_needed(curve, tol):
    """The first rung within `tol` where the next is within twice it."""
    following = [error for _, error in curve[1:]] + [0]
    pairs = zip(curve, following, strict=False)
    return next((runs for (runs, error), later in pairs if error <= tol and later <= 2 * tol), None)


def runs(names, pool, quick, alone):
    methods = list(METHODS)[: 1 if alone else None]
    seeds = {method: range(1 if quick else SEEDS[method]) for method in methods}
    keys = list(product(names, methods))
    jobs = [(name, method, seeds[method], 96 if quick else MOST_RUNS) for name, method in keys]
    curves = dict(zip(keys, pool.map(median_curve, jobs), strict=True))

    print("Runs for an error of 1e-2 / 1e-3\n")
    print(f"{'':18}" + "".join(f"{label:>20}" for label in [*methods, "best recorded peer"]))
    ratios = {tol: [] for tol in TOLS}
    for name in names:
        cells = [[runs_needed(curves[name, method], tol) for tol in TOLS] for method in methods]
        cells.append(RECORDED.get(name, [None, None]))
        print(f"{name:18}" + "".join(" / ".join(str(n or "-") for n in c).rjust(20) for c in cells))
        for tol, ours, theirs in zip(TOLS, cells[0], cells[-1], strict=True):
            ratios[tol] += [(ours or np.inf) / theirs] if theirs else []
    for tol, found in ratios.items():
        wins = sum(ratio <= 1 for ratio in found)
        print(
            f"{tol:g}: no later on {wins} of {len(found)}, mean ratio {geometric_mean(found):.2f}"
        )
    draw(names, methods, curves)


def draw(names, methods, curves):
    columns = min(len(names), 5)
    rows = -(-len(names) // columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(2.6 * columns, 0.6 + 2.3 * rows), sharey=True, layout="constrained"
    )
    for axes, name in zip(np.ravel(grid), names, strict=False):
        for method in methods:
            axes.loglog(*np.reshape(curves[name, method], (-1, 2)).T, marker=".", label=method)
        axes.set(title=name, ylim=(1e-4, 1))
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.3)
    figure.supxlabel("model runs")
    figure.supylabel("error")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig("error_against_runs.png", dpi=90)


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
    parser.add_argument("--alone", action="store_true", help="without the live peers")
    parser.add_argument("--only", nargs="+", choices=list(PROBLEMS), metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, help="for trust and noise")
    parser.add_argument("--tol", type=float, choices=TOLS, help="for trust")
    options = parser.parse_args()
    names = options.only or list(more_problems.MODELS if options.more else hp.problems.PROBLEMS)
    if options.table == "noise" and not options.only:
        names = ["borehole", "ishigami", "piston"]
    names = names[: 2 if options.quick else None]
    usual = 10 if options.table == "trust" and not options.more else 3
    seeds = range(options.seeds or (1 if options.quick else usual))
    with ProcessPoolExecutor() as pool:
        if options.table == "runs":
            runs(names, pool, options.quick, options.alone)
        elif options.table == "trust":
            trust(names, pool, seeds, [options.tol] if options.tol else TOLS)
        else:
            for scatter in (0.01, 0.03)[: 1 if options.quick else None]:
                print(f"\nScatter of {scatter:.0%} of the output")
                trust(names, pool, seeds, TOLS[:1], scatter)


if __name__ == "__main__":
    main()
