"""Time, memory and size of `hdmr report` for a long series. It needs a POSIX system.

python benchmarks/report_size.py [--quick] [--outputs N]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs

INPUTS = {
    "amplitude": stats.lognorm(0.1),
    "damping": stats.uniform(0.1, 0.3),
    "frequency": stats.norm(2, 0.1),
    "phase": stats.uniform(0, 0.5),
    "drift": stats.norm(0, 0.02),
}


def ringing(X, steps):
    amplitude, damping, frequency, phase, drift = X.T[:, :, None]
    t = np.linspace(0, 10, steps)
    return amplitude * np.exp(-damping * t) * np.cos(frequency * t + phase) + drift * t


def save(method, steps, runs, path):
    if method == "cut_hdmr":
        result = hp.cut_hdmr(lambda X: ringing(X, steps), INPUTS, tol=0, max_runs=runs)
    else:
        X = as_inputs(INPUTS).sobol_points(runs, np.random.default_rng(0))
        result = hp.isk_gsa(X, ringing(X, steps), inputs=INPUTS)
    result.save(path)


def used_by(*arguments):
    """The resources of a new Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"Failed: {arguments}")
    return usage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 outputs, few runs")
    parser.add_argument("--outputs", type=int, default=2000)
    parser.add_argument("--save", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    steps, runs = (100, 40) if options.quick else (options.outputs, 150)
    if options.save:
        return save(options.save[0], steps, runs, options.save[1])
    with TemporaryDirectory() as folder:
        for method in ("cut_hdmr", "isk_gsa"):
            # Not in this process, because a child's peak memory starts at its parent's.
            saved = Path(folder, f"{method}.hdmr")
            used_by(__file__, *sys.argv[1:], "--save", method, saved)
            usage = used_by("-m", "hdmr_plugin", "report", saved)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            print(
                f"{method}, {steps} outputs: {usage.ru_utime + usage.ru_stime:.1f} CPU seconds, "
                f"{peak / 1e6:.0f} MB of memory, "
                f"{saved.with_suffix('.html').stat().st_size / 1e6:.2f} MB on disk"
            )


if __name__ == "__main__":
    main()
