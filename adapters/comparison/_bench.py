"""`compare`: every method on every problem, with every budget and seed."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing, contextmanager
from itertools import product
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from hdmr_plugin._checks import whole_number
from hdmr_plugin._wording import listed
from hdmr_plugin.models.scheduler import Scheduler
from hdmr_plugin.study.execution import as_future, read_executor

from .._common import warn
from ._contenders import Contender, read_methods
from ._row_store import RowStore, method_digest, problem_digest
from ._scoring import ERRORS, measure
from ._subjects import Subject, read_problems

_COLUMNS = [
    *("method", "budget", "seed", "runs", "error", "seconds", "note", "problem"),
    *(*ERRORS[1:], "q2", "coverage", "truth_error", "truth_limited", "versions"),
]
_QUIET_SECONDS = 2.0


class _Entry(NamedTuple):
    problem: str
    method: str
    budget: int
    seed: int


def compare(
    problem: Any,
    budgets: Iterable[int] = (32, 64, 128, 256),
    *,
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = (0,),
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    truth_runs: int = 2**20,
    test_runs: int = 2**10,
) -> pd.DataFrame:
    """Give each method the same numbers of runs, and measure its errors and its time.

    Parameters
    ----------
    problem : str, Problem or function of UQTestFuns, or a list or dict of those
        A name in `PROBLEMS`, `SIMULATORS` or `WIDE_MODELS` of `hdmr_plugin.problems`, or
        `Problem(model, inputs, truth)` for a model of your own with one output and independent
        inputs. The truth may be a result of `hdmr_plugin.reference_sobol`, or be left out.
        A dict's keys are the labels.
    budgets : iterable of int
        The most runs that a method may make.
    methods : iterable or dict, optional
        Any of "cut_hdmr", "cut_hdmr_paper" (the thesis's algorithm), "compressed_hdmr", "isk_gsa",
        "fit_hdmr", "salib", "openturns", "chaospy" and "gaussian_process"; by default all that
        are installed. Or functions `f(model, inputs, budget, seed)` that return anything with
        `mean`, `std`, and `first_order` and `total` of shape (d,). `model` maps (n, d) to (n,),
        and `inputs` are the problem's. A dict's keys are the labels.
    seeds : int or iterable of int
        How many, or which.
    executor : concurrent.futures.Executor or Dask client, optional
        Computes rows side by side.
    store : path, optional
        A file that keeps each row as it ends. Rows that it holds are not computed again, unless
        their problem or method has changed. Eight runs of each model check that.
    truth_runs : int
        The most runs spent on the truth of a problem that has none.
    test_runs : int
        Runs of each model to measure `q2` with. With 0, `q2` is NaN.

    Returns
    -------
    pandas.DataFrame
        A row for each `problem`, `method`, `budget` and `seed`. It has the `runs` made, the
        `seconds` spent outside the model, and the `error` that `tol` bounds, which is the worst of
        `mean_error`, `std_error`, `first_order_error` and `total_error`. `q2` scores a surrogate,
        and `coverage` the intervals. `truth_limited` marks an error within three times
        `truth_error`, the truth's standard error. If a method cannot work within a budget, its
        errors are NaN and `note` says why. `versions` names the libraries.

    See Also
    --------
    summary, plot
    """
    truth_runs = whole_number("truth_runs", truth_runs, 1)
    test_runs = whole_number("test_runs", test_runs, 0)
    subjects, contenders = read_problems(problem, truth_runs), read_methods(methods)
    budgets = budgets if isinstance(budgets, Iterable) else [budgets]
    budgets = [whole_number("each budget", budget, 1) for budget in budgets]
    seeds = seeds if isinstance(seeds, Iterable) else range(whole_number("seeds", seeds, 1))
    seeds = [whole_number("each seed", seed, 0) for seed in seeds]
    if not (subjects and contenders and budgets and seeds):
        raise ValueError("problem, methods, budgets and seeds must each hold at least one")
    if isinstance(executor, Scheduler):
        raise TypeError("executor: a Scheduler runs programs, not methods. Use a Dask cluster")
    executor = read_executor(executor)
    entries = [_Entry(*entry) for entry in product(subjects, contenders, budgets, seeds)]

    with closing(RowStore(store)) as records:
        # Digests cost runs, and only a file can be out of date.
        code = {k: method_digest(m) if store else "" for k, m in contenders.items()}
        digests = dict.fromkeys(subjects, "")
        for label, subject in _progress(subjects.items(), "truths", "problem"):
            with _about(f"the problem {label!r}"):
                if store:
                    digests[label] = problem_digest(subject, truth_runs, test_runs)
                if (found := records.get(label).get(digests[label])) is None:
                    found = subject.references(truth_runs, test_runs)
                    records.put(label, digests[label], found)
            subjects[label] = subject.with_references(found)
        keys = {entry: digests[entry.problem] + code[entry.method] for entry in entries}
        rows = _recalled(records, keys)

        def keep(entry: _Entry, row: dict[str, Any]) -> None:
            records.put(entry, keys[entry], row)
            rows[entry] = row
            bar.update()

        def table() -> pd.DataFrame:
            done = [entry._asdict() | rows[entry] for entry in entries if entry in rows]
            return pd.DataFrame(done, columns=_COLUMNS)

        with _progress(None, "compare", "row", total=len(keys), initial=len(rows)) as bar:
            try:
                _compute([e for e in keys if e not in rows], subjects, contenders, executor, keep)
            except BaseException as error:
                error.table = table()  # type: ignore[attr-defined]
                error.add_note(f"The {len(rows)} finished rows are in this exception's `table`.")
                raise
    return table()


def _recalled(records: RowStore, digests: dict[_Entry, str]) -> dict[_Entry, dict[str, Any]]:
    """The stored rows that still hold."""
    rows, changed = {}, {}
    for entry, digest in digests.items():
        if digest in (stored := records.get(entry)):
            rows[entry] = stored[digest]
        elif stored:
            changed[f"{entry.method} on {entry.problem}"] = True
    if changed:
        warn(
            f"The stored rows of {listed(list(changed))} are computed again, because the problem, "
            "the method or a library's version has changed."
        )
    return rows


def _compute(
    entries: list[_Entry],
    subjects: dict[str, Subject],
    contenders: dict[str, Contender],
    executor: Executor | None,
    keep: Callable[[_Entry, dict[str, Any]], None],
) -> None:
    """After an error, the rows under way finish and are kept. Ctrl-C abandons them."""
    running: dict[Future[Any], _Entry] = {}
    try:
        for entry in entries:
            task = entry, subjects[entry.problem], contenders[entry.method]
            if executor is None:
                keep(entry, _row(*task))
            else:
                job = executor.submit(_row, *task)
                running[job if isinstance(job, Future) else as_future(job)] = entry
        for future in as_completed(running):
            keep(running.pop(future), future.result())
    except BaseException as error:
        if "pickle" in repr(error).lower():
            error.add_note("Other processes need functions defined at the top level of a module.")
        for future in [each for each in running if not each.cancel()]:
            if (isinstance(error, Exception) or future.done()) and future.exception() is None:
                keep(running[future], future.result())
        raise


def _row(entry: _Entry, subject: Subject, contender: Contender) -> dict[str, Any]:
    problem, method, budget, seed = entry
    with _about(f"the method {method!r} on {problem!r}, with budget {budget} and seed {seed}"):
        return measure(subject, contender, budget, seed)


@contextmanager
def _about(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"This is about {what}.")
        raise


def _progress(items: Any, label: str, unit: str, **counts: int) -> tqdm:
    """A bar, on a terminal only."""
    return tqdm(items, label, unit=unit, delay=_QUIET_SECONDS, disable=None, leave=False, **counts)
