"""A result as one HTML page that needs no other file, no script and no network."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version

import matplotlib
import numpy as np

from hdmr_plugin.results import Result

_MOST_OUTPUTS_DRAWN = 6
_MOST_FAILURES = 200
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: white;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2rem }
.verdict { border-left: 5px solid #bf8700; background: #fff8e1; padding: .6rem 1rem }
.verdict.converged { border-color: #1a7f37; background: #effaf1 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; text-align: left; border-bottom: 1px solid #eaeef2 }
.plots { display: grid; gap: 1rem; align-items: start;
         grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
img { width: 100% }
footer { color: #59636e; margin-top: 2rem; font-size: .85rem }
"""


def page(result: Result, title: str) -> str:
    """The whole page. Every name and message in it is escaped."""
    matplotlib.use("Agg")
    verdict = "verdict converged" if result.converged else "verdict"
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{escape(title)}</h1>",
            f'<p class="{verdict}">{escape(result.message)}</p>',
            _summary(result),
            *(part for k in range(len(result.output_names)) for part in _output(result, k)),
            *_failures(result),
            f"<footer>hdmr-plugin {version('hdmr-plugin')}</footer>\n</body>\n</html>\n",
        ]
    )


def _summary(result: Result) -> str:
    facts = {
        "Runs": str(result.runs),
        "Converged": "yes" if result.converged else "no",
        "Error estimate": f"{result.error_estimate:.2g}",
    }
    if result.low_fidelity_runs:
        facts["Runs of cheap models"] = ", ".join(map(str, result.low_fidelity_runs))
        facts["Cost, in main-model runs"] = f"{result.cost:.4g}"
    return _table(list(facts), [list(facts.values())])


def _output(result: Result, k: int) -> Iterator[str]:
    count = len(result.output_names)

    def cells(name: str, spec: str, position: int = 0) -> list[str]:
        arrays = (getattr(result, name), *result.interval(name))
        value, low, high = (np.reshape(array, (count, -1))[k, position] for array in arrays)
        if np.isnan(value):
            return ["undefined", ""]
        return [f"{value:{spec}}", f"{low:{spec}} to {high:{spec}}"]

    yield f"<h2>{escape(result.output_names[k])}</h2>"
    moments = [["Mean", *cells("mean", ".6g")], ["Standard deviation", *cells("std", ".6g")]]
    yield _table(["Statistic", "Estimate", "95% interval"], moments)
    header, kinds = ["Input"], result._INDICES
    for kind in kinds:
        header += [kind.replace("_", " ").capitalize(), "95% interval"]
    total = np.reshape(result.total, (count, -1))[k]
    rows = (
        [result.names[i], *(cell for kind in kinds for cell in cells(kind, ".4f", i))]
        for i in np.argsort(-total, kind="stable").tolist()
    )
    yield _table(header, rows)
    if k < _MOST_OUTPUTS_DRAWN and np.isfinite(total).any():
        # These two cover all outputs at once.
        left_out = {"convergence", "time"} if k else {"time"} if count < 3 else set()
        images = (_image(result, kind, k) for kind in result._plots() if kind not in left_out)
        yield f'<div class="plots">{"".join(images)}</div>'


def _image(result: Result, kind: str, output: int) -> str:
    import matplotlib.pyplot as plt

    figure, picture = result.plot(kind, output=output), io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    plt.close(figure)
    description = escape(f"Plot of {kind} for {result.output_names[output]}")
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def _failures(result: Result) -> Iterator[str]:
    if shown := result.failures[:_MOST_FAILURES]:
        part = f" (first {len(shown)})" if len(shown) < len(result.failures) else ""
        yield f"<h2>Failed runs{part}</h2>"
        rows = ([", ".join(f"{x:.5g}" for x in run.point), run.reason] for run in shown)
        yield _table(["Inputs, in order", "The model"], rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = [line("th", header), *(line("td", row) for row in rows)]
    return '<div class="table"><table>\n' + "\n".join(lines) + "\n</table></div>"
