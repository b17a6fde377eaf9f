"""The file of runs made already that a study file names as `known_runs`."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdmr_plugin.cli.columns import input_column, shape_named_by
from hdmr_plugin.data import roles
from hdmr_plugin.data.table_files import read_table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results import load
from hdmr_plugin.store.database import is_database


def read_known_runs(path: Path, inputs: Inputs, output_names: Sequence[str] | None) -> Any:
    """The argument `known_runs`, from a store, a saved result or a table."""
    if not path.is_file():
        raise ValueError(f"known_runs names {path}, which is not a file")
    if is_database(path):
        return path
    if zipfile.is_zipfile(path):  # So is a workbook.
        with zipfile.ZipFile(path) as archive:
            if "result.json" in archive.namelist():
                return load(path)
    return _table_of_runs(path, inputs, output_names)


def _table_of_runs(path: Path, inputs: Inputs, output_names: Sequence[str] | None) -> Any:
    import pandas as pd

    named = [*inputs.names, *(output_names or ())]
    table = roles.main_model_rows(read_table(path, named), named)
    laws = {
        name: law
        for name, law in zip(inputs.names, inputs.marginals, strict=True)
        if law.lower < law.upper or table.find(name) is not None  # A fixed input needs no column.
    }
    given = table.columns(list(laws))
    rest = [i for i, name in enumerate(table.names) if name and i not in given]
    spare = [i for i in rest if not roles.passed_over(table, i)]
    outputs = table.columns(output_names) if output_names else spare
    if not outputs:
        raise ValueError(f"{path} has no column of outputs")
    columns = zip(laws, given, strict=True)
    points = pd.DataFrame({name: input_column(table, i, laws[name]) for name, i in columns})
    names = list(output_names or (table.names[i] for i in outputs))
    values = roles.read_outputs(table, outputs, [])
    remarks = [i for i in rest if roles.holds_text(table, i)]
    values[roles.marked_as_failed(table, remarks, [])] = np.nan
    roles.suspect_marks(table, values, "replace it by NaN")
    values = values.reshape(len(points), *shape_named_by(names))
    return points, pd.DataFrame(values, columns=names) if values.ndim == 2 else values
