"""Generated models with long-tailed outputs and closed forms, as studies and as tables.

Each is a sum of products of one-input factors: powers of positive inputs, or exponentials of
others. Those below number 1000 served for tuning, and the others did not.
"""

import argparse

import numpy as np
from scipy import special, stats
from studies import outcome, print_trust
from wide_models import sample

import hdmr_plugin as hp
from hdmr_plugin.problems import Truth

TOL, RUNS = 0.02, 120


def lognormal(rng):
    """A law, the logarithm of a factor, and the factor's moment of any order."""
    sigma = rng.uniform(0.4, 1.1)
    return stats.lognorm(sigma), np.log, lambda p: np.exp((sigma * p) ** 2 / 2)


def normal(rng):
    sigma = rng.uniform(0.4, 1.1)
    return stats.norm(0, sigma), np.positive, lambda p: np.exp((sigma * p) ** 2 / 2)


def uniform(rng):
    width = rng.uniform(1, 4)
    return stats.uniform(0, width), np.positive, lambda p: special.exprel(width * p)


def gamma(rng):
    shape = rng.uniform(1.5, 4)
    return stats.gamma(shape), np.log, lambda p: special.poch(shape, p)


def dose(rng, size):
    """A product of lognormal factors, some of which divide."""
    return [lognormal] * size, rng.choice([1, 1, -1, 0.5], (1, size))


def growth(rng, size):
    """The exponential of a sum."""
    return rng.choice([normal, normal, uniform], size), rng.uniform(-1.2, 1.2, (1, size))


def above_a_background(rng, size):
    """A product of unlike factors, and a constant."""
    powers = np.vstack([rng.uniform(0.3, 1.2, size), np.zeros(size)])
    return rng.choice([lognormal, normal, uniform, gamma], size), powers


def pathways(rng, size):
    """A sum of two products, which share a factor."""
    powers = np.eye(2)[:, np.arange(size) % 2]
    powers[:, 0] = 1
    return [lognormal] * size, powers


KINDS = [dose, growth, above_a_background, pathways]


def long_tailed(number):
    """A model, its laws and its truth."""
    rng = np.random.default_rng([24, number])
    kinds, powers = KINDS[number % len(KINDS)](rng, int(rng.integers(3, 8)))
    laws, logs, moments = zip(*(kind(rng) for kind in kinds), strict=True)
    means = np.array([moment(p) for moment, p in zip(moments, powers.T, strict=True)])
    sizes = rng.uniform(0.5, 2, len(powers)) / means.prod(axis=0)
    joint = np.array([moment(p + p[:, None]) for moment, p in zip(moments, powers.T, strict=True)])
    apart, mean = means[:, :, None] * means[:, None], sizes @ means.prod(axis=0)

    def explained(known):
        return sizes @ np.where(known[:, None, None], joint, apart).prod(axis=0) @ sizes - mean**2

    def model(x):
        return np.exp(np.array([f(c) for f, c in zip(logs, x.T, strict=True)]).T @ powers.T) @ sizes

    alone, variance = np.eye(len(laws), dtype=bool), explained(np.ones(len(laws), dtype=bool))
    first, others = (np.array([*map(explained, sets)]) / variance for sets in (alone, ~alone))
    return model, list(laws), Truth(mean, np.sqrt(variance), first, 1 - others)


def study(model, laws):
    return hp.cut_hdmr(model, laws, tol=TOL, max_runs=RUNS)


def table(model, laws):
    points = sample(laws, RUNS, np.random.default_rng(0))
    return hp.fit_hdmr(points, model(points), laws, tol=TOL)


def main(numbers):
    for method in study, table:
        outcomes = []
        for number in numbers:
            model, laws, truth = long_tailed(number)
            outcomes.append(one := outcome(method(model, laws), truth))
            print(
                f"{method.__name__} {number} {KINDS[number % len(KINDS)].__name__:19}"
                f"{one.runs:4} runs, converged {one.converged!s:5}, error {one.error:.4f}, "
                f"estimate {one.estimate:.4f}, covered {np.mean(one.covered):.2f}",
                flush=True,
            )
        print_trust(outcomes, TOL)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    main(range(options.first, options.first + (2 if options.quick else options.count)))
