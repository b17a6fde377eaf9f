"""Derive the factors of the error estimate again: `python benchmarks/calibration.py [--quick]`.

It follows a study of generated models from `random_models.TUNING`, compares its statistics with
the truth as the runs grow, and prints the constants for `hdmr_plugin/learning/accuracy.py`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import random_models
from scipy import optimize, stats
from studies import FLOOR, STATISTICS

import hdmr_plugin as hp
from hdmr_plugin.learning import accuracy
from hdmr_plugin.learning.emulator import CHECKS_PER_DIGIT
from hdmr_plugin.results import reading

GROWTH = 1.7  # In runs, between two looks at a study: closer ones would share their error.
MODELS, MOST_RUNS = 60, 260
ESTIMATES = (3 * FLOOR, 0.1)  # Where users stop. Below it the truth's own error would show.
WITHIN_ESTIMATE = 0.985  # Above the 97% promised, because a study stops when its estimate is low.
WITHIN_INTERVAL = 0.97  # Above 95%, because the generated models are not all there are.
REGRESSION_QUANTILE = 0.93


def looks(number):
    """At some ends of rounds: the error, the estimate, its parts, and each statistic's score."""
    problem, found, due = random_models.generate(number), [], 0
    study = hp.CutHDMR(problem.inputs, tol=0, max_runs=MOST_RUNS)
    while not study.done:
        emulator, (runs, estimate) = study._main.emulator, (study._history or [(0, np.inf)])[-1]
        if emulator.checks >= CHECKS_PER_DIGIT and runs == len(study._log) >= due:
            if estimate < ESTIMATES[0]:
                break
            if estimate < ESTIMATES[1]:
                found.append(look(study.result(), emulator.learners[0].accuracy, problem.truth))
                due = GROWTH * runs
        batch = study.ask()
        study.tell(batch, problem.model(batch.points))
    return found


def look(result, parts, truth):
    scores = []
    for name in STATISTICS:
        errors = np.abs(getattr(result, name) - getattr(truth, name))
        standard = reading.uncertainty(result).scales[name] / accuracy.INTERVAL_SCALE
        # Weak inputs would swamp the count, and their errors are below the truth's own.
        telling = np.ravel(getattr(truth, name)) > 0.03 if name in STATISTICS[2:] else [True]
        scores += list(np.ravel(errors / standard)[telling])
    factors = parts.jackknife.max(), parts.optimism.item(), parts.dissent.item()
    return (truth.error(result), result.error_estimate, *factors), scores


def powers(errors, jackknife, optimism, dissent):
    """Those with which the factors best predict a high quantile of the error."""
    logs = np.log([optimism, dissent, np.full(len(errors), np.e)]).T

    def loss(weights):
        excess = np.log(errors / jackknife) - logs @ weights
        return np.mean(np.maximum(excess, 0) - (1 - REGRESSION_QUANTILE) * excess)

    return optimize.minimize(loss, np.zeros(3), method="Nelder-Mead").x[:2]


def main(quick):
    with ProcessPoolExecutor() as pool:
        studies = pool.map(looks, random_models.TUNING[: 4 if quick else MODELS])
        figures, scores = zip(*(one for study in studies for one in study), strict=True)
    errors, estimates, *factors = np.transpose(figures)
    student = stats.t.ppf(0.975, accuracy.DEGREES_OF_FREEDOM)
    derived = {
        **dict(zip(("OPTIMISM_POWER", "DISSENT_POWER"), powers(errors, *factors), strict=True)),
        "SAFETY": accuracy.SAFETY * np.quantile(errors / estimates, WITHIN_ESTIMATE),
        "INTERVAL_SCALE": np.quantile(np.concatenate(scores), WITHIN_INTERVAL) / student,
    }
    print(f"From {len(errors)} results. The last two rows hold for the powers in use.")
    print(f"{'':16}derived  in use")
    for name, value in derived.items():
        print(f"{name:16}{value:7.2f}{getattr(accuracy, name):8.2f}")
    print(f"{np.mean(errors <= estimates):.1%} of the errors are within today's estimate.")


if __name__ == "__main__":
    main("--quick" in sys.argv)
