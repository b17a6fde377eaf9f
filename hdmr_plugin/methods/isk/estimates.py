"""Statistics of the fitted expansions under a law, and how far another sample would move them.

Errors come from replicates, each of which draws the coefficients from their posterior and gives
the batches of rows new weights (Rubin's Bayesian bootstrap). All is in standardised units.
"""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.data.estimated_laws import EstimatedLaw, deviations
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.joint_indices import FOUR_INDICES, quick_statistics
from hdmr_plugin.measures.over_draws import statistics_over_draws
from hdmr_plugin.methods.isk.factors import Factors
from hdmr_plugin.methods.isk.kernel_regression import KernelFit
from hdmr_plugin.methods.isk.predictor import Predictor
from hdmr_plugin.methods.isk.smoother import Smoother
from hdmr_plugin.surrogates.expansion.terms import term_labels

Statistics = dict[str, Array]

_REPLICATES, _SAMPLED_REPLICATES = 100, 24


class IndexEstimate(NamedTuple):
    """Statistics by name as in `JointStatistics`, with "unexplained", `(k,)`, and their errors."""

    values: Statistics
    errors: Statistics
    degrees_of_freedom: int
    second_order: Array | None = None


def in_closed_form(
    smoother: Smoother, table: Table, inputs: Inputs, estimated: bool, rng: np.random.Generator
) -> IndexEstimate:
    """For the independent law that the bases are orthonormal under, which may be `estimated`."""
    factors = table.batch_factors(_REPLICATES, rng)
    misfit = table.shares @ smoother.misfits
    noises = _noises(smoother, table, table.shares, factors)
    values, errors, pairs = [], [], []
    columns = map(smoother.split, (misfit, misfit + smoother.scatter, noises))
    for fit, spread, noise, redrawn in zip(smoother.fits, *columns, strict=True):
        masks = _Masks(fit.terms, inputs)
        c = fit.coefficients
        squares = c**2 + np.outer((fit.root**2).sum(axis=1), spread)
        values.append(with_noise(masks.statistics(c[0], squares), noise))
        pairs.append(masks.pairs(squares) / values[-1]["std"][:, None, None] ** 2)

        moves = _law_moves(fit, table, factors) if estimated else (0.0 for _ in factors)
        shifts = rng.standard_normal((len(factors), len(c))) @ fit.root.T
        steps = zip(moves, shifts, strict=True)
        draws = (c + move + np.outer(shift, np.sqrt(spread)) for move, shift in steps)
        replicates = (
            with_noise(masks.statistics(draw[0], draw**2), noise)
            for draw, noise in zip(draws, redrawn, strict=True)
        )
        errors.append(deviations(replicates, values[-1]))
    freedom = int(table.batches.max())
    return IndexEstimate(_joined(values), _joined(errors), freedom, np.concatenate(pairs))


def by_sampling(
    smoother: Smoother,
    table: Table,
    law: Inputs | EstimatedLaw,
    shares: Array,
    rng: np.random.Generator,
    *,
    rough: bool = False,
) -> IndexEstimate:
    """For any law, under which the rows have the probabilities `shares`.

    A `rough` estimate has only the errors of its integration, and takes a fifth of the time.
    """
    inputs = law.inputs if isinstance(law, EstimatedLaw) else law
    misfit = shares @ smoother.misfits
    spread = np.maximum(misfit, table.shares @ smoother.misfits)
    noise = misfit + smoother.scatter

    # Integration need only be well within the error that the sample leaves.
    doubt, effort = (1.0, 0.025) if isinstance(law, EstimatedLaw) else (min(spread.max(), 1.0), 0.1)
    accuracy = max(0.3 * np.sqrt(doubt / table.effective_size()), 1e-3)
    # Under another law, the output may vary far less than it does over the rows.
    mean = shares @ smoother.targets
    variance = np.clip(shares @ (smoother.targets - mean) ** 2, 1e-6, 1).min()
    best = Predictor.of(smoother, spread, negligible=variance * (accuracy / 3) ** 2)
    seed = int(rng.integers(2**31))
    found = statistics_over_draws(
        best, inputs, accuracy, seed=seed, effort=effort, loadings=best.loadings
    )
    values = with_noise(found.values, noise)
    if rough:
        return IndexEstimate(values, found.errors, _SAMPLED_REPLICATES)

    def quickly(function: Predictor, inputs: Inputs, noise: Array) -> Statistics:
        points = 512 if len(inputs) <= 4 else 256 if len(inputs) <= 8 else 128
        return with_noise(quick_statistics(function, inputs, points, function.loadings), noise)

    # On common points, the differences between replicates are far more accurate than each.
    centre = quickly(best, inputs, noise)
    factors = table.batch_factors(_SAMPLED_REPLICATES, rng)
    laws = law.replicates(len(factors), rng) if isinstance(law, EstimatedLaw) else repeat(inputs)
    replicates = []
    for inputs, redrawn in zip(laws, _noises(smoother, table, shares, factors), strict=False):
        replicates.append(quickly(best.redrawn(rng), inputs, redrawn))
    errors = deviations(replicates, centre)
    errors |= {name: np.hypot(errors[name], np.nan_to_num(e)) for name, e in found.errors.items()}
    return IndexEstimate(values, errors, min(int(table.batches.max()), _SAMPLED_REPLICATES))


