"""Keeping a Python model's answers between its return and their commit.

A commit waits for the disk, and for the commits before it. So the worker first leaves each answer
in a small file beside the store, which is quick, and outlasts a kill though not a power cut.
"""

import json
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models.cells import cells_of, key_of, point_of
from hdmr_plugin.models.kinds import Model
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.models.outputs import read_answer
from hdmr_plugin.store.run_store import Store


@dataclass(frozen=True)
class _Spooling:
    """A model that leaves its answers in `folder`, if it runs where that folder is."""

    function: Callable[[Array], Any]
    inputs: Inputs
    folder: Path
    origin: str
    """The store and the model that the answers belong to."""

    def __call__(self, points: Array) -> Any:
        runs = [cells_of(self.inputs, point) for point in points]
        start = time.perf_counter()
        answer = self.function(points)
        seconds = (time.perf_counter() - start) / len(points)
        with suppress(ValueError, OSError):  # The driver reports an answer that cannot be read.
            values, names = read_answer(answer, len(points))
            for cells, value in zip(runs, values.tolist(), strict=True):
                text = json.dumps([self.origin, cells, value, seconds, names])
                (self.folder / key_of(cells)).write_text(text)
        return answer


@contextmanager
def spooling(model: Model, store: Store) -> Iterator[Model]:
    """The main model, with its answers spooled. Those that a killed call left are stored first."""
    real = store.path.resolve()
    folder = real.with_name(f"{real.name}-spool")
    origin = f"{store.noted('identity')} {model.signature}"

    def forget(fidelity: int, point: Array) -> None:
        if fidelity == 0:
            with suppress(OSError):
                (folder / key_of(cells_of(store.inputs, point))).unlink()

    with suppress(OSError):
        folder.mkdir()
    store.on_commit.append(forget)
    try:
        for path in sorted(folder.glob("*")):
            _restore(path, origin, store)
        yield replace(model, function=_Spooling(model.function, store.inputs, folder, origin))
    finally:
        store.on_commit.remove(forget)
        shutil.rmtree(folder, ignore_errors=True)


def _restore(path: Path, origin: str, store: Store) -> None:
    try:
        source, cells, value, seconds, names = json.loads(path.read_text())
    except (OSError, ValueError):  # The kill came while it was being written.
        return
    if source != origin:
        return
    point = point_of(store.inputs, cells)
    outcome = Outcome.of(np.array(value), seconds, names and tuple(names))
    if point is not None and outcome.value is not None:
        store.restore(0, point, outcome)
