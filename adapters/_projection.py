"""A surrogate, projected onto products of orthonormal polynomials.

An exported surrogate is a sum of products of one-input functions, so its projection needs only
one-dimensional integrals.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

import hdmr_plugin as hp
from hdmr_plugin._types import Array, BoolArray, Function, IntArray
from hdmr_plugin.inputs import Marginal, Quadrature
from hdmr_plugin.results.export import Export
from hdmr_plugin.surrogates.blend import output_rows
from hdmr_plugin.surrogates.expansion.basis import fine_rule
from hdmr_plugin.surrogates.expansion.terms import Expansion

from ._matching import matched

Family = Callable[[Quadrature], Iterator[Array]]
"""Yields orthonormal polynomials at the nodes of an input's rule, from degree 0, while it can."""

_HIGHEST_DEGREE = 60
_CHECK_POINTS = 512
_FINEST, _COARSEST = 1e-7, 1e-2


class SumOfProducts(NamedTuple):
    """A sum of products: `(terms, d)` distinct rows of degrees, and `(terms, q)` coefficients."""

    degrees: IntArray
    coefficients: Array


class Projection(NamedTuple):
    """Terms with the constant first, each input's chosen family, and the error that is left.

    `losses`, `(q,)`, are root mean square gaps to the expansions, in standard deviations.
    """

    terms: SumOfProducts
    families: list[int]
    losses: Array


def allowance(result: hp.SurrogateResult, tol: float) -> float:
    """How far an export may stray from the surrogate, in units of the standard deviation."""
    return max(tol or min(result.error_estimate, _COARSEST), _FINEST)


def tolerable_gaps(export: Export, allowed: float) -> Array:
    """The gaps that need no warning, `(q,)`. Near a blend, any below its own error will do."""
    own = np.where(export.approximate, export.misfit / units(export.result), 0)
    return np.fmax(allowed, own)


def units(result: hp.SurrogateResult) -> Array:
    """The scale of each output's errors, `(q,)`: a constant output is judged by its size."""
    std, mean = np.ravel(result.std), np.ravel(result.mean)
    return np.where(std > 0, std, np.where(mean != 0, np.abs(mean), 1.0))


def sampled_gaps(export: Export, function: Function, target: Function) -> Array:
    """As `Projection.losses`, but by calling a finished function of `(n, d)` points.

    They are its gaps to `target`.
    """
    points = export.inputs.sobol_points(_CHECK_POINTS, np.random.default_rng(0))
    wanted = target(points).reshape(len(points), -1)
    gaps = (np.reshape(function(points), wanted.shape) - wanted) / units(export.result)
    return np.sqrt(np.mean(gaps**2, axis=0))


def project(
    expansions: Sequence[Expansion],
    laws: Sequence[Marginal],
    scale: Array,
    families: Sequence[Sequence[Family]],
    aim: float,
    most_terms: int,
) -> Projection:
    """Project with a loss of about `aim`, if `most_terms` terms and the families allow.

    `scale`, `(q,)`, is the unit of each output's loss. `families` lists the candidates for each
    input. The one that needs the lowest degree wins.
    """
    parts = [
        SumOfProducts(expansion.indices, expansion.coefficients / scale[rows])
        for expansion, rows in zip(expansions, output_rows(expansions), strict=True)
    ]
    # Half of the squared loss goes to the last pruning, and the rest to two steps for each input.
    share = aim**2 / (4 * len(families))
    chosen, lost = [], np.zeros(len(scale))
    for i, (law, candidates) in enumerate(zip(laws, families, strict=True)):
        rule = fine_rule(law, [b for e in expansions for b in e.bases[i].blocks])
        functions = [expansion.bases[i](rule.nodes) for expansion in expansions]
        stacks = [_stack(part, i, len(f))[1] for part, f in zip(parts, functions, strict=True)]
        best, polynomials = _best_family(candidates, rule, _profiles(stacks, functions), share)
        chosen.append(best)
        losses = []
        for k, (values, stack) in enumerate(zip(functions, stacks, strict=True)):
            change = _overlaps(values, polynomials, rule.weights)
            rest = values - change @ polynomials
            gram = (rest * rule.weights) @ rest.T
            parts[k], pruned = _pruned(substituted(parts[k], i, change), share, 8 * most_terms)
            losses.append(pruned + np.sum(stack * (gram @ stack), axis=(0, 1)))
        lost += np.concatenate(losses)
    terms, pruned = _pruned(_joined(parts), aim**2 / 2, most_terms)
    return Projection(
        _unscaled(terms, scale, expansions), chosen, np.sqrt(np.maximum(lost + pruned, 0))
    )


def only(expansions: Sequence[Expansion], outputs: BoolArray) -> list[Expansion]:
    """The expansions, with zero for all but the marked outputs."""
    return [
        replace(e, coefficients=e.coefficients * outputs[rows], offset=e.offset * outputs[rows])
        for e, rows in zip(expansions, output_rows(expansions), strict=True)
    ]


def added(one: SumOfProducts, other: SumOfProducts) -> SumOfProducts:
    """The sum of two sums of the same functions."""
    degrees, coefficients = _joined([one, other])
    return SumOfProducts(degrees, np.add(*np.hsplit(coefficients, 2)))


