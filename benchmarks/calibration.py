"""Derive the factors of the error estimate again: `python benchmarks/calibration.py [--quick]`.

It follows a study of each model of `random_models.TUNING`, measures its errors as the runs grow,
and prints the constants for `learning/goals/accuracy.py` and `surrogates/spread.py`. Each is
derived with those before it in place. The margin for tables comes first, from random rows.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import random_models
from paired import Paired, worst
from scipy import optimize, stats

import hdmr_plugin as hp
from hdmr_plugin.data.table import Table
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.goals import accuracy
from hdmr_plugin.learning.vouching import CHECKS_PER_DIGIT
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.methods.fit.blending import blend
from hdmr_plugin.surrogates import spread

GROWTH = 1.4  # In runs, between two looks at a study: closer ones would share their error.
MOST_RUNS = 220
ESTIMATES = (0.003, 0.06)  # Where users stop.
WITHIN_ESTIMATE = 0.98  # Above the 97% promised, because a study stops when its estimate is low.
WITHIN_INTERVAL = 0.97  # Above 95%, because the generated models are not all there are.
WITHIN_PREDICTION = 0.96  # Likewise.
REGRESSION_QUANTILE = 0.93
FRESH_POINTS = 512
TABLE_ROWS = (64, 128, 256)
WITHIN_TABLE_ESTIMATE = 0.97  # A table does not stop when its estimate happens to be low.


class Look(NamedTuple):
    """A fit's `accuracy`, its true `errors`, and its misses over its 95% half-widths."""

    accuracy: accuracy.Accuracy
    statistics: Statistics
    errors: Statistics
    misses: np.ndarray


def looks(number):
    problem, found, due = Paired(number), [], 0
    study = hp.CutHDMR(problem.inputs, tol=0, max_runs=MOST_RUNS)
    points, values = problem.points[:FRESH_POINTS], problem.values[:FRESH_POINTS]
    while not study.done:
        loop = study._main
        if loop.emulator.checks >= CHECKS_PER_DIGIT and loop.fitted == len(study._log) >= due:
            if loop.goal.error < ESTIMATES[0]:
                break
            if loop.goal.error < ESTIMATES[1]:
                (learner,), due = loop.emulator.learners, GROWTH * loop.fitted
                misses = np.abs(values[:, None] - learner.surrogate(points))
                misses /= learner.spread.half_widths(points, 0.95) + 1e-12 * values.std()
                errors = problem.errors(learner.surrogate)[0]
                found.append(
                    Look(loop.goal.assessment.accuracy, problem.statistics, errors, misses)
                )
        batch = study.ask()
        study.tell(batch, problem.model(batch.points))
    return found


def table_excess(number):
    """The error over the estimate of each table whose estimate is of a useful size."""
    problem, found = Paired(number), []
    for rows in TABLE_ROWS:
        rng, size = np.random.default_rng([number, rows]), len(problem.inputs)
        x = problem.inputs.from_unit(rng.random((rows, size)))
        y, categorical = problem.model(x)[:, None], np.zeros(size, bool)
        table = Table(x, y, np.ones(rows), np.zeros(1), ("y",), (), categorical)
        emulator, assessment, *_ = blend(table, Emulator(problem.inputs), rng)
        if ESTIMATES[0] < assessment.error < ESTIMATES[1]:
            errors = problem.errors(emulator.learners[0].surrogate)[0]
            found.append(worst(errors) / assessment.error)
    return found


def excess(found):
    """Each look's error over its estimate, with the constants as they are now."""
    return np.array([worst(one.errors) / replace(one.accuracy).error_bound.item() for one in found])


def forecast_power(found):
    """That with which the estimate best predicts a high quantile of the error."""

    def loss(power):
        accuracy.FORECAST_POWER = power
        logs = np.log(excess(found))
        logs -= np.quantile(logs, REGRESSION_QUANTILE)
        return np.mean(np.maximum(logs, 0) - (1 - REGRESSION_QUANTILE) * logs)

    return optimize.minimize_scalar(loss, bounds=(0, 1)).x


def safety(found):
    return accuracy.SAFETY * np.quantile(excess(found), WITHIN_ESTIMATE)


def interval_scale(found):
    scores = []
    for own, statistics, errors, _ in found:
        scales = replace(own).standard_errors(statistics._replace(std=np.ones(1)))
        # Weak inputs would swamp the count.
        telling = [True], [True], statistics.first_order > 0.03, statistics.total > 0.03
        for error, scale, counts in zip(errors, scales, telling, strict=True):
            scores += list((error / scale)[counts])
    return np.quantile(scores, WITHIN_INTERVAL) / stats.t.ppf(0.975, accuracy.DEGREES_OF_FREEDOM)


def score_scale(found):
    return spread.SCORE_SCALE * np.quantile([one.misses for one in found], WITHIN_PREDICTION)


def main(quick):
    numbers = random_models.TUNING[: 4 if quick else None]
    with ProcessPoolExecutor() as pool:
        tables = np.concatenate(list(pool.map(table_excess, numbers)))
        margin = accuracy.TABLE_MARGIN * np.quantile(tables, WITHIN_TABLE_ESTIMATE)
        print(f"{np.mean(tables <= 1):.1%} of {len(tables)} tables are within today's estimate.")
        print(f"TABLE_MARGIN: {margin:.2f} derived, {accuracy.TABLE_MARGIN:.2f} in use")
        studies = pool.map(looks, numbers)
        found = [one for study in studies for one in study]
    print(f"{np.mean(excess(found) <= 1):.1%} of {len(found)} errors are within today's estimate.")
    print(f"{'':16}derived  in use")
    for derive in (forecast_power, safety, interval_scale, score_scale):
        name = derive.__name__.upper()
        module = accuracy if hasattr(accuracy, name) else spread
        in_use, value = getattr(module, name), derive(found)
        setattr(module, name, value)
        print(f"{name:16}{value:7.2f}{in_use:8.2f}")


if __name__ == "__main__":
    main("--quick" in sys.argv)
