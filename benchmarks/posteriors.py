"""Studies whose inputs are 4,000 draws: errors of the moments, and where the runs went.

python benchmarks/posteriors.py [--quick] [law ...]

Errors are in standard deviations, against the model run at every draw. A run is among the draws if
it is one of them. "prior" is a study under a box around the draws, propagated to them.
"""

import argparse
from time import process_time

import numpy as np
from scipy import stats

import hdmr_plugin as hp

DRAWS, RUNS = 4000, 150


def banana(z):
    return np.column_stack([z[0], z[0] ** 2 / 2 + 0.2 * z[1], np.sin(z[0]) + 0.3 * z[2]])


def ring(z):
    angle, radius = 2 * np.pi * stats.norm.cdf(z[0]), 1.5 + 0.1 * z[1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z[2] / 2])


def fractions(z):
    amounts = stats.gamma.ppf(stats.norm.cdf(z.T), [2, 3, 5])
    return 3 * amounts / amounts.sum(axis=1, keepdims=True)


MODELS = {
    "smooth": lambda x: np.exp(x[:, 0] / 3) * np.cos(x[:, 1]) + x[:, 1] * x[:, 2],
    "kinked": lambda x: np.abs(x[:, 0] - x[:, 2] - 0.2) + np.sin(2 * x[:, 1]) * x[:, 2],
}


def by_draws(model, draws, seed):
    return hp.cut_hdmr(model, hp.Empirical(draws), max_runs=RUNS, seed=seed)


def by_prior(model, draws, seed):
    prior = [stats.uniform(x.min(), np.ptp(x)) for x in draws.T]
    return hp.cut_hdmr(model, prior, max_runs=RUNS, seed=seed).propagate(hp.Empirical(draws))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("laws", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"{'':26}{'runs':>5}{'among':>7}{'mean':>8}{'std':>8}{'estimate':>9}{'seconds':>8}")
    for law in (banana,) if options.quick else (banana, ring, fractions):
        if options.laws and law.__name__ not in options.laws:
            continue
        draws = law(np.random.default_rng(options.seed).standard_normal((3, DRAWS)))
        for name, model in list(MODELS.items())[: 1 if options.quick else None]:
            for route, study in (("draws", by_draws), ("prior", by_prior)):
                start, true = process_time(), model(draws)
                result = study(model, draws, options.seed)
                among = (result.points[:, None] == draws).all(axis=2).any(axis=1).mean()
                mean, std = (
                    np.abs([result.mean - true.mean(), result.std - true.std()]) / true.std()
                )
                print(
                    f"{law.__name__:11}{name:8}{route:7}{result.runs:5}{among:7.0%}{mean:8.4f}"
                    f"{std:8.4f}{result.error_estimate:9.3f}{process_time() - start:8.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
