"""Our own processor time beside an earlier commit's: `python benchmarks/own_time.py [--quick]`.

Each case runs in a fresh process with one thread, in turns with the other commit, and the least of
the times counts. The tables are also fitted by OpenTURNS's sparse chaos and scikit-learn's process.
It needs a checkout with the project's history.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas  # noqa: F401  # Both commits load it at their first table.
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin import problems

ROOT = Path(__file__).parents[1]
STUDIES = {
    "borehole": {},
    "resonance": {"tol": 0, "max_runs": 128},
    "morris": {"tol": 0, "max_runs": 256},
}
TABLES = {"plane": 1000, "ishigami": 1000, "piston": 200, "prey_curve": 150}
BESIDE = ("plane 100", "predictions")  # They are not in the mean.
PEERS = ("chaos", "process")


def model_and_laws(name):
    if name == "plane":
        return lambda x: x @ [1.0, 2.0, 3.0], [stats.norm()] * 3
    problem = (problems.PROBLEMS | problems.SIMULATORS | problems.SERIES)[name]
    return problem.model, list(problem.inputs.values())


def draws(laws, rows):
    rng = np.random.default_rng(0)
    return np.column_stack([law.rvs(rows, random_state=rng) for law in laws])


def work_of(case, method):
    """What is timed. Imports are made before, as each library loads its parts at another time."""
    name, *rows = case.split()
    model, laws = model_and_laws("borehole" if name == "predictions" else name)
    study, table = hp.cut_hdmr, hp.fit_hdmr
    if name == "predictions":
        result, points = study(model, laws), draws(laws, 10**6)
        return lambda: result.surrogate(points)
    if name in STUDIES:
        return lambda: study(model, laws, **STUDIES[name]).interval("total")
    x = draws(laws, int(*rows) or TABLES[name])
    y = model(x)
    if method in PEERS:
        return globals()[method](x, y.reshape(len(x), -1), laws)
    return lambda: table(x, y, laws, aggregate=y.ndim > 1).interval("total")


def chaos(x, y, laws):
    """OpenTURNS's default strategy, with least-angle selection, on the inputs' normal scores."""
    import openturns as ot

    scores = np.column_stack([stats.norm.ppf(law.cdf(x[:, i])) for i, law in enumerate(laws)])
    ot.ResourceMap.SetAsBool("FunctionalChaosAlgorithm-Sparse", True)
    ot.ResourceMap.SetAsUnsignedInteger("FunctionalChaosAlgorithm-MaximumTotalDegree", 5)
    ot.TBB.SetThreadsNumber(1)
    return ot.FunctionalChaosAlgorithm(scores, y, ot.Normal(len(laws))).run


def process(x, y, laws):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    warnings.simplefilter("ignore")
    kernel = kernels.ConstantKernel() * kernels.Matern(x.std(axis=0), nu=2.5)
    return lambda: GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True).fit(x, y)


def seconds(case, method, folder):
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [sys.executable, __file__, "--one", case, method]
    environment = os.environ | threads | {"PYTHONPATH": str(folder)}
    return float(subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL))


def main(commit, repeats):
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "hdmr_plugin"])
    print(f"{'seconds':12}{commit:>9}      now   faster", *(f"{peer:>8}" for peer in PEERS))
    gains, ours = [], {}
    with TemporaryDirectory() as earlier, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(earlier)
        for case in (*STUDIES, *TABLES, *BESIDE):
            turns = [[seconds(case, "ours", f) for f in (earlier, ROOT)] for _ in range(repeats)]
            before, ours[case] = np.min(turns, axis=0)
            gains += [before / ours[case]] * (case not in BESIDE)
            peers = [f"{seconds(case, peer, ROOT):8.2f}" for peer in PEERS if case in TABLES]
            row = f"{case:12}{before:9.2f}{ours[case]:9.2f}{before / ours[case]:9.1f}"
            print(row, *peers, flush=True)
    print(f"Faster in the geometric mean: {stats.gmean(gains):.1f}")
    print(f"1,000 rows of the plane over 100: {ours['plane'] / ours['plane 100']:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="e4b5f16")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        work, start = work_of(*options.one), time.process_time()
        work()
        print(time.process_time() - start)
    else:
        main(options.commit, 1 if options.quick else 3)
