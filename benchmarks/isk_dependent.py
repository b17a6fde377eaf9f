"""Accuracy and coverage of `isk_gsa` on dependent inputs, on Markov chains and through time.

No case is given its `inputs` unless it says so. Errors are the worst absolute error of any index
with a known value, median of five seeds; coverage is the share of 95% intervals that hold it.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy import signal, stats

from hdmr_plugin import isk_gsa

ROWS = 4000
LINEAR = np.array([[1, -0.5, 0.2], [-0.5, 1, -0.7], [0.2, -0.7, 1]])
PORTFOLIO = np.array([[16, 2.4, 0, 0], [2.4, 4, 0, 0], [0, 0, 4e4, -18e3], [0, 0, -18e3, 9e4]])
THIN = np.array([[1, 0.9999, 0.3], [0.9999, 1, 0.3], [0.3, 0.3, 1]])


def by_quadrature(model, mean, covariance, nodes):
    """The four indices under a normal law, on full tensor grids of Gauss-Hermite nodes."""
    d = len(mean)
    z, w = hermegauss(nodes)
    w /= w.sum()
    grid = np.stack(np.meshgrid(*[z] * d, indexing="ij"), axis=-1).reshape(-1, d)

    def first_and_total(order, place):
        root = np.linalg.cholesky(covariance[np.ix_(order, order)])
        values = model(mean + (grid @ root.T)[:, np.argsort(order)])
        values = np.moveaxis(values.reshape(*[nodes] * d, -1), place, 0)
        values = values.reshape(nodes, nodes ** (d - 1), -1)
        rest = np.prod(np.meshgrid(*[w] * (d - 1)), axis=0).ravel()
        values = values - w @ (rest @ values)
        variance = w @ (rest @ values**2)
        within = values - np.tensordot(w, values, 1)
        return w @ (rest @ values) ** 2 / variance, w @ (rest @ within**2) / variance

    found = []
    for i in range(d):
        others = [j for j in range(d) if j != i]
        found.append([*first_and_total([i, *others], 0), *first_and_total([*others, i], d - 1)])
    kinds = ("first_order", "total_full", "first_order_independent", "total")
    return dict(zip(kinds, np.transpose(found, (1, 2, 0)), strict=True))


def total(X):
    return X.sum(axis=1)


def portfolio(X):
    return X[:, 0] * X[:, 2] + X[:, 1] * X[:, 3]


def coupled(X, steps=500):
    """Equation 17 of DeCarlo et al.: all steps of y1, then all steps of y2."""
    start, first_error, second_error = X.T
    y1, y2 = [], [start]
    for _ in range(steps):
        y1.append(start / y2[-1] + first_error)
        y2.append(y2[-1] + 0.1 * y1[-1] + second_error)
    return np.column_stack(y1 + y2[1:])


def normal_case(model, mean, covariance, nodes=3):
    def case(rng):
        X = rng.multivariate_normal(mean, covariance, ROWS)
        return X, model(X), by_quadrature(model, np.array(mean), covariance, nodes)

    return case


def chain(rng):
    """An autoregressive chain that stays put half of the time, as a Metropolis sampler does."""
    steps = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((ROWS, 3)), axis=0)[100:]
    X = steps[np.cumsum(rng.random(ROWS) < 0.5)] @ np.linalg.cholesky(LINEAR).T
    return X, total(X), by_quadrature(total, np.zeros(3), LINEAR, 3)


def banana(rng):
    """x2 = x1^2 + e is uncorrelated with x1; y = x1 + x2 + x3 has variance 4.25."""
    x1, e, x3 = rng.standard_normal((3, ROWS))
    X = np.column_stack([x1, x1**2 + 0.5 * e, x3])
    # Given x2, the sign of x1 is a coin toss: E[x1 | x2] = 0.
    shares = {"first_order": [3, 2.25, 1], "total": [1, 0.25, 1]}
    return X, total(X), {kind: np.array(share) / 4.25 for kind, share in shares.items()}


def triangle(rng):
    """Uniform on a triangle, y = x1: E[x1 | x2] = (1 - x2) / 2."""
    X = rng.dirichlet([1, 1, 1], ROWS)[:, :2]
    return X, X[:, 0], {"first_order": np.array([1, 0.25]), "total": np.array([0.75, 0])}


def category(rng):
    """A category shifts a normal input; y = x2 + [category is a]."""
    code = rng.integers(3, size=ROWS)
    shifts, bonus = np.array([0.0, 2.0, -1.0]), np.array([1.0, 0.0, 0.0])
    x2 = shifts[code] + rng.standard_normal(ROWS)
    grid = np.linspace(-9, 10, 2001)
    joint = stats.norm.pdf(grid - shifts[:, None])
    density, chance = joint.sum(axis=0) / joint.sum(), joint[0] / joint.sum(axis=0)
    hidden, variance = density @ (chance * (1 - chance)), np.var(shifts + bonus) + 1
    shares = {"first_order": [variance - 1, variance - hidden], "total": [hidden, 1]}
    X = pd.DataFrame({"kind": np.array(list("abc"))[code], "x2": x2})
    return X, x2 + bonus[code], {kind: np.array(v) / variance for kind, v in shares.items()}


def across(X):
    return 70 * (X[:, 0] - X[:, 1]) + X[:, 0] + X[:, 0] * X[:, 2]


def sheet(rng):
    """x3 = x1 x2 + e / 100 hugs a saddle, and y = x1 + e changes as much across it as along it."""
    x1, x2, e = rng.standard_normal((3, ROWS))
    # The signs of x1 and x2 can flip together, so E[x1 | x3] = 0.
    shares = {"first_order": [0.5, 0, 0], "total": [np.nan, np.nan, 0.5]}
    shares["first_order_independent"] = [np.nan, np.nan, 0.5]
    X = np.column_stack([x1, x2, x1 * x2 + e / 100])
    return X, x1 + e, {kind: np.array(share) for kind, share in shares.items()}


CASES = {
    "linear": normal_case(total, [0, 0, 0], LINEAR),
    "portfolio": normal_case(portfolio, [0, 0, 250, 400], PORTFOLIO),
    "chain": chain,
    "banana": banana,
    "triangle": triangle,
    "category": category,
    "thin": normal_case(across, [0, 0, 0], THIN),
    "sheet": sheet,
}


def scored(result, truth, rows=slice(None)):
    errors, inside = [], []
    for kind, true in truth.items():
        value, low, high = (
            np.atleast_2d(a) for a in (getattr(result, kind), *result.interval(kind))
        )
        known = np.isfinite(np.broadcast_to(true, value.shape))[rows]
        errors.append(np.abs(value - true)[rows][known].max())
        inside.append(((low - 1e-9 <= true) & (true <= high + 1e-9))[rows][known].mean())
    return {"error": max(errors), "covered": np.mean(inside), "converged": result.converged}


def through_time(correlation, given, seed):
    mean, spreads = np.array([20.0, 0, 0]), np.array([2, 0.02, 0.02])
    matrix = np.array([[1, 0, 0], [0, 1, correlation], [0, correlation, 1]])
    covariance = matrix * np.outer(spreads, spreads)
    X = np.random.default_rng(seed).multivariate_normal(mean, covariance, 1000 if given else ROWS)
    inputs = stats.multivariate_normal(mean, covariance) if given else None
    truth = by_quadrature(coupled, mean, covariance, 12)
    return scored(isk_gsa(X, coupled(X), inputs=inputs), truth, slice(None, None, 10))


def from_table(case, seed):
    X, y, truth = case(np.random.default_rng(seed))
    return scored(isk_gsa(X, y), truth)


def main():
    trials = {name: partial(from_table, case) for name, case in CASES.items()}
    for label, correlation in (("coupled", 0), ("coupled-correlated", -0.5)):
        trials[label] = partial(through_time, correlation, False)
        trials[f"{label}-inputs"] = partial(through_time, correlation, True)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed")
    parser.add_argument("--only", nargs="+", choices=trials, default=list(trials))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'case':26} error covered converged seeds")
    for name in options.only:
        seeds = 1 if options.quick else 20 if name in ("linear", "portfolio") else 5
        rows = pd.DataFrame(map(trials[name], range(seeds)))
        error, covered, converged = (
            rows.error[:5].median(),
            rows.covered.mean(),
            rows.converged.mean(),
        )
        print(f"{name:25} {error:.4f} {covered:7.2f} {converged:9.2f} {seeds:5}", flush=True)


if __name__ == "__main__":
    main()
