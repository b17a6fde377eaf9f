"""Which of 325 reactions set the ignition delay of methane: `pip install cantera`.

Morris's method needs 326 runs for a single trajectory, and the study may take as many. Fresh runs
then check that the reactions which it calls negligible can indeed be frozen.
"""

import warnings

import numpy as np
import pandas as pd
from physics.methane import PROBLEM, log_delay
from SALib.analyze import morris as morris_analysis
from SALib.sample import morris as morris_design

import hdmr_plugin as hp

NAMES, SHARE, PAIRS = PROBLEM["names"], 0.05, 64


def morris_shares(trajectories, seed=0):
    """The squares of mu*, scaled to add up to one. For a plane they are its Sobol' indices."""
    X = morris_design.sample(PROBLEM, trajectories, seed=seed)
    Y = log_delay(X)
    with warnings.catch_warnings(action="ignore"):  # One trajectory has no sigma.
        squares = np.array(morris_analysis.analyze(PROBLEM, X, Y, seed=seed)["mu_star"]) ** 2
    return squares / squares.sum()


def lost_by_freezing(names, variance):
    """Their joint total index, from runs in which only they are drawn anew; and its 95% margin."""
    a, b = np.random.default_rng(0).uniform(*PROBLEM["bounds"][0], (2, PAIRS, len(NAMES)))
    changes = log_delay(a) - log_delay(np.where(np.isin(NAMES, names), b, a))
    shares = changes**2 / 2 / variance
    return shares.mean(), 2 * shares.std() / np.sqrt(PAIRS)


def main():
    result = hp.cut_hdmr(log_delay, PROBLEM, tol=0.02, max_runs=len(NAMES) + 1, batch_size=8)
    print(result)
    result.plot().savefig("methane.png")
    shares = {f"total, {result.runs} runs": result.total, "Morris, 326 runs": morris_shares(1)}
    table = pd.DataFrame(shares, NAMES)
    print("", table.nlargest(10, table.columns[0]).round(3), sep="\n")
    frozen = result.negligible(SHARE)
    lost, margin = lost_by_freezing(frozen, result.std**2)
    print(f"\nFreezing {len(frozen)} reactions loses {lost:.1%} ± {margin:.1%} of the variance.")
    if not frozen or lost - margin > SHARE:
        raise SystemExit(f"Some should be negligible, and lose less than {SHARE:.0%}.")


if __name__ == "__main__":
    main()
