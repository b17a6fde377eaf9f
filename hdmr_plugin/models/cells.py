"""Between a study's points and a store's cells, which outlast any edit to the inputs' laws."""

import hashlib
import json
from collections.abc import Mapping

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, Unordered

Cell = float | int | str


def cells_of(inputs: Inputs, point: Array) -> dict[str, Cell]:
    """A point `(d,)` by name, as files hold it: labels for categories, an integer for a seed."""
    cells: dict[str, Cell] = dict(zip(inputs.names, point.tolist(), strict=True))
    if special := [*inputs.labels, *(inputs.names[i] for i in inputs.seeds)]:
        arguments = inputs.arguments(point)
        cells |= {name: arguments[name] for name in special}
    return cells


def point_of(inputs: Inputs, cells: Mapping[str, Cell]) -> Array | None:
    """The reverse of `cells_of`. None for other names, or a label that its input lacks."""
    if cells.keys() != set(inputs.names):
        return None
    point = []
    for name, law in zip(inputs.names, inputs.marginals, strict=True):
        cell = cells[name]
        if isinstance(law, Unordered):
            if cell not in law.labels:
                return None
            cell = law.atoms[law.labels.index(cell)]
        elif isinstance(cell, str):
            return None
        point.append(cell)
    return np.array(point, dtype=float)


def key_of(cells: Mapping[str, Cell]) -> str:
    """A name for a file about one point, whatever the order of its inputs."""
    return hashlib.sha256(json.dumps(cells, sort_keys=True).encode()).hexdigest()[:16]
