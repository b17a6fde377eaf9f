"""The file that keeps every run from the moment it finishes."""

import copy
import json
import math
import os
import threading
import uuid
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models.cells import cells_of, point_of
from hdmr_plugin.models.earlier import Earlier
from hdmr_plugin.models.log import Outcome, model_label, point_key
from hdmr_plugin.models.outputs import Names, Outputs, default_output_names
from hdmr_plugin.models.signals import ended_from_outside
from hdmr_plugin.store.database import RunRow, Writer, read_contents
from hdmr_plugin.store.database import StoreError as StoreError
from hdmr_plugin.store.status import StudyProgress

if TYPE_CHECKING:
    from pandas import DataFrame

_PROBABILITIES = (0.001, 0.02, 0.1, 0.23, 0.37, 0.51, 0.63, 0.77, 0.9, 0.98, 0.999)
_NEXT_TO_ZERO = 1e-100  # The scale of an input that is fixed at 0: no other value is close to it.


class StoredRun(NamedTuple):
    """A row of the store, with its point as the study that opened it would write it."""

    id: int
    fidelity: int
    point: Array
    outcome: Outcome | None
    """None while the run is asked for and has no answer."""


class Store:
    """The runs in a file, as a study with these `inputs` sees them. Threads may share it.

    The inputs need the names that the file was made for, in any order and with any laws. Runs with
    a label that they lack are hidden. Unless `read_only`, the file is created if need be, and kept
    from other writers until it is closed. Notes reach it only with the next run, so that a call
    that is refused leaves no trace.
    """

    def __init__(
        self, path: str | os.PathLike[str], inputs: Inputs, *, read_only: bool = False
    ) -> None:
        self.path, self.inputs = _as_path(path), inputs
        self.runs: dict[int, StoredRun] = {}
        self.output_shape: tuple[int, ...] | None = None
        self.on_commit: list[Callable[[int, Array], None]] = []
        """Each is called with the fidelity and the point of a run, once its outputs are safe."""
        self._ids: dict[tuple[int, bytes], int] = {}
        self._news: dict[str, Any] = {}
        self._stopped: set[int] = set()
        """The runs of this call that a signal ended."""
        self._withdrawn: list[RunRow] = []
        """Such runs of an interrupted call, to be marked as unanswered at the next commit."""
        self._last = 0
        self._progress: dict[str, Any] = {}
        self._changed = False
        self._lock = threading.RLock()
        quantiles = np.array([law.quantile(_PROBABILITIES) for law in inputs.marginals])
        ranges = np.ptp(quantiles, axis=1)
        self._scales = np.where(ranges > 0, ranges, np.abs(quantiles[:, 0]) + _NEXT_TO_ZERO)
        first_notes = {
            "inputs": list(inputs.names),
            "quantiles": quantiles.tolist(),
            "identity": uuid.uuid4().hex,
        }
        self._writer = None if read_only else Writer(self.path, first_notes)
        try:
            self._notes, rows = self._writer.contents if self._writer else read_contents(self.path)
            for key in () if rows else ("inputs", "quantiles"):  # Without runs, it suits any study.
                self.note(key, first_notes[key])
            self._read(rows)
        except BaseException:
            self._close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, error: BaseException | None, *rest: object) -> None:
        with self._lock, ExitStack() as stack:
            stack.callback(self._close)
            if error is not None:  # That error is the one to show.
                stack.enter_context(suppress(StoreError))
            self._sign_off(error)

    @property
    def output_names(self) -> Names | None:
        """The model's own names for its outputs, if it had any."""
        return _output_names(self._notes, self.output_shape)

    @property
    def fingerprint(self) -> int:
        """It changes when a run is added or changed."""
        with self._lock:
            return zlib.crc32(json.dumps(sorted(self._checksums.items())).encode())

    def note(self, key: str, value: Any) -> None:
        """Keep a JSON value beside the runs, from the next commit on."""
        value = json.loads(json.dumps(value))  # The caller may go on changing its own.
        with self._lock:
            if self._notes.get(key) != value:
                self._notes[key] = self._news[key] = value

    def noted(self, key: str) -> Any:
        """A copy of what was last noted under `key`, or None."""
        with self._lock:
            return copy.deepcopy(self._notes.get(key))

    def adopt(
        self, output_names: Names | None, signatures: Sequence[str | None], *, by_name: bool = True
    ) -> None:
        """Check what is known of the models, by fidelity, against the runs here, and note it.

        `by_name` is whether the main model is given its inputs by name, and not by position.
        """
        if self.output_shape is not None and output_names is not None:
            known = self.output_names or default_output_names(self.output_shape)
            if len(known) != len(output_names) or self.output_names not in (None, output_names):
                raise self._other(f"outputs: it holds {list(known)}, not {list(output_names)}")
        if output_names:
            self.note("outputs", list(output_names))
        for fidelity, signature in enumerate(signatures):
            noted = self._notes.get(f"signature {fidelity}")
            if fidelity not in self._worked:
                self.note(f"signature {fidelity}", signature)
                self.note(f"order {fidelity}", list(self.inputs.names))
            elif signature and noted not in (None, signature):
                self._warn(
                    f"{model_label(fidelity)} has changed since they were made. If its outputs "
                    "changed too, use a new store."
                )
            elif not (fidelity or by_name):
                order = self._notes.get("order 0", self._notes["inputs"])
                if order != list(self.inputs.names):
                    self._warn(
                        f"the model got its columns in the order {order} then. Unless it follows "
                        "the new order, it computes something else now, and needs a new store."
                    )

    def ended(self, fidelity: int = 0) -> list[StoredRun]:
        """One model's runs that gave outputs or failed, in the order of their ids."""
        with self._lock:
            own = (run for run in self.runs.values() if run.fidelity == fidelity)
            return [run for run in own if _usable(run.outcome, self.output_shape)]

    def outcome(self, fidelity: int, point: Array) -> Outcome | None:
        """How the run at `point` ended, if it has been made."""
        with self._lock:
            run = self._find(fidelity, point)
        return run.outcome if run and _usable(run.outcome, self.output_shape) else None

    def earlier(self, fidelity: int) -> Earlier:
        """The points that one model had here when the store was opened, or last restored."""
        if fidelity not in self._earlier:
            runs = [run for run in self._found if run.fidelity == fidelity]
            points = np.reshape([run.point for run in runs], (-1, len(self.inputs)))
            self._earlier[fidelity] = Earlier(points, self._scales), [run.id for run in runs]
        return self._earlier[fidelity][0]

    def write(self, fidelity: int, points: Array, outcomes: Sequence[Outcome | None]) -> list[int]:
        """Commit runs and return their ids. An outcome of None marks a run as still to be made."""
        with self._lock:
            runs, last = [], self._last
            for point, outcome in zip(points, outcomes, strict=True):
                known = self._find(fidelity, point)
                last += known is None
                outcome = self._conforming(outcome) if outcome and not fidelity else outcome
                runs.append(StoredRun(known.id if known else last, fidelity, point, outcome))
            # First in memory: a write that Ctrl-C cuts short is made again under the same ids.
            self._last = last
            for run in runs:
                self._index(run)
                self._stopped.discard(run.id)
                if run.outcome and ended_from_outside(run.outcome.reason):
                    self._stopped.add(run.id)
            self.note("stopped", sorted(self._stopped))
            self.note("last call", {"interrupted": True})  # Until `_sign_off` knows better.
            self.commit([self._as_row(run) for run in runs])
        for run in runs:
            for listener in self.on_commit if _has_outputs(run.outcome) else ():
                listener(fidelity, run.point)
        return [run.id for run in runs]

    def reserve(self, fidelity: int, point: Array) -> int:
        """The id of a run that may outlive this call. Any later call then knows that it is owed."""
        with self._lock:
            known = self._find(fidelity, point)
            if known and (known.outcome is None or _has_outputs(known.outcome)):
                return known.id
            return self.write(fidelity, point[None], [None])[0]

    def restore(self, fidelity: int, point: Array, outcome: Outcome) -> bool:
        """Commit a run that an earlier call may have failed to record, and say whether it had.

        It joins `earlier`.
        """
        if missing := not _has_outputs(self.outcome(fidelity, point)):
            self.write(fidelity, point[None], [outcome])
            self._start_from_here()
        return missing

    def commit(self, rows: Sequence[RunRow] = ()) -> None:
        """Put the notes on the disk now."""
        with self._lock:
            if self._writer is None:
                raise StoreError.about(self.path, "is not open for writing")
            rows = [*self._withdrawn, *rows]
            if rows or self._news:
                self._writer.commit(self._news, rows)
                self._changed = True
            self._checksums |= {row.id: row.checksum for row in rows}
            self._news, self._withdrawn = {}, []

    def publish(self, progress: StudyProgress) -> None:
        """Let other processes see how the study stands. It does not touch the store's own file."""
        with self._lock:
            if self._writer is not None:
                numbers = (np.asarray(value).item() for value in progress)
                self._progress = dict(zip(progress._fields, numbers, strict=True))
                self._writer.announce(self._progress)

    def _read(self, rows: list[RunRow]) -> None:
        names = _input_names(self.path, self._notes)
        if set(names) != set(self.inputs.names):
            raise self._other(f"inputs: {names}, not {list(self.inputs.names)}")
        self._checksums = {row.id: row.checksum for row in rows}
        # A scheduler's signal may reach the programs first. If it then ended the call too, their
        # failures say nothing about the model.
        stopped = set(self._notes.get("stopped", ()) if self._writer else ())
        rows = [row._replace(failure=None) if row.id in stopped else row for row in rows]
        self._withdrawn = [row for row in rows if row.id in stopped]
        if stopped:
            self.note("stopped", [])
        self._last = rows[-1].id if rows else 0
        self._worked = {row.fidelity for row in rows if row.value is not None}
        self.output_shape = _output_shape(rows)
        output_names = self.output_names
        for row in rows:
            cells = dict(zip(names, json.loads(row.point), strict=True))
            if (point := point_of(self.inputs, cells)) is not None:
                outcome = _outcome(row, None if row.fidelity else output_names)
                self._index(StoredRun(row.id, row.fidelity, point, outcome))
        self._start_from_here()

    def _start_from_here(self) -> None:
        self._found = list(self.runs.values())
        self._earlier: dict[int, tuple[Earlier, list[int]]] = {}

    def _conforming(self, outcome: Outcome) -> Outcome:
        """A run of the main model, with its outputs in the order of those here."""
        if outcome.value is None:
            return outcome
        shape, names = self.output_shape, self.output_names
        if outcome.names and (not names or (shape is None and set(names) != set(outcome.names))):
            names = outcome.names
        try:
            ordered = Outputs(outcome.value[None], outcome.names).like(shape, names)
        except ValueError as error:
            if 0 not in self._worked:  # All of its runs are from this call.
                raise ValueError(f"The model {error}. Then use a new store.") from None
            raise self._other(f"outputs: the model {error}") from None
        if names != self.output_names:
            self.note("outputs", names)
        return outcome._replace(value=ordered.values[0, ...], names=ordered.names)

    def _as_row(self, run: StoredRun) -> RunRow:
        cells = cells_of(self.inputs, run.point)
        value, reason, seconds, _ = run.outcome or Outcome(None)
        return RunRow(
            run.id,
            run.fidelity,
            json.dumps([cells[name] for name in self._notes["inputs"]]),
            None if value is None else json.dumps(value.tolist()),
            reason.encode(errors="replace").decode() if run.outcome and value is None else None,
            None if np.isnan(seconds) else float(seconds),
        )

    def _find(self, fidelity: int, point: Array) -> StoredRun | None:
        if (number := self._ids.get((fidelity, point_key(point)))) is not None:
            return self.runs[number]
        (row,) = self.earlier(fidelity).rows(point[None])
        return None if row < 0 else self.runs[self._earlier[fidelity][1][row]]

    def _index(self, run: StoredRun) -> None:
        self.runs[run.id] = run
        self._ids[run.fidelity, point_key(run.point)] = run.id
        if run.fidelity == 0 and run.outcome and run.outcome.value is not None:
            self.output_shape = run.outcome.value.shape

    def _sign_off(self, error: BaseException | None) -> None:
        """Record how the call ended, and what that means for the runs that a signal ended."""
        completes = error is None and self._notes.get("last call", {}).get("interrupted")
        if self._writer is None or not (self._changed or completes):
            return
        last = {"interrupted": error is not None, "progress": self._progress}
        notes: dict[str, Any] = {"last call": last}
        rows = []
        if self._stopped and error is None:
            notes["stopped"] = []
        elif isinstance(error, KeyboardInterrupt):
            rows = [self._as_row(self.runs[k]._replace(outcome=None)) for k in self._stopped]
        self._writer.commit(notes, rows)

    def _close(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None

    def _warn(self, although: str) -> None:
        text = f"The runs in {self.path} are reused, although {although}"
        warnings.warn(text, RuntimeWarning, stacklevel=5)

    def _other(self, what: str) -> StoreError:
        advice = "Give this study a store of its own"
        return StoreError.about(self.path, f"was made for other {what}. {advice}")


def read_runs(store: str | os.PathLike[str]) -> "DataFrame":
    """The runs in a store, as a table. The study may be running in another process.

    Parameters
    ----------
    store : path
        What was passed to a method as `store`.

    Returns
    -------
    pandas.DataFrame
        A row for each run, indexed by `run_id`, with a column for each input and each output,
        then `fidelity` (0 for the main model), `seconds` and `failure`. A failed run has NaN
        outputs and its reason in `failure`. Categories are given by their labels.
    """
    import pandas as pd

    notes, rows = read_contents(path := _as_path(store))
    shape = _output_shape(rows)
    names = _output_names(notes, shape) or default_output_names(shape or ())
    ended = [(row, out) for row in rows if (out := _outcome(row)) and _usable(out, shape)]
    values = np.full((len(ended), len(names)), np.nan)
    for k, (_, outcome) in enumerate(ended):
        if outcome.value is not None and outcome.value.size == len(names):
            values[k] = outcome.value.ravel()
    index = pd.Index([row.id for row, _ in ended], name="run_id")
    points = [json.loads(row.point) for row, _ in ended]
    books = [(row.fidelity, outcome.seconds, outcome.reason) for row, outcome in ended]
    parts = [
        pd.DataFrame(points, index, _input_names(path, notes)),
        pd.DataFrame(values, index, names),
        pd.DataFrame(books, index, ["fidelity", "seconds", "failure"]),
    ]
    return pd.concat(parts, axis=1)


def _as_path(store: Any) -> Path:
    if not isinstance(store, str | os.PathLike):
        raise TypeError(f"store must be a path, got {store!r}")
    return Path(store)


def _input_names(path: Path, notes: dict[str, Any]) -> list[str]:
    names = notes.get("inputs")
    if not isinstance(names, list) or len(names) != len(notes.get("quantiles", ())):
        raise StoreError.about(path, "is damaged (its inputs are incomplete)")
    return names


def _output_shape(rows: Sequence[RunRow]) -> tuple[int, ...] | None:
    values = (row.value for row in rows if row.fidelity == 0 and row.value is not None)
    return next((np.shape(json.loads(value)) for value in values), None)


def _output_names(notes: dict[str, Any], shape: tuple[int, ...] | None) -> Names | None:
    names = notes.get("outputs")
    if not names or (shape is not None and len(names) != math.prod(shape)):
        return None  # They may have been given before the first run showed them to be wrong.
    return tuple(names)


def _outcome(row: RunRow, names: Names | None = None) -> Outcome | None:
    seconds = np.nan if row.seconds is None else row.seconds
    if row.value is not None:
        return Outcome(np.array(json.loads(row.value), dtype=float), "", seconds, names)
    return None if row.failure is None else Outcome(None, row.failure, seconds)


def _has_outputs(outcome: Outcome | None) -> bool:
    return outcome is not None and outcome.value is not None


def _usable(outcome: Outcome | None, shape: tuple[int, ...] | None) -> bool:
    """A cheap model may have run before the main one showed that its outputs are wrong."""
    if outcome is None or outcome.value is None or shape is None:
        return outcome is not None
    return outcome.value.size == math.prod(shape)
