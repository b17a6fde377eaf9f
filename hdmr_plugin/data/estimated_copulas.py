"""Finding which columns of a table depend on one another, and fitting their copulas."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, stats
from scipy.special import ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.geometry import blocks
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Discrete
from hdmr_plugin.inputs.copulas import Copula, cell_edges, has_heavy_atoms, linked_sets
from hdmr_plugin.inputs.mixture import Mixture

_FALSE_ALARMS = 2e-3  # For a whole table of independent columns.
_LINK_LEVEL = 0.01  # For one pair, once the table is known to have some dependence.
_FALSE_LINKS = 0.05  # Expected among all pairs: chance links would chain many columns together.
_WORTH_A_LOOK = 5.0  # A chi-square that exceeds its freedom by less reaches none of those levels.
_SIZES = (2, 3, 4, 6, 8, 12, 16, 24)
_MOST_ROWS = 10_000
_IMPUTATIONS = 40
_BLUR = 1e-4  # Of a normal score. It gives a density to columns that rise and fall in step.


def dependent_sets(table: Table) -> list[tuple[int, ...]]:
    """The sets of columns that are shown to depend on one another.

    Columns that a constraint ties always do, however weakly each pair of them is associated.
    """
    pairs = [table.varying[_associated(table)]] if len(table.varying) > 1 else []
    pairs += [np.column_stack([tie.members[:-1], tie.members[1:]]) for tie in table.ties]
    ends = np.vstack([np.empty((0, 2)), *pairs]).T.astype(int)
    return linked_sets(sparse.coo_array((np.ones(len(ends.T)), ends), (len(table.points.T),) * 2))


def _associated(table: Table) -> IntArray:
    """Pairs `(m, 2)` of the varying columns that are associated, or enough to link those.

    Each pair is tested for correlation, and for any association between low-order polynomials of
    the two ranks (Kallenberg and Ledwina 1999), which also sees rings and funnels.
    """
    d, root = len(table.varying), np.sqrt(table.shares)[:, None]
    smooth = [_orthonormal(_contrasts(table, i), root) for i in table.varying]
    linear = [_orthonormal(ndtri(table.places[:, [i]]), root) for i in table.varying]
    count, least, overall, links = d * (d - 1) / 2, 1.0, 1.0, [np.empty((0, 2), dtype=int)]
    for features in (smooth, linear):
        sums = np.zeros(2)
        for pairs, chances, own in _tests(table, features):
            links.append(pairs[chances < min(_LINK_LEVEL, _FALSE_LINKS / count)])
            least, sums = chances.min(initial=least), sums + own
        overall = min(overall, stats.chi2.sf(*sums) if sums.all() else 1)
    if 4 * min(least * count, overall) > _FALSE_ALARMS:
        return links[0]
    if least > _LINK_LEVEL / count:  # Many weak links that no pair shows make one set of all.
        return np.column_stack([range(d - 1), range(1, d)])
    return np.vstack(links)


def _tests(table: Table, features: list[Array]) -> Iterator[tuple[IntArray, Array, Array]]:
    """Pairs that may be associated, their chances, and the chi-square and freedom of all tried."""
    d, size = len(features), table.draws - 1
    widths = np.array([columns.shape[1] for columns in features])
    stacked, starts = np.hstack(features), np.cumsum(widths) - widths
    peaks = np.array([np.linalg.norm(columns, axis=1).max() for columns in features])
    # Of very many columns with rare values, some share those rows. No chi-square tail allows that.
    coarse = np.array([len(np.unique(x)) < len(x) / 2 for x in table.points.T[table.varying]])
    coarse &= d > MOST_NARROW
    for own in blocks(d):
        squares = (np.hstack(features[own]).T @ stacked) ** 2
        squares = np.add.reduceat(np.add.reduceat(squares, starts[own] - starts[own][0]), starts, 1)
        rows, j = np.nonzero(np.arange(d)[own, None] < np.arange(d))
        i, statistics = rows + own.start, size * squares[rows, j]
        freedom, normal = widths[i] * widths[j], ~(coarse[i] & coarse[j])
        sums = np.array([statistics @ normal, freedom @ normal])
        kept = statistics > freedom + _WORTH_A_LOOK
        i, j, statistics, freedom, normal = (a[kept] for a in (i, j, statistics, freedom, normal))
        # Bennett's bound, for a sum of terms none of which exceeds the product of the peaks.
        ratio = np.sqrt(statistics * size) * peaks[i] * peaks[j]
        tamed = 2 * ((1 + ratio) * np.log1p(ratio) - ratio) / ratio**2
        chances = stats.chi2.sf(statistics * np.where(normal, 1, tamed), freedom)
        yield np.column_stack([i, j]), chances, sums


def _contrasts(table: Table, i: int) -> Array:
    places = table.places[:, i]
    if table.categorical[i]:
        return (places[:, None] == np.unique(places)[1:]).astype(float)
    # Products of high orders are too far from normal for a chi-square test on few rows.
    return legendre.legvander(2 * places - 1, 4 if len(places) >= 200 else 2)[:, 1:]


def _orthonormal(columns: Array, root: Array) -> Array:
    centred = (columns - (root**2 * columns).sum(axis=0)) * root
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return directions[:, sizes > 1e-8 * sizes[0]]


@dataclass(frozen=True, eq=False)
class FittedCopula:
    """A copula, with the latent points `(n / stride, m)` that it was fitted to."""

    copula: Copula
    latent: Array
    stride: int

    def reweighted(self, masses: Array) -> Copula:
        """The copula that the same rows would give if they counted as `masses`, `(n,)`."""
        mixture = self.copula.mixture
        steps = 1 if len(mixture.weights) == 1 else 20
        refitted = mixture.refitted(self.latent, masses[:: self.stride], steps)
        return Copula(self.copula.members, refitted)


def fit_copula(
    table: Table, laws: list[Discrete], members: tuple[int, ...], rng: np.random.Generator
) -> FittedCopula:
    """The Gaussian copula, unless the rows support a mixture of several normal laws."""
    scores = ndtri(table.places[:, members])
    cells = {}
    for j, i in enumerate(members):
        if has_heavy_atoms(laws[i]):
            atom = np.searchsorted((laws[i].atoms[1:] + laws[i].atoms[:-1]) / 2, table.points[:, i])
            cells[j] = np.column_stack([cell_edges(laws[i])[atom + side] for side in (0, 1)])
            scores[:, j] = ndtri(rng.uniform(*stats.norm.cdf(cells[j]).T))
    if np.linalg.eigvalsh(np.corrcoef(scores.T))[0] < _BLUR**2:
        scores += _BLUR * rng.standard_normal(scores.shape)
    masses = table.shares * table.effective_size()
    mixture, rival = fit_mixture(table, scores, rng)
    stride = 1 if len(mixture.weights) == 1 and not cells else _stride(table)
    scores, masses = scores[::stride], masses[::stride]
    cells = {j: bounds[::stride] for j, bounds in cells.items()}
    mixture, latent = _imputed(mixture, scores, masses, cells, rng)
    rival = rival and _imputed(rival, scores, masses, cells, rng)[0]
    return FittedCopula(Copula(members, mixture, rival), latent, stride)


def _stride(table: Table) -> int:
    return -(-len(table.points) // _MOST_ROWS)


def fit_mixture(
    table: Table, scores: Array, rng: np.random.Generator
) -> tuple[Mixture, Mixture | None]:
    """The mixture with the best penalised likelihood, and the next larger one as its rival.

    The penalty lies between Akaike's and Schwarz's: too few components bias the indices, while
    too many only add noise that the intervals show.
    """
    stride, m = _stride(table), scores.shape[1]
    masses = table.shares[::stride] * table.effective_size() * min(stride, table.memory)
    scores = scores[::stride]
    parameters = (m + 1) * (m + 2) / 2
    fits = [Mixture.normal(np.eye(m)).refitted(scores, masses, 1)]
    likelihoods = [fits[0].log_density(scores) @ masses]
    best = 0
    for size in _SIZES:
        if len(fits) > best + 2 or 4 * size * parameters > masses.sum():
            break
        starts = (Mixture.seeded(scores, size, rng).refitted(scores, masses, 15) for _ in range(3))
        start = max(starts, key=lambda mixture: mixture.log_density(scores) @ masses)
        fits.append(start.refitted(scores, masses, 150, gain=0.02 / masses.sum()))
        likelihoods.append(fits[-1].log_density(scores) @ masses)
        added = (size - len(fits[best].weights)) * parameters
        if likelihoods[-1] - likelihoods[best] > 1.5 * added:
            best = len(fits) - 1
    if best + 1 == len(fits):
        return fits[best], fits[best - 1] if best else None
    doubtful = best or likelihoods[1] - likelihoods[0] > parameters
    return fits[best], fits[best + 1] if doubtful else None


def _imputed(
    mixture: Mixture,
    scores: Array,
    masses: Array,
    cells: dict[int, Array],
    rng: np.random.Generator,
) -> tuple[Mixture, Array]:
    """Stochastic EM, where a discrete value gives only the interval that its score lies in."""
    latent = scores.copy()
    for _ in range(_IMPUTATIONS if cells else 1):
        for j, bounds in cells.items():
            order = [*(k for k in range(latent.shape[1]) if k != j), j]
            unit = rng.random(len(latent))
            low, high = bounds.T
            latent[:, j] = mixture.of(order).last_within(latent[:, order], low, high, unit)
        mixture = mixture.refitted(latent, masses, 2)
    return mixture, latent
