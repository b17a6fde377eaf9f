"""How a result shows itself: the one place where `results` names anything in `report`.

`report` lies above this folder, so its functions are looked up by name when they are called.
That also keeps matplotlib unloaded until something is drawn.
"""

from pkgutil import resolve_name
from typing import Any

RENDERERS = {
    "text": "hdmr_plugin.report.printing:as_text",
    "html": "hdmr_plugin.report.printing:as_html",
    "plot": "hdmr_plugin.report.plot_kinds:plot",
    "event text": "hdmr_plugin.report.event_words:event_text",
    "event html": "hdmr_plugin.report.event_words:event_html",
    "event plot": "hdmr_plugin.report.event_plots:plot_event",
}


def render(form: str, *arguments: Any) -> Any:
    """Call one of the `RENDERERS`."""
    return resolve_name(RENDERERS[form])(*arguments)
