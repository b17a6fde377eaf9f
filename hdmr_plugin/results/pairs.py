"""Intervals of second-order indices, from the errors that a result holds for its other indices."""

from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.results.result import Uncertainty


def second_order_interval(result: Any, level: float) -> tuple[Array, Array]:
    """The range in which each true second-order index lies, in the shape of `second_order`.

    An index S errs by the surrogate's residual projected on a function of variance 4 S (1 - S),
    whichever inputs it belongs to. So a pair has the error that the result gives to a first-order
    or total index of the same size. Variance that the fit missed may belong to it as to a total.
    """
    size, uncertainty = len(result.names), result._uncertainty
    student = Uncertainty(uncertainty.scales, uncertainty.degrees_of_freedom)

    def rows(values: Array) -> Array:
        return np.reshape(values, (-1, size))

    def of_both(values: Array) -> Array:
        return np.minimum(rows(values)[:, :, None], rows(values)[:, None, :])

    known = np.hstack([rows(result.first_order), rows(result.total)])
    errors = [rows(student.margins(name, level)[0]) for name in ("first_order", "total")]
    pairs = np.reshape(result.second_order, (-1, size, size))
    margins = np.array(list(map(_margins_at, pairs, known, np.hstack(errors))))
    below, above = (
        margins + of_both(rows(side) - errors[1]) for side in uncertainty.margins("total", level)
    )
    # A pair is part of what each of its inputs does in interaction.
    most = of_both(result.interval("total", level)[1] - result.interval("first_order", level)[0])
    low, high = np.maximum(pairs - below, 0), np.minimum(pairs + above, np.maximum(most, pairs))
    off_diagonal, shape = 1 - np.eye(size), result.second_order.shape
    return (low * off_diagonal).reshape(shape), (high * off_diagonal).reshape(shape)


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
