"""Fields of a result that are computed when they are first read."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

from hdmr_plugin._threads import single_threaded

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """A call that is made at most once, however many copies of a result share it.

    So that it pickles and gives the same answer at any time, `function` is a module's own, and
    nothing changes the arguments later.
    """

    def __init__(self, function: Callable[..., Value], *args: Any, **keywords: Any) -> None:
        self._call = partial(function, *args, **keywords)

    @cached_property
    def value(self) -> Value:
        """What the call returns."""
        with single_threaded():
            return self._call()


def resolved(field: Value | Deferred[Value]) -> Value:
    """A field's value, whether it was given or deferred."""
    return field.value if isinstance(field, Deferred) else field
