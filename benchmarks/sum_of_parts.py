"""Coverage, interval widths and scaling of `sum_of_parts`, on populations with known answers.

Usage: python benchmarks/sum_of_parts.py [--quick] [--seeds N] [--spread S]
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
from scipy import stats

from hdmr_plugin import sum_of_parts

N_PARTS = 68_343
INPUTS = [stats.uniform(-np.sqrt(3), 2 * np.sqrt(3)), stats.norm(), stats.norm()]
COLUMNS = ("mean", "variance", "S1", "S2", "T1", "T2")


class Population:
    """Part k is `scale * (10 + a x1 + b x2 + c x1 x2 + x3 / 4)`, with lognormal scales.

    The coefficients vary between parts and with their scale. The proxy is 20% off.
    """

    def __init__(self, n_parts, spread):
        rng = np.random.default_rng(1)
        self.scale = rng.lognormal(0, spread, n_parts)
        self.proxy = self.scale * rng.lognormal(0, 0.2, n_parts)
        self.a, self.b, self.c = rng.uniform(0.5, 1.5, (3, n_parts)) * [[1.0], [0.6], [0.4]]
        self.b *= self.scale**0.2
        a, b, c, rest = np.sum(
            (self.scale * [self.a, self.b, self.c, [0.25] * n_parts]) ** 2, axis=1
        )
        variance = a + b + c + rest
        self.truth = np.array(
            [10 * self.scale.sum(), variance, *np.divide([a, b, a + c, b + c], variance)]
        )

    def __call__(self, k, x):
        x1, x2, x3 = x.T
        return self.scale[k] * (10 + self.a[k] * x1 + self.b[k] * x2 + self.c[k] * x1 * x2 + x3 / 4)


def intervals(result):
    """Low and high ends, in the order of `COLUMNS`."""
    moments = np.transpose([result.interval("mean"), result.interval("variance")])
    indices = [np.array(result.interval(name))[:, :2] for name in ("first_order", "total")]
    return np.hstack([moments, *indices])


def coverage(label, population, seeds, **options):
    n_parts, truth = len(population.scale), population.truth
    results = [sum_of_parts(population, n_parts, INPUTS, seed=s, **options) for s in range(seeds)]
    low, high = np.moveaxis([intervals(result) for result in results], 1, 0)
    covered = np.mean((low <= truth) & (truth <= high), axis=0)
    widths = np.median(high - low, axis=0) / 2 / np.append(truth[:2], np.ones(4))
    cells = "".join(f"{c:7.1%} {w:6.4f}" for c, w in zip(covered, widths, strict=True))
    parts, runs = np.median([(len(result.parts), result.runs) for result in results], axis=0)
    warned = np.mean(["dominate" in result.message for result in results])
    print(f"{label:22}{cells}{parts:7.0f}{runs:9.0f}{warned:7.0%}", flush=True)


def scaling(sample_size):
    def part(k, x):
        return (1 + k % 97) * (10 + x[:, 0] + x[:, 1] * x[:, 2])

    for n_parts in (70_000, 30_000_000):
        seconds = []
        for seed in range(3):
            start = time.process_time()
            sum_of_parts(part, n_parts, INPUTS, sample_size=sample_size, seed=seed)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        sum_of_parts(part, n_parts, INPUTS, sample_size=sample_size)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{sample_size} of {n_parts:>10,} parts: {min(seconds):.2f} s, peak {peak:.1f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 seeds, and a smaller sample")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--spread", type=float, default=0.8, help="of the logarithm of the scales")
    options = parser.parse_args()
    seeds, count = (3, 250) if options.quick else (options.seeds, 500)
    warnings.simplefilter("ignore", RuntimeWarning)  # Counted in the last column.

    population = Population(N_PARTS, options.spread)
    print("Coverage of 95% intervals, and their median half-width (relative for the moments)")
    print(" " * 22 + "".join(f"{name:>14}" for name in COLUMNS) + "  parts     runs warned")
    coverage(f"{count} at random", population, seeds, sample_size=count)
    coverage(
        f"{count // 5} by size", population, seeds, sample_size=count // 5, size=population.proxy
    )
    coverage("all of 50", Population(50, options.spread), seeds, sample_size=50)
    coverage("tol=0.1 by size", population, seeds, tol=0.1, size=population.proxy)
    scaling(count)


if __name__ == "__main__":
    main()
