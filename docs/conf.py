"""The manual as a site: `sphinx-build -W docs build/manual`. It needs no network, nor do its pages.

The pages are plain Markdown. What only a site can do is added here, so that they stay so.
"""

import re
from importlib import import_module
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx import addnodes

import hdmr_plugin

DOCS = Path(__file__).resolve().parent
MODULES = ("hdmr_plugin", "hdmr_adapters.openturns", "hdmr_adapters.chaospy")
PUBLIC = {name: f"{module}.{name}" for module in MODULES for name in import_module(module).__all__}

project = "hdmr-plugin"
copyright = "2026, the hdmr-plugin developers"
release = version = hdmr_plugin.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # The docstrings give types with their shapes.
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
smartquotes = False  # Docstrings quote values as they are typed.

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_theme_options = {"header_links_before_dropdown": 6, "secondary_sidebar_items": ["page-toc"]}
html_sidebars = {"index": []}
html_static_path = ["_static"]
html_css_files = ["math.css"]
html_copy_source = False
html_math_renderer = "mathml"


def write_listings(app):
    """A page for each example, with its picture and its code."""
    folder = DOCS / "generated" / "examples"
    folder.mkdir(parents=True, exist_ok=True)
    for script in sorted((DOCS.parent / "examples").glob("*.py")):
        parts = [f"# {script.name}"]
        if (DOCS / "pictures" / f"{script.stem}.png").exists():
            parts.append(f"![What the script draws](../../pictures/{script.stem}.png)")
        parts.append(f"```{{literalinclude}} ../../../examples/{script.name}\n```\n")
        (folder / f"{script.stem}.md").write_text("\n\n".join(parts), "utf-8")


def link_to_listings(app, page, source):
    """A link to an example leads to its page, not to a download."""
    source[0] = re.sub(
        r"\]\((?:\.\./)+examples/(\w+)\.py", r"](/generated/examples/\1.md", source[0]
    )


def link_public_names(app, tree):
    """Code such as `hp.cut_hdmr(...)` leads to the reference."""
    for code in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"(?:hp\.)?(\w+)(\(.*\))?", code.astext())
        in_text = isinstance(code.parent, nodes.paragraph)
        if found and found[1] in PUBLIC and in_text:
            target = PUBLIC[found[1]]
            link = addnodes.pending_xref("", refdomain="py", reftype="obj", reftarget=target)
            code.parent.replace(code, link)
            link += code


def write_mathml(translator, node):
    """Browsers draw MathML by themselves, whereas MathJax would have to be fetched."""
    if isinstance(node, nodes.math_block):
        translator.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app):
    app.connect("builder-inited", write_listings)
    app.connect("source-read", link_to_listings)
    app.connect("doctree-read", link_public_names)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
