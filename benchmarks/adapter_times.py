"""The processor time of some scripts with our method swapped in, beside that of the original.

python benchmarks/adapter_times.py [--quick] [script ...]
"""

import argparse
import warnings
from time import process_time

import chaospy
import numpy as np
import openturns as ot
from hdmr_adapters.chaospy import fit_design
from hdmr_adapters.openturns import CutHDMRSensitivityAlgorithm
from hdmr_adapters.salib import cut_hdmr, isk
from openturns.usecases import flood_model
from SALib.analyze import delta, hdmr
from SALib.sample import latin

from hdmr_plugin.problems import ishigami

PROBLEM = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}


def salib_delta(rows):
    X = latin.sample(PROBLEM, rows, seed=1)
    return lambda analyze: analyze(PROBLEM, X, ishigami(X), seed=1, method="all")["S1"]


def salib_hdmr(rows):
    X = latin.sample(PROBLEM, rows, seed=1)
    return lambda analyze: analyze(PROBLEM, X, ishigami(X), maxorder=2, seed=1)["ST"][:3]


def openturns_sobol(rows):
    law = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3)
    formulas = ["sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)", "a * b + exp(c / 2)"]
    return pick_freeze(ot.SymbolicFunction(["a", "b", "c"], formulas), law, rows)


def openturns_flood(rows):
    """Eight inputs, and a cost that has a kink."""
    flood = flood_model.FloodModel()
    return pick_freeze(flood.model.getMarginal([1, 2]), flood.distribution, rows)


def pick_freeze(model, law, rows):
    ot.RandomGenerator.SetSeed(1)
    size = rows // (law.getDimension() + 2)
    X = ot.SobolIndicesExperiment(law, size).generate()
    Y = model(X)

    def script(estimator):
        sobol = estimator(X, Y, size)
        sobol.getTotalOrderIndicesInterval()
        return list(sobol.getTotalOrderIndices())[:3]

    return script


def chaospy_series(rows):
    law = chaospy.J(chaospy.Normal(1.5, 0.2), chaospy.Uniform(0.1, 0.2))
    nodes, times = law.sample(rows, rule="sobol"), np.linspace(0, 10, 1000)
    evals = nodes[0, :, None] * np.exp(-nodes[1, :, None] * times)
    return lambda fit: chaospy.Std(fit(nodes, evals, law), law)[::400]


def regression(nodes, evals, law):
    return chaospy.fit_regression(chaospy.generate_expansion(4, law), nodes, evals)


SCRIPTS = {
    salib_delta: (1000, delta.analyze, isk.analyze),
    salib_hdmr: (2000, hdmr.analyze, cut_hdmr.analyze),
    openturns_sobol: (5000, ot.SaltelliSensitivityAlgorithm, CutHDMRSensitivityAlgorithm),
    openturns_flood: (5000, ot.SaltelliSensitivityAlgorithm, CutHDMRSensitivityAlgorithm),
    chaospy_series: (1000, regression, fit_design),
}


def timed(script, method):
    start = process_time()
    answer = script(method)
    return process_time() - start, np.round(answer, 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'':16}{'rows':>6}{'theirs':>8}{'ours':>8}{'ratio':>8}  their answer, ours")
    for prepare, (rows, *methods) in SCRIPTS.items():
        if not options.scripts or prepare.__name__ in options.scripts:
            script = prepare(rows := 400 if options.quick else rows)
            (theirs, first), (ours, second) = (timed(script, method) for method in methods)
            times = f"{theirs:8.2f}{ours:8.2f}{ours / theirs:8.1f}"
            print(f"{prepare.__name__:16}{rows:6}{times}  {first} {second}", flush=True)


if __name__ == "__main__":
    main()
