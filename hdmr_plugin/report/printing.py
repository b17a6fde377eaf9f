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
MOST_QUANTITIES, _MOST_LEADERS = 12, 20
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
    more = len(quantities) - MOST_QUANTITIES
    notes = [_LEGEND, *[f"to_frame() has {more} more outputs."] * (more > 0)]
    if summaries.is_wide(result) and np.any(result.std):
        notes += [f"to_frame() has all {len(result.names):,} inputs.", _frozen(result)]
    yield Section(" ".join(notes))


def _frozen(result: Result) -> str:
    if not (count := len(result.negligible(summaries.FROZEN))):
        return "The runs do not yet show that any can be frozen."
    return (
        f"negligible({summaries.FROZEN:g}) names {count:,} that can be frozen together, at a loss "
        f"of under {summaries.FROZEN:.0%} of the variance."
    )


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
    most = _MOST_LEADERS if summaries.is_wide(result) else len(result.names)
    shown = summaries.leaders(result, quantity, most)
    names, columns = summaries.labelled_indices(result, quantity, kinds, shown)
    if np.isnan(columns[0][0]).all():
        return []
    ranged = "{:.4f} ({:.4f} to {:.4f})" if len(kinds) < 4 else "{:.3f} ({:.3f}-{:.3f})"

    def cell(numbers: Array) -> str:
        if len(numbers) > 1:
            return ranged.format(*np.abs(numbers))
        return "" if np.isnan(numbers[0]) else f"{abs(numbers[0]):.4f}"

    rows = [[name, *(cell(column[:, k]) for column in columns)] for k, name in enumerate(names)]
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
