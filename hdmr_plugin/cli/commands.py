"""The commands that run a study, and that show what it has produced."""

import sys
import zipfile
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from hdmr_plugin.cli.console import Exit, say
from hdmr_plugin.cli.functions import process_pool
from hdmr_plugin.cli.output import print_result
from hdmr_plugin.cli.presenting import annotations, named, with_limits
from hdmr_plugin.cli.printed import as_last_run, remember_flags, save_result, saved_result
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.cli.study_keys import store_of
from hdmr_plugin.cli.writing import check_target, write_csv
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, load
from hdmr_plugin.store.database import is_database
from hdmr_plugin.store.run_store import Store, read_runs
from hdmr_plugin.study.ask_tell import ledger_of
from hdmr_plugin.study.driver import drive
from hdmr_plugin.study.execution import check_scheduler
from hdmr_plugin.study.resuming import needs_runs

_FLAGS = ("tol", "max_runs", "workers", "asynchronous")


def run(options: Namespace) -> int:
    """Run a study, or resume it."""
    asked = Questions.of(options)
    file = StudyFile.read(options.study).with_flags({key: getattr(options, key) for key in _FLAGS})
    study, model = file.study(by_hand=False), file.model()
    if scheduler := file.scheduler:
        check_scheduler(scheduler, model, file.store)
    try:
        with Store(file.store, file.inputs) as store:
            remember_flags(file, store)
            store.note("waiting", False)
            # Standard output is for the result alone, whatever `prepare` and `read` print.
            with _executor(file) as executor, redirect_stdout(sys.stderr):
                result = drive(
                    study,
                    model,
                    executor=executor,
                    store=store,
                    asynchronous=file.asynchronous,
                    retry_failed=options.retry_failed,
                )
            save_result(file, store, result, options.line)
    except KeyboardInterrupt as interruption:
        interruption.add_note(
            f"Finished runs are kept in {file.store}. To resume, run the same command again."
        )
        raise
    return conclude(file, result, options.json, asked)


def conclude(file: StudyFile, result: Result, as_json: bool, asked: Questions) -> int:
    """Print the result of a study that has ended."""
    result = named(file, result)
    print_result(result, as_json, with_limits(asked, file, result))
    say(f"The result is saved in {file.result}.")
    return Exit.OK if result.converged or file.settings.get("tol") == 0 else Exit.NOT_CONVERGED


def show(options: Namespace) -> int:
    """Print a saved result, or a study's result so far."""
    asked = Questions.of(options)
    file = _study_file(options.source)
    result = _result_of(file) if file else _saved(options.source)
    print_result(result, options.json, with_limits(asked, file, result))
    return Exit.OK


def report(options: Namespace) -> int:
    """Write one self-contained HTML page of tables and plots."""
    from hdmr_plugin.report.page import page

    asked = Questions.of(options)
    target = options.output or options.source.with_suffix(".html")
    check_target(target, options.source)
    if file := _study_file(options.source):
        check_target(target, file.store, file.result)
    result = _result_of(file) if file else _saved(options.source)
    title = (file and file.written.get("title")) or options.source.stem
    notes = annotations(file, options.line)
    target.write_text(page(result, title, with_limits(asked, file, result), notes), "utf-8")
    say(f"The report is in {target}.")
    return Exit.OK


def export(options: Namespace) -> int:
    """Write a study's runs as CSV."""
    store = store_of(options.source)
    check_target(options.output, options.source, store)
    runs = read_runs(store)
    write_csv(options.output, ["run_id", *runs.columns], runs.itertuples(name=None))
    return Exit.OK


def _executor(file: StudyFile) -> AbstractContextManager[Any]:
    if scheduler := file.scheduler:
        return nullcontext(scheduler)
    if file.workers == 1 and not file.asynchronous:
        return nullcontext()
    return process_pool(file.workers) if file.runs_python else ThreadPoolExecutor(file.workers)


def _study_file(source: Path) -> StudyFile | None:
    is_one = source.suffix.lower() == ".toml" and not zipfile.is_zipfile(source)
    return StudyFile.read(source) if is_one else None


def _saved(source: Path) -> Result:
    if source.is_file() and is_database(source):
        raise ValueError(
            f"{source} is a store, which holds no result: give its study file or the saved "
            "result. A store serves for hdmr status and hdmr export"
        )
    return load(source)


def _result_of(file: StudyFile) -> Result:
    """A study whose saved result is out of date is replayed from a snapshot of its store."""
    if not file.store.exists():
        raise ValueError(f"{file.path} has no runs yet: {file.store} does not exist")
    with Store(file.store, file.inputs, read_only=True) as store:
        if (saved := saved_result(file, store)) is not None:
            return named(file, saved)
        if store.output_shape is None:
            raise ValueError(f"{file.path} has no finished runs yet")
        study = as_last_run(file, store).study(by_hand=True)
        ledger = ledger_of(study)
        ledger.output_names = file.output_names or store.output_names
        needs_runs(ledger, store)
    try:
        result = named(file, study.result())
    except RuntimeError as error:
        raise ValueError(f"{file.path} has no result yet: {error}") from error
    advice = "Unless it is still running, the same command resumes it."
    if store.noted("waiting"):
        advice = f"List the next runs with: hdmr ask {file.path}."
    return replace(result, message=result.message.replace("Go on with ask and tell.", advice))
