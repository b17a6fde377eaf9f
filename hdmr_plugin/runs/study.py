"""The ask/tell protocol that every method with model runs follows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.runs.log import ModelError, RunLog, Runs, point_key
from hdmr_plugin.runs.models import read_outputs

ResultT = TypeVar("ResultT")


@dataclass(frozen=True, eq=False)
class Batch:
    """Points that a study wants run.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    fidelity : int
        Which model to run: 0 is the main model.
    """

    points: Array
    fidelity: int = 0


class Study(ABC, Generic[ResultT]):
    """Hands out a method's points, and keeps the answers.

    A method writes `_plan`, a generator of rounds of points. When it resumes, every point of the
    round is in `_log`. Points that were run before are not handed out again, and a round that
    does not fit into `max_runs` is cut short and ends the study.
    """

    def __init__(self, inputs: Inputs, *, max_runs: int, batch_size: int) -> None:
        self._inputs = inputs
        self._max_runs = max_runs
        self._batch_size = whole_number("batch_size", batch_size, 1)
        self._output_names: tuple[str, ...] | None = None
        self._log = RunLog(len(inputs))
        self._rounds: Iterator[Array] | None = None
        self._waiting: dict[bytes, Array] = {}
        self._answers: dict[bytes, Array | None] = {}
        self._over_budget = False

    @abstractmethod
    def _plan(self) -> Iterator[Array]:
        """Yield `(n, d)` rounds of points until the method is satisfied."""

    @abstractmethod
    def _conclude(self) -> ResultT:
        """The result from the runs in the log."""

    @property
    def done(self) -> bool:
        """Whether the study needs no more runs."""
        while not self._waiting and not self._over_budget:
            self._rounds = self._rounds or self._plan()
            with single_threaded():
                points = next(self._rounds, None)
            if points is None:
                break
            new = {point_key(point): point for point in points if point not in self._log}
            room = self._max_runs - len(self._log)
            self._over_budget = len(new) > room
            self._waiting = dict(list(new.items())[:room])
        return not self._waiting

    def ask(self) -> Batch:
        """The next points to run, at most `batch_size`. The same ones until they are told.

        Returns
        -------
        Batch
            `batch.points` has shape (n, d).
        """
        if self.done:
            raise RuntimeError("the study is done: call result()")
        unanswered = [point for key, point in self._waiting.items() if key not in self._answers]
        return Batch(np.array(unanswered[: self._batch_size]))

    def tell(self, batch: Batch, values: ArrayLike) -> None:
        """Report the model's outputs.

        Parameters
        ----------
        batch : Batch
            What `ask` returned.
        values : array_like, shape (n,) or (n, q)
            One row for each of `batch.points`.

        Raises
        ------
        ModelError
            If the shape is wrong or a value is not finite. The finite rows are kept, and `ask`
            returns the others again.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"batch must be what ask() returned, got {type(batch).__name__}")
        keys = [point_key(point) for point in batch.points]
        if any(key not in self._waiting or key in self._answers for key in keys):
            raise ValueError("batch holds points that were not asked for, or were told already")
        try:
            outputs = read_outputs(values, len(keys), self._log.output_shape)
        except ValueError as error:
            raise self._failure(str(error), batch.points) from None
        finite = np.isfinite(outputs.reshape(len(keys), -1)).all(axis=1)
        for row in np.flatnonzero(finite):
            self._log.output_shape = outputs.shape[1:]
            self._answers[keys[row]] = outputs[row]
        self._file_answers()
        if not finite.all():
            raise self._failure("returned NaN or infinity", batch.points[~finite])

    def result(self) -> ResultT:
        """The statistics from the runs told so far. It may be called before the study is done."""
        self.done  # noqa: B018  (lets the plan digest the last round)
        with single_threaded():
            return self._conclude()

    def _file_answers(self) -> None:
        """Log answers in the planned order, whatever order they arrive in."""
        while self._waiting and (key := next(iter(self._waiting))) in self._answers:
            self._log.add(self._waiting.pop(key), self._answers.pop(key))

    def _failure(self, what: str, points: Array) -> ModelError:
        """The error for a model that did `what` at `points`."""
        runs = self._log.finished()
        if early := {key: value for key, value in self._answers.items() if value is not None}:
            runs = Runs(
                np.vstack([runs.points, *(self._waiting[key] for key in early)]),
                np.concatenate([runs.values, list(early.values())]),
            )
        return ModelError.at(self._inputs, what, points, runs)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """Keep BLAS to one thread: our matrices are small, and thread counts change round-off."""
    return _thread_pools().limit(limits=1, user_api="blas")
