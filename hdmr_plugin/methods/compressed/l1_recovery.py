"""Coefficients from fewer equations than unknowns, by l1 minimisation."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from hdmr_plugin._types import Array

_SOLVER_OPTIONS = {
    "presolve": False,  # A dense matrix leaves it nothing to remove.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_SOLVER_ZERO = 1e-10
_REWEIGHTINGS = 2
_FEWEST_FOR_SPARSE = 4  # Fewer equations cannot single out one of dozens of columns.
_MOST_FOR_SPARSE = 64


class Recovery(NamedTuple):
    """Coefficients, and whether fewer of them than equations reproduce the data to round-off."""

    coefficients: Array
    exact: bool


def recover(matrix: Array, data: Array, costs: Array, round_off: float, noise: float) -> Recovery:
    """Solve `matrix @ coefficients = data` for a sparse vector or, failing that, a decaying one.

    At random points a sparse vector cannot fit by chance, so one that does is the answer.
    Otherwise the function is at best compressible, and `costs`, rising with degree, says which
    columns to prefer.

    Parameters
    ----------
    matrix : ndarray, shape (m, n)
    data : ndarray, shape (m,)
    costs : ndarray, shape (n,)
    round_off, noise : float
        Residuals that count as zero, and that the decaying solution may leave.
    """

    def refit(solution: Array) -> Recovery:
        # Least squares on the chosen columns undoes the shrinkage and the solver's tolerance.
        kept = np.flatnonzero(np.abs(solution) > max(_SOLVER_ZERO * size, round_off))
        coefficients = np.zeros(len(costs))
        coefficients[kept] = np.linalg.lstsq(matrix[:, kept], data, rcond=None)[0]
        fits = np.abs(matrix @ coefficients - data).max() <= round_off
        return Recovery(coefficients, bool(fits and len(kept) < len(data)))

    size = np.abs(data).max()
    if size <= round_off:
        return Recovery(np.zeros(len(costs)), True)
    decaying = refit(basis_pursuit(matrix, data, costs, noise))
    if decaying.exact or not _FEWEST_FOR_SPARSE <= len(data) <= min(len(costs), _MOST_FOR_SPARSE):
        return decaying
    # Reweighting (Candes, Wakin and Boyd, 2008) finds a sparse vector from fewer equations.
    lengths = np.linalg.norm(matrix, axis=0)
    weights = lengths = np.maximum(lengths / lengths.max(), 1e-3)
    for _ in range(1 + _REWEIGHTINGS):
        solution = basis_pursuit(matrix, data, weights, 0.0)
        if (sparse := refit(solution)).exact:
            return sparse
        sizes = np.abs(solution) * lengths
        weights = lengths / (sizes / max(sizes.max(), round_off) + 0.2)
    return decaying


def basis_pursuit(matrix: Array, data: Array, costs: Array, tolerance: float) -> Array:
    """Minimise `costs @ abs(c)` with every residual within `tolerance`.

    A residual may exceed it at the price of the dearest column, so there is always a solution.
    """
    rows, columns = matrix.shape
    size = np.abs(data).max()
    signed = np.hstack([matrix, np.eye(rows)])
    prices = np.append(costs, np.full(rows, costs.max()))
    bounds = np.tile([0.0, np.inf], (2 * len(prices) + rows, 1))
    bounds[-rows:] = -tolerance / size, tolerance / size
    for options in (_SOLVER_OPTIONS, None):  # Its defaults cope where tight tolerances stall.
        answer = linprog(
            np.concatenate([prices, prices, np.zeros(rows)]),
            A_eq=np.hstack([signed, -signed, np.eye(rows)]),
            b_eq=data / size,
            bounds=bounds,
            method="highs",
            options=options,
        )
        if answer.success:
            return size * (answer.x[:columns] - answer.x[len(prices) :][:columns])
    raise RuntimeError(f"the l1 recovery failed: {answer.message}")


def most_informative(known: Array, candidates: Array, costs: Array) -> int:
    """The candidate row that the known rows predict worst, if coefficients fall as `1 / costs`."""
    _, strengths, directions = np.linalg.svd(known / costs, full_matrices=False)
    candidates = candidates / costs
    learnt = strengths**2 / (strengths**2 + costs.max() ** -2.0)
    variances = (candidates**2).sum(axis=1) - (candidates @ directions.T) ** 2 @ learnt
    return int(np.argmax(variances))
