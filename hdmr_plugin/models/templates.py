"""Text with `{{name}}` or `{{name:format}}` where the inputs' values go."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from hdmr_plugin.inputs import Inputs, Marginal, Seeds, Unordered
from hdmr_plugin.models.cells import Cell

PLACEHOLDER = re.compile(r"\{\{(?!\{)([^\n]+?)\}\}")
_FORMAT = re.compile(
    r"(?P<align>.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d*)[_,]?(?:\.(?P<precision>\d+))?(?P<type>.?)"
)
_PLAIN_WIDTH = 20  # CalculiX reads no further, and says nothing. It holds 13 digits or more.
_MOST_DIGITS = 17  # Of a double.
_PROBABILITIES = np.linspace(0.03, 0.97, 12)
_COARSEST = 1e-3  # Of an input's range: rounding by less does not show in the statistics.


def fill(text: str, values: Mapping[str, Cell]) -> str:
    """Replace the placeholders in one pass. Nothing in them is evaluated."""

    def written(match: re.Match[str]) -> str:
        with _naming(match[1]):
            if not (found := _split(match[1], values)):
                raise ValueError(f"names none of the values {list(values)}")
            return _format(values[found[0]], found[1])

    return PLACEHOLDER.sub(written, text)


def checked_names(text: str, inputs: Inputs, *, others: bool = False) -> Iterator[str]:
    """The inputs that `text` uses. Raises if a placeholder cannot carry its input's values.

    `others` is whether it may also name values that are not known yet.
    """
    ends = np.transpose(inputs.reach)
    for placeholder in dict.fromkeys(PLACEHOLDER.findall(text)):
        with _naming(placeholder):
            if not (found := _split(placeholder, inputs.names)):
                if others:
                    continue
                raise ValueError(f"names none of the inputs {list(inputs.names)}")
            name, spec = found
            law = inputs.marginals[column := inputs.names.index(name)]
            if isinstance(law, Unordered):
                _check_labels(law, spec)
            else:
                _check_numbers(law, ends[column].tolist(), spec, name)
        yield name


@contextmanager
def _naming(placeholder: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{{{{{placeholder}}}}} {error}") from None


def _check_labels(law: Unordered, spec: str) -> None:
    try:
        written = {_format(label, spec).strip() for label in law.labels}
    except ValueError as error:
        raise ValueError(f"cannot write the labels {list(law.labels)}: it {error}") from None
    if len(written) < len(law.labels):
        raise ValueError(f"writes some of the labels {list(law.labels)} alike")


def _check_numbers(law: Marginal, ends: list[float], spec: str, name: str) -> None:
    seed = isinstance(law, Seeds)
    values = law.quantile(_PROBABILITIES)
    texts = [_format(int(x) if seed else x, spec) for x in [*values.tolist(), *ends]]
    try:
        written = [float(text) for text in texts[: len(values)]]
    except ValueError as error:
        raise ValueError(f"does not give a number: {error}") from None
    allowed = 0 if seed else _COARSEST * (np.ptp(values) or abs(values[0]))
    if np.abs(written - values).max() > allowed:
        raise ValueError(f"rounds {name!r} too coarsely: add digits")


def _split(placeholder: str, names: Collection[str]) -> tuple[str, str] | None:
    head, _, tail = placeholder.rpartition(":")
    readings = (placeholder, ""), (placeholder.strip(), ""), (head.strip(), tail.rstrip())
    return next((reading for reading in readings if reading[0] in names), None)


def _format(value: Cell, spec: str) -> str:
    """The ValueError completes a sentence that starts with the placeholder."""
    if not (parts := _FORMAT.fullmatch(spec)):
        raise ValueError("has no valid format")
    width, precision = int(parts["width"] or 0), int(parts["precision"] or 0)
    if isinstance(value, float) and parts["type"] == "d":
        if not value.is_integer():
            raise ValueError(f"needs whole numbers, got {value}")
        value = int(value)
    try:
        text = format(value, spec)
    except ValueError as error:
        raise ValueError(f"has a format that does not suit {value!r}: {error}") from None
    if isinstance(value, float) and not (parts["precision"] or parts["type"]):
        room = width or _PLAIN_WIDTH
        if len(text) > room:
            text = format(_shortened(value, room), f"{parts['align'] or '>'}{width or ''}")
    # As in C's "%1.6e", a width that the decimals alone would fill is not meant as a field.
    if len(text) > width > precision:
        raise ValueError(
            f"is {width} characters wide, but {text!r} needs {len(text)}, "
            "which would shift the fields after it"
        )
    return text


def _shortened(value: float, room: int) -> str:
    """With all digits that fit, and a point, without which fixed formats scale a number."""
    for digits in range(_MOST_DIGITS, 0, -1):
        if len(text := f"{value:#.{digits}g}") <= room:
            break
    return text
