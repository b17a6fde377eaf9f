"""Intervals of second-order indices, from the errors that a result holds for its other indices."""

from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.results.result import Uncertainty


def second_order_interval(result: Any, level: float, output: int) -> tuple[Array, Array]:
    """The range in which each true second-order index of one output lies, `(d, d)`.

    An index S errs by the surrogate's residual projected on a function of variance 4 S (1 - S),
    whichever inputs it belongs to. So a pair has the error that the result gives to a first-order
    or total index of the same size. Variance that the fit missed may belong to it as to a total.
    """
    size, uncertainty = len(result.names), result._uncertainty
    student = Uncertainty(uncertainty.scales, uncertainty.degrees_of_freedom)

    def row(values: Array) -> Array:
        return np.reshape(values, (-1, size))[output]

    def of_both(values: Array) -> Array:
        return np.minimum.outer(values, values)

    known = np.append(row(result.first_order), row(result.total))
    errors = [row(student.margins(name, level)[0]) for name in ("first_order", "total")]
    pairs = np.reshape(result.second_order, (-1, size, size))[output]
    margins = _margins_at(pairs, known, np.hstack(errors))
    below, above = (
        margins + of_both(row(side) - errors[1]) for side in uncertainty.margins("total", level)
    )
    # A pair is part of what each of its inputs does in interaction.
    joint = result.interval("total", level)[1] - result.interval("first_order", level)[0]
    most = np.maximum(of_both(row(joint)), pairs)
    off_diagonal = 1 - np.eye(size)
    return np.maximum(pairs - below, 0) * off_diagonal, np.minimum(
        pairs + above, most
    ) * off_diagonal


def _margins_at(indices: Array, known: Array, margins: Array) -> Array:
    """Those of `indices`, given the `margins` of `known` indices of the same output."""
    if np.isnan(known).any():
        return np.full(indices.shape, np.nan)
    wanted, variances = (np.clip(s * (1 - s), 0, None) for s in (indices, known))
    order = np.argsort(variances)
    squares = np.interp(wanted, variances[order], np.maximum.accumulate(margins[order] ** 2))
    # No pair exceeds its inputs' totals, so if no known index is near 1/2, no pair is far beyond.
    beyond = np.maximum(wanted / max(variances.max(), np.finfo(float).eps), 1)
    return np.sqrt(squares * beyond)
