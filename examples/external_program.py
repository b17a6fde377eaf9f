"""Drive a solver that is another program: in parallel, with every run kept in a store.

The solver is written in awk, which any Unix has. `shot/study.toml` does this without Python.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from scipy import stats

import hdmr_plugin as hp

SHOT = Path(__file__).parent / "shot"

model = hp.Command(
    ["awk", "-f", SHOT / "flight.awk", "shot.in"],
    template=SHOT / "shot.in.template",
    outputs={"distance": r"distance = (\S+)", "duration": r"duration = (\S+)"},
    timeout=60,
)
inputs = {
    "speed": stats.norm(40, 2),
    "angle": stats.uniform(30, 15),
    "drag": stats.lognorm(0.2, scale=0.005),
    "wind": stats.norm(0, 3),
}

# Threads are enough, since the work is done in other processes.
with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(4) as pool:
    store = Path(folder, "shot.sqlite")
    options = {"executor": pool, "batch_size": 4, "store": store, "on_failure": "skip"}

    rough = hp.cut_hdmr(model, inputs, tol=3e-2, **options)
    result = hp.cut_hdmr(model, inputs, tol=1e-2, **options)

    print(result)
    print(f"\nThe first call made {rough.runs} runs, and the second reused them.")
    print(hp.read_runs(store).tail())

result.plot("effects", output="distance").savefig("external_program.png")
