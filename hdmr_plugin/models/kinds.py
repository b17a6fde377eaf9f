"""The kinds of model that users hand over, behind one calling convention."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdmr_plugin._arrays import unmasked
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.models.command import BoundCommand, Command
from hdmr_plugin.models.signatures import signature_of


@dataclass(frozen=True)
class Pointwise:
    """A function of one point, callable on many. A `named` one needs `inputs` for that."""

    function: Callable[..., Any]
    named: bool = False
    inputs: Inputs | None = None

    def __call__(self, points: Array) -> Any:
        runs = unmasked(self.each(points))
        if runs and isinstance(runs[0], Mapping):
            return {key: np.array([run[key] for run in runs]) for key in runs[0]}
        return np.array(runs)

    def each(self, points: Array) -> list[Any]:
        """The function's answers as it gives them."""
        if not self.named:
            return [self.function(point) for point in points]
        if self.inputs is None:
            raise TypeError(
                "a model with named=True gets its arguments' names from the inputs: hand it to "
                "a method such as cut_hdmr, or call the function itself"
            )
        return [self.function(**self.inputs.arguments(point)) for point in points]

    def bound(self, inputs: Inputs) -> "Pointwise":
        """Ready for these inputs. Raises TypeError if the function's arguments do not match."""
        if not self.named:
            return self
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):  # Compiled code may not say what it takes.
            return replace(self, inputs=inputs)
        try:
            signature.bind_partial(**dict.fromkeys(inputs.names))
            signature.bind(**dict.fromkeys(inputs.names))
        except TypeError as error:
            raise TypeError(
                f"model: its arguments {list(signature.parameters)} do not match the inputs "
                f"{list(inputs.names)}: {error}"
            ) from None
        return replace(self, inputs=inputs)


def pointwise(function: Callable[..., Any], named: bool = False) -> Callable[[Array], Any]:
    """Mark a model that takes one point at a time.

    Parameters
    ----------
    function : callable
        Maps a point of shape (d,) to a number, an array of any shape, a dict of those, or a pandas
        Series or DataFrame.
    named : bool
        Whether it takes a keyword argument for each input instead, as in
        `function(load=3.2, kind="oak", layers=4)`. A category comes as its label, and an input
        whose values are all whole as an `int`.

    Returns
    -------
    callable
        A model of (n, d) points, for any method of this package.
    """
    if not callable(function):
        raise TypeError(f"pointwise needs a callable, got {function!r}")
    return Pointwise(function, bool(named))


@dataclass(frozen=True)
class Model:
    """A model of `(n, d)` points, with the names of its outputs if it has any."""

    function: Callable[[Array], Any]
    output_names: tuple[str, ...] | None = None
    vectorised: bool = True
    """Whether a call with many points is anything more than a loop."""
    signature: str | None = None
    """A digest of what defines the model, where that can be known."""
    by_name: bool = False
    """Whether it is given its inputs by name, so that their order means nothing to it."""

    def __call__(self, points: Array) -> Any:
        """Its answer, for `read_answer`."""
        return self.function(points.copy())  # Some models scale their argument in place.

    def stop(self) -> None:
        """End the runs under way in other threads, if they are of a kind that can be ended."""
        if isinstance(self.function, BoundCommand):
            self.function.site.stop()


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
        return Model(bound, model._extraction.names, False, model._signature, by_name=True)
    if not callable(model):
        raise TypeError(f"model must be callable, got {model!r:.200}")
    signature = source_digest(model)
    if isinstance(model, Pointwise):
        return Model(model.bound(inputs).each, None, False, signature, by_name=model.named)
    if not (comes_from("openturns", model) and hasattr(model, "getInputDimension")):
        return Model(model, signature=signature)
    if model.getInputDimension() != len(inputs):
        raise ValueError(
            f"model takes {model.getInputDimension()} inputs, but inputs describes {len(inputs)}"
        )
    return Model(_OpenTurnsFunction(model), tuple(model.getOutputDescription()), True, signature)


def source_digest(model: Any) -> str | None:
    """The signature of a model, whether or not it is marked as pointwise."""
    return signature_of(model.function if isinstance(model, Pointwise) else model)
