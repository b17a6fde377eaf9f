"""The errors of a model that fails. The command imports them at its start, so they load little."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hdmr_plugin._types import Array
    from hdmr_plugin.inputs import Inputs
    from hdmr_plugin.models.log import Runs

WHERE_RUNS_ARE = " The finished runs are in this error's `runs`."


class RunFailed(RuntimeError):
    """A failure whose message completes a sentence that starts with "the model"."""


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