class _Masks:
    """Which terms count towards the variance of each group."""

    def __init__(self, terms: IntArray, inputs: Inputs) -> None:
        involved = terms > 0
        inside = np.array([involved[:, group].sum(axis=1) for group in inputs.groups.values()])
        self._inside, self._order = inside, involved.sum(axis=1)
        self._total = (inside > 0).astype(float)
        self._first = self._total * (inside == self._order)

    def statistics(self, mean: Array, squares: Array) -> Statistics:
        variance = squares[1:].sum(axis=0)
        whole = np.maximum(variance, np.finfo(float).tiny)
        shares = [(mask @ squares / whole).T for mask in (self._first, self._total)]
        indices = dict(zip(FOUR_INDICES, shares * 2, strict=True))
        return {"mean": mean, "std": np.sqrt(variance), **indices}

    def pairs(self, squares: Array) -> Array:
        """Variances `(outputs, groups, groups)` of the terms that involve exactly two groups."""
        touched: BoolArray = self._inside > 0
        two = (touched.sum(axis=0) == 2) & (self._inside.sum(axis=0) == self._order)
        first, second = np.nonzero(touched[:, two].T)[1].reshape(-1, 2).T
        pairs = np.zeros((len(touched), len(touched), squares.shape[1]))
        np.add.at(pairs, (first, second), squares[two])
        return (pairs + pairs.transpose(1, 0, 2)).transpose(2, 0, 1)


def with_noise(statistics: Statistics, noise: Array) -> Statistics:
    """The statistics of a function plus noise, whose share of the variance belongs to no input."""
    variance = np.maximum(statistics["std"] ** 2 + noise, np.finfo(float).tiny)
    explained = (statistics["std"] ** 2 / variance)[:, None]
    # A function that is constant under this law explains nothing, whatever its own shares.
    shares = {
        name: np.where(explained > 0, statistics[name] * explained, 0) for name in FOUR_INDICES
    }
    moments = {"mean": statistics["mean"], "std": np.sqrt(variance)}
    return moments | shares | {"unexplained": noise / variance}


def _noises(smoother: Smoother, table: Table, shares: Array, factors: Array) -> Array:
    """The variance of the noise in each replicate, `(replicates, k)`."""
    return table.batch_means(smoother.misfits, factors, shares) + smoother.scatter


def _law_moves(fit: KernelFit, table: Table, factors: Array) -> Iterator[Array]:
    """How the coefficients change, to first order, when the rows' probabilities do.

    An input's functions then have the Gram matrix I + H. Making them orthonormal again multiplies
    the coefficients along that input by the upper triangle of H, with its diagonal halved.
    """
    labels = term_labels(fit.terms)
    batches = [np.flatnonzero(table.batches == b) for b in range(factors.shape[1])]
    rows, columns, entries = [], [], []
    for i, basis in enumerate(fit.bases):
        own = fit.terms[:, i]
        rest = labels - term_labels(fit.terms * (np.arange(len(fit.bases)) == i))
        holders = np.flatnonzero(own)
        lower, upper = np.nonzero((rest[:, None] == rest[holders]) & (own[:, None] <= own[holders]))
        upper = holders[upper]
        values = Factors.at([basis], table.points[:, [i]]).values[: own.max() + 1]
        values *= np.sqrt(table.shares)
        grams = np.array([values[:, batch] @ values[:, batch].T for batch in batches])
        rows.append(lower)
        columns.append(upper)
        entries.append((factors - 1) @ grams[:, own[lower], own[upper]] / (1 + (lower == upper)))
    places, shape = (np.concatenate(rows), np.concatenate(columns)), (len(labels), len(labels))
    for weights in np.hstack(entries):
        yield sparse.coo_array((weights, places), shape) @ fit.coefficients


def _joined(parts: Sequence[Statistics]) -> Statistics:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
