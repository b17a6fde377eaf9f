"""Accuracy and processor time of the statistics of a cheap function under a copula.

The truth is tensor Gauss-Hermite quadrature through OpenTURNS's own Rosenblatt map. The copulas
are exchangeable, so one map serves every order of the inputs.
"""

import argparse
import time

import numpy as np
import openturns as ot
from numpy.polynomial.hermite_e import hermegauss
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.joint_indices import joint_statistics

MARGINALS = [ot.Normal(), ot.Uniform(-1, 1), ot.Gamma(4, 2), ot.Normal(1, 0.5)]


def equal(size, correlation):
    return ot.CorrelationMatrix(correlation + (1 - correlation) * np.eye(size))


COPULAS = {
    "Gaussian, 4 inputs": ot.NormalCopula(equal(4, 0.6)),
    "Clayton": ot.ClaytonCopula(3),
    "Gumbel": ot.GumbelCopula(2),
    "Frank": ot.FrankCopula(6),
    "Student, 3 inputs": ot.StudentCopula(4, equal(3, 0.5)),
}


def model(X):
    return (X[:, 0] * X[:, 1] + np.sin(2 * X[:, 1]) + X[:, -1])[:, None]


def by_quadrature(copula):
    d = copula.getDimension()
    z, w = hermegauss({2: 60, 3: 30, 4: 16}[d])
    z, w = z[np.abs(z) < 6], w[np.abs(z) < 6] / w.sum()
    grid = np.stack(np.meshgrid(*[z] * d, indexing="ij"), axis=-1).reshape(-1, d)
    cube = ot.JointDistribution([ot.Uniform(0, 1)] * d)
    places = np.array(ot.DistributionTransformation(cube, copula)(stats.norm.cdf(grid)))
    places = np.clip(places, 1e-12, 1 - 1e-12)
    rest = np.prod(np.meshgrid(*[w] * (d - 1)), axis=0).ravel()
    truth = {}
    for i in range(d):
        others = [j for j in range(d) if j != i]
        for order, place, kinds in (
            ([i, *others], 0, ("first_order", "total_full")),
            ([*others, i], d - 1, ("first_order_independent", "total")),
        ):
            columns = zip(MARGINALS, places.T[np.argsort(order)], strict=False)
            X = np.hstack([law.computeQuantile(p) for law, p in columns])
            y = np.moveaxis(model(X).reshape([len(z)] * d), place, 0).reshape(len(z), -1)
            mean = w @ y @ rest
            variance = w @ (y - mean) ** 2 @ rest
            truth.setdefault(kinds[0], []).append(w @ (y @ rest - mean) ** 2 / variance)
            truth.setdefault(kinds[1], []).append(w @ (y - w @ y) ** 2 @ rest / variance)
    return truth | {"mean": mean, "std": np.sqrt(variance)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two copulas")
    print(f"{'copula':20} error  estimate  reading/s  integrating/s")
    for name in list(COPULAS)[: 2 if parser.parse_args().quick else None]:
        copula, start = COPULAS[name], time.process_time()
        joint = ot.JointDistribution(MARGINALS[: copula.getDimension()], copula)
        inputs = as_inputs(joint, allow_dependent=True)
        middle = time.process_time()
        found = joint_statistics(model, inputs, 1e-3)
        seconds = middle - start, time.process_time() - middle
        truth = by_quadrature(copula)
        error = max(
            np.abs(found.values[kind][0] - true).max() / (1 if np.ndim(true) else truth["std"])
            for kind, true in truth.items()
        )
        print(
            f"{name:19} {error:.4f} {found.error_bound:9.4f} {seconds[0]:10.1f} {seconds[1]:14.1f}"
        )


if __name__ == "__main__":
    main()
