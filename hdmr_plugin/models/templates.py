"""Text with `{{name}}` or `{{name:format}}` where the inputs' values go."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from hdmr_plugin.inputs import Inputs, Marginal, Seeds, Unordered
from hdmr_plugin.models.cells import Cell

_PLACEHOLDER = re.compile(r"\{\{(?!\{)([^\n]+?)\}\}")
_PROBABILITIES = np.linspace(0.03, 0.97, 12)
_COARSEST = 1e-3  # Of an input's range: rounding by less does not show in the statistics.


def fill(text: str, values: Mapping[str, Cell]) -> str:
    """Replace the placeholders in one pass. Nothing in them is evaluated."""

    def written(match: re.Match[str]) -> str:
        name, spec = _split(match[1], values)
        return _format(values[name], spec)

    return _PLACEHOLDER.sub(written, text)


def checked_names(text: str, inputs: Inputs) -> Iterator[str]:
    """The inputs that `text` uses. Raises if a placeholder cannot carry its input's values."""
    for placeholder in _PLACEHOLDER.findall(text):
        name, spec = _split(placeholder, inputs.names)
        law = inputs.marginals[inputs.names.index(name)]
        try:
            if isinstance(law, Unordered):
                _check_labels(law, spec)
            else:
                _check_numbers(law, spec, name)
        except ValueError as error:
            raise ValueError(f"{{{{{placeholder}}}}} {error}") from None
        yield name


def _check_labels(law: Unordered, spec: str) -> None:
    try:
        written = {_format(label, spec).strip() for label in law.labels}
    except ValueError as error:
        raise ValueError(f"cannot write the labels {list(law.labels)}: {error}") from None
    if len(written) < len(law.labels):
        raise ValueError(f"writes some of the labels {list(law.labels)} alike")


def _check_numbers(law: Marginal, spec: str, name: str) -> None:
    seed = isinstance(law, Seeds)
    values = law.quantile(_PROBABILITIES)
    try:
        written = [float(_format(int(x) if seed else x, spec)) for x in values.tolist()]
    except ValueError as error:
        raise ValueError(f"does not give a number: {error}") from None
    allowed = 0 if seed else _COARSEST * (np.ptp(values) or abs(values[0]))
    if np.abs(written - values).max() > allowed:
        raise ValueError(f"rounds {name!r} too coarsely: add digits")


def _split(placeholder: str, names: Collection[str]) -> tuple[str, str]:
    head, _, tail = placeholder.rpartition(":")
    for name, spec in ((placeholder, ""), (placeholder.strip(), ""), (head.strip(), tail.rstrip())):
        if name in names:
            return name, spec
    raise ValueError(f"{{{{{placeholder}}}}} names none of the inputs {list(names)}")


def _format(value: Cell, spec: str) -> str:
    if not (spec.endswith("d") and isinstance(value, float)):
        return format(value, spec)
    if not value.is_integer():
        raise ValueError(f"the format {spec!r} needs whole numbers, got {value}")
    return format(int(value), spec)
