"""`ask` and `tell`: a study whose runs the user submits, with CSV files in between."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.cli.columns import input_column, shape_named_by
from hdmr_plugin.cli.commands import conclude
from hdmr_plugin.cli.console import Exit, say
from hdmr_plugin.cli.printed import remember_flags, save_result
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.cli.writing import check_target, write_csv
from hdmr_plugin.data.table_files import TableFile, read_table
from hdmr_plugin.inputs import Inputs, Unordered
from hdmr_plugin.models.cells import cells_of
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.models.outputs import default_output_names
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result
from hdmr_plugin.store.run_store import Store, StoredRun
from hdmr_plugin.study.ask_tell import Study, ledger_of
from hdmr_plugin.study.driver import resumable
from hdmr_plugin.study.ledger import Ledger
from hdmr_plugin.study.resuming import needs_runs


def ask(options: Namespace) -> int:
    """Write the next runs to make as CSV, to submit them by hand."""
    file = _read(options)
    check_target(options.output, file.path, file.store)
    with _opened(file) as (study, ledger, store):
        if not needs_runs(ledger, store):
            _finish(file, store, study, options.line)
            say(f"The study needs no more runs. See its result with: hdmr show {file.path}")
            rows = []
        else:
            batch = study.ask()
            points = batch.points if "batch_size" in file.settings else ledger.unanswered()
            ids = store.write(batch.fidelity, points, [None] * len(points))
            fidelity = [batch.fidelity] if ledger.low_fidelity else []
            blanks = [""] * len(file.output_names or ())
            cells = (cells_of(file.inputs, point).values() for point in points)
            rows = [[k, *fidelity, *x, *blanks] for k, x in zip(ids, cells, strict=True)]
    first = ["run_id", "fidelity"] if ledger.low_fidelity else ["run_id"]
    write_csv(options.output, [*first, *file.inputs.names, *(file.output_names or ())], rows)
    return Exit.OK if rows else Exit.NOTHING_TO_ASK


def tell(options: Namespace) -> int:
    """Record the outputs of runs that ask listed: all of them, or some."""
    file, asked = _read(options), Questions.of(options)
    table = read_table(
        options.answers, ["run_id"], encoding=options.encoding, decimal=options.decimal
    )
    if not file.store.exists():
        raise ValueError(f"no runs have been asked for: start with hdmr ask {file.path}")
    with _opened(file) as (study, ledger, store):
        names = options.outputs or file.output_names or _stored_names(store, table)
        given = [table.find(name) for name in file.inputs.names]
        columns = (
            table.columns(names) if names else table.others([*table.columns(["run_id"]), *given])
        )
        if not columns:
            raise ValueError(f"{table.path} has no column of outputs; add one, or see --outputs")
        answers = _read_answers(table, columns, file.inputs, store)
        names = file.output_names or store.output_names or [table.names[i] for i in columns]
        if len(names) != len(columns):
            raise ValueError(f"--outputs must name a column for each of {list(names)}")
        if any(outcome.value is not None for _, outcome in answers):
            ledger.output_names = tuple(names)
            store.adopt(ledger.output_names, [])
        for run, outcome in answers:
            store.write(run.fidelity, run.point[None], [outcome])
        waiting = needs_runs(ledger, store)  # Only then does the ledger know what it can skip.
        crashed = (run for run, outcome in answers if outcome.value is None)
        failed = [run.id for run in crashed if not ledger.skips(run.fidelity, run.point)]
        say(f"Recorded {len(answers)} new run(s).")
        if failed:
            say(
                f"error: run(s) {', '.join(map(str, failed))} failed, and ask will list them "
                f'again. To go on without them, set on_failure = "skip" in {file.path}.'
            )
            return Exit.MODEL_FAILED
        if waiting:
            say(f"The study needs more runs. List them with: hdmr ask {file.path}")
            return Exit.OK
        result = _finish(file, store, study, options.line)
    conclude(file, result, options.json, asked)
    return Exit.OK


def _read(options: Namespace) -> StudyFile:
    """By hand there are only rounds, whatever the file says for `run`."""
    return StudyFile.read(options.study).with_flags({"asynchronous": False})


def _finish(file: StudyFile, store: Store, study: Study[Any], line: str) -> Result:
    store.note("waiting", False)
    save_result(file, store, result := study.result(), line)
    return result


def _stored_names(store: Store, table: TableFile) -> Sequence[str] | None:
    """Outputs without names of their own may come under those that `export` gives them."""
    if store.output_names or not store.output_shape:
        return store.output_names
    names = default_output_names(store.output_shape)
    return names if set(names) <= set(table.names) else None


@contextmanager
def _opened(file: StudyFile) -> Iterator[tuple[Study[Any], Ledger, Store]]:
    study = file.study(by_hand=True)
    ledger = ledger_of(study)
    with Store(file.store, file.inputs) as store, resumable(ledger, store):
        store.adopt(file.output_names, [])
        remember_flags(file, store)
        store.note("waiting", True)
        ledger.output_names = file.output_names or store.output_names
        yield study, ledger, store


def _read_answers(
    table: TableFile, columns: list[int], inputs: Inputs, store: Store
) -> list[tuple[StoredRun, Outcome]]:
    """The answers that are new. Every row is checked before any is recorded."""
    table = table.where(~np.all(table.blank(columns), axis=1))
    (id_column,) = table.columns(["run_id"])
    ids, values = table.numbers([id_column])[:, 0], table.numbers(columns, missing=True)
    shape = store.output_shape
    if shape is not None and np.prod(shape) != len(columns):
        raise ValueError(
            f"{table.path} has the outputs {[table.names[i] for i in columns]}, but earlier runs "
            f"have {int(np.prod(shape))}; choose the columns with --outputs"
        )
    if shape is None:
        shape = shape_named_by([table.names[i] for i in columns])
    answers: dict[int, tuple[StoredRun, Outcome]] = {}
    for row, number, value, blank in zip(
        table.rows, ids, values, table.blank(columns), strict=True
    ):
        where = f"{table.path}, line {row.line}: run {row.cells[id_column]}"
        if (run := store.runs.get(number)) is None:
            raise ValueError(f"{where} was not asked for by this study")
        if blank.any() and np.isfinite(value[~blank]).all():
            raise ValueError(f"{where} has only some of its outputs; give all, none, or NaN")
        outcome = Outcome.of(value.reshape(shape))
        earlier = answers[run.id][1] if run.id in answers else run.outcome
        if earlier is None or earlier.value is None:
            answers[run.id] = run, outcome
        elif outcome.value is not None and not np.allclose(earlier.value.ravel(), value, 1e-9, 0):
            raise ValueError(f"{where} already has the answer {earlier.value}, not {value}")
    _check_points(table, np.array([store.runs[number].point for number in ids]), inputs, columns)
    return list(answers.values())


def _check_points(table: TableFile, asked: Array, inputs: Inputs, outputs: list[int]) -> None:
    """Input columns are optional. If present, they expose ids that belong to other runs."""
    for i, (name, law) in enumerate(zip(inputs.names, inputs.marginals, strict=True)):
        column = table.find(name)
        if column is None or column in outputs or not table.rows:
            continue
        if table.names[column] != name and table.names[column] in inputs.names:
            continue  # That is "R", and the table leaves out "r".
        told = input_column(table, column, law, missing=True)
        quantity = not isinstance(law, Unordered)
        # Spreadsheets save what they show, so some rounding is to be expected.
        allowed = 0.01 * np.ptp(law.quantile([0.05, 0.95])) + 1e-5 * np.abs(asked[:, i])
        if len(wrong := np.flatnonzero(np.abs(told - asked[:, i]) > allowed * quantity)):
            row = table.rows[wrong[0]]
            raise ValueError(
                f"{table.place(row, column)}: this run was asked for at "
                f"{cells_of(inputs, asked[wrong[0]])[name]}, not {row.cells[column]}. Is the table "
                "from another study, or coarsely rounded? If the runs are right, leave out the "
                "input columns."
            )
