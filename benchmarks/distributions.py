"""Intervals of quantiles, probabilities and effects, against brute force.

python benchmarks/distributions.py simulators  # each of the ten, after 150 runs
python benchmarks/distributions.py held-out    # generated models that set no constant
python benchmarks/distributions.py tuning      # those that did
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import random_models

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.distribution import even_points
from hdmr_plugin.problems import SIMULATORS
from hdmr_plugin.report import summaries
from hdmr_plugin.report.effect_curves import curves
from hdmr_plugin.results import reading

P = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
RARE = (1e-4, 1e-6)
DRAWS = 2**21  # Two of them lie beyond the rarest level, which is so known to a factor of a few.
EFFECT_DRAWS = 2**12
GENERATED = 18


def study(name, runs, seed, draws, folder):
    """The model, its result, and its own sorted draws. The last two are kept in `folder`."""
    if name in SIMULATORS:
        model, laws = SIMULATORS[name].model, SIMULATORS[name].inputs
    else:
        model, laws = random_models.random_model(name)
    saved, truth = folder / f"{name}-{runs}-{seed}.hdmr", folder / f"{name}-{draws}.npy"
    if not saved.exists():
        hp.cut_hdmr(model, laws, tol=0, max_runs=runs, seed=seed).save(saved)
    if not truth.exists():
        inputs = as_inputs(laws)
        points = inputs.sobol_points(draws, np.random.default_rng(5))
        values = [model(chunk) for chunk in np.array_split(points, 1 + draws // 4096)]
        np.save(truth, np.sort(np.concatenate(values)))
    return model, hp.load(saved), np.load(truth)


def beyond(result, truth, p, upper):
    """For the tail that has probability `p`: whether its interval covers, its width, a warning."""
    limit = np.quantile(truth, 1 - p if upper else p)
    share = np.mean(truth > limit if upper else truth < limit)  # Less than p, beside an atom.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        low, high = result.probability_interval(**{"above" if upper else "below": limit})
    return low <= share <= high, high - low, bool(caught)


def effect_coverage(model, result):
    """The share of points of the two leading inputs' curves at which the band holds the truth."""
    inputs, covered = reading.inputs(result), []
    unit = even_points(len(inputs), 1, EFFECT_DRAWS)
    for curve in curves(result, summaries.quantities(result)[0], np.argsort(-result.total), 2):
        for k in range(0, len(curve.x), 10):
            points = inputs.from_unit(unit)
            points[:, inputs.names.index(curve.name)] = curve.x[k]
            covered.append(curve.low[k] <= model(points).mean() <= curve.high[k])
    return np.mean(covered)


def measure(model, result, truth):
    (low, high), true = result.quantile_interval(P), np.quantile(truth, P)
    tails = np.array([beyond(result, truth, min(p, 1 - p), p > 0.5) for p in P])
    rare = np.array([beyond(result, truth, p, upper) for p in RARE for upper in (False, True)])
    return {
        "quantiles covered": (low <= true) & (true <= high),
        "their width / std": (high - low) / truth.std(),
        "probabilities covered": tails[:, 0],
        "width at 0.05": tails[[1, 3], 1],
        "rare covered": rare[:, 0],
        "rare warned": rare[:, 2],
        "effects covered": [effect_coverage(model, result)] if model else [np.nan],
    }


def line(label, found):
    """Coverages are means, and widths are medians."""
    cells = ((np.median if "width" in key else np.mean)(found[key]) for key in found)
    return f"{label:22}" + "".join(
        f"{x:{len(key) + 2}.4g}" for key, x in zip(found, cells, strict=True)
    )


def pooled(rows):
    return {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("models", choices=["simulators", "held-out", "tuning"])
    parser.add_argument("--quick", action="store_true", help="two models, few runs")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep and find the studies")
    options = parser.parse_args()
    if options.models == "simulators":
        jobs, draws = [(name, 150) for name in SIMULATORS], DRAWS
    else:
        numbers = random_models.TUNING if options.models == "tuning" else random_models.HELD_OUT
        jobs, draws = [(n, 60 if n % 3 == 2 else 150) for n in numbers[:GENERATED]], DRAWS // 8
    if options.quick:
        jobs, draws = [(name, 40) for name, _ in jobs[:2]], 2**14
    rows, bare = [], []
    with TemporaryDirectory() as temporary:
        for name, runs in jobs:
            for seed in range(options.seeds):
                model, result, truth = study(
                    name, runs, seed, draws, options.keep or Path(temporary)
                )
                rows.append(measure(model, result, truth))
                # As a result saved by release 0.1.0, which holds no predictions of single runs.
                bare.append(measure(None, replace(result, _validation=None), truth))
                if len(rows) == 1:
                    print(" " * 24 + "  ".join(rows[0]))
                print(line(str(name), rows[-1]), flush=True)
    print(line("all", pooled(rows)))
    print(line("without validation", pooled(bare)))


if __name__ == "__main__":
    main()
