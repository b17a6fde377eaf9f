"""The pieces of an HTML page that needs no other file, no script and no network.

Every function takes plain text and escapes it, unless a parameter is called `html`.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from html import escape
from typing import Any
from xml.etree import ElementTree

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: .6rem; line-height: 1.2 }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2.4rem }
b { font-weight: 600 }
h2, h3, summary { break-after: avoid }
.verdict { border-left: 5px solid #bf8700; background: #fff8e1; padding: .6rem 1rem;
           print-color-adjust: exact }
.verdict.sound { border-color: #1a7f37; background: #effaf1 }
.note, figcaption, footer { color: #59636e; font-size: .875rem }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: break-word }
th, td { padding: .25rem 1.2rem .25rem 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #eaeef2 }
td small { color: #59636e; white-space: nowrap }
.stacked small, td:first-child:nth-last-child(n + 5) ~ td small { display: block }
.side, .many { display: grid; gap: 0 2rem; align-items: start }
.side { grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)) }
.many { grid-template-columns: repeat(auto-fill, minmax(min(13rem, 100%), 1fr)) }
figure { margin: 1rem 0 }
figure, tr, .many > * { break-inside: avoid }
svg { display: block; width: 100%; height: auto; overflow: visible;
      stroke-linejoin: round; stroke-linecap: butt }
summary { cursor: pointer; color: #0550ae }
footer { margin-top: 2rem }
@media (max-width: 30rem) {
  table { font-size: .875rem }
  th, td { padding-right: .7rem }
  td small { display: block }
  .many { grid-template-columns: 1fr 1fr; gap: 0 .5rem }
}
@media print {
  html { font-size: 13px }
  body { font-size: 1rem; margin: 0; max-width: none }
  .table { overflow: visible }
  .side { break-inside: avoid }
  summary { color: inherit; list-style: none; break-after: auto }
  details:not([open]) summary::after { content: " are listed in the HTML file." }
}
"""
_DRAWING: dict[Any, Any] = {
    "svg.fonttype": "none",  # Names stay text, which the browser can set in any script.
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
}
_LONGEST_NAME = 20  # Letters. A longer name would crowd out the plot; the tables have it whole.
_LETTERS_PER_INCH = 10
_MOST_ZOOM = 125  # Pixels for each inch of a figure.
_LINK = "{http://www.w3.org/1999/xlink}href"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Cell = str | tuple[str, str]
"""Text, or an estimate and its interval."""


def tag(name: str, text: str, kind: str = "") -> str:
    """An element with text in it, of the CSS class `kind`."""
    return around(name, [escape(text)], kind)


def around(name: str, html: Iterable[str], kind: str = "") -> str:
    """An element with others in it."""
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>" + "\n".join(html) + f"</{name}>"


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """It scrolls sideways where it is too wide."""

    def cell(content: Cell) -> str:
        if isinstance(content, str):
            return tag("td", content)
        return around("td", [escape(content[0]), tag("small", f"({content[1]})")])

    head = around("thead", [around("tr", (tag("th", title) for title in header))])
    lines = (around("tr", map(cell, row)) for row in rows)
    return around("div", [around("table", [head, *lines])], "table")


def folded_table(header: Sequence[str], rows: Sequence[Sequence[Cell]], shown: int, of: str) -> str:
    """With the rows after the first `shown` behind a click, unless they are very few."""
    if len(rows) <= shown + 2:
        return table(header, rows)
    rest = [tag("summary", f"The other {len(rows) - shown:,} {of}"), table(header, rows[shown:])]
    return table(header, rows[:shown]) + around("details", rest)


def figure(
    draw: Callable[[Any], object],
    size: tuple[float, float],
    caption: str,
    *,
    captioned: bool = True,
    formulas: bool = False,
) -> str:
    """What `draw` puts on a pair of axes, as inline SVG. Only logarithmic ticks need `formulas`."""
    # A salt makes the page repeatable. Clip paths that then share a name are the same shape.
    own: dict[Any, Any] = {"text.parse_math": formulas, "svg.hashsalt": ascii(caption)}
    with matplotlib.rc_context(_DRAWING | own), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        picture, text = Figure(size, layout="constrained"), io.StringIO()
        draw(picture.add_subplot())
        if not formulas:
            _shorten_names(picture)
        picture.savefig(text, format="svg", dpi=150)
    root = _inlined(ElementTree.fromstring(_NOT_XML.sub("\ufffd", text.getvalue())))
    style = f"max-width: {size[0] * _MOST_ZOOM:.0f}px"
    root.attrib = {"viewBox": root.attrib["viewBox"], "style": style, "aria-label": caption}
    svg = ElementTree.tostring(root, encoding="unicode", short_empty_elements=True)
    return around("figure", [" ".join(svg.split()), tag("figcaption", caption) * captioned])


def _shorten_names(picture: Figure) -> None:
    def short(text: Text, most: int) -> str:
        name, half = text.get_text(), most // 2
        return name if len(name) <= most else f"{name[:half]}…{name[1 - half :]}"

    axes, (width, height) = picture.axes[0], picture.get_size_inches() * _LETTERS_PER_INCH
    for axis in (axes.xaxis, axes.yaxis):
        labels = axis.get_ticklabels()
        if any(len(label.get_text()) > _LONGEST_NAME for label in labels):
            axis.set_ticklabels([short(label, _LONGEST_NAME) for label in labels])
    room = {axes.xaxis.label: width, axes.title: width, axes.yaxis.label: height}
    room |= {text: _LONGEST_NAME for legend in picture.legends for text in legend.get_texts()}
    for text, most in room.items():
        text.set_text(short(text, int(most)))


def _inlined(root: ElementTree.Element) -> ElementTree.Element:
    """Without namespaces, links and needless names, which would clash among a page's figures."""
    shapes = {node.get("id"): copy(node) for node in root.iter() if node.tag.endswith("}path")}
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if not _is_spare(child)]
    for node in root.iter():
        node.tag, link = node.tag.rpartition("}")[2], node.attrib.pop(_LINK, "")
        node.attrib = {key: value for key, value in node.items() if "}" not in key}
        if node.tag != "clipPath":
            node.attrib.pop("id", None)
        if node.tag == "use":
            shape = shapes[link[1:]]
            move = f"translate({node.get('x', 0)} {node.get('y', 0)}) {node.get('transform', '')}"
            style = f"{node.get('style', '')};{shape.get('style', '')}"
            node.tag, node.attrib = (
                "path",
                {"d": shape.attrib["d"], "transform": move, "style": style},
            )
        elif link:
            node.set("href", link)  # The pixels of a map, as a data address.
    return root


def _is_spare(node: ElementTree.Element) -> bool:
    if node.tag.endswith("}defs"):
        return not any(child.tag.endswith("}clipPath") for child in node)
    return node.tag.endswith("}metadata")
