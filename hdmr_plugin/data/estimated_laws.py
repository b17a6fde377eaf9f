"""The law of a table's inputs: estimated from its rows, or given and checked against them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.estimated_copulas import FittedCopula, dependent_sets, fit_copula
from hdmr_plugin.data.ranges import slack, snapped
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Discrete, Inputs, Marginal
from hdmr_plugin.inputs.groups import Groups

_MOST_ATOMS = 2000
_LIKE = 0.01  # Taking two tables' laws as the same is a gain, not a need: doubt is enough.
_FALSE_ALARMS = 1e-4  # For each check of a given law against the rows.


@dataclass(frozen=True, eq=False)
class EstimatedLaw:
    """The empirical marginals of a table, joined by fitted copulas.

    A short table cannot show a joint law. The columns that have one even so are `unjoined`.
    """

    inputs: Inputs
    table: Table
    atoms: tuple[IntArray, ...]
    copulas: tuple[FittedCopula, ...]
    unjoined: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, table: Table, names: tuple[str, ...], groups: Groups, rng: np.random.Generator
    ) -> "EstimatedLaw":
        atoms = tuple(map(_atom_labels, table.points.T, table.places.T))
        laws = _empirical(table, atoms, table.shares)
        sets = dependent_sets(table)
        if table.short:
            return cls(Inputs(names, tuple(laws), groups), table, atoms, (), sum(sets, ()))
        fits = tuple(fit_copula(table, laws, members, rng) for members in sets)
        inputs = Inputs(names, tuple(laws), groups, tuple(fit.copula for fit in fits))
        return cls(inputs, table, atoms, fits)

    def replicates(self, count: int, rng: np.random.Generator) -> Iterator[Inputs]:
        """Laws that another such table might have given: Rubin's (1981) Bayesian bootstrap."""
        table = self.table
        for factors in table.batch_factors(count, rng):
            shares = table.shares * factors[table.batches]
            masses = shares * table.effective_size()
            yield replace(
                self.inputs,
                marginals=tuple(_empirical(table, self.atoms, shares)),
                copulas=tuple(fit.reweighted(masses) for fit in self.copulas),
            )


def deviations(
    replicates: Iterable[dict[str, Array]], centre: dict[str, Array]
) -> dict[str, Array]:
    """The root mean square distance of each statistic's replicates from its `centre`."""
    squares, count = {name: np.zeros_like(value) for name, value in centre.items()}, 0
    for replicate in replicates:
        count += 1
        for name, value in centre.items():
            squares[name] += (replicate[name] - value) ** 2
    return {name: np.sqrt(total / count) for name, total in squares.items()}


def empirical_marginals(table: Table) -> list[Discrete]:
    """Each column's own law."""
    return _empirical(table, tuple(map(_atom_labels, table.points.T, table.places.T)), table.shares)


def _atom_labels(column: Array, places: Array) -> IntArray:
    """Which atom of the empirical law each row belongs to: its own value's, unless too many."""
    values, labels = np.unique(column, return_inverse=True)
    if len(values) <= _MOST_ATOMS:
        return labels
    # Bins that are even in the normal score leave the rows in the tails on their own.
    return np.unique(np.floor(ndtri(places) * _MOST_ATOMS / 8), return_inverse=True)[1]


def _empirical(table: Table, atoms: Sequence[IntArray], shares: Array) -> list[Discrete]:
    laws = []
    for column, labels in zip(table.points.T, atoms, strict=True):
        masses, some = np.bincount(labels, shares), np.empty(labels.max() + 1)
        some[labels] = column  # Averaging about one of its values leaves a lone value exact.
        means = some + np.bincount(labels, shares * (column - some[labels])) / masses
        laws.append(Discrete.from_masses(means, masses))
    return laws


