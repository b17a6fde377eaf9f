"""Reading the `inputs` argument: marginals and joint laws, alone or side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin.inputs import libraries
from hdmr_plugin.inputs.categories import Seeds, Unordered
from hdmr_plugin.inputs.description import Inputs
from hdmr_plugin.inputs.groups import read_groups
from hdmr_plugin.inputs.joint_laws import tabulate_joint
from hdmr_plugin.inputs.libraries import FromData, Joint
from hdmr_plugin.inputs.marginals import Marginal


def as_inputs(description: Any, groups: Any = None, *, allow_dependent: bool = False) -> Inputs:
    """Read and check the `inputs` and `groups` arguments of a method."""
    if isinstance(description, Inputs):
        if description.dependent and not allow_dependent:
            raise _dependence_refused(description, description.confined)
        if groups is None:
            return description
        return replace(description, groups=read_groups(groups, description.names))
    if groups is None and libraries.is_salib_problem(description):
        groups = description.get("groups")
        groups = groups if groups is not None and len(groups) else None  # SALib takes [] for none.
    given, parts = _take_apart(description)
    if not (count := sum(len(part.laws) for part in parts)):
        raise ValueError("inputs is empty: give at least one distribution")
    if not allow_dependent and any(part.dependent_map or part.clouds for part in parts):
        raise _dependence_refused(description, any(part.clouds for part in parts))
    names = tuple(map(str, given or default_names(count)))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"inputs: the name {repeated[0]!r} is used more than once")
    inputs = Inputs(names, (), read_groups(groups, names))
    read: dict[int, Marginal] = {}  # `[law] * 100` is tabulated once
    for part in parts:
        inputs = _with_part(inputs, part, read)
    if len(inputs.seeds) > 1:
        raise ValueError("inputs has more than one Seed: let the model derive the others from one")
    return inputs


def default_names(count: int) -> tuple[str, ...]:
    """`x1, x2, ...`, for inputs that have no names of their own."""
    return tuple(f"x{i + 1}" for i in range(count))


def _dependence_refused(description: Any, drawn: bool) -> ValueError:
    return ValueError(
        f"inputs: the components of this {type(description).__name__} are dependent, and this "
        "method needs independent inputs"
        + ". If the columns of a table are independent, give each its own Empirical"
        * drawn
    )


def _with_part(inputs: Inputs, part: Joint, read: dict[int, Marginal]) -> Inputs:
    """With the laws of the next inputs."""
    start = len(inputs.marginals)
    for name, law in zip(inputs.names[start:], part.laws, strict=False):
        try:
            if id(law) not in read and (law is not None or part.dependent_map is None):
                read[id(law)] = libraries.read_marginal(law)
        except TypeError as error:
            raise TypeError(f"inputs: {name!r}: {error}") from error
        except (ValueError, AssertionError) as error:  # chaospy checks by assert
            raise ValueError(f"inputs: {name!r}: {error}") from error
    if part.dependent_map is None:
        marginals, copulas = tuple(read[id(law)] for law in part.laws), part.copulas
    else:
        try:
            marginals, copulas = tabulate_joint(part, [read.get(id(law)) for law in part.laws])
        except (ValueError, TypeError, RuntimeError, AssertionError) as error:
            raise ValueError(f"inputs: this joint law cannot be used: {error}") from error
    own = Inputs((), marginals, {}, copulas, part.clouds)
    return replace(inputs, marginals=inputs.marginals + marginals).joined_as(
        own, range(start, len(inputs))
    )


def _take_apart(description: Any) -> tuple[list[Any] | None, list[Joint]]:
    """The names, if there are any, and the parts that are independent of one another."""
    if libraries.is_salib_problem(description):
        problem = libraries.read_salib_problem(description)
        return problem.names, [problem]
    if isinstance(description, Mapping):
        entries = [(key, law, _parts(law)) for key, law in description.items()]
        names = [name for entry in entries for name in _names_under(*entry)]
        return names, [part for _, _, parts in entries for part in parts]
    if isinstance(description, list | tuple | np.ndarray):
        each = [(law, _parts(law)) for law in description]
        return _own_names(each), [part for _, parts in each for part in parts]
    if parts := libraries.read_joint(description):
        return _own_names([(description, parts)]), parts
    raise TypeError(
        "inputs must be a distribution of SciPy, OpenTURNS or chaospy, a SALib problem, or a list "
        f"or dict of those, got {libraries.with_advice(description)}"
    )


def _parts(law: Any) -> list[Joint]:
    return libraries.read_joint(law) or [Joint(None, [law])]


def _names_under(key: Any, law: Any, parts: list[Joint]) -> list[Any]:
    """A dict's key; for a joint law the names in the key, or those of its table's columns."""
    if (count := sum(len(part.laws) for part in parts)) == 1:
        return [key]
    columns = law.joint.names if isinstance(law, FromData) else None
    if not isinstance(key, tuple):
        return columns or [f"{key}{k + 1}" for k in range(count)]
    if len(key) != count:
        raise ValueError(f"inputs: {key!r} names {len(key)} inputs, but its law has {count}")
    if columns and any(a != b and a in columns for a, b in zip(key, columns, strict=True)):
        raise ValueError(f"inputs: {key!r} is in another order than its table's columns {columns}")
    return list(key)


def _own_names(each: list[tuple[Any, list[Joint]]]) -> list[str]:
    """The descriptions of OpenTURNS laws if the user set them all, and a table's in any case."""
    described: list[str] = []
    columns: list[str] = []
    for law, parts in each:
        blank = [""] * sum(len(part.laws) for part in parts)
        columns += (own := (law.joint.names if isinstance(law, FromData) else None) or blank)
        described += list(law.getDescription()) if hasattr(law, "getDescription") else own
    if all(described) and len(set(described)) == len(columns):
        return described
    return [own or usual for own, usual in zip(columns, default_names(len(columns)), strict=True)]


