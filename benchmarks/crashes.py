"""What crashes cost.

`models`: borehole with failing runs skipped. They must not spoil it, and a region must be reported.
`kills`: the study itself is killed; see kills.py.
"""

import argparse
import sys

import kills
import numpy as np

import hdmr_plugin as hp

PROBLEM = hp.problems.PROBLEMS["borehole"]
TOL = 1e-2

# Each maps the inputs' probabilities, and a random generator, to whether the run fails.
FAILURES = {
    "none": lambda u, rng: False,
    "10% at random": lambda u, rng: rng.random() < 0.1,
    "the centre": lambda u, rng: np.abs(u - 0.5).max() < 0.02,
    "top 10% of the first input": lambda u, rng: u[0] > 0.9,
    "a corner of two inputs, 9%": lambda u, rng: u[0] > 0.7 and u[3] > 0.7,
}


def study(fails, seed: int) -> hp.Result:
    rng = np.random.default_rng([seed, 1])

    def model(x):
        u = np.array([law.cdf(v) for law, v in zip(PROBLEM.inputs.values(), x, strict=True)])
        if fails(u, rng):
            raise RuntimeError("crashed")
        return PROBLEM.model(x[None])[0]

    return hp.cut_hdmr(hp.pointwise(model), PROBLEM.inputs, tol=TOL, on_failure="skip", seed=seed)


def failing_models(quick: bool) -> None:
    seeds = range(2 if quick else 20)
    print(f"{len(seeds)} seeds, tol={TOL}")
    print("| Failing | Median runs | Met a failure | Converged | Region reported | Worst error |")
    print("|---|---|---|---|---|---|")
    for name, fails in FAILURES.items():
        results = [study(fails, seed) for seed in seeds]
        print(
            f"| {name} | {np.median([r.runs for r in results]):g} "
            f"| {sum(bool(r.failures) for r in results)} | {sum(r.converged for r in results)} "
            f"| {sum('fails in a region' in r.message for r in results)} "
            f"| {max(map(PROBLEM.truth.error, results)):.2g} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["models", "kills"], default="models")
    parser.add_argument("--quick", action="store_true", help="2 seeds, or 8 kills")
    options = parser.parse_args()
    if options.part == "kills":
        sys.exit(not kills.main(options.quick))
    failing_models(options.quick)
