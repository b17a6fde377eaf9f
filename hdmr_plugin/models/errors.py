"""The errors of a model that fails. The command imports them at its start, so they load little."""

import signal
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hdmr_plugin._types import Array
    from hdmr_plugin.inputs import Inputs
    from hdmr_plugin.models.log import Runs

WHERE_RUNS_ARE = " The finished runs are in this error's `runs`."


class RunFailed(RuntimeError):
    """A failure whose message completes a sentence that starts with "the model"."""


def raised(error: BaseException, *, where: bool = False) -> str:
    """What a user's function did, as "raised KeyError('a')", and if asked, in which line.

    An exit that a signal's handler asked for is meant for the whole study, and is raised again.
    """
    frames = list(traceback.walk_tb(error.__traceback__))
    if isinstance(error, SystemExit):
        handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
        if any(frame.f_code in handlers for frame, _ in frames):
            raise error
    places = [(Path(frame.f_code.co_filename), line) for frame, line in frames]
    theirs = [place for place in places if Path(__file__).parents[1] not in place[0].parents]
    place = f" in {theirs[0][0].name}, line {theirs[0][1]}" if where and theirs else ""
    return f"raised {error!r}{place}"


class ModelError(RuntimeError, ValueError):
    """The model raised an exception, or returned something that is not a finite output.

    Attributes
    ----------
    points : ndarray, shape (k, d)
        Where it failed. Several points if one call had them all.
    runs : Runs
        Every run that finished, as `runs.points` and `runs.values`.
    """

    def __init__(self, message: str, points: "Array", runs: "Runs") -> None:
        super().__init__(message)
        self.points = points
        self.runs = runs

    @classmethod
    def at(cls, inputs: "Inputs", what: str, points: "Array", runs: "Runs") -> "ModelError":
        """The error for a model that did `what` at `points`."""
        others = f", the first of {len(points)} points" if len(points) > 1 else ""
        message = f"The model {what} at {inputs.describe(points[0])}{others}."
        return cls(message + WHERE_RUNS_ARE, points, runs)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.points, self.runs)
