"""Wall time and runs of piston, slowed down by sleeping, with one worker and with eight."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor

import hdmr_plugin as hp

PROBLEM = hp.problems.PROBLEMS["piston"]


def timed(workers: int, seconds: float, seed: int) -> tuple[float, hp.Result]:
    def model(X):
        time.sleep(seconds * len(X))
        return PROBLEM.model(X)

    start = time.perf_counter()
    with ThreadPoolExecutor(workers) as pool:
        result = hp.cut_hdmr(model, PROBLEM.inputs, batch_size=workers, executor=pool, seed=seed)
    return time.perf_counter() - start, result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and 0.1 s a run for 1 s")
    quick = parser.parse_args().quick
    for seed in range(1 if quick else 3):
        (slow, one), (fast, eight) = (timed(n, 0.1 if quick else 1.0, seed) for n in (1, 8))
        print(
            f"seed {seed}: {slow:.1f} s and {one.runs} runs against {fast:.1f} s and "
            f"{eight.runs} runs: {slow / fast:.1f} times sooner, {eight.runs / one.runs:.2f} "
            f"times the runs; errors {PROBLEM.truth.error(one):.2g} and "
            f"{PROBLEM.truth.error(eight):.2g}",
            flush=True,
        )