def with_laws(current: Inputs, description: Any) -> Inputs:
    """Independent `current` with new laws: by name where the names say so, else by position."""
    given = as_inputs(description, allow_dependent=True)
    columns = description.joint.names if isinstance(description, FromData) else None
    by_name = isinstance(description, Mapping) and not libraries.is_salib_problem(description)
    names = given.names
    if by_name or set(columns or ()) & set(current.names):
        if unknown := [name for name in names if name not in current.names]:
            raise ValueError(f"inputs: {unknown[0]!r} is not one of {list(current.names)}")
    elif len(given) != len(current):
        raise ValueError(
            f"inputs describes {len(given)} inputs, but the surrogate has {len(current)}; "
            "to change only some, give a dict by name"
        )
    elif set(names) != set(current.names) or names == default_names(len(given)):
        names = current.names
    laws, positions = list(current.marginals), [current.names.index(name) for name in names]
    linked = {k for cloud in given.clouds for k in cloud.members}
    for k, (i, new) in enumerate(zip(positions, given.marginals, strict=True)):
        laws[i] = _in_place_of(laws[i], new, names[k], k in linked)
    return replace(current, marginals=tuple(laws)).joined_as(given, positions)


def _in_place_of(old: Marginal, new: Marginal, name: str, drawn: bool) -> Marginal:
    """`new`, such that its points mean what those of `old` do."""
    if isinstance(old, Seeds) != isinstance(new, Seeds):
        raise ValueError(f"inputs: {name!r} must be a Seed in both the old and the new inputs")
    if not isinstance(new, Unordered):
        return old if isinstance(old, Seeds) else new
    if not isinstance(old, Unordered):
        raise ValueError(f"inputs: {name!r} was a quantity, and cannot become a category")
    try:
        if drawn and not np.array_equal(old.values(map(str, new.labels)), new.atoms):
            raise ValueError(f"make its column a pandas.Categorical of {list(old.labels)}")
        return new.coded_as(old)
    except ValueError as error:
        raise ValueError(f"inputs: {name!r}: {error}") from None
