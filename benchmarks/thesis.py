"""The published algorithm beside the thesis's tables: `python benchmarks/thesis.py [--quick]`."""

import sys
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from random_models import HELD_OUT, generate
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.increments import increments_at
from hdmr_plugin.problems import PROBLEMS, Problem, Truth, borehole_low_fidelity

paper = partial(hp.cut_hdmr, estimator="paper")
BOREHOLE = PROBLEMS["borehole"]
CHEAP = [hp.Fidelity(borehole_low_fidelity, 3e-5 / 0.0112)]  # The times of table 8.4.
TABLE_5_4 = {"Hu": 7.5983, "Hl": 7.5901, "L": 7.5374, "Kw": 1.7665}
UNITS = dict.fromkeys(("x1", "x2", "x3", "x4"), stats.uniform(-1, 2))
CANCELLING = Problem(
    lambda x: x.sum(axis=1) + x[:, 0] * x[:, 1] - x[:, 2] * x[:, 3],
    UNITS,
    Truth(0.0, (14 / 9) ** 0.5, np.full(4, 3 / 14), np.full(4, 4 / 14)),
)


def row(label, problem, **options):
    start = time.process_time()
    result, truth = paper(problem.model, problem.inputs, **options), problem.truth
    print(
        f"{label:34}{options['tol']:7g}{result.runs:6}{sum(result.low_fidelity_runs):7}"
        f"{len(result.increments):12}{result.mean / truth.mean - 1:10.3%}"
        f"{result.std / truth.std - 1:10.3%}{time.process_time() - start:9.1f}"
    )
    return result


def tables():
    print(f"{'case':34}    tol  runs  cheap  increments      mean       std  seconds")
    results = [row("borehole", BOREHOLE, tol=tol) for tol in (1e-2, 1e-3)]
    for tol in (1e-2, 1e-3):
        row("borehole, two fidelities", BOREHOLE, tol=tol, low_fidelity=CHEAP)
    for tol in (1e-1, 1e-2, 1e-3, 1e-4):
        row("steel column", PROBLEMS["steel_column"], tol=tol, max_order=1)

    # The thesis's partial variances show that it read 7.71 and 1.0056 as the moments of r itself.
    spread = np.sqrt(np.log1p((1.0056 / 7.71) ** 2))
    laws = BOREHOLE.inputs | {"r": stats.lognorm(spread, scale=7.71 * np.exp(-(spread**2) / 2))}
    narrow = Problem(BOREHOLE.model, laws, hp.reference_sobol(BOREHOLE.model, laws, n=2**16))
    for tol in (1e-2, 1e-3):
        row("borehole, narrow r", narrow, tol=tol)
    with patch("hdmr_plugin.methods.thesis.candidate_nodes._TAIL", 1e-5):
        for tol in (1e-2, 1e-3):
            row("borehole, bounds at 1e-5", BOREHOLE, tol=tol)
            row("borehole, narrow r, bounds at 1e-5", narrow, tol=tol)

    print("\nrw with   table 5.4      true  tol=1e-2  tol=1e-3")
    points = as_inputs(BOREHOLE.inputs).sobol_points(2**17, np.random.default_rng(0))
    for name, printed in TABLE_5_4.items():
        subset = (0, results[0].names.index(name))
        true = next(increments_at(BOREHOLE.model, results[0].anchor, [subset], points)).var()
        ours = [t.variance for r in results for t in r.increments if t.inputs == ("rw", name)]
        print(f"{name:9}" + "".join(f"{value:10.3f}" for value in (printed, true, *ours)))

    example = paper(lambda x: x.sum(axis=1) + x[:, 0] * (x[:, 1] + x[:, 2]), UNITS)
    print(f"\nSection 4.4: {[term.inputs for term in example.increments]}, {example.runs} runs")


def failures():
    def outcome(problem, result):
        return f"{result.runs:6}{result.converged!s:>11}{problem.truth.error(result):8.4f}"

    print(f"\n{'tol=1e-2':16}" + "  runs  converged   error" * 2 + "  (published, default)")
    chosen = {name: PROBLEMS[name] for name in ("sobol_g", "ishigami", "piston", "hidden_triple")}
    for name, problem in (chosen | {"cancelling": CANCELLING}).items():
        results = (method(problem.model, problem.inputs) for method in (paper, hp.cut_hdmr))
        print(f"{name:16}" + "".join(outcome(problem, result) for result in results), flush=True)


def trust(count):
    errors = []
    for problem in map(generate, HELD_OUT[:count]):
        if (result := paper(problem.model, problem.inputs)).converged:
            errors.append(problem.truth.error(result))
    print(
        f"\nOf {count} held-out generated models {len(errors)} converge at tol=1e-2. Their median "
        f"error is {np.median(errors):.3f}; {np.sum(np.array(errors) <= 0.01)} are within 0.01."
    )


if __name__ == "__main__":
    tables()
    if "--quick" not in sys.argv:
        failures()
        trust(30)
