"""Text with `{{name}}` or `{{name:format}}` where the inputs' values go."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from hdmr_plugin.inputs import Inputs

_PLACEHOLDER = re.compile(r"\{\{(?!\{)([^\n]+?)\}\}")
_PROBABILITIES = np.linspace(0.03, 0.97, 12)


def fill(text: str, values: Mapping[str, float]) -> str:
    """Replace the placeholders in one pass. Nothing in them is evaluated."""

    def written(match: re.Match[str]) -> str:
        name, spec = _split(match[1], values)
        return _format(values[name], spec)

    return _PLACEHOLDER.sub(written, text)


def checked_names(text: str, inputs: Inputs) -> Iterator[str]:
    """The inputs that `text` uses. Raises if a placeholder cannot carry its input's values."""
    for placeholder in _PLACEHOLDER.findall(text):
        name, spec = _split(placeholder, inputs.names)
        values = inputs.marginals[inputs.names.index(name)].quantile(_PROBABILITIES)
        try:
            written = np.array([float(_format(value, spec)) for value in values.tolist()])
        except ValueError as error:
            raise ValueError(f"{{{{{placeholder}}}}} does not give a number: {error}") from None
        if np.abs(written - values).max() > 1e-3 * (np.ptp(values) or abs(values[0])):
            raise ValueError(f"{{{{{placeholder}}}}} rounds {name!r} too coarsely: add digits")
        yield name


def _split(placeholder: str, names: Collection[str]) -> tuple[str, str]:
    head, _, tail = placeholder.rpartition(":")
    for name, spec in ((placeholder, ""), (placeholder.strip(), ""), (head.strip(), tail.rstrip())):
        if name in names:
            return name, spec
    raise ValueError(f"{{{{{placeholder}}}}} names none of the inputs {list(names)}")


def _format(value: float, spec: str) -> str:
    if not spec.endswith("d"):
        return format(value, spec)
    if not value.is_integer():
        raise ValueError(f"the format {spec!r} needs whole numbers, got {value}")
    return format(int(value), spec)
