"""Indices that need no model of the inputs' law: the rows themselves are draws from it.

Each index is the share of the variance that a regression on some columns explains, or leaves. That
takes up to four regressions for each group, so it serves only where the estimated law fails.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.data.constraints import determined, untied
from hdmr_plugin.data.estimated_laws import deviations, empirical_marginals
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Discrete, Inputs
from hdmr_plugin.inputs.copulas import has_heavy_atoms
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.methods.isk.estimates import IndexEstimate, Statistics
from hdmr_plugin.methods.isk.smoother import Smoother, smooth
from hdmr_plugin.methods.isk.straightening import own_parts, straightened

_MOST_GROUPS = 16
_REPLICATES = 200
_HIDDEN_ROWS = 4  # An effect of two standard errors explains this many rows' share.


def affordable(inputs: Inputs) -> bool:
    """Whether `from_rows` is quick and sharp enough to be tried where it is not a must."""
    linked = (inputs.marginals[i] for copula in inputs.copulas for i in copula.members)
    coarse = any(isinstance(law, Discrete) and has_heavy_atoms(law) for law in linked)
    return len(inputs.groups) <= _MOST_GROUPS and not coarse


def straight_fit(table: Table, inputs: Inputs) -> Smoother | None:
    """The fit to all columns, straightened. None if every output is constant."""
    return _fitted(_view(table, inputs, set(table.varying.tolist())))


def from_rows(
    whole: Smoother, table: Table, inputs: Inputs, rng: np.random.Generator
) -> IndexEstimate:
    """The statistics under the law of the rows. `whole` is their `straight_fit`."""
    varying = frozenset(table.varying.tolist())
    factors = np.vstack([np.ones(table.batches.max() + 1), table.batch_factors(_REPLICATES, rng)])
    mean = table.batch_means(whole.targets, factors)
    spread = table.batch_means(whole.targets**2, factors) - mean**2
    variance = spread + whole.scatter

    def explained_by(fit: Smoother | None) -> Array:
        """The share for the rows as they are and then for each replicate, `(1 + replicates, k)`."""
        if fit is None:
            return np.zeros_like(spread)
        if fit is not whole:
            # The other columns are noise to this fit, so held-out rows differ mostly by luck.
            fit = replace(fit, fits=tuple(replace(one, optimism=1.0) for one in fit.fits))
        left = table.batch_means(fit.misfits, factors)
        # Chosen terms fit chance too, each by about one row's worth; resampling cannot see that.
        chance = [np.full(f.errors.shape[1], f.leverages.mean() * table.memory) for f in fit.fits]
        left[1:] *= 1 + np.outer(rng.standard_normal(_REPLICATES), np.concatenate(chance))
        return (spread - left) / variance

    @cache
    def explained(columns: frozenset[int]) -> Array:
        if varying - columns <= determined(varying - columns, table.ties):
            return explained_by(whole)
        return explained_by(_fitted(_view(table, inputs, columns)) if columns else None)

    @cache
    def explained_alone(columns: frozenset[int]) -> Array:
        """By what the other columns leave open in these."""
        free = frozenset(untied(columns, table.ties, given=varying - columns))
        if not free or (points := _own_points(table, inputs, free, varying - columns, rng)) is None:
            return explained(free)
        return explained_by(
            _fitted(_view(table.with_points(points, table.categorical), inputs, free))
        )

    found = []
    for members in inputs.groups.values():
        own = varying.intersection(members)
        rest, everything = varying - own, explained(varying)
        total, full = everything - explained(rest), everything - explained_alone(rest)
        found.append([explained(own), total, explained_alone(own), full])
    indices = np.transpose(found, (1, 2, 3, 0))
    statistics: Statistics = dict(zip(FOUR_INDICES, indices, strict=True))
    statistics |= {"mean": mean, "std": np.sqrt(variance), "unexplained": 1 - explained(varying)}

    values = {name: array[0] for name, array in statistics.items()}
    replicates = [{name: a[k] for name, a in statistics.items()} for k in range(1, len(factors))]
    errors = deviations(replicates, values)
    values |= {name: values[name].clip(0, 1) for name in FOUR_INDICES}
    size = table.effective_size()
    for name in FOUR_INDICES[::2]:
        # A weak effect is shrunk to nothing, and resampling that fit shows no doubt at all. This
        # is the standard error of a squared correlation that chance could have hidden.
        least = 2 * (1 - values[name]) * np.sqrt((values[name] + _HIDDEN_ROWS / size) / size)
        errors[name] = np.maximum(errors[name], least * (errors[name] > 0))
    return IndexEstimate(values, errors, int(table.batches.max()))


def _view(table: Table, inputs: Inputs, columns: Collection[int]) -> Table:
    """A table of only `columns`, with the dependent ones straightened."""
    points, kept = table.points.copy(), untied(columns, table.ties)
    for copula in inputs.copulas:
        if members := [i for i in copula.members if i in kept]:
            points[:, members] = straightened(table, members)
    return table.with_points(points[:, kept], table.categorical[kept])


def _own_points(
    table: Table,
    inputs: Inputs,
    columns: Collection[int],
    others: Collection[int],
    rng: np.random.Generator,
) -> Array | None:
    """The points, with `columns` freed of `others`. None if they depend on none of those."""
    points = None
    for copula in inputs.copulas:
        members = [i for i in copula.members if i in columns]
        given = [i for i in copula.members if i in untied(others, table.ties)]
        if members and given:
            points = table.points.copy() if points is None else points
            points[:, members] = own_parts(table, members, given, rng)
    return points


def _fitted(table: Table) -> Smoother | None:
    return smooth(table, empirical_marginals(table))
