"""`analyze`: indices, or a surrogate, from runs that have been made already."""

import re
import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin._wording import listed
from hdmr_plugin.cli.console import Exit, say
from hdmr_plugin.cli.distributions import read_parameter_file
from hdmr_plugin.cli.output import print_result
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.cli.writing import check_target
from hdmr_plugin.data import roles
from hdmr_plugin.data.size import check_rows, check_width, fewest_for_indices, fewest_to_fit
from hdmr_plugin.data.table_files import TableFile, read_table
from hdmr_plugin.data.text import looks_numeric
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.methods.fit.fit_hdmr import fit_hdmr
from hdmr_plugin.methods.isk.derived import derived_columns
from hdmr_plugin.methods.isk.isk_gsa import isk_gsa
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_PASSED_OVER = 20


def analyze(options: Namespace) -> int:
    """Estimate indices, or fit a surrogate, from a table of runs made already."""
    check_target(options.save, options.table, options.outputs_file, options.parameters)
    if not options.surrogate and (options.tol is not None or options.aggregate):
        raise ValueError("--tol and --aggregate judge a surrogate: add --surrogate")
    questions, described = Questions.of(options), _read_parameters(options)
    named = options.inputs or []
    if described:
        named = list(described.names) if isinstance(described, Inputs) else described["names"]
    table, outputs, output_columns = _read_tables(options, named)
    taken = output_columns if outputs is table else []
    check_width(_likely_inputs(table, named, taken), len(table.rows))
    input_columns = _input_columns(table, named, taken)
    fewest = fewest_to_fit if options.surrogate else fewest_for_indices
    check_rows(len(table.rows), len(input_columns), fewest, f"rows in {table.path}")
    inputs = as_inputs(described, allow_dependent=True) if described else None
    values = _output_values(options, table, outputs, output_columns, [*input_columns, *taken])
    suspects = roles.suspect_marks(outputs, values)

    ran = np.isfinite(values).sum(axis=1) > 0
    names = named if inputs else _names(table, input_columns, "x")
    X = _points(table, input_columns, names, ran)
    if not inputs:
        # Where a file lists its inputs first, what follows an output may be another result.
        after = [] if named or min(taken, default=-1) < input_columns[0] else input_columns
        X = _without_results(X, ran, [names[k] for k, i in enumerate(after) if i > min(taken)])
    result = _fit(options, X, _named(values, outputs, output_columns), inputs)
    failures = tuple(replace(f, reason=_by_line(f.reason, outputs)) for f in result.failures)
    runs = result.runs - int(np.sum(~ran))
    result = replace(
        result,
        runs=runs,
        cost=float(runs),
        failures=failures,
        converged=result.converged and not suspects,
        message=" ".join([*suspects, _in_own_terms(result.message)]),
    )
    if options.save:
        result.save(options.save)
    print_result(result, options.json, questions)
    return Exit.OK


def _fit(options: Namespace, X: "DataFrame", Y: Any, inputs: Inputs | None) -> Result:
    shared: dict[str, Any] = {"inputs": inputs, "on_failure": "skip", "seed": options.seed}
    if options.tol is not None:
        shared["tol"] = options.tol
    method = partial(fit_hdmr, aggregate=options.aggregate) if options.surrogate else isk_gsa
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = method(X, Y, **shared)
    for warning in caught:
        warnings.warn(_in_own_terms(str(warning.message)), stacklevel=2)
    return result


def _in_own_terms(message: str) -> str:
    """With the command's options where the library's advice names its arguments."""
    terms = {
        "pass inputs=None": "leave out --parameters",
        "Give inputs": "Give --parameters",
        "give inputs": "give --parameters",
    }
    return re.sub("|".join(terms), lambda found: terms[found[0]], message)


def _by_line(reason: str, table: TableFile) -> str:
    return re.sub(r"\(row (\d+)\)$", lambda row: f"(line {table.rows[int(row[1])].line})", reason)


def _read_parameters(options: Namespace) -> Inputs | dict[str, Any] | None:
    """A SALib problem is left as it is: its laws take time to read, and the table may not do."""
    if options.parameters is None:
        return None
    if options.parameters.suffix.lower() == ".toml":
        return StudyFile.read(options.parameters).inputs
    return read_parameter_file(options.parameters, options.encoding)


def _read_tables(options: Namespace, named: list[str]) -> tuple[TableFile, TableFile, list[int]]:
    """The table of inputs, that of the outputs, which may be the same, and the outputs' columns."""
    read = partial(read_table, encoding=options.encoding, decimal=options.decimal)
    table = read(options.table, [*named, *(options.outputs or ())], sheet=options.sheet)
    if options.outputs:
        table = roles.main_model_rows(table, named + options.outputs)
        return table, table, table.columns(table.spelled_out(options.outputs))
    outputs = read(options.outputs_file)
    if len(outputs.rows) != len(table.rows):
        raise ValueError(
            f"{table.path} has {len(table.rows)} rows of numbers, "
            f"but {outputs.path} has {len(outputs.rows)}"
        )
    if not (columns := outputs.others([])):
        raise ValueError(f"{outputs.path} has no columns of numbers to be outputs")
    return table, outputs, columns


