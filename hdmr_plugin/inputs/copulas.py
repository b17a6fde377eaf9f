"""The dependence among inputs, held as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs.marginals import Discrete, Marginal
from hdmr_plugin.inputs.mixture import Mixture

_GIBBS_SWEEPS = 6


@dataclass(frozen=True, eq=False)
class Copula:
    """How some inputs depend on one another: they are increasing functions of a latent mixture.

    Attributes
    ----------
    members : tuple of int
        Positions of the `m` inputs. They are independent of all others.
    mixture : Mixture
        With one component, this is the Gaussian copula.
    rival : Mixture or None
        Where `mixture` only approximates the true copula, an approximation of another size. How
        far a statistic moves between the two measures the error.
    """

    members: tuple[int, ...]
    mixture: Mixture
    rival: Mixture | None = None

    def latent(self, unit: Array) -> Array:
        """Latent points `(n, m)` from points of the unit cube."""
        return self.mixture.completed(unit[:, :0], ndtri(np.clip(unit, 1e-13, 1 - 1e-13)))

    def probabilities(self, latent: Array) -> Array:
        """Where each member lies in its own marginal, `(n, m)`."""
        return ndtr(
            np.column_stack([self.mixture.to_scores(*pair) for pair in enumerate(latent.T)])
        )

    def log_density(self, probabilities: Array) -> Array:
        """Of the copula, at `(n, m)` points of the unit cube, `(n,)`."""
        scores = ndtri(np.clip(probabilities, 1e-13, 1 - 1e-13))
        latent = np.column_stack([self.mixture.from_scores(*pair) for pair in enumerate(scores.T)])
        alone = (self.mixture.of([j]).log_density(z[:, None]) for j, z in enumerate(latent.T))
        return self.mixture.log_density(latent) - sum(alone)

    def spliced(self, first: Array, second: Array, lead: Sequence[int]) -> Array:
        """Latent points with the columns `lead` of `first`, and the rest as in `second`.

        The rest keeps its place in its conditional law, not its value, so that the new points
        follow the copula too.
        """
        order = [*lead, *(j for j in range(len(self.members)) if j not in lead)]
        mixture = self.mixture.of(order)
        residuals = mixture.residuals(second[:, order])[:, len(lead) :]
        return mixture.completed(first[:, lead], residuals)[:, np.argsort(order)]

    def blurred(
        self, latent: Array, lead: Sequence[int], laws: Sequence[Marginal], rng: np.random.Generator
    ) -> Array:
        """Latent points that share with `latent` only the values of the members `lead`.

        A discrete value fixes an interval of its latent coordinate, and the place within that
        interval would tell more about the other members than the value does.
        """
        cells = {}
        for j in lead:
            if isinstance(law := laws[self.members[j]], Discrete) and has_heavy_atoms(law):
                edges = self.mixture.from_scores(j, cell_edges(law))
                cell = np.searchsorted(edges[1:-1], latent[:, j])
                cells[j] = edges[cell], edges[cell + 1]
        latent = latent.copy()
        for j in list(cells) * (_GIBBS_SWEEPS if len(cells) > 1 else 1):
            order = [*(k for k in lead if k != j), j]
            unit = rng.random(len(latent))
            latent[:, j] = self.mixture.of(order).last_within(latent[:, order], *cells[j], unit)
        return latent


def has_heavy_atoms(law: Discrete) -> bool:
    """Whether two draws coincide often enough to tell the law from a continuous one."""
    return bool(law.probabilities @ law.probabilities > 0.02)


def cell_edges(law: Discrete) -> Array:
    """The normal scores between which each atom lies, `(atoms + 1,)`."""
    return ndtri(np.clip(np.append(0.0, np.cumsum(law.probabilities)), 1e-13, 1 - 1e-13))


def linked_sets(links: BoolArray) -> list[tuple[int, ...]]:
    """The sets of two or more inputs that the `(d, d)` links connect."""
    count, labels = connected_components(links, directed=False)
    sets = (tuple(np.flatnonzero(labels == label).tolist()) for label in range(count))
    return [members for members in sets if len(members) > 1]
