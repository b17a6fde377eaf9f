"""How far a surrogate's statistics may be off, from runs that it was not fitted to."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from hdmr_plugin._types import Array
from hdmr_plugin.inputs.groups import Groups
from hdmr_plugin.surrogates.expansion.basis import basis_values
from hdmr_plugin.surrogates.expansion.terms import Expansion, term_values

_ONE_SIDED = 0.95
FEWEST = 3
"""Validation runs below which nothing can be said."""


@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    """Errors for each of `q` outputs. `misfit`, `bias` and `margin` are in units of `scale`.

    Rows of `bias` and `margin` are the mean, the standard deviation, the first-order indices and
    the total indices.

    Attributes
    ----------
    scale : ndarray, shape (q,)
        The output's standard deviation; infinite for a constant output, which has no error.
    shift : ndarray, shape (q,)
        What to add to the surrogate so that its residuals average to zero.
    residuals : ndarray, shape (n, q)
    misfit : ndarray, shape (q,)
        The surrogate's root mean square error.
    bias : ndarray, shape (statistics, q)
        The error that more validation runs would only confirm.
    margin : ndarray, shape (statistics, q)
        The doubt that they would remove, as one over their square root.
    """

    scale: Array
    shift: Array
    residuals: Array
    misfit: Array
    bias: Array
    margin: Array

    @property
    def bounds(self) -> Array:
        """A 95% bound on each statistic's error, `(statistics, q)`."""
        return self.bias + self.margin


def validate(
    expansion: Expansion, groups: Groups, points: Array, values: Array, suspected: Array
) -> HeldOutErrors:
    """Bound the errors of an expansion whose bases all start with the constant.

    A residual `e` moves a statistic by `E[e * g]` and at most `E[e**2]` more, where the
    statistic's influence function `g` comes from the surrogate. The sample estimates both. That
    is far tighter than the root mean square of `e`, most of which moves no statistic.

    Parameters
    ----------
    points, values : ndarray, shape (n, d) and (n, q)
        Runs drawn from the inputs' law.
    suspected : ndarray, shape (q,)
        A root mean square error known from elsewhere, which a small sample may have missed.
    """
    count, outputs = values.shape
    involved = expansion.indices > 0
    varies = involved.any(axis=1)
    variance = np.sum(expansion.coefficients[varies] ** 2, axis=0)
    if count < FEWEST:
        unknown = np.full((2 + 2 * len(groups), outputs), np.inf)
        scale = np.where(variance > 0, np.sqrt(variance), np.inf)
        zeros = np.zeros(outputs)
        return HeldOutErrors(scale, zeros, np.zeros((0, outputs)), unknown[0], unknown, unknown)

    terms = term_values(basis_values(expansion.bases, points), expansion.indices)
    residuals = values - expansion.offset - terms.T @ expansion.coefficients
    scale = np.sqrt(np.maximum(variance, np.mean(residuals**2, axis=0)))
    scale = np.where(scale > 0, scale, np.inf)
    shift = residuals.mean(axis=0)
    centred = (residuals - shift) / scale
    misfit = np.maximum(centred.std(axis=0, ddof=1), suspected / scale)
    freedom = _degrees_of_freedom(centred)
    second_order = misfit**2 * freedom / chdtri(freedom, 0.8)

    inside = np.array([involved[:, members].sum(axis=1) for members in groups.values()])
    selections = np.vstack([(inside == involved.sum(axis=1)) & varies, inside > 0])
    bias, spread = np.zeros((2, 2 + len(selections), outputs))
    for k, coefficients in enumerate((expansion.coefficients / scale).T):
        whole = (coefficients * varies) @ terms
        shares = np.clip(selections @ coefficients**2, 0, 1)
        effects = (selections * coefficients) @ terms
        influence = np.vstack([np.ones(count), whole, 2 * (effects - shares[:, None] * whole)])
        norms = np.append([1.0, 1.0], 2 * np.sqrt(shares * (1 - shares)))
        products = influence * centred[:, k]
        bias[:, k] = np.abs(products.mean(axis=1))
        spread[:, k] = np.maximum(products.std(axis=1, ddof=1), norms * misfit[k])
    bias[1:] += second_order
    # The shift has taken the mean's bias out, which leaves an error of either sign.
    levels = np.append((1 + _ONE_SIDED) / 2, np.full(len(bias) - 1, _ONE_SIDED))
    margin = stdtrit(freedom, levels[:, None]) * spread / np.sqrt(count)
    return HeldOutErrors(scale, shift, residuals, misfit, bias, margin)


def _degrees_of_freedom(centred: Array) -> Array:
    """Satterthwaite's count for a variance: small if a few residuals dwarf the others."""
    peak = np.abs(centred).max(axis=0)
    squares = np.where(peak > 0, centred / np.where(peak > 0, peak, 1), 1) ** 2
    kurtosis = np.mean(squares**2, axis=0) / np.mean(squares, axis=0) ** 2
    return 2 * (len(centred) - 1) / (np.maximum(kurtosis, 3) - 1)
