"""cut_hdmr beside Morris's method on Cantera's methane mechanism, at equal cost.

The reference is a least-squares polynomial through many runs: a slope for every reaction, and all
terms up to the third degree in the leaders.
"""

import argparse
import sys
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from numpy.polynomial.legendre import legvander

import hdmr_plugin as hp

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from methane import NAMES, PROBLEM, SHARE, log_delay, morris_shares

SIZE = len(NAMES)
LEADERS_BY_DEGREE = {2: 24, 3: 8}


def reference(runs):
    """Which inputs are in each term, each one's share of the variance, and the share left over."""
    unit = np.random.default_rng(1000).uniform(-1, 1, (runs, SIZE))
    y = log_delay(unit * PROBLEM["bounds"][0][1])
    functions = legvander(unit, 3) * np.sqrt([1, 3, 5, 7])

    def fit(terms):
        columns = [np.prod([functions[:, i, t.count(i)] for i in set(t)], axis=0) for t in terms]
        design = np.column_stack([np.ones(runs), *columns])
        coefficients, squares = np.linalg.lstsq(design, y, rcond=None)[:2]
        return coefficients[1:] ** 2, squares[0] / (runs - len(coefficients))

    terms = [(i,) for i in range(SIZE)]
    order = np.argsort(-fit(terms)[0])
    for degree, count in LEADERS_BY_DEGREE.items():
        terms += combinations_with_replacement(order[:count], degree)
    parts, left = fit(terms)
    members = np.array([np.isin(range(SIZE), term) for term in terms])
    return members, parts / parts.sum(), left / parts.sum()


def main(quick):
    members, shares, left = reference(900 if quick else 2500)
    total = shares @ members
    print(f"The reference leaves {left:.2%} unexplained. Medians, and in brackets the worst:")

    def study(runs, seed):
        result = hp.cut_hdmr(log_delay, PROBLEM, tol=0, max_runs=runs, batch_size=8, seed=seed)
        low, high = result.interval("total")
        covered = np.mean(((low <= total) & (total <= high))[total > 0.01])
        return result.total, np.isin(NAMES, result.negligible(SHARE)), covered

    def morris(runs, seed):
        """It has no rule for freezing, so it gets the plain one: the least, up to that share."""
        found = morris_shares(runs // (SIZE + 1), seed)
        order = np.argsort(found)
        return found, np.isin(range(SIZE), order[np.cumsum(found[order]) < SHARE]), np.nan

    cases = [(study, 100), (study, SIZE + 1), (morris, SIZE + 1)]
    for method, runs in cases + [(study, 2 * SIZE + 2), (morris, 2 * SIZE + 2)] * (not quick):
        rows = []
        for seed in range(1 if quick else 3):
            found, frozen, covered = method(runs, seed)
            lost = shares[members[:, frozen].any(axis=1)].sum()
            rows.append([np.abs(found - total).max(), frozen.sum(), lost, covered])
        (error, count, lost, _), worst = np.median(rows, axis=0), np.max(rows, axis=0)
        print(
            f"{method.__name__:6} {runs:4} runs: totals off by {error:.3f} ({worst[0]:.3f}); "
            f"{count:.0f} frozen, with a joint total of {lost:.3f} ({worst[2]:.3f}); "
            f"leaders covered {np.mean(rows, axis=0)[3]:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    main(parser.parse_args().quick)
