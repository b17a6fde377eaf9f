"""A result as text within 100 columns, and as HTML for notebooks."""

import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin._wording import rounded, with_interval
from hdmr_plugin.report import summaries
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.results import Result, reading

_COLUMNS = 100
MOST_QUANTITIES, _MOST_INPUTS = 12, 120
_GAP = "  "
_LEGEND = "In brackets: 95% intervals."


class Section(NamedTuple):
    """A sentence, and a table whose first row is its header. Either may be empty."""

    text: str
    rows: Sequence[Sequence[str]] = ()


def as_text(result: Result) -> str:
    """The message, and for each quantity its moments and its inputs in order of importance."""
    return laid_out(_sections(result))


def laid_out(sections: Iterable[Section]) -> str:
    """As text, within the columns."""
    blocks = ("\n".join([*_wrapped(text), *_aligned(rows)]) for text, rows in sections)
    return "\n\n".join(filter(None, blocks))


def as_html(result: Result) -> str:
    """What `as_text` has."""
    return as_tables(_sections(result))


def as_tables(sections: Iterable[Section]) -> str:
    """As HTML."""
    parts = []
    for text, rows in sections:
        tags = ("td" if k else "th" for k in range(len(rows)))
        lines = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(tags, rows, strict=True)
        )
        parts.append(f"<p>{escape(text)}</p>" + f"<table>{''.join(lines)}</table>" * bool(rows))
    return "\n".join(parts)


def _sections(result: Result) -> Iterator[Section]:
    yield Section(result.message)
    names = result.output_names
    quantities = [
        one for whole in summaries.quantities(result) for one in (whole, *whole.members(names))
    ]
    for quantity in quantities[:MOST_QUANTITIES]:
        yield Section(
            _moments(result, quantity), index_rows(result, quantity, reading.index_kinds(result))
        )
    rest = {
        "outputs": len(quantities) - MOST_QUANTITIES,
        "inputs": len(result.names) - _MOST_INPUTS,
    }
    more = " and ".join(f"{count} more {kind}" for kind, count in rest.items() if count > 0)
    yield Section(_LEGEND + f" to_frame() has {more}." * bool(more))


def _moments(result: Result, quantity: Quantity) -> str:
    if quantity.single:
        mean, std = (
            with_interval(*summaries.moment(result, n, quantity.positions.item()))
            for n in ("mean", "std")
        )
        return f"{quantity.name}: mean {mean}, std {std}"
    means, stds = (np.ravel(moment)[quantity.positions] for moment in (result.mean, result.std))
    ends = rounded([means.min(), means.max(), stds.min(), stds.max()], stds.max() / 100)
    return (
        f"{quantity.name}, {quantity.extent}: mean {ends[0]} to {ends[1]}, std {ends[2]} to "
        f"{ends[3]}." + " Indices of the whole:" * bool(stds.any())
    )


def index_rows(result: Result, quantity: Quantity, kinds: Sequence[str]) -> list[list[str]]:
    """A header, and a row for each input in order of importance. None for a constant."""
    columns = [summaries.index(result, kind, quantity) for kind in kinds]
    if np.isnan(columns[0][0]).all():
        return []
    ranged = "{:.4f} ({:.4f} to {:.4f})" if len(kinds) < 4 else "{:.3f} ({:.3f}-{:.3f})"

    def cell(numbers: Array) -> str:
        return (ranged if len(numbers) > 1 else "{:.4f}").format(*np.abs(numbers))

    rows = [
        [result.names[i], *(cell(column[:, i]) for column in columns)]
        for i in summaries.ranking(result, quantity)[:_MOST_INPUTS]
    ]
    return [["input", *kinds], *rows]


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """A name too long for its column gets a line of its own."""
    if not rows:
        return
    first, *widths = (max(map(_width, column)) for column in zip(*rows, strict=True))
    first = min(first, _COLUMNS - sum(len(_GAP) + width for width in widths))
    for name, *cells in rows:
        if _width(name) > first:
            yield from _wrapped(name)
            name = ""
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        yield _GAP.join([name + " " * (first - _width(name)), *padded]).rstrip()


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _COLUMNS, break_on_hyphens=False)


def _width(text: str) -> int:
    """In a terminal's columns."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