def disagreements(table: Table, inputs: Inputs) -> list[str]:
    """The ways in which the rows are plainly not draws from `inputs`."""
    size, found = table.draws, []
    level = _FALSE_ALARMS / len(inputs)
    odd = []
    for name, law, column in zip(inputs.names, inputs.marginals, table.points.T, strict=True):
        sample = Discrete.from_masses(column, table.shares)
        middles = (sample.atoms[1:] + sample.atoms[:-1]) / 2
        cuts = np.union1d(middles, sample.atoms)
        gap = np.abs(law.cdf(cuts) - sample.cdf(cuts)).max()
        outside = max(law.lower - sample.lower, sample.upper - law.upper) > slack(law)
        unseen = _unseen(law, column) > 1 - (level / 10) ** (1 / size)
        if gap > stats.kstwobign.isf(level) / np.sqrt(size) or outside or unseen:
            odd.append(name)
    if odd:
        found.append(f"the columns {odd!s:.300} do not follow their distributions")
    modelled = [set(copula.members) for copula in inputs.copulas]
    if not modelled:
        for members in dependent_sets(table):
            names = [inputs.names[i] for i in members]
            found.append(f"the columns {names!s:.300} are dependent, but are given as independent")
    elif not odd and _correlations_differ(table, inputs):
        found.append("the columns are correlated in another way than the joint law says")
    return found


def same_marginals(first: Table, second: Table) -> bool:
    """Whether the columns of two tables may be draws from the same laws."""
    size = 1 / (1 / first.draws + 1 / second.draws)
    pairs = zip(empirical_marginals(first), empirical_marginals(second), strict=True)
    gap = max(np.abs(a.cdf(a.atoms) - b.cdf(a.atoms)).max() for a, b in pairs)
    return bool(gap < stats.kstwobign.isf(_LIKE / first.points.shape[1]) / np.sqrt(size))


def _correlations_differ(table: Table, inputs: Inputs) -> bool:
    draws = inputs.sobol_points(2**14, np.random.default_rng(0))[:, table.varying]
    if not np.ptp(draws, axis=0).all():
        return False
    given = np.corrcoef(stats.rankdata(draws, axis=0).T)
    seen = np.corrcoef(table.places[:, table.varying].T)
    spread = np.hypot(1.1 / np.sqrt(table.draws), 0.003)
    return bool(np.abs(given - seen).max() > stats.norm.isf(_FALSE_ALARMS / given.size) * spread)


def importance_weights(table: Table, sampled: Inputs, target: Inputs) -> tuple[Array, float]:
    """The rows' probabilities under `target`, and its probability of lying beyond all rows.

    The weights are target density over sampling density (DeCarlo et al., equation 8), with each
    marginal density taken over a few neighbouring rows so that a sample can stand for its law.
    """
    log_weights, covered = np.log(table.shares), 1.0
    reach = max(2, round(np.sqrt(len(table.points)) / 2))
    for column, old, new in zip(table.points.T, sampled.marginals, target.marginals, strict=True):
        values, value_of = np.unique(column, return_inverse=True)
        edges = np.concatenate([[-np.inf], (values[1:] + values[:-1]) / 2, [np.inf]])
        edges[0], edges[-1] = _range_of(column)
        width = reach if len(values) > 4 * reach else 0
        low = edges[np.maximum(np.arange(len(values)) - width, 0)]
        high = edges[np.minimum(np.arange(len(values)) + width + 1, len(values))]
        masses = [np.maximum(law.cdf(high) - law.cdf(low), 1e-300) for law in (new, old)]
        log_weights += (np.log(masses[0]) - np.log(np.maximum(masses[1], 1e-12)))[value_of]
        covered *= 1 - _unseen(new, column)
    for sign, inputs in ((1, target), (-1, sampled)):
        for copula in inputs.copulas:
            places = [_mid_cdf(inputs.marginals[i], table.points[:, i]) for i in copula.members]
            log_weights += sign * copula.log_density(np.column_stack(places))
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), 1 - covered


def _range_of(column: Array) -> Array:
    """Just wider than the values, to take in atoms at their ends."""
    ends = np.array([column.min(), column.max()])
    return ends + np.array([-1, 1]) * (1e-7 * (np.ptp(ends) or abs(ends[0])) + 1e-300)


def _unseen(law: Marginal, column: Array) -> float:
    """The probability of values beyond the column's range, or of atoms that it does not have."""
    if isinstance(law, Discrete) and len(np.unique(column)) < len(column) / 10:
        return float(law.probabilities[~np.isin(law.atoms, snapped(law, column))].sum())
    return float(1 - np.diff(law.cdf(_range_of(column)))[0])


def _mid_cdf(law: Marginal, column: Array) -> Array:
    if not isinstance(law, Discrete):
        return law.cdf(column)
    return np.interp(column, law.atoms, np.cumsum(law.probabilities) - law.probabilities / 2)
