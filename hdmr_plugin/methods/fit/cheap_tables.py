"""Tables from cheaper models, as guides to the fit of the main table.

Each gets a surrogate of its own, so its rows need not be those of the main table.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin.data.matching import as_themselves
from hdmr_plugin.data.rows import Rows, read_rows
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.guidance import agreement, guidance_from
from hdmr_plugin.methods.fit.blending import blend
from hdmr_plugin.surrogates.form import Guidance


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


class Guide:
    """The cheap tables' surrogates of some outputs, and what they offer for the `main` table."""

    def __init__(
        self, cheap: Sequence[Rows], main: Table, inputs: Inputs, rng: np.random.Generator
    ) -> None:
        self._main, self._laws = main, inputs.marginals
        self._emulators: list[Emulator] = []
        for k, rows in enumerate(cheap):
            if len(rows) <= len(inputs.varying):
                raise ValueError(
                    f"low_fidelity[{k}] has {len(rows)} usable rows within the inputs' ranges, "
                    f"too few for {len(inputs.varying)} inputs"
                )
            self._emulators.append(blend(Table.of(rows), inputs, rng, separately=True).emulator)

    @property
    def guidance(self) -> dict[int, Guidance]:
        """By output, for those that some cheap model varies."""
        offers = {}
        for output, wanted in enumerate(self._main.values.T):
            learners = {
                k + 1: learner
                for k, emulator in enumerate(self._emulators)
                if (learner := emulator.learner_of(output))
            }
            if learners:
                offers[output] = guidance_from(learners, self._main.points, wanted, self._laws)
        return offers

    @property
    def explained(self) -> list[float]:
        """The least share of any output's variance that each scaled cheap model accounts for."""
        points, columns = self._main.points, list(enumerate(self._main.values.T))
        return [
            1 - max(agreement(one.learner_of(k), points, wanted)[1] for k, wanted in columns) ** 2
            for one in self._emulators
        ]
