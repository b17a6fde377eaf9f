"""From chaospy's shapes and terms to those of `hdmr_plugin`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._arrays import check_pairing, unmasked
from hdmr_plugin._types import Array
from hdmr_plugin.inputs.libraries import comes_from

from .._common import Wording

WORDING = Wording(
    {
        r"\binputs=None": "dist=None",
        r"(?<=does not agree with )inputs|(?<=indices are for )inputs": "dist",
        r"(?<=[Gg]ive )inputs(?= if)": "dist",
        "the table to cut_hdmr as known_runs": "known_runs=(nodes, evals) to fit_cut_hdmr",
    }
)


def check_distribution(dist: Any) -> None:
    """Refuse anything that chaospy could not take the moments of."""
    if not (comes_from("chaospy", dist) and hasattr(dist, "mom")):
        raise TypeError(f"dist must be a chaospy distribution, got a {type(dist).__name__}")


def read_runs(nodes: ArrayLike, evals: ArrayLike, dist: Any) -> tuple[Array, Array]:
    """Nodes `(d, n)` or `(n,)` and their evaluations, as `(n, d)` and `(n, *s)`."""
    for column in nodes if isinstance(nodes, list | tuple) else [getattr(nodes, "T", None)]:
        check_pairing(column, evals)
    points, values = (np.asarray(unmasked(part), dtype=float) for part in (nodes, evals))
    points = np.atleast_2d(points).T
    if values.ndim == 0:
        raise ValueError("evals must hold an output for each point, but is one number")
    expected = (len(values), points.shape[1] if dist is None else len(dist))
    if points.shape != expected:
        shape = f"({'d' if dist is None else len(dist)}, {len(values)})"
        raise ValueError(
            f"the points must have shape {shape}, a column for each evaluation, "
            f"got {np.shape(nodes)}"
        )
    return points, values
