"""A study's inputs and outputs in the columns of a table."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.data.table_files import TableFile
from hdmr_plugin.data.text import as_typed
from hdmr_plugin.inputs import Marginal, Unordered
from hdmr_plugin.models.outputs import default_output_names


def input_column(table: TableFile, column: int, law: Marginal, *, missing: bool = False) -> Array:
    """The values of one input as points hold them, `(n,)`. With `missing`, a blank is NaN."""
    if not isinstance(law, Unordered) or not isinstance(law.labels[0], str | bool):
        return table.numbers([column], missing=missing)[:, 0]
    atoms = {_plain(str(label)): atom for label, atom in zip(law.labels, law.atoms, strict=True)}
    # Spreadsheets capitalise; case matters only between labels that differ in nothing else.
    folded = {text.casefold(): atom for text, atom in atoms.items()}
    atoms |= folded if len(folded) == len(atoms) else {}
    atoms = {"": np.nan} | atoms if missing else atoms
    values = []
    for row in table.rows:
        text = _plain(row.cells[column])
        if (atom := atoms.get(text, atoms.get(text.casefold()))) is None:
            raise ValueError(
                f"{table.place(row, column)}: {text!r:.60} is none of the labels {list(law.labels)}"
            )
        values.append(atom)
    return np.array(values, dtype=float)


def shape_named_by(names: Sequence[str]) -> tuple[int, ...]:
    """The shape of one run's outputs. Columns `y[0,0]` to `y[1,2]`, as exported, mean (2, 3)."""
    if last := re.fullmatch(r"y\[(\d+(?:,\d+)+)\]", names[-1]):
        shape = tuple(int(index) + 1 for index in last[1].split(","))
        if np.prod(shape) == len(names) and default_output_names(shape) == tuple(names):
            return shape
    return () if len(names) == 1 else (len(names),)


def _plain(label: str) -> str:
    """Without what our own tables add, and with accents composed whichever system typed them."""
    return as_typed(unicodedata.normalize("NFC", label))
