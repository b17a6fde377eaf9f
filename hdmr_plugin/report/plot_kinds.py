"""`Result.plot`: which picture, and of which output."""

from collections.abc import Callable
from operator import contains
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hdmr_plugin._wording import listed
from hdmr_plugin.report import effect_plots, plots, series_plots, summaries
from hdmr_plugin.results import Result, SurrogateResult
from hdmr_plugin.results.fidelity_result import FidelityResult

# Each kind of plot, with the type of result that it needs.
_KINDS: dict[str, tuple[type[Result], Callable[[Any, int], Figure]]] = {
    "indices": (Result, plots.indices),
    "overview": (Result, series_plots.overview),
    "time": (Result, series_plots.through_time),
    "density": (SurrogateResult, plots.density),
    "effects": (SurrogateResult, effect_plots.effects),
    "validation": (SurrogateResult, effect_plots.validation),
    "increments": (SurrogateResult, plots.increments),
    "convergence": (SurrogateResult, plots.convergence),
    "corrections": (FidelityResult, plots.corrections),
}


def plot(result: Result, kind: str | None, output: int | str | tuple[int, ...] | None) -> Figure:
    """Draw a result. `Result.plot` describes the arguments."""
    several = {one.name: one for one in summaries.quantities(result) if not one.single}
    whole = bool(several) if output is None else str(output) in several
    if whole and output is not None and output not in result.output_names:
        if kind not in (None, "overview", "time"):
            raise ValueError(f'the "{kind}" plot needs a single output, not all of {output!r}')
        output = int(several[str(output)].positions.flat[0])
    kind = kind or ("overview" if whole else "indices")
    offered = {name: draw for name, (needed, draw) in _KINDS.items() if isinstance(result, needed)}
    if kind not in offered:
        raise ValueError(f"kind must be one of {tuple(offered)}, got {kind!r}")
    return offered[kind](result, _position_of(result, 0 if output is None else output))


def _position_of(result: Result, output: int | str | tuple[int, ...]) -> int:
    """Where an output stands in `output_names`."""
    names, shape = result.output_names, np.shape(result.mean)
    if isinstance(output, str):
        if output in names:
            return names.index(output)
    elif isinstance(output, tuple):
        if len(output) == len(shape) and all(map(contains, map(range, shape), output)):
            return int(np.ravel_multi_index(output, shape))
    elif output in range(len(names)):
        return int(output)
    index = f", or an index into the shape {shape}" if len(shape) > 1 else ""
    raise ValueError(
        f"output must be a position below {len(names)}{index}, or a name ({listed(names)}), "
        f"got {output!r}"
    )
