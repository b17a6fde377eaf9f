"""`analyze`: indices from runs that have been made already."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cli.distributions import read_parameter_file
from hdmr_plugin.cli.output import Exit, check_target, print_result, say
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.cli.tables import Table, read_table
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.isk import isk_gsa

if TYPE_CHECKING:
    from pandas import DataFrame


def analyze(options: Namespace) -> int:
    """Estimate indices from a table of runs made already (ISK-GSA)."""
    check_target(options.save, options.table, options.outputs_file, options.parameters)
    inputs = _read_parameters(options)
    named = list(inputs.names) if inputs else options.inputs or []
    read = partial(read_table, encoding=options.encoding, decimal=options.decimal)
    table = read(options.table, [*named, *(options.outputs or ())])
    if options.outputs:
        table = outputs = _main_model_rows(table, named + options.outputs)
        output_columns = taken = table.columns(options.outputs)
    else:
        outputs = read(options.outputs_file)
        output_columns, taken = outputs.others([]), []
        if len(outputs.rows) != len(table.rows):
            raise ValueError(
                f"{table.path} has {len(table.rows)} rows of numbers, "
                f"but {outputs.path} has {len(outputs.rows)}"
            )
    input_columns = _input_columns(table, named, taken)
    values = outputs.numbers(output_columns, missing=True)
    good = _good_rows(outputs, values, options.skip_failed)
    names = named if inputs else _names(table, input_columns, "x")
    points = _points(table.where(good), input_columns, names)
    values = values[good, 0] if len(output_columns) == 1 else values[good]

    result = isk_gsa(points, values, inputs=inputs, seed=options.seed)
    if any(outputs.names):
        result = replace(result, output_names=tuple(_names(outputs, output_columns, "y")))
    if not good.all():
        left_out = (
            f"{np.sum(~good)} of {len(good)} runs had no outputs and were left out; "
            "if they failed in one region, the statistics do not cover it."
        )
        result = replace(result, message=f"{result.message} {left_out}")
    if options.save:
        result.save(options.save)
    print_result(result, options.json)
    return Exit.OK


def _read_parameters(options: Namespace) -> Inputs | None:
    if options.parameters is None:
        return None
    if options.parameters.suffix.lower() == ".toml":
        return StudyFile.read(options.parameters).inputs
    return as_inputs(read_parameter_file(options.parameters, options.encoding))


def _main_model_rows(table: Table, named: list[str]) -> Table:
    """An exported store also holds the runs of cheap models."""
    column = table.find("fidelity")
    if column is None or table.find("run_id") is None or "fidelity" in named:
        return table
    return table.where(table.numbers([column])[:, 0] == 0)


def _input_columns(table: Table, named: list[str], outputs: list[int]) -> list[int]:
    if named and any(table.names):
        columns = table.columns(named)
        if both := set(columns) & set(outputs):
            raise ValueError(f"{table.names[both.pop()]!r} is both an input and an output")
        return columns
    columns = table.others(outputs)
    if named and len(named) != len(columns):
        raise ValueError(f"{table.path} has {len(columns)} columns for the inputs {named}")
    if not columns:
        raise ValueError(f"{table.path} has no columns left to be inputs")
    if ignored := [n for i, n in enumerate(table.names) if n and i not in (*columns, *outputs)]:
        say(f"Not taken for inputs: {', '.join(ignored)}. To choose them, see --inputs.")
    return columns


def _points(table: Table, columns: list[int], names: list[str]) -> "DataFrame":
    """A column of words, which is an input only if it was asked for, holds categories."""
    import pandas as pd

    if len(set(names)) < len(names):
        raise ValueError(f"{table.path} has columns of the same name among {names}")
    return pd.DataFrame(
        {
            name: [row.cells[i] or None for row in table.rows]
            if table.only_words(i)
            else table.numbers([i])[:, 0]
            for name, i in zip(names, columns, strict=True)
        }
    )


def _good_rows(outputs: Table, values: Array, skip_failed: bool) -> BoolArray:
    good = np.all(np.isfinite(values), axis=1)
    if not good.all() and not skip_failed:
        raise ValueError(
            f"{outputs.path}, line {outputs.rows[np.argmin(good)].line}: an output is missing or "
            f"not finite. To leave out the {np.sum(~good)} such run(s), pass --skip-failed."
        )
    return good


def _names(table: Table, columns: list[int], letter: str) -> list[str]:
    return [table.names[i] or f"{letter}{k}" for k, i in enumerate(columns, 1)]
