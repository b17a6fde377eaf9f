"""Runs and true errors of `compressed_hdmr`: sparse models, test problems and awkward models.

Usage: python benchmarks/compressed_sensing.py [--quick] [--only NAME ...]
"""

import argparse
import time

import numpy as np
from numpy.polynomial import legendre
from scipy import stats

from hdmr_plugin import compressed_hdmr, cut_hdmr
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.problems import PROBLEMS, Truth

UNIT, NORMAL = stats.uniform(-1, 2), stats.norm()
TOL = 1e-2


def four_sparse(x):
    return 1 + x[:, 0] + (3 * x[:, 1] ** 2 - 1) / 2 + x[:, 0] * x[:, 1]


def sparse_additive(seed):
    """Twenty inputs, each with three random Legendre terms of degree up to 30."""
    rng = np.random.default_rng(seed)
    table = np.zeros((20, 31))
    for row in table:
        row[rng.choice(np.arange(1, 31), 3, replace=False)] = rng.normal(size=3)
    return lambda x: sum(legendre.legval(x[:, i], row) for i, row in enumerate(table))


def noise(x):
    """Unit noise that is a function of the point, as a solver's is."""
    return np.sqrt(2) * np.sin(1e6 * x @ np.sqrt(np.arange(2, 2 + x.shape[1])))


def smooth(x):
    return np.exp(x[:, 0]) + np.sin(2 * x[:, 1]) + x[:, 2] ** 2 + 0.5 * x[:, 3] * (1 + x[:, 0])


AWKWARD = {
    "weak_pair": (
        lambda x: x[:, :12] @ np.arange(12, 0, -1) + 9 * x[:, 13] * x[:, 17],
        [UNIT] * 20,
    ),
    "cancelling": (lambda x: x[:, 0] * x[:, 1] - x[:, 2] * x[:, 3] + x[:, 4], [UNIT] * 5),
    "hinge": (lambda x: x.sum(axis=1) + 8 * np.maximum(x[:, 0] - 0.8, 0), [UNIT] * 4),
    "kinks": (lambda x: np.abs(x - [0.3, -0.1, 0.55]) @ [1, 0.7, 0.4], [UNIT] * 3),
    "bump": (lambda x: x.sum(axis=1) + 2 * np.exp(-60 * (x[:, 1] - 0.4) ** 2), [UNIT] * 4),
    "corner": (lambda x: x.sum(axis=1) + 9 * np.maximum(x[:, :2], 0).prod(axis=1) ** 2, [UNIT] * 5),
    "waves": (lambda x: np.sin(x * [9, 5, 13] + 1) @ [1, 0.6, 0.3], [UNIT] * 3),
    "small_triple": (lambda x: x.sum(axis=1) + 0.4 * x[:, :3].prod(axis=1), [UNIT] * 5),
    "ridge": (lambda x: np.tanh(x @ [0.6, 0.4, 0.3, 0.2, 0.1]), [UNIT] * 5),
    "noise_0.3%": (lambda x: smooth(x) + 0.003 * noise(x), [UNIT] * 4),
    "noise_2%": (lambda x: smooth(x) + 0.02 * noise(x), [UNIT] * 4),
    "normal": (smooth, [NORMAL] * 4),
    "tail_hinge": (lambda x: x.sum(axis=1) + 5 * np.maximum(x[:, 0] - 2, 0), [NORMAL] * 3),
    "skewed": (
        lambda x: x[:, 0] + np.log(x[:, 1]) * np.sqrt(x[:, 2]) + np.arctan(x[:, 3]) + 1 / x[:, 4],
        [
            stats.lognorm(0.6),
            stats.lognorm(1.2),
            stats.gamma(3),
            stats.t(5),
            stats.loguniform(1, 99),
        ],
    ),
    "discrete": (
        lambda x: np.sqrt(x[:, 0]) + x[:, 1] * np.exp(x[:, 2]) + np.cos(2 * x[:, 3]),
        [stats.poisson(4), stats.bernoulli(0.3), stats.triang(0.3), stats.randint(0, 6)],
    ),
}


LAWS = [
    UNIT,
    UNIT,
    NORMAL,
    stats.triang(0.3),
    stats.lognorm(0.5),
    stats.gumbel_r(),
    stats.beta(2, 6),
]
SHAPES = [
    lambda z, a: z + a * z**2 / 3,
    lambda z, a: np.exp(a * z / 2),
    lambda z, a: np.sin((1.5 + a) * z + a),
    lambda z, a: np.tanh(z + a),
    lambda z, a: np.sqrt(0.3 + (z - a) ** 2),
    lambda z, a: np.maximum(z - 1.5 * a, 0),
]


