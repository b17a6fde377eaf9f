"""What a tuned constant is worth: `python benchmarks/ablation.py MODULE.NAME=VALUE ...`.

It runs generated models with and without the changes, which name a module by the end of its path,
as in `acquisition._MOMENTS=0`. It prints the ratios of the errors, with their standard errors.
"""

import argparse
import sys
import time
from ast import literal_eval
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import random_models
from paired import Paired, worst

from hdmr_plugin import CutHDMR

CHECKS = (20, 40, 80, 160)  # Runs beyond the first cuts, at which the errors are measured.
FLOORS = (7e-4, 2e-3)  # Of the two errors. No user would notice a gain below these.


def apply(changes):
    for change in changes:
        place, value = change.split("=")
        ending, name = place.rsplit(".", 1)
        (module,) = (
            m for path, m in sys.modules.items() if path.endswith(f".{ending}") and name in vars(m)
        )
        setattr(module, name, literal_eval(value))


def errors_of(number):
    """The statistics' and the surrogate's errors at each count, and the study's own seconds."""
    problem, errors, seconds = Paired(number), [], 0.0
    budgets = 2 * len(problem.inputs) + 1 + np.array(CHECKS)
    study = CutHDMR(problem.inputs, tol=0, max_runs=int(budgets[-1]))
    for runs in range(1, budgets[-1] + 1):
        start = time.process_time()
        batch = study.ask()
        seconds += time.process_time() - start
        study.tell(batch, problem.model(batch.points))
        if runs in budgets:
            found, misfit = problem.errors(study._main.up_to_date().emulator.learners[0].surrogate)
            errors.append([worst(found), misfit])
    return *np.log(np.maximum(errors, FLOORS)).mean(axis=0), np.log(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="+")
    parser.add_argument("--models", type=int, default=40)
    options, found = parser.parse_args(), []
    for changes in ([], options.changes):
        with ProcessPoolExecutor(initializer=partial(apply, changes)) as pool:
            found.append(list(pool.map(errors_of, random_models.TUNING[: options.models])))
    logs = np.subtract(found[1], found[0]).T
    for label, own in zip(("statistics", "surrogate", "own time"), logs, strict=True):
        print(f"{label:12}{np.exp(own.mean()):5.2f} ± {own.std() / np.sqrt(len(own)):.2f}")


if __name__ == "__main__":
    main()
