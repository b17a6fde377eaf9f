"""The one description of a model's inputs that every method works from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdmr_plugin._arrays import unmasked
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin._wording import MOST_LISTED, listed
from hdmr_plugin.inputs import libraries
from hdmr_plugin.inputs.categories import NO_SEED, Label, Seeds, Unordered
from hdmr_plugin.inputs.cloud import Cloud
from hdmr_plugin.inputs.copulas import Copula
from hdmr_plugin.inputs.groups import Groups
from hdmr_plugin.inputs.marginals import NODE_TAIL, Discrete, Marginal
from hdmr_plugin.inputs.sequences import sobol_engine

_MOST_DESCRIBED = 40  # More values would bury the message.


@dataclass(frozen=True, eq=False)
class Inputs:
    """Names, laws and groups of the `d` columns that a model receives.

    Attributes
    ----------
    names : tuple of str
    marginals : tuple of Marginal
    groups : dict
        The positions behind each reported index: one input each unless the user grouped them.
    copulas : tuple of Copula
        One for each set of inputs that depend on one another.
    clouds : tuple of Cloud
        One for each set of inputs whose law is a table of draws. Points come from those draws; the
        members' copulas serve for conditional laws, which draws cannot give.
    """

    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    groups: Groups
    copulas: tuple[Copula, ...] = ()
    clouds: tuple[Cloud, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def varying(self) -> list[int]:
        """Positions of the inputs that are not fixed."""
        return [i for i, law in enumerate(self.marginals) if law.lower < law.upper]

    @property
    def labels(self) -> dict[str, tuple[Label, ...]]:
        """Those of each category, by its name, in the order of its law's atoms."""
        laws = zip(self.names, self.marginals, strict=True)
        return {name: law.labels for name, law in laws if isinstance(law, Unordered)}

    @property
    def seeds(self) -> list[int]:
        """The position of the random model's seed, if there is one."""
        return [i for i, law in enumerate(self.marginals) if isinstance(law, Seeds)]

    @cached_property
    def whole(self) -> list[int]:
        """Positions of the inputs whose values are all whole numbers."""
        return [
            i
            for i, law in enumerate(self.marginals)
            if isinstance(law, Seeds) or (isinstance(law, Discrete) and not np.any(law.atoms % 1))
        ]

    @property
    def dependent(self) -> bool:
        """Whether any inputs depend on one another."""
        return bool(self.copulas or self.clouds)

    @property
    def linked(self) -> list[tuple[int, ...]]:
        """The positions in each set of inputs that are drawn together."""
        drawn = [cloud.members for cloud in self.clouds]
        taken = set().union(*drawn)
        return drawn + [c.members for c in self.copulas if taken.isdisjoint(c.members)]

    @property
    def confined(self) -> bool:
        """Whether runs must stay among draws or on a constraint, as those of `from_unit` do."""
        return bool(self.clouds)

    def independent(self) -> "Inputs":
        """The same marginals, without the dependence."""
        return replace(self, copulas=(), clouds=())

    def joined_as(self, other: "Inputs", positions: Sequence[int]) -> "Inputs":
        """With the dependence of `other` too, whose inputs stand at `positions` here."""

        def moved(links: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(replace(c, members=tuple(positions[i] for i in c.members)) for c in links)

        copulas, clouds = self.copulas + moved(other.copulas), self.clouds + moved(other.clouds)
        return replace(self, copulas=copulas, clouds=clouds)

    def only(self, columns: IntArray) -> "Inputs":
        """Some of them, as if independent, each in a group of its own."""
        names = tuple(self.names[i] for i in columns)
        groups: Groups = {name: (k,) for k, name in enumerate(names)}
        return Inputs(names, tuple(self.marginals[i] for i in columns), groups)

    def without_seed(self) -> "Inputs":
        """With the seed, if there is one, fixed at the value that stands for none."""
        fixed = Discrete.from_masses([NO_SEED], [1.0])
        laws = tuple(fixed if isinstance(law, Seeds) else law for law in self.marginals)
        return replace(self, marginals=laws)

    def without_scatter(self, points: Array) -> Array:
        """The `(n, d)` points at which a surrogate gives the mean over all seeds."""
        return (
            np.where(np.isin(range(len(self)), self.seeds), NO_SEED, points)
            if self.seeds
            else points
        )

    def from_unit(self, unit: Array) -> Array:
        """Map `(n, d)` points of the unit cube to points that follow the inputs' joint law."""
        drawn = {i for cloud in self.clouds for i in cloud.members}
        for copula in (c for c in self.copulas if drawn.isdisjoint(c.members)):
            unit = unit.copy()
            unit[:, copula.members] = copula.probabilities(copula.latent(unit[:, copula.members]))
        columns = zip(self.marginals, unit.T, strict=True)
        points = np.column_stack([law.quantile(p) for law, p in columns])
        for cloud in self.clouds:
            points[:, cloud.members] = cloud.from_unit(unit[:, cloud.members])
        return points

    def sobol_points(self, n: int, rng: np.random.Generator) -> Array:
        """The first `n` points of a scrambled Sobol' sequence under the inputs' law."""
        unit = sobol_engine(len(self), rng).random_base2((n - 1).bit_length())
        return self.from_unit(unit[:n])

    def every_draw(self, least: int, rng: np.random.Generator) -> Array:
        """`least` Sobol' points or more, which hold each row of the largest cloud equally often."""
        cloud = max(self.clouds, key=lambda cloud: len(cloud.rows))
        rows = np.repeat(cloud.rows, math.ceil(least / len(cloud.rows)), axis=0)
        points = self.sobol_points(len(rows), rng)
        points[:, cloud.members] = rows
        return points

    @cached_property
    def reach(self) -> Array:
        """The least and the greatest value at which each input may be run, `(2, d)`."""
        return np.array([law.quantile([NODE_TAIL, 1 - NODE_TAIL]) for law in self.marginals]).T

    @cached_property
    def runnable_atoms(self) -> list[Array]:
        """The values at which each discrete input may be run."""
        laws = [law for law in self.marginals if isinstance(law, Discrete)]
        return [np.unique(law.nearest(law.atoms)) for law in laws]

    @property
    def possible_points(self) -> float:
        """How many different runs there can be: infinity unless all inputs are discrete."""
        if not all(isinstance(law, Discrete) and not law.sampled for law in self.marginals):
            return math.inf
        return math.prod(float(len(atoms)) for atoms in self.runnable_atoms)

    def read_points(self, X: Any) -> Array:
        """A user's table as `(n, d)`. Columns that have the inputs' names are matched by name.

        A category's column holds its labels, or the numbers that stand for them in points.
        """
        cells = np.asarray(unmasked(X), dtype=object if self.labels else float)
        if cells.ndim != 2 or cells.shape[1] != len(self):
            raise ValueError(f"X must have shape (n, {len(self)}), got {cells.shape}")
        if set(columns := libraries.column_labels(X)) == set(self.names):
            cells = cells[:, [columns.index(name) for name in self.names]]
        if not self.labels:
            return cells
        points = np.empty(cells.shape)
        for i, law in enumerate(self.marginals):
            column = cells[:, i]
            try:
                points[:, i] = law.values(column) if isinstance(law, Unordered) else column
            except ValueError as error:
                raise ValueError(f"X: the input {self.names[i]!r}: {error}") from None
        return points

    def arguments(self, point: Array) -> dict[str, Label]:
        """A point `(d,)` by name: a label for a category, and an `int` where values are whole."""
        values: list[Any] = np.asarray(point, dtype=float).tolist()
        for i in self.whole:
            values[i] = int(values[i]) if values[i].is_integer() else values[i]
        for i, law in enumerate(self.marginals):
            if isinstance(law, Unordered) and values[i] in law.atoms:
                values[i] = law.label(values[i])
        return dict(zip(self.names, values, strict=True))

    def describe(self, point: Array) -> str:
        """A point with its input names, for messages."""
        pairs = [f"{name}={value!r}" for name, value in self.arguments(point).items()]
        return f"({listed(pairs, len(pairs) if len(pairs) <= _MOST_DESCRIBED else MOST_LISTED)})"
