"""Accuracy of `isk_gsa` on random runs of independent inputs, beside other given-data methods.

Errors are the worst absolute error of any index, median over seeds. The peers give no totals, so
theirs are of first-order indices only.
"""

import argparse
import warnings

import numpy as np
import openturns as ot
import pandas as pd
from SALib.analyze import delta, rbd_fast

from hdmr_plugin import isk_gsa, isk_sequential
from hdmr_plugin.problems import PROBLEMS

KINDS = ("first_order", "total")
CASES = [(name, 1000) for name in ("ishigami", "borehole", "friedman", "piston", "sobol_g")]
CASES += [("borehole", 200), ("shock", 1000), ("wide", 1000)]


def worst(result, truth, kinds=KINDS):
    return max(np.abs(getattr(result, kind) - getattr(truth, kind)).max() for kind in kinds)


def covered(result, truth):
    """The share of intervals that hold the truth, which is known to its standard error."""
    slack = 3 * truth.standard_error + 1e-12
    ends = [(*result.interval(kind), getattr(truth, kind)) for kind in KINDS]
    return np.mean([(low - slack <= true) & (true <= high + slack) for low, high, true in ends])


def peers(X, y, truth):
    d = X.shape[1]
    problem = {"num_vars": d, "names": [f"x{i}" for i in range(d)], "bounds": [[0, 1]] * d}
    rank = ot.RankSobolSensitivityAlgorithm(ot.Sample(X), ot.Sample(y[:, None]))
    found = {
        "OT rank": np.array(rank.getFirstOrderIndices()),
        "rbd_fast": rbd_fast.analyze(problem, X, y, num_resamples=2, seed=1)["S1"],
        "delta": delta.analyze(problem, X, y, num_resamples=2, seed=1, method="sobol")["S1"],
    }
    return {name: np.abs(first - truth.first_order).max() for name, first in found.items()}


def from_random_runs(name, runs, seed):
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    X = np.column_stack([law.rvs(runs, random_state=rng) for law in problem.inputs.values()])
    y, truth = problem.model(X), problem.truth
    known, unknown = isk_gsa(X, y, inputs=problem.inputs), isk_gsa(X, y)
    printed = isk_gsa(X, y, inputs=problem.inputs, estimator="paper")
    return {
        "problem": name,
        "runs": runs,
        "inputs": worst(known, truth),
        "no inputs": worst(unknown, truth),
        "paper S1": worst(printed, truth, KINDS[:1]),
        "paper ST": worst(printed, truth, KINDS[1:]),
        **peers(X, y, truth),
        "covered": covered(known, truth),
        "covered, no inputs": covered(unknown, truth),
    }


def sequential(name):
    problem = PROBLEMS[name]
    result = isk_sequential(problem.model, problem.inputs, tol=1e-2, batch_size=64)
    error = problem.truth.error(result)
    return {"problem": name, "runs": result.runs, "error": error, "converged": result.converged}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, two problems")
    quick = parser.parse_args().quick
    seeds = range(1 if quick else 5)
    warnings.simplefilter("ignore")

    cases = CASES[:2] if quick else CASES
    rows = pd.DataFrame([from_random_runs(*case, seed) for case in cases for seed in seeds])
    by_case = rows.groupby(["problem", "runs"], sort=False)
    summary = {name: "mean" if "covered" in name else "median" for name in rows.columns[2:]}
    print(by_case.agg(summary).to_string(float_format="{:.4f}".format))

    print("\nisk_sequential at tol=0.01")
    names = [name for name in PROBLEMS if name != "wide"][: 2 if quick else None]
    print(pd.DataFrame(map(sequential, names)).round(4).to_string(index=False))


if __name__ == "__main__":
    main()
