"""How long the command takes to answer, as a share of the time that importing scipy.stats takes.

python benchmarks/start_up.py [--quick]
"""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

STUDY = """\
[inputs]
load = { distribution = "normal", mean = 300, std = 30 }
"""
YARDSTICK = "import scipy.stats"
COMMANDS = {
    YARDSTICK: ["-c", YARDSTICK],
    **{
        f"hdmr {line}": ["-m", "hdmr_plugin", *line.split()]
        for line in ("--help", "status study.toml", "status study.sqlite")
    },
}
TARGET = 0.5


def seconds(arguments, folder):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main(repeats):
    with TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY)
        seconds(["-m", "hdmr_plugin", "ask", "study.toml"], folder)
        # In turns, so that a busy spell of the machine slows them all alike.
        rounds = [[seconds(one, folder) for one in COMMANDS.values()] for _ in range(repeats)]
    times = dict(zip(COMMANDS, map(median, zip(*rounds, strict=True)), strict=True))
    print(f"{'median of ' + str(repeats):26}seconds  ratio (target: at most {TARGET})")
    for name, taken in times.items():
        print(f"{name:26}{taken:7.2f}{taken / times[YARDSTICK]:7.2f}")


if __name__ == "__main__":
    main(3 if "--quick" in sys.argv else 11)
