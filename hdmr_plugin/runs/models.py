"""The kinds of model that users hand over, behind one calling convention."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.runs.command import BoundCommand, Command


@dataclass(frozen=True)
class Pointwise:
    """A function of one point, callable on many."""

    function: Callable[[Array], ArrayLike]

    def __call__(self, points: Array) -> Array:
        return np.array([self.function(point) for point in points])


def pointwise(function: Callable[[Array], ArrayLike]) -> Callable[[Array], Array]:
    """Mark a model that takes one point at a time.

    Parameters
    ----------
    function : callable
        Maps a point of shape (d,) to a number, or to an array of shape (q,).

    Returns
    -------
    callable
        A model from (n, d) to (n,) or (n, q), for any method of this package.
    """
    if not callable(function):
        raise TypeError(f"pointwise needs a callable, got {function!r}")
    return Pointwise(function)


@dataclass(frozen=True)
class Model:
    """A model from `(n, d)` to `(n,)` or `(n, q)`, with the names of its outputs if it has any."""

    function: Callable[[Array], ArrayLike]
    output_names: tuple[str, ...] | None = None
    vectorised: bool = True
    """Whether a call with many points is anything more than a loop."""
    signature: str | None = None
    """A digest of what defines the model, where that can be known."""

    def __call__(self, points: Array) -> ArrayLike:
        return self.function(points.copy())  # Some models scale their argument in place.

    def stop(self) -> None:
        """End the runs under way in other threads, if they are of a kind that can be ended."""
        if isinstance(self.function, BoundCommand):
            self.function.stop()


@dataclass(frozen=True)
class _OpenTurnsFunction:
    function: Any

    def __call__(self, points: Array) -> Array:
        values = np.array(self.function(points))
        return values[:, 0] if values.shape[1] == 1 else values


def as_model(model: Any, inputs: Inputs, *, cheap: bool = False) -> Model:
    """Check the `model` argument of a method against its inputs. A cheap one may ignore some."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Command):
        bound = model._bind(inputs, all_inputs=not cheap)
        return Model(bound, model._output_names, vectorised=False, signature=model._signature)
    if not callable(model):
        raise TypeError(f"model must be callable, got {model!r:.200}")
    if not (comes_from("openturns", model) and hasattr(model, "getInputDimension")):
        return Model(model, None, not isinstance(model, Pointwise), source_digest(model))
    if model.getInputDimension() != len(inputs):
        raise ValueError(
            f"model takes {model.getInputDimension()} inputs, but inputs describes {len(inputs)}"
        )
    return Model(_OpenTurnsFunction(model), tuple(model.getOutputDescription()))


def source_digest(function: Any) -> str | None:
    """A digest of a function's own source text. It cannot see what the function calls."""
    function = function.function if isinstance(function, Pointwise) else function
    try:
        source = inspect.getsource(function) if inspect.isroutine(function) else None
    except (OSError, TypeError):
        source = None
    return source and hashlib.sha256(ascii(source.split()).encode()).hexdigest()


def read_outputs(values: Any, count: int, shape: tuple[int, ...] | None) -> Array:
    """A model's answer for `count` points as a float array.

    `shape` is that of one earlier output, if there was one. The ValueError completes a sentence
    that starts with "the model".
    """
    try:
        outputs = np.asarray(values)
        if values is None or outputs.dtype.kind in "cUS":
            raise TypeError
        outputs = outputs.astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"returned {values!r:.200}, which is not an array of reals") from None
    if outputs.ndim not in (1, 2) or len(outputs) != count or outputs.size == 0:
        raise ValueError(
            f"returned shape {outputs.shape} for {count} point(s), where ({count},) or "
            f"({count}, q) is needed (wrap a function of one point in hp.pointwise)"
        )
    if shape is not None and outputs.shape[1:] != shape:
        raise ValueError(
            f"returned shape {outputs.shape}, where its earlier runs imply {(count, *shape)}"
        )
    return outputs
