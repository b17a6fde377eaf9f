"""The one description of a model's inputs that every method works from."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdmr_plugin._arrays import unmasked
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import libraries
from hdmr_plugin.inputs.categories import NO_SEED, Label, Seeds, Unordered
from hdmr_plugin.inputs.cloud import Cloud
from hdmr_plugin.inputs.copulas import Copula
from hdmr_plugin.inputs.groups import Groups, read_groups
from hdmr_plugin.inputs.joint_laws import tabulate_joint
from hdmr_plugin.inputs.marginals import NODE_TAIL, Discrete, Marginal
from hdmr_plugin.inputs.sequences import sobol_engine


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

    @property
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
    def confined(self) -> bool:
        """Whether runs must stay among draws or on a constraint, as those of `from_unit` do."""
        return bool(self.clouds)

    def independent(self) -> "Inputs":
        """The same marginals, without the dependence."""
        return replace(self, copulas=(), clouds=())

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
        if not all(isinstance(law, Discrete) for law in self.marginals):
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
        pairs = self.arguments(point).items()
        return "(" + ", ".join(f"{name}={value!r}" for name, value in pairs) + ")"


def as_inputs(description: Any, groups: Any = None, *, allow_dependent: bool = False) -> Inputs:
    """Read and check the `inputs` and `groups` arguments of a method."""
    refusal = ValueError(
        f"inputs: the components of this {type(description).__name__} are dependent, "
        "and this method needs independent inputs"
    )
    if isinstance(description, Inputs):
        if description.dependent and not allow_dependent:
            raise refusal
        if groups is None:
            return description
        return replace(description, groups=read_groups(groups, description.names))
    if groups is None and libraries.is_salib_problem(description):
        groups = description.get("groups")
        groups = groups if groups is not None and len(groups) else None  # SALib takes [] for none.
    joint = _take_apart(description)
    if not joint.laws:
        raise ValueError("inputs is empty: give at least one distribution")
    if joint.dependent_map is not None and not allow_dependent:
        raise refusal
    names = tuple(map(str, joint.names or default_names(len(joint.laws))))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"inputs: the name {repeated[0]!r} is used more than once")

    read: dict[int, Marginal] = {}  # `[law] * 100` is tabulated once
    for name, law in zip(names, joint.laws, strict=True):
        if law is None and joint.dependent_map is not None:
            continue
        try:
            if id(law) not in read:
                read[id(law)] = libraries.read_marginal(law)
        except TypeError as error:
            raise TypeError(f"inputs: {name!r}: {error}") from error
        except (ValueError, AssertionError) as error:  # chaospy checks by assert
            raise ValueError(f"inputs: {name!r}: {error}") from error
    if sum(isinstance(read.get(id(law)), Seeds) for law in joint.laws) > 1:
        raise ValueError("inputs has more than one Seed: let the model derive the others from one")
    groups = read_groups(groups, names)
    if joint.dependent_map is None:
        return Inputs(names, tuple(read[id(law)] for law in joint.laws), groups)
    try:
        marginals, copulas = tabulate_joint(joint, [read.get(id(law)) for law in joint.laws])
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise ValueError(f"inputs: this joint law cannot be used: {error}") from error
    return Inputs(names, marginals, groups, copulas)


def default_names(count: int) -> tuple[str, ...]:
    """`x1, x2, ...`, for inputs that have no names of their own."""
    return tuple(f"x{i + 1}" for i in range(count))


def _take_apart(description: Any) -> libraries.Joint:
    if libraries.is_salib_problem(description):
        return libraries.read_salib_problem(description)
    if isinstance(description, Mapping):
        return libraries.Joint(list(description), list(description.values()))
    if (joint := libraries.read_joint(description)) is not None:
        return joint
    if isinstance(description, list | tuple | np.ndarray):
        return libraries.Joint(_own_names(description), list(description))
    raise TypeError(
        "inputs must be an OpenTURNS or chaospy distribution, a SALib problem, or a list or "
        f"dict of marginals, got {description!r:.200}"
    )


def _own_names(laws: Any) -> list[str] | None:
    """The descriptions of a list of OpenTURNS marginals, if the user set them all."""
    names = [law.getDescription()[0] for law in laws if hasattr(law, "getDescription")]
    return names if len(set(names)) == len(laws) else None


def with_laws(current: Inputs, description: Any) -> Inputs:
    """`current` with new laws, matched by name where the names say so, and else by position."""
    given = as_inputs(description)
    named = dict(zip(given.names, given.marginals, strict=True))
    if isinstance(description, Mapping) and not libraries.is_salib_problem(description):
        if unknown := [name for name in named if name not in current.names]:
            raise ValueError(f"inputs: {unknown[0]!r} is not one of {list(current.names)}")
    elif len(given) != len(current):
        raise ValueError(
            f"inputs describes {len(given)} inputs, but the surrogate has {len(current)}; "
            "to change only some, give a dict by name"
        )
    elif set(named) != set(current.names) or given.names == default_names(len(given)):
        named = dict(zip(current.names, given.marginals, strict=True))
    pairs = zip(current.names, current.marginals, strict=True)
    laws = tuple(_in_place_of(law, named.get(name, law), name) for name, law in pairs)
    return replace(current, marginals=laws)


def _in_place_of(old: Marginal, new: Marginal, name: str) -> Marginal:
    """`new`, such that its points mean what those of `old` do."""
    if isinstance(old, Seeds) != isinstance(new, Seeds):
        raise ValueError(f"inputs: {name!r} must be a Seed in both the old and the new inputs")
    if not isinstance(new, Unordered):
        return old if isinstance(old, Seeds) else new
    if not isinstance(old, Unordered):
        raise ValueError(f"inputs: {name!r} was a quantity, and cannot become a category")
    try:
        return new.coded_as(old)
    except ValueError as error:
        raise ValueError(f"inputs: {name!r}: {error}") from None
