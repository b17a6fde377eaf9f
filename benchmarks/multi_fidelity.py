"""What cheap models save: `python benchmarks/multi_fidelity.py [--quick]`."""

import sys
import zlib

import numpy as np
from model_pairs import PAIRS
from more_problems import true_statistics

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS, Problem, Truth, borehole, borehole_low_fidelity


def scatter(x):
    """Standard normal numbers that are fixed by the points, like a seeded solver's noise."""
    return np.array([np.random.default_rng(zlib.crc32(row.tobytes())).normal() for row in x])


BAD_MODELS = {
    "useless": lambda x: np.sin(x[:, 2] / 1e4) + np.cos(x[:, 4] / 10),
    "misleading": lambda x: 4e3 * x[:, 0] ** 2 * np.sin(x[:, 6] / 60) - 0.3 * x[:, 3],
    "noisy": lambda x: borehole(x) * (1 + 0.3 * scatter(x)),
}


def compare(label, problem, cheap, tol, seeds):
    """Print the medians over seeds, and return the cost relative to the main model alone."""
    alone, helped = (
        [
            hp.cut_hdmr(problem.model, problem.inputs, tol=tol, seed=s, low_fidelity=low)
            for s in seeds
        ]
        for low in ([], [cheap])
    )
    single, cost = (np.median([r.cost for r in results]) for results in (alone, helped))
    print(
        f"{label:18}{tol:6g}{single:8.0f}{np.median([r.runs for r in helped]):8.0f}"
        f"{np.median([r.low_fidelity_runs for r in helped]):8.0f}{cost / single:8.2f}"
        f"{max(problem.truth.error(r) for r in helped) / tol:13.2f}"
        f"{sum(r.converged for r in helped):9}/{len(seeds)}",
        flush=True,
    )
    return cost / single


def main(quick):
    seeds = range(1 if quick else 3)
    print("cheap model          tol   alone    main   cheap    cost  worst / tol  converged")
    for tol in (1e-2, 1e-3):
        compare(
            "borehole", PROBLEMS["borehole"], hp.Fidelity(borehole_low_fidelity, 0.003), tol, seeds
        )
    ratios = []
    for label, (model, cheap, laws) in list(PAIRS.items())[-1 if quick else 0 :]:
        mean, std, first, total, error = true_statistics(model, laws, log_size=12 if quick else 15)
        problem = Problem(model, laws, Truth(mean, std, np.array(first), np.array(total), error))
        ratios.append(compare(label, problem, hp.Fidelity(cheap, 0.01), 1e-2, seeds))
    for label, cheap in BAD_MODELS.items():
        compare(label, PROBLEMS["borehole"], hp.Fidelity(cheap, 0.01), 1e-2, seeds)
    print(f"The pairs cost {np.exp(np.log(ratios).mean()):.2f} in the geometric mean.")


if __name__ == "__main__":
    main("--quick" in sys.argv)
