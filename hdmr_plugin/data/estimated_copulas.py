"""Finding which columns of a table depend on one another, and fitting their copulas."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import stats
from scipy.special import ndtri

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Discrete
from hdmr_plugin.inputs.copulas import Copula, cell_edges, has_heavy_atoms, linked_sets
from hdmr_plugin.inputs.mixture import Mixture

_FALSE_ALARMS = 2e-3  # For a whole table of independent columns.
_LINK_LEVEL = 0.01  # For one pair, once the table is known to have some dependence.
_FALSE_LINKS = 0.05  # Expected among all pairs: chance links would chain many columns together.
_SIZES = (2, 3, 4, 6, 8, 12, 16, 24)
_MOST_ROWS = 10_000
_IMPUTATIONS = 40
_BLUR = 1e-4  # Of a normal score. It gives a density to columns that rise and fall in step.


def dependent_sets(table: Table) -> list[tuple[int, ...]]:
    """The sets of columns that are shown to depend on one another.

    Columns that a constraint ties always do, however weakly each pair of them is associated.
    """
    links = np.zeros((table.points.shape[1],) * 2, dtype=bool)
    if len(table.varying) > 1:
        links[np.ix_(table.varying, table.varying)] = _associated(table)
    for tie in table.ties:
        links[np.ix_(tie.members, tie.members)] = True
    return linked_sets(links)


def _associated(table: Table) -> BoolArray:
    """Which pairs of the `v` varying columns are associated, as an upper triangle `(v, v)`.

    Each pair is tested for correlation, and for any association between low-order polynomials of
    the two ranks (Kallenberg and Ledwina 1999), which also sees rings and funnels.
    """
    d = len(table.varying)
    root, size = np.sqrt(table.shares)[:, None], table.draws
    smooth = [_orthonormal(_contrasts(table, i), root) for i in table.varying]
    linear = [_orthonormal(ndtri(table.places[:, [i]]), root) for i in table.varying]
    pairs = np.triu_indices(d, 1)
    chances, overall = [], []
    for features in (smooth, linear):
        widths = np.array([columns.shape[1] for columns in features])
        stacked, starts = np.hstack(features), np.cumsum(widths) - widths
        squares = np.add.reduceat(np.add.reduceat((stacked.T @ stacked) ** 2, starts), starts, 1)
        statistics, freedom = size * squares[pairs], np.outer(widths, widths)[pairs]
        chances.append(stats.chi2.sf(statistics, freedom))
        overall.append(stats.chi2.sf(statistics.sum(), freedom.sum()))
    least = np.min(chances, axis=0)
    links = np.zeros((d, d), dtype=bool)
    if 4 * min(least.min() * len(least), *overall) > _FALSE_ALARMS:
        return links
    if least.min() > _LINK_LEVEL / len(least):
        links[pairs] = True  # Many weak links that no pair shows on its own make one set of all.
    else:
        links[pairs] = least < min(_LINK_LEVEL, _FALSE_LINKS / len(least))
    return links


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
