"""For each input, orthonormal functions that run from smooth to rough."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import ndtr

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Continuous, Discrete, Marginal
from hdmr_plugin.surrogates.coordinates import Coordinate, own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import (
    Basis,
    Block,
    Piecewise,
    Polynomials,
    quadrature_for,
)


def basis_for(
    law: Marginal, column: Array, categorical: bool, jumps: Sequence[float] = ()
) -> Basis:
    """The basis for an input of which the runs hold `column`, `(n,)`.

    It consists of the eigenfunctions of the smoothing-spline kernel under `law` (Demmler and
    Reinsch 1975), so the coefficients of a smooth effect fall quickly. Unlike polynomials, they
    follow a kink without swinging in the tails. A step at each of `jumps` comes before them.
    """
    if law.lower == law.upper or np.ptp(column) == 0:
        return Basis.constant(law)
    units = own_units(law)
    if categorical and isinstance(law, Discrete):
        return Basis.orthonormalise(law, [_steps(units, (law.atoms[1:] + law.atoms[:-1]) / 2)])

    coordinate = _tamed(law) or units
    spline = _smoothest_first(law, coordinate, _knots(law, column))
    blocks: list[Block] = [spline]
    if coordinate is not units and _spread_is_seen(law, column):
        # An effect that is linear in the input itself is slow to converge in its logarithm.
        blocks.append(Polynomials(units, np.zeros(1), np.ones(1)))
    if jumps:
        blocks.append(_steps(units, np.array(jumps)))
    size = sum(block.size for block in blocks)
    order = [0, 1, *range(spline.size, size), *range(2, spline.size)]
    return Basis.orthonormalise(law, blocks, np.eye(size)[order])


def _knots(law: Marginal, column: Array) -> Array:
    """Quantiles, closer together towards the ends, within the range of the runs."""
    count = int(np.clip(np.sqrt(len(column)), 8, 60))
    if isinstance(law, Discrete) and len(law.atoms) <= 2 * count:
        return law.atoms
    even = np.linspace(0, 1, count)
    knots = law.quantile((even + np.sin(np.pi / 2 * even) ** 2) / 2)
    inside = np.unique(np.clip(knots, column.min(), column.max()))
    return inside if len(inside) > 1 else np.unique(knots)


def _smoothest_first(law: Marginal, coordinate: Coordinate, knots: Array) -> Piecewise:
    """1, t, t^2, then cubic splines by the size of their third derivative; quadratic outside."""
    inner = np.unique(coordinate(knots))
    edges = np.concatenate([[inner[0] - 1], inner, [inner[-1] + 1]])
    third = np.eye(len(edges) - 1)[:, 1:-1] / np.sqrt(np.diff(inner))
    rough = PPoly(third[None], edges).antiderivative(3).c
    powers = np.zeros((4, len(edges) - 1, 3))
    start = edges[:-1]
    powers[3] = np.vander(start, 3, increasing=True)
    powers[2, :, 1], powers[2, :, 2], powers[1, :, 2] = 1, 2 * start, 1

    raw = Piecewise(coordinate, edges, np.concatenate([powers, rough], axis=2))
    rule = quadrature_for(law, [raw])
    values = raw(rule.nodes).T * np.sqrt(rule.weights)[:, None]
    trend = np.linalg.lstsq(values[:, :3], values[:, 3:], rcond=None)[0]
    _, sizes, turn = np.linalg.svd(values[:, 3:] - values[:, :3] @ trend, full_matrices=False)
    kept = sizes > 1e-10 * np.linalg.norm(values[:, 3:])
    modes = (rough - powers @ trend) @ (turn[kept].T / sizes[kept])
    return Piecewise(coordinate, edges, np.concatenate([powers, modes], axis=2))


def _steps(coordinate: Coordinate, places: Array) -> Piecewise:
    """The constant, and a unit step at each place."""
    inner = coordinate(np.sort(places))
    edges = np.concatenate([[inner[0] - 1], inner, [inner[-1] + 1]])
    return Piecewise(coordinate, edges, np.tri(len(edges) - 1)[None])


def _tamed(law: Marginal) -> Coordinate | None:
    """The coordinate that pulls in a long tail, also for the many atoms of a sample."""
    if isinstance(law, Continuous):
        return tamed(law)
    if np.any(np.diff(law.quantile([0.01, 0.25, 0.5, 0.75, 0.99])) == 0):
        return None
    edges = np.linspace(-7, 7, 57)
    ends = law.quantile(ndtr(edges))
    lines = np.column_stack([ends[1:] + ends[:-1], ends[1:] - ends[:-1]]) / 2
    return tamed(Continuous(edges, lines, law.lower, law.upper))


def _spread_is_seen(law: Marginal, column: Array) -> bool:
    """False if nearly all of the input's variance lies in tails that no run has reached."""
    nodes, weights = law.quadrature()
    return bool(column.var() > 0.05 * weights @ (nodes - weights @ nodes) ** 2)
