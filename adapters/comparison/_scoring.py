"""One row of a comparison: running a method, and scoring its answer."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import Any

import numpy as np

from hdmr_plugin.problems import Truth

from ._contenders import Contender
from ._rivals import RivalEstimate
from ._subjects import Subject

STATISTICS = ("mean", "std", "first_order", "total")
ERRORS = ("error", *(f"{name}_error" for name in STATISTICS))
RESOLUTION = 3
"""Standard errors of the truth. An error is the worst of many, so two are often reached."""

_ROUND_OFF = 1e-6  # An exact method's intervals have no width.


def measure(subject: Subject, contender: Contender, budget: int, seed: int) -> dict[str, Any]:
    """The row's figures. This is what a worker executes."""
    contender.load()
    meter, start = subject.metered(), perf_counter()
    inputs = subject.inputs if contender.built_in else subject.laws
    row = dict.fromkeys((*ERRORS, "q2", "coverage"), np.nan) | {"truth_limited": False}
    with _DOUBTS.collected() as notes:
        try:
            answer = contender.run(meter, inputs, budget, seed)
        except ValueError as refusal:
            if meter.runs:  # A budget is refused before any run, so this is a real fault.
                raise
            notes[:], seconds, runs = [str(refusal)], perf_counter() - start, 0
        else:
            seconds, runs = perf_counter() - start - meter.seconds, meter.runs
            row |= _errors(answer, subject.truth)
            row |= {"q2": _q2(answer, subject), "coverage": _coverage(answer, subject.truth)}
            row["truth_limited"] = bool(row["error"] < RESOLUTION * subject.truth.standard_error)
            notes += _remarks(row, answer, subject.truth)
    if runs > budget:
        notes.append(f"It made {runs} runs, which is over the budget.")
    return row | {
        "runs": runs,
        "seconds": seconds,
        "note": " ".join(dict.fromkeys(notes)),
        "truth_error": float(subject.truth.standard_error),
        "versions": contender.versions,
    }


def _remarks(row: dict[str, Any], answer: Any, truth: Truth) -> Iterator[str]:
    if missing := [name for name in STATISTICS if np.isnan(row[f"{name}_error"])]:
        yield f"It gave no {' or '.join(missing)}."
    if row["truth_limited"]:
        yield f"The error may be the truth's: its standard error is {truth.standard_error:.1g}."
    if isinstance(answer, RivalEstimate) and row["error"] < RESOLUTION * answer.standard_error:
        yield f"Its surrogate is integrated to a standard error of {answer.standard_error:.1g}."


def _unit(name: str, truth: Truth) -> Any:
    return truth.std if name in ("mean", "std") else 1


def _errors(answer: Any, truth: Truth) -> dict[str, float]:
    """NaN for a statistic that the method gives as None, and then for the worst of them too."""
    errors = []
    for name in STATISTICS:
        if not hasattr(answer, name):
            raise TypeError(
                f"a method must return something with the attributes {', '.join(STATISTICS)}, "
                f"but this {type(answer).__name__} has no {name}. One that it lacks may be None"
            )
        value, true = getattr(answer, name), np.ravel(getattr(truth, name))
        found = np.full(true.shape, np.nan) if value is None else np.ravel(value).astype(float)
        if found.shape != true.shape:
            raise ValueError(f"the method's {name} has {found.size} values, not {true.size}")
        errors.append(float(np.abs(found - true).max() / _unit(name, truth)))
    return dict(zip(ERRORS, [float(np.max(errors)), *errors], strict=True))


def _q2(answer: Any, subject: Subject) -> float:
    """The share of the variance that its surrogate predicts, at points that it has not seen."""
    values = subject.test_values
    if values is None or not len(values) or getattr(answer, "surrogate", None) is None:
        return np.nan
    predicted = np.ravel(answer.surrogate(subject.test_points(len(values))))
    if predicted.shape != values.shape:
        raise ValueError(f"the surrogate gave {predicted.size} values for {len(values)} points")
    return float(1 - np.mean((predicted - values) ** 2) / (values.var() or np.nan))


def _coverage(answer: Any, truth: Truth) -> float:
    """The share of the true values that its intervals hold, allowing for their own error."""
    if not hasattr(answer, "interval"):
        return np.nan
    held = []
    for name in STATISTICS:
        if getattr(answer, name) is not None:
            (low, high), true = map(np.ravel, answer.interval(name)), getattr(truth, name)
            slack = (2 * truth.standard_error + _ROUND_OFF) * _unit(name, truth)
            held += list((low - slack <= true) & (true <= high + slack))
    return float(np.mean(held))


class _Doubts:
    """Warnings by the thread that gave them. `catch_warnings` alone would mix threads up."""

    def __init__(self) -> None:
        self._lock, self._catching = threading.Lock(), ExitStack()
        self._notes: dict[int, list[str]] = {}

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._notes:
                self._catching.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UserWarning)
                self._show, warnings.showwarning = warnings.showwarning, self._keep
            notes = self._notes[threading.get_ident()] = []
        try:
            yield notes
        finally:
            with self._lock:
                del self._notes[threading.get_ident()]
                if not self._notes:
                    self._catching.close()

    def _keep(self, message: Any, *where: Any, **more: Any) -> None:
        if (notes := self._notes.get(threading.get_ident())) is None:
            self._show(message, *where, **more)
        else:
            notes.append(str(message))


_DOUBTS = _Doubts()
