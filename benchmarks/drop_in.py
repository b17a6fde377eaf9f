"""What a script gets when it swaps in our sampler and estimator.

python benchmarks/drop_in.py [--quick] [section ...]
"""

import argparse
import warnings
from time import process_time

import numpy as np
import openturns as ot
from hdmr_adapters import _designs
from hdmr_adapters import openturns as ours
from hdmr_adapters.salib import ProblemSpec, cut_hdmr, isk
from openturns.usecases import cantilever_beam
from SALib.sample import latin, sobol

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures import moment_independent
from hdmr_plugin.problems import PROBLEMS, ishigami

G_WEIGHTS = np.array([0, 0.5, 3, 9])


def sobol_g(x):
    return np.prod((np.abs(4 * x - 2) + G_WEIGHTS) / (1 + G_WEIGHTS), axis=1)


def growth(x):
    return np.exp(x @ [1.5, 1, 0.5])


def product_pairs(shares):
    """The second-order indices of a product whose factors have variance / mean**2 = `shares`."""
    return np.outer(shares, shares) / (np.prod(1 + shares) - 1)


def salib_cases():
    """A model, its problem and its true second-order indices."""

    def problem(size, bounds):
        return {"num_vars": size, "names": list("abcd"[:size]), "bounds": [bounds] * size}

    truth, pairs = PROBLEMS["ishigami"].truth, np.zeros((3, 3))
    pairs[0, 2] = truth.total[2]
    rates = np.array([1.5, 1, 0.5]) / 2
    return [
        (ishigami, problem(3, [-np.pi, np.pi]), pairs),
        (sobol_g, problem(4, [0, 1]), product_pairs(1 / (3 * (1 + G_WEIGHTS) ** 2))),
        (growth, problem(3, [0, 1]), product_pairs(rates / np.tanh(rates) - 1)),
    ]


def index_error(algorithm, truth):
    found = algorithm.getFirstOrderIndices(), algorithm.getTotalOrderIndices()
    return np.abs(np.array(found) - [truth.first_order, truth.total]).max()


def swapped(seeds):
    """Ishigami: the worst index error, and the model's calls."""
    law, truth = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3), PROBLEMS["ishigami"].truth
    rows = {}
    for seed in range(seeds):
        model = ot.SymbolicFunction(list("abc"), ["sin(a) * (1 + 0.1 * c^4) + 7 * sin(b)^2"])

        def note(label, algorithm, calls=None):
            error = index_error(algorithm, truth)
            rows.setdefault(label, []).append((error, calls or algorithm.getHDMRResult().runs))

        experiment = ours.CutHDMRExperiment(law, 150)
        experiment.setSeed(seed)
        design = experiment.generate()
        runs = design, model(design), 150
        note("both swapped", ours.CutHDMRSensitivityAlgorithm(*runs), model.getCallsNumber())
        _designs._DRAWN.clear()
        note("both, law from the rows", ours.CutHDMRSensitivityAlgorithm(*runs), len(design))
        note("(experiment, model)", ours.CutHDMRSensitivityAlgorithm(experiment, model))
        ot.RandomGenerator.SetSeed(seed)
        design = ot.SobolIndicesExperiment(law, 100).generate()
        runs = design, model(design), 100
        note("estimator swapped", ours.CutHDMRSensitivityAlgorithm(*runs))
        note("nothing swapped", ot.SaltelliSensitivityAlgorithm(*runs), len(design))
    for label, figures in rows.items():
        errors, calls = np.transpose(figures)
        print(f"  {label:26} median {np.median(errors):.1e}, worst {errors.max():.1e}, ", end="")
        print(f"at most {calls.max():.0f} calls")


def bootstrap(seeds):
    """Seconds of processor time for a chaos from a resample of 35 runs of the cantilever beam."""
    beam = cantilever_beam.CantileverBeam()
    ot.RandomGenerator.SetSeed(0)
    X, start = beam.independentDistribution.getSample(35), process_time()
    for _ in range(seeds):
        rows = X[ot.BootstrapExperiment.GenerateSelection(35, 35)]
        algorithm = ours.CutHDMRAlgorithm(rows, beam.model(rows), beam.independentDistribution)
        algorithm.run()
        algorithm.getResult()
    print(f"  {(process_time() - start) / seeds:.1f} each")


def pairs(seeds):
    """Pairs whose 95% S2_conf holds the truth, and its median share of S1_conf + ST_conf."""
    routes = {
        "run_cut_hdmr": lambda spec, f, seed: spec.run_cut_hdmr(f, seed=seed, max_runs=64),
        "run_compressed_hdmr": lambda spec, f, seed: spec.run_compressed_hdmr(
            f, seed=seed, max_runs=200
        ),
        "analyze_cut_hdmr": lambda spec, f, seed: (
            spec.sample_cut_hdmr(64, seed=seed).evaluate(f).analyze_cut_hdmr()
        ),
        "analyze_isk": lambda spec, f, seed: (
            spec.sample_latin(100, seed=seed + 1).evaluate(f).analyze_isk()
        ),
    }
    for name, route in routes.items():
        held, shares = [], []
        for model, problem, truth in salib_cases():
            upper = np.triu_indices(len(truth), 1)
            for seed in range(seeds):
                Si = route(ProblemSpec(problem), model, seed).analysis
                held += list((np.abs(Si["S2"] - truth) <= Si["S2_conf"])[upper])
                both = Si["S1_conf"] + Si["ST_conf"]
                shares += list((Si["S2_conf"] / np.minimum.outer(both, both))[upper])
        print(f"  {name:22}{sum(held)} of {len(held)}, {np.nanmedian(shares):.2f}", flush=True)


def deltas(seeds):
    """Inputs whose 95% delta_conf, from 60 runs, holds the same estimator's value for the model."""
    held, widths = [], []
    for model, problem, _ in salib_cases():
        (truth,) = moment_independent.from_draws(
            moment_independent.delta, lambda x, f=model: f(x)[:, None], as_inputs(problem), 1
        )
        for seed in range(seeds):
            X = latin.sample(dict(problem), 60, seed=seed + 1)
            Si = isk.analyze(problem, X, model(X))
            held += list(np.abs(Si["delta"] - truth) <= Si["delta_conf"])
            widths += list(Si["delta_conf"])
    print(f"  {sum(held)} of {len(held)}, median half-width {np.median(widths):.2g}")


def recovery(seeds):
    """How often analyze(problem, Y) answers, for about 80 outputs."""

    def answers(problem, Y):
        try:
            cut_hdmr.analyze(problem, Y, False)
        except ValueError:
            return False
        return True

    counts = {"of our design": [], "of SALib's": [], "of a seed that it cannot know": []}
    for model, problem, _ in salib_cases():
        for seed in range(1, seeds + 1):
            foreign = sobol.sample(dict(problem), 16, calc_second_order=False, seed=seed)
            own = model(cut_hdmr.sample(problem, len(foreign), seed=seed))
            counts["of our design"].append(answers(problem, own))
            counts["of SALib's"].append(answers(problem, model(foreign)))
            _designs._DRAWN.clear()
            counts["of a seed that it cannot know"].append(answers(problem, own))
    for label, answered in counts.items():
        print(f"  {label:32}{sum(answered)} of {len(answered)}")


SECTIONS = {swapped: 5, bootstrap: 10, pairs: 4, deltas: 4, recovery: 3}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # The figures say what the warnings would.
    for section, seeds in SECTIONS.items():
        if not options.sections or section.__name__ in options.sections:
            print(section.__doc__, flush=True)
            section(1 if options.quick else seeds)


if __name__ == "__main__":
    main()
