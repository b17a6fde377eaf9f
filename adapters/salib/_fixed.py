"""Fitting the outputs of a fixed design, which `sobol.analyze` gets without their points.

A guess at the points is put to the test: they cannot predict outputs that were made elsewhere.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.methods.adaptive.fixed import fixed_design
from hdmr_plugin.results.export import Export

from .._common import warn
from .._designs import drawn
from ._arguments import WORDING, read_seed

# The share of the variance that a fit may leave unexplained. Foreign outputs leave all of it.
_IF_DRAWN_HERE = 0.6
# Those of the same design under another seed leave a fifth or more, as the seeds' points are kin.
_IF_GUESSED = 0.05
# With fewer runs for each input, a hard model looks as foreign. Its result then says as much.
_FEWEST_TO_TELL = 16
_MOST_GUESSES = 4  # Each costs a fit.


def fit_runs(
    problem: Mapping[str, Any], X: ArrayLike | None, Y: Array, seed: Any = None, **options: Any
) -> hp.SurrogateResult:
    """The surrogate behind `cut_hdmr.analyze`, for any number of outputs."""
    inputs, seed = as_inputs(problem), read_seed(seed)

    def fit(points: ArrayLike) -> hp.SurrogateResult:
        return hp.fit_hdmr(points, Y, inputs, seed=seed, **options)

    with WORDING.for_doubts():
        result = _without_points(inputs, len(Y), seed, fit) if X is None else fit(X)
    WORDING.warn_unless_converged(result)
    return result


def _without_points(
    inputs: Inputs, runs: int, seed: int, fit: Callable[[Array], hp.SurrogateResult]
) -> hp.SurrogateResult:
    """`fit` at the points of the design of `sample` that its outputs are shown to belong to."""
    for points, allowed in list(_candidates(inputs, runs, seed))[:_MOST_GUESSES]:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            result = fit(points)
        if Export(result).unpredicted.min() <= allowed:
            for doubt in doubts:
                warn(str(doubt.message), doubt.category)
            return result
    raise ValueError(
        f"cannot be sure at which points these {runs} outputs were made: no design that "
        "cut_hdmr.sample is known to have drawn for this problem predicts them. Pass the points "
        "too, as in analyze(problem, X, Y); they may come from any sampler."
    )


def _candidates(inputs: Inputs, runs: int, seed: int) -> Iterator[tuple[Array, float]]:
    """Designs of so many runs, the likeliest first, and how much each may leave unexplained."""
    own, edited = {}, False
    for design in drawn(len(inputs)):
        if len(design.points) == runs and design.inputs.names == inputs.names:
            with suppress(ValueError):
                again = fixed_design(inputs, design.size, seed=design.seed)
                if np.array_equal(again, design.points):
                    own[design.seed] = again
            edited |= design.seed not in own
    alone = _IF_DRAWN_HERE if runs >= _FEWEST_TO_TELL * len(inputs) else np.inf
    for points in own.values():
        yield points, alone if len(own) == 1 else _IF_GUESSED
    # No fit can tell that the bounds have changed since the design was drawn.
    if edited and not own:
        return
    for guess in dict.fromkeys(s for s in (seed, 0) if s not in own):
        with suppress(ValueError):  # Too few runs to be a design.
            if len(points := fixed_design(inputs, runs, seed=guess)) == runs:
                yield points, _IF_GUESSED
