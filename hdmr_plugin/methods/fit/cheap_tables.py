"""Tables from cheaper models, as guides to the fit of the main table.

Each gets a surrogate of its own, so its rows need not be those of the main table.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin.data.matching import as_themselves
from hdmr_plugin.data.rows import Rows, read_rows
from hdmr_plugin.data.size import fewest_to_fit
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.guidance import agreement
from hdmr_plugin.methods.fit.blending import blend


def read_cheap_tables(tables: Any, main: Rows, *, skip: bool) -> list[Rows]:
    """The `low_fidelity` of `fit_hdmr`, with the columns of the `main` table."""
    if not isinstance(tables, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in tables
    ):
        raise TypeError("low_fidelity must be a list of (X, Y) tables, such as [(X_low, Y_low)]")
    found = []
    for k, (X, Y) in enumerate(tables):
        try:
            found.append(_like(as_themselves(read_rows(X, Y, skip=skip)), main))
        except (TypeError, ValueError) as error:
            raise type(error)(f"low_fidelity[{k}]: {error}") from error
    return found


def _like(rows: Rows, main: Rows) -> Rows:
    size, outputs = main.points.shape[1], main.output_names
    if rows.points.shape[1] != size:
        raise ValueError(f"X has {rows.points.shape[1]} columns, but the main table has {size}")
    if rows.values.shape[1] != len(outputs):
        raise ValueError(f"Y has shape {rows.output_shape} a run, the main {main.output_shape}")
    if rows.names and main.names:
        if set(rows.names) != set(main.names):
            raise ValueError(f"X has the columns {rows.names}, but the main table {main.names}")
        order = [rows.names.index(name) for name in main.names]
        labels = {order.index(i): own for i, own in rows.labels.items()}
        rows = replace(rows, points=rows.points[:, order], labels=labels)
    if rows.output_names != outputs and set(rows.output_names) == set(outputs):
        rows = replace(rows, values=rows.values[:, [rows.output_names.index(n) for n in outputs]])
    return replace(rows, names=main.names, output_names=outputs, output_shape=main.output_shape)


def cheap_emulators(
    cheap: Sequence[Rows], inputs: Inputs, rng: np.random.Generator
) -> list[Emulator]:
    """One for each cheap table."""
    for k, rows in enumerate(cheap):
        if len(rows) < fewest_to_fit(len(inputs.varying)):
            raise ValueError(
                f"low_fidelity[{k}] has {len(rows)} usable rows within the inputs' ranges, "
                f"too few for {len(inputs.varying)} inputs"
            )
    return [
        blend(Table.of(rows), Emulator(inputs, separately=True, screening=True), rng).emulator
        for rows in cheap
    ]


def explained(cheap: Emulator, main: Table) -> float:
    """The least share of any output's variance that the scaled cheap model accounts for."""
    columns = enumerate(main.values.T)
    return 1 - max(agreement(cheap.learner_of(k), main.points, y)[1] for k, y in columns) ** 2
