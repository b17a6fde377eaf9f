"""Shapley effects against closed forms, from studies and from tables.

python benchmarks/shapley.py [--quick] [--seeds N]
"""

import argparse
import time
from math import comb

import numpy as np
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS

ROWS = 3000


def gaussian_effects(slopes, covariance):
    """Exact, by Owen and Prieur (2017): a subset explains b' C[:, u] inv(C[u, u]) C[u, :] b."""
    d, reach = len(slopes), covariance @ slopes
    effects, subsets = np.zeros(d), np.arange(1, 2**d)
    inside = np.empty((len(subsets), d), dtype=bool)
    for i in range(d):
        inside[:, i] = subsets >> i & 1
    for size in range(1, d + 1):
        alike = inside[inside.sum(axis=1) == size]
        for masks in np.array_split(alike, 1 + len(alike) // 10_000):
            u = np.nonzero(masks)[1].reshape(-1, size)
            solved = np.linalg.solve(covariance[u[:, :, None], u[:, None]], reach[u][..., None])
            weights = np.where(masks, 1 / size, -1 / max(d - size, 1)) / comb(d, size)
            effects += (reach[u] * solved[..., 0]).sum(axis=1) @ weights
    return effects / (slopes @ reach)


def linear(slopes, covariance):
    slopes, covariance = np.array(slopes, dtype=float), np.array(covariance, dtype=float)
    law = stats.multivariate_normal(cov=covariance)
    return (lambda X: X @ slopes), law, gaussian_effects(slopes, covariance)


def cases(quick):
    ishigami = PROBLEMS["ishigami"]
    halfway = (ishigami.truth.first_order + ishigami.truth.total) / 2
    yield "Ishigami", ishigami.model, ishigami.inputs, halfway
    for rho in (0.9, -0.5):
        covariance = [[1, 0, 0], [0, 1, 2 * rho], [0, 2 * rho, 4]]
        yield f"3 inputs, correlation {rho}", *linear([1, 1, 1], covariance)
    for d in () if quick else (8, 20):
        chain = 0.7 ** np.abs(np.subtract.outer(range(d), range(d)))
        slopes = np.random.default_rng(d).normal(size=d) * 0.85 ** np.arange(d)
        yield f"{d} inputs in a chain", *linear(slopes, chain)


def rows_of(laws, count, seed):
    rng = np.random.default_rng(seed)
    if isinstance(laws, dict):
        return np.column_stack([law.rvs(count, random_state=rng) for law in laws.values()])
    return laws.rvs(count, random_state=rng)


def scores(result, truth):
    start = time.process_time()
    low, high = result.interval("shapley")
    seconds = time.process_time() - start
    covered = np.mean((low - 1e-6 <= truth) & (truth <= high + 1e-6))  # Ishigami's has six digits.
    return np.abs(result.shapley - truth).max(), covered, np.max(high - low), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three inputs only, one seed")
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    seeds = range(1 if options.quick else options.seeds)
    print(f"{'':40}worst error  covered  widest interval  most CPU seconds")
    for name, model, laws, truth in cases(options.quick):
        tables = [rows_of(laws, ROWS, seed) for seed in seeds]
        routes = {
            "cut_hdmr": [hp.cut_hdmr(model, laws, seed=seed) for seed in seeds],
            "isk_gsa": [hp.isk_gsa(X, model(X)) for X in tables],
        }
        for route, results in routes.items():
            error, covered, width, seconds = np.transpose([scores(r, truth) for r in results])
            print(
                f"{name:30}{route:10}{error.max():11.4f}{covered.mean():9.2f}{width.max():17.4f}"
                f"{seconds.max():18.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
