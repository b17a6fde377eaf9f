"""SALib's analyzers take any rows of the right count, and would answer wrongly from ours."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.methods.adaptive.axes import first_cuts

from .._common import warn
from .._designs import leading_cuts

# These read their rows as draws from the inputs' law. All others read them by position.
_OF_ANY_DRAWS = {"delta", "discrepancy", "enhanced_hdmr", "hdmr", "pawn", "rbd_fast", "rsa"}
_ROUNDING = 1e-6  # Of a column's range, for a design that went through a sample file.


def check_analyzer(
    analyzer: Any, problem: Mapping[str, Any], samples: Array | None, chosen: Array | None
) -> None:
    """Refuse one of SALib's analyzers for our own samples, or warn if they nearly suit it.

    `chosen` are the points of an adaptive method, if one was run.
    """
    package, _, name = getattr(analyzer, "__module__", "").rpartition(".")
    if package != "SALib.analyze" or samples is None:
        return
    if chosen is not None and np.array_equal(samples, chosen):
        raise ValueError(
            f"SALib's {name} analyzer would answer wrongly: an adaptive method chose these samples "
            "where the model needed them. That method's own indices are in `analysis`, where "
            "['delta'] and .emulate(X) need no more runs."
        )
    if not (cuts := _count_cuts(problem, np.asarray(samples))):
        return
    if name not in _OF_ANY_DRAWS:
        raise ValueError(
            f"SALib's {name} analyzer would answer wrongly: it needs the rows of its own sampler, "
            "and these are from sample_cut_hdmr. Use analyze_cut_hdmr() in its place."
        )
    warn(
        f"SALib's {name} analyzer takes every row for a random draw, but the first {cuts} of these "
        f"{len(samples)} lie on cuts through the centre, which biases it. Use analyze_cut_hdmr(), "
        "or leave those rows out."
    )


def _count_cuts(problem: Mapping[str, Any], samples: Array) -> int:
    """How many rows at the start are the cuts of the fixed design; none for any other design."""
    if samples.dtype.kind != "f" or leading_cuts(samples).sum() < 3:
        return 0
    try:
        cuts = first_cuts(as_inputs(problem))
    except (TypeError, ValueError):  # Then we cannot have sampled it.
        return 0
    start, slack = samples[: len(cuts)], _ROUNDING * np.ptp(cuts, axis=0)
    return len(cuts) * (start.shape == cuts.shape and np.allclose(start, cuts, atol=slack))