def _input_columns(table: TableFile, named: list[str], outputs: list[int]) -> list[int]:
    labelled = any(table.has_own_name(i) for i in range(len(table.names)) if i not in outputs)
    if named and (labelled or all(table.find(n) is not None for n in table.spelled_out(named))):
        columns = table.columns(table.spelled_out(named))
        if both := set(columns) & set(outputs):
            raise ValueError(f"{table.names[both.pop()]!r} is both an input and an output")
        return columns
    columns = _data_columns(table, outputs)
    if named and len(named) != len(columns):
        raise ValueError(f"{table.path} has {len(columns)} columns for the inputs {named!s:.300}")
    return columns


def _likely_inputs(table: TableFile, named: list[str], outputs: list[int]) -> int:
    """How many vary and start with a number. Judging each column takes far longer."""
    count = sum(
        i not in outputs and looks_numeric(first) and any(r.cells[i] != first for r in table.rows)
        for i, first in enumerate(table.rows[0].cells)
    )
    return min(count, len(table.spelled_out(named)) or count)


def _data_columns(table: TableFile, outputs: list[int]) -> list[int]:
    """The columns that are neither `outputs`, nor text, nor bookkeeping."""
    columns = [i for i in range(len(table.names)) if i not in outputs]
    if any(table.names):
        table.check_names()
        named, columns, left = [i for i in columns if table.names[i]], [], []
        for i in named:
            if reason := roles.passed_over(table, i):
                left.append(f"{table.names[i]} ({reason})")
            else:
                columns.append(i)
        if left:
            passed = listed(left, _MOST_PASSED_OVER)
            say(f"Not taken for inputs: {passed}. To choose them, see --inputs.")
    if not columns:
        raise ValueError(f"{table.path} has no columns left to be inputs")
    return columns


def _output_values(
    options: Namespace, table: TableFile, outputs: TableFile, columns: list[int], used: list[int]
) -> Array:
    """With NaN for failed runs, which need the user's leave. `used` are columns of `table`."""
    marks = options.failure_mark
    values, skip = roles.read_outputs(outputs, columns, marks), options.skip_failed or bool(marks)
    if (bad := np.isnan(values).any(axis=1)).any() and not skip:
        row = outputs.rows[bad.argmax()]
        cell = row.cells[columns[np.isnan(values[bad.argmax()]).argmax()]]
        raise ValueError(
            f"{outputs.path}, line {row.line}: an output is missing or not finite ({cell!r:.60}). "
            f"To leave out the {bad.sum()} such run(s), pass --skip-failed."
        )
    remarks = [i for i in range(len(table.names)) if i not in used and roles.holds_text(table, i)]
    if (marked := roles.marked_as_failed(table, remarks, marks) & ~bad).any():
        fate = "they were left out" if skip else "to leave them out, pass --skip-failed"
        where = roles.lines_of(table, marked)
        warnings.warn(f"{where}: these runs are marked as failed; {fate}.", stacklevel=2)
        values[marked & skip] = np.nan
    return values


def _points(table: TableFile, columns: list[int], names: list[str], ran: BoolArray) -> "DataFrame":
    """A column of text holds categories. Only the runs that `ran` must have all their inputs."""
    import pandas as pd

    if len(set(names)) < len(names):
        raise ValueError(f"{table.path} has columns of the same name among {names!s:.300}")
    rows = list(zip(table.rows, ran, strict=True))

    def cells(i: int) -> list[Any]:
        if not roles.holds_text(table, i):
            return [table.number(row, i, missing=not needed) for row, needed in rows]
        if empty := [row for row, needed in rows if needed and not row.cells[i]]:
            raise ValueError(f"{table.place(empty[0], i)}: the cell is empty")
        return [row.cells[i] or None for row in table.rows]

    return pd.DataFrame({name: cells(i) for name, i in zip(names, columns, strict=True)})


def _without_results(X: "DataFrame", ran: BoolArray, suspects: list[str]) -> "DataFrame":
    """Warn of inputs that others determine. Those among `suspects` are taken for results."""
    for name in derived_columns(X[ran], suspects):
        fate = (
            "It was taken for another result, and left out."
            if name in suspects
            else "As an input it takes its share from theirs, and all their total indices shrink."
        )
        warnings.warn(
            f"The column {name!r} is a function of other columns. {fate} To choose the inputs, see "
            "--inputs.",
            stacklevel=2,
        )
        X = X.drop(columns=[name] if name in suspects else [])
    return X


def _named(values: Array, table: TableFile, columns: list[int]) -> Any:
    """The outputs in the form that gives a result their names."""
    import pandas as pd

    if not any(table.names):
        return values[:, 0] if len(columns) == 1 else values
    frame = pd.DataFrame(values, columns=_names(table, columns, "y"))
    return frame.iloc[:, 0] if len(columns) == 1 else frame


def _names(table: TableFile, columns: list[int], letter: str) -> list[str]:
    return [table.names[i] or f"{letter}{k}" for k, i in enumerate(columns, 1)]