def random_model(seed):
    """Random shapes of 3 to 7 inputs with random laws, and two smaller interactions."""
    rng = np.random.default_rng([7, seed])
    size = rng.integers(3, 8)
    laws = [LAWS[k] for k in rng.integers(len(LAWS), size=size)]
    centres, spreads = np.transpose([(law.mean(), law.std()) for law in laws])
    subsets = [[i] for i in range(size)] + [rng.permutation(size)[: 2 + k] for k in (0, seed % 2)]
    terms = [
        (
            rng.lognormal(0, 0.7) / 5 ** (len(subset) - 1),
            [(i, SHAPES[rng.integers(len(SHAPES))], rng.uniform(-1, 1)) for i in subset],
        )
        for subset in subsets
    ]

    def model(x):
        z = (x - centres) / spreads
        return sum(c * np.prod([f(z[:, i], a) for i, f, a in parts], axis=0) for c, parts in terms)

    return model, laws


def random_models(count):
    """Both methods on those of the models whose variance sampling can pin down."""
    cases = []
    for seed in range(count):
        model, laws = random_model(seed)
        truth = pick_freeze(model, laws, 18)
        # The exponential of a lognormal input has no variance, and so no true answer.
        if truth.error(pick_freeze(model, laws, 16)) < TOL / 2:
            cases.append((seed, model, laws, truth))
    print(f"\n{len(cases)} of {count} random models have a variance. With at most 500 runs:")
    for method in (compressed_hdmr, cut_hdmr):
        rows = []
        for seed, model, laws, truth in cases:
            result = method(model, laws, tol=TOL, max_runs=500, seed=seed)
            rows.append((result.converged, result.runs, truth.error(result), result.error_estimate))
        converged, runs, errors, estimates = map(np.array, zip(*rows, strict=True))
        print(
            f"{method.__name__}: {converged.sum()} converged, in a median of "
            f"{np.median(runs[converged]):.0f} runs and with errors up to "
            f"{errors[converged].max(initial=0):.4f}; {np.sum(errors > estimates)} of all "
            "errors exceed their estimate",
            flush=True,
        )


def pick_freeze(model, laws, log2_points):
    """True statistics by Jansen's estimators on Sobol' points."""
    unit = sobol_engine(2 * len(laws), 1).random_base2(log2_points) + 2.0**-31
    a, b = np.split(
        np.column_stack([law.ppf(p) for law, p in zip(laws * 2, unit.T, strict=True)]), 2, axis=1
    )
    ya, yb = model(a), model(b)
    mixed = np.array([model(np.where(np.arange(len(laws)) == i, b, a)) for i in range(len(laws))])
    both = np.append(ya, yb)
    first_order = np.mean((yb - both.mean()) * (mixed - ya), axis=1) / both.var()
    total = np.mean((ya - mixed) ** 2, axis=1) / 2 / both.var()
    return Truth(both.mean(), both.std(), first_order, total)


def exact_recovery(name, model_for, size, seeds):
    points = np.random.default_rng(0).uniform(-1, 1, (1000, size))
    results = [compressed_hdmr(model_for(s), [UNIT] * size, tol=1e-8, seed=s) for s in seeds]
    errors = [
        np.abs(r.surrogate(points) - model_for(s)(points)).max() for s, r in enumerate(results)
    ]
    runs = [result.runs for result in results]
    print(
        f"{name}: {min(runs)} to {max(runs)} runs, median {np.median(runs):.0f}; "
        f"largest error {max(errors):.0e}"
    )


def report(name, model, inputs, truth, seeds):
    start = time.process_time()
    results = [compressed_hdmr(model, inputs, tol=TOL, seed=seed) for seed in seeds]
    seconds = (time.process_time() - start) / len(results)
    runs = [result.runs for result in results]
    errors = np.array([truth.error(result) for result in results])
    converged = np.array([result.converged for result in results])
    worst = f"{errors[converged].max():.4f}" if converged.any() else "-"
    print(
        f"{name:14}{np.median(runs):7.0f}{max(runs):6}{converged.sum():7}/{len(runs):<3}"
        f"{np.median(errors):9.4f}{worst:>17}{seconds:7.1f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and a few models")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    seeds = range(1 if options.quick else options.seeds)
    names = ["four_sparse", "sparse_additive", *PROBLEMS, *AWKWARD, "random"]
    names = options.only or (names[:5] + names[12:15] if options.quick else names)

    if "four_sparse" in names:
        exact_recovery("four_sparse", lambda _: four_sparse, 2, seeds)
    if "sparse_additive" in names:
        exact_recovery("sparse_additive", sparse_additive, 20, seeds)
    print(f"\ntol={TOL:<10}   runs  most  converged    error  worst converged  cpu s")
    for name in names:
        if name in PROBLEMS:
            problem = PROBLEMS[name]
            report(name, problem.model, problem.inputs, problem.truth, seeds)
        elif name in AWKWARD:
            model, laws = AWKWARD[name]
            report(name, model, laws, pick_freeze(model, laws, 17), seeds)
    if "random" in names:
        random_models(10 * len(seeds))


if __name__ == "__main__":
    main()
