"""Reproduce every measured figure in the docs: `python benchmarks/run_all.py [--quick]`."""

import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).parent
BENCHMARKS = [
    "simulators.py stop",
    "simulators.py held-out",
    "simulators.py budgets",
    "simulators.py peers",
    "calibration.py",
    *(f"regimes.py {shapes}" for shapes in ("usual", "other")),
    "long_tails.py",
    *(f"wide.py {table}" for table in ("budgets", "peers", "stop", "generated", "cost")),
    *(f"series.py {table}" for table in ("budgets", "stop", "held-out", "size")),
    "yardstick.py runs",
    "yardstick.py trust",
    "yardstick.py trust --more --tol 0.01 --seeds 2",
    "yardstick.py noise",
    "predictions.py",
    "own_time.py",
    "overhead.py",
    "start_up.py",
    "multi_fidelity.py",
    *(f"given_tables.py {t}" for t in ("simulators", "rough", "cheap", "outputs")),
    "known_runs.py saving",
    "known_runs.py misleading",
    "distributions.py simulators",
    "distributions.py held-out",
    *(f"rare_events.py {t}" for t in ("stop", "budget", "peers", "held-out", "quantiles")),
    "shapley.py",
    "report_size.py",
    "methane_screening.py",
    "thesis.py",
    "drop_in.py",
    "adapter_times.py",
    "posteriors.py --seed 1",
    "isk_accuracy.py",
    "isk_dependent.py",
    "isk_speed.py",
    "dependent_inputs.py",
    "compressed_sensing.py",
    "sum_of_parts.py",
    "adapter_exports.py",
    "resume.py",
    "crashes.py",
    "crashes.py kills",
    "slurm_stops.py",
    "workers.py",
    "busy_workers.py",
]
CASE_STUDIES = ["reentry", "satellite_drag", "turbine_blade", "aerothermal", "fleet_emissions"]


def main(quick):
    commands = [line.split() + ["--quick"] * quick for line in BENCHMARKS]
    commands += [] if quick else [[f"../examples/{name}.py"] for name in CASE_STUDIES]
    failed = []
    for script, *options in commands:
        print(f"\n== {script}", *options, flush=True)
        start = time.monotonic()
        if subprocess.run([sys.executable, FOLDER / script, *options]).returncode:
            failed.append(script)
        print(f"({time.monotonic() - start:.0f} s)", flush=True)
    sys.exit(f"Failed: {failed}" if failed else 0)


if __name__ == "__main__":
    main("--quick" in sys.argv)