def with_statistics(
    export: Export, terms: SumOfProducts, allowed: float
) -> tuple[SumOfProducts, float]:
    """Orthonormal terms, given the result's statistics where the export is only approximate.

    With dependent inputs only the moments carry over. Also returns the worst error that remains.
    """
    result, coefficients, worst = export.result, terms.coefficients.copy(), 0.0
    wanted, groups = np.column_stack([np.ravel(result.mean), np.ravel(result.std)]), []
    if not export.inputs.dependent:
        indices = (np.reshape(s, (len(wanted), -1)) for s in (result.first_order, result.total))
        wanted = np.hstack([wanted, *indices])
        groups = list(export.inputs.groups.values())
    for k in np.flatnonzero(export.approximate):
        coefficients[:, k], error = matched(
            terms.degrees, coefficients[:, k], groups, wanted[k], allowed
        )
        worst = max(worst, error)
    return SumOfProducts(terms.degrees, coefficients), worst


def substituted(terms: SumOfProducts, i: int, change: Array) -> SumOfProducts:
    """The same sum, after function `k` of input `i` is written as `change[k] @ new functions`."""
    stems, stack = _stack(terms, i, len(change))
    coefficients = (change.T @ stack).reshape(-1, stack.shape[2])
    kept = np.union1d([0], np.flatnonzero(coefficients.any(axis=1)))
    stem, degree = np.divmod(kept, change.shape[1])
    degrees = stems[stem]
    degrees[:, i] = degree
    return SumOfProducts(degrees, coefficients[kept])


def _stack(terms: SumOfProducts, i: int, size: int) -> tuple[IntArray, Array]:
    """The distinct products of the other inputs, and coefficients `(stems, size, q)` on them."""
    others = terms.degrees.copy()
    others[:, i] = 0
    stems, stem = _distinct(others)
    stack = np.zeros((len(stems), size, terms.coefficients.shape[1]))
    stack[stem, terms.degrees[:, i]] = terms.coefficients
    return stems, stack


def _distinct(rows: IntArray) -> tuple[IntArray, IntArray]:
    """`np.unique` along axis 0, many times faster for wide rows. A row of zeros comes first."""
    packed = np.ascontiguousarray(rows, dtype=np.uint16).view(f"V{2 * rows.shape[1]}").ravel()
    _, first, position = np.unique(packed, return_index=True, return_inverse=True)
    return rows[first], position


def _profiles(stacks: list[Array], functions: list[Array]) -> Array:
    """A few functions of one input whose squared errors add up to those of all the outputs."""
    profiles = [
        np.linalg.qr(stack.transpose(0, 2, 1).reshape(-1, len(values)), mode="r") @ values
        for stack, values in zip(stacks, functions, strict=True)
    ]
    return np.vstack(profiles)


def _best_family(
    candidates: Sequence[Family], rule: Quadrature, profiles: Array, share: float
) -> tuple[int, Array]:
    """Which family errs by `share` at the lowest degree, or else least; and its polynomials."""
    centred = profiles - (profiles @ rule.weights)[:, None]
    least, best = np.inf, 0
    kept: list[Array] = []
    for position, family in enumerate(candidates):
        rest, polynomials = centred.copy(), []
        count = len(kept) - 1 if least <= share else _HIGHEST_DEGREE + 1
        for polynomial in islice(family(rule), count):
            polynomials.append(polynomial)
            rest -= np.outer(centred @ (polynomial * rule.weights), polynomial)
            error = np.sum(rest**2 @ rule.weights)
            if error <= share or error < least:
                least, best, kept = error, position, polynomials.copy()
            if error <= share:
                break
    return best, np.array(kept)


def _overlaps(values: Array, polynomials: Array, weights: Array) -> Array:
    # A rule stops short of infinity, so a large mean would leak into the higher degrees.
    means = values @ weights
    overlaps = ((values - means[:, None]) * weights) @ polynomials.T
    overlaps[:, 0] = means
    return overlaps


def _pruned(terms: SumOfProducts, share: float, most: int) -> tuple[SumOfProducts, Array]:
    """Without the smallest terms, and the sum of their squares, `(q,)`."""
    squares = terms.coefficients**2
    order = np.argsort(squares.max(axis=1))
    negligible = np.sum(np.cumsum(squares[order], axis=0).max(axis=1) <= share)
    count = min(max(negligible, len(order) - most), len(order) - 1)
    kept = np.sort(order[count:])
    return SumOfProducts(terms.degrees[kept], terms.coefficients[kept]), squares[order[:count]].sum(
        axis=0
    )


def _joined(parts: list[SumOfProducts]) -> SumOfProducts:
    """The outputs of all parts, on the union of their terms."""
    degrees, position = _distinct(np.vstack([part.degrees for part in parts]))
    rows = np.split(position, np.cumsum([len(part.degrees) for part in parts])[:-1])
    blocks = [np.zeros((len(degrees), part.coefficients.shape[1])) for part in parts]
    for block, own, part in zip(blocks, rows, parts, strict=True):
        block[own] = part.coefficients
    return SumOfProducts(degrees, np.hstack(blocks))


def _unscaled(terms: SumOfProducts, scale: Array, expansions: Sequence[Expansion]) -> SumOfProducts:
    """In the outputs' units, with the offsets in a constant term that comes first."""
    constant = ~terms.degrees.any(axis=1)
    coefficients = terms.coefficients * scale
    mean = coefficients[constant].sum(axis=0) + np.concatenate([e.offset for e in expansions])
    degrees = np.vstack([np.zeros_like(terms.degrees[0]), terms.degrees[~constant]])
    return SumOfProducts(degrees, np.vstack([mean, coefficients[~constant]]))
