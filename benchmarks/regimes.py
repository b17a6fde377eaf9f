"""Easy models that turn into something else in 2 to 8% of the draws: how many studies are misled?

A fifth of the variance lies in the second regime. A study is misled if its error is above 0.03
and above twice its estimate. The models below 1000 served for tuning, and the others did not.
"""

import argparse

import numpy as np
from more_problems import true_statistics
from scipy import special, stats
from studies import outcome

import hdmr_plugin as hp
from hdmr_plugin.problems import Truth

LAWS = [
    stats.uniform(0.5, 1),
    stats.norm(1, 0.15),
    stats.lognorm(0.198, scale=0.98),
    stats.gumbel_r(0.9325, 0.117),
]


def tail(z, rng):
    """One input passes a threshold."""
    return z[:, 0] * rng.choice([-1, 1])


def corner(z, rng):
    """Two inputs pass theirs together."""
    return (z[:, :2] * rng.choice([-1, 1], 2)).min(axis=1)


def plane(z, rng):
    """A combination of three inputs passes one."""
    return z[:, :3] @ (rng.uniform(0.5, 1, 3) * rng.choice([-1, 1], 3))


def shell(z, rng):
    """Three inputs are far from their centre, in any direction."""
    return np.linalg.norm(z[:, :3] * rng.uniform(0.7, 1, 3), axis=1)


def saddle(z, rng):
    """A product of two inputs passes a threshold."""
    return z[:, 0] * z[:, 1] * rng.choice([-1, 1])


def triple(z, rng):
    """Three inputs pass their thresholds together."""
    return (z[:, :3] * rng.choice([-1, 1], 3)).min(axis=1)


def band(z, rng):
    """One input is near a value inside its range."""
    return -np.abs(z[:, 0] - rng.uniform(-1, 1))


SHAPES = {"usual": (tail, corner, plane), "other": (shell, saddle, triple, band)}


def make(number, shapes):
    rng = np.random.default_rng(number)
    size = int(rng.integers(4, 11))
    laws = [LAWS[k] for k in rng.integers(len(LAWS), size=size)]
    slopes = rng.normal(size=size) * rng.choice([0, 0.2, 1], size) + np.eye(size)[0]
    order, share = rng.permutation(size), rng.uniform(0.02, 0.08)
    jump, curved = rng.random(2) < 0.5

    def usual(x):
        return np.sum(np.abs(x) ** (slopes / 2), axis=1) if curved else x @ slopes

    def stress(x):
        z = np.zeros_like(x[:, :3])
        for column, i in zip(z.T, order, strict=False):
            column[:] = special.ndtri(laws[i].cdf(x[:, i])).clip(-8, 8)
        return shapes[number % len(shapes)](z, np.random.default_rng(number))

    draws = np.column_stack([law.rvs(20000, random_state=rng) for law in laws])
    onset = np.quantile(stress(draws), 1 - share)

    def extra(x):
        beyond = np.maximum(stress(x) - onset, 0)
        return 1.0 * (beyond > 0) if jump else beyond

    weight = 0.5 * usual(draws).std() / extra(draws).std()
    return lambda x: usual(x) + weight * extra(x), laws


def main(shapes, first, count):
    rows = []
    for number in range(first, first + count):
        model, laws = make(number, shapes)
        truth = Truth(*map(np.array, true_statistics(model, laws, log_size=13)))
        one = outcome(hp.cut_hdmr(model, laws, max_runs=90), truth)
        rows.append((one.error > max(0.03, 2 * one.estimate), one.converged, one.error, one.runs))
        if rows[-1][0]:
            print(
                f"  misled: {number} ({shapes[number % len(shapes)].__name__}, {len(laws)} inputs),"
                f" error {one.error:.3f}, estimate {one.estimate:.2g}, {one.runs} runs",
                flush=True,
            )
    misled, converged, errors, _ = map(np.array, zip(*rows, strict=True))
    print(
        f"{misled.sum()} of {count} misled, of which {np.sum(misled & converged)} converged; "
        f"{converged.sum()} converged in all; median error {np.median(errors):.3f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", choices=SHAPES)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    main(SHAPES[options.shapes], options.first, 3 if options.quick else options.count)
