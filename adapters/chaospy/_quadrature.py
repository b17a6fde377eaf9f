"""Weights for the fixed cut-HDMR design."""

from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.cut import fixed_design
from hdmr_plugin.inputs import Marginal, as_inputs
from hdmr_plugin.surrogates.basis import Polynomials
from hdmr_plugin.surrogates.coordinates import own_units

from ._shapes import check_distribution

_CUT_DEGREE = 2  # What the three nodes on each cut can always integrate.
_ROUND_OFF = 1e-9


def cut_hdmr_quadrature(
    size: int, dist: Any, *, degree: int = 1, seed: int = 0
) -> tuple[Array, Array]:
    """Nodes and weights of a cut-HDMR design, in the shapes of `chaospy.generate_quadrature`.

    The nodes are a cut through the centre along each input, and then Sobol' points. The weights
    are those of a plain mean over the latter, changed as little as it takes to integrate exactly
    every sum of one-input quadratics, and every polynomial up to the total `degree`. Some may be
    negative.

    Parameters
    ----------
    size : int
        The most nodes in all, at least `2 * d + 1`.
    dist : chaospy.Distribution
        Of independent inputs.
    degree : int
        `chaospy.fit_quadrature` needs twice the order of its expansion.
    seed : int

    Returns
    -------
    nodes : ndarray, shape (d, n)
    weights : ndarray, shape (n,)

    Raises
    ------
    ValueError
        If the nodes are too few for the degree.
    """
    check_distribution(dist)
    degree, inputs = whole_number("degree", degree, 1), as_inputs(dist)
    points = fixed_design(inputs, size, seed=seed)
    needed = comb(len(inputs.varying) + degree, degree)
    refusal = ValueError(
        f"{len(points)} nodes cannot integrate the {needed} polynomials up to degree {degree}: "
        "raise size to twice as many or more, or lower degree"
    )
    if size < needed:
        raise refusal
    values = _orthonormal_values(inputs.marginals, points, degree)
    integrals = np.eye(1, len(values))[0]
    # The nodes on the cuts are no draws from the law, so only the others start with a weight.
    drawn = np.count_nonzero(points != points[0], axis=1) > 1
    weights = drawn / max(drawn.sum(), 1)
    weights += np.linalg.lstsq(values, integrals - values @ weights)[0]
    if np.abs(values @ weights - integrals).max() > _ROUND_OFF:
        raise refusal
    return points.T, weights


def _orthonormal_values(laws: tuple[Marginal, ...], points: Array, degree: int) -> Array:
    """The polynomials to integrate, `(count, n)`. The first is 1; the others have mean 0."""
    tables = [
        Polynomials.orthonormal(law.quadrature(), own_units(law), max(degree, _CUT_DEGREE))(x)
        for law, x in zip(laws, points.T, strict=True)
    ]
    rows = [np.ones(len(points)), *(row for table in tables for row in table[1:])]
    for total in range(2, degree + 1):
        for members in combinations_with_replacement(range(len(laws)), total):
            powers = {i: members.count(i) for i in members}
            if len(powers) > 1 and all(k < len(tables[i]) for i, k in powers.items()):
                rows.append(np.prod([tables[i][k] for i, k in powers.items()], axis=0))
    return np.array(rows)
