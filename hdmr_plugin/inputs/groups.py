"""Groups of inputs that share one index."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

Groups = dict[str, tuple[int, ...]]


def read_groups(groups: Any, names: Sequence[str]) -> Groups:
    """Positions of the inputs in each group; every input on its own if `groups` is None.

    `groups` maps a group's name to its members, lists the members of each group, or gives one
    label for each input as SALib does. Members are names or positions.
    """
    if groups is None:
        return {name: (i,) for i, name in enumerate(names)}
    if isinstance(groups, str) or not isinstance(groups, Collection) or len(groups) == 0:
        raise TypeError(f"groups must be a dict of members or a list of labels, got {groups!r}")
    if isinstance(groups, Mapping):
        found = {str(label): _positions(label, members, names) for label, members in groups.items()}
    elif all(_is_single(label) for label in groups):
        if len(groups) != len(names):
            raise ValueError(f"groups has {len(groups)} labels for {len(names)} inputs")
        labels = [str(label) for label in groups]
        return {g: tuple(i for i, label in enumerate(labels) if label == g) for g in labels}
    else:
        listed = [_positions(k, members, names) for k, members in enumerate(groups)]
        found = {"+".join(names[i] for i in members): members for members in listed}
    uses = Counter(i for members in found.values() for i in members)
    if repeated := [names[i] for i, count in uses.items() if count > 1]:
        raise ValueError(f"groups must not overlap, but {repeated[0]!r} is listed more than once")
    return found


def _is_single(member: Any) -> bool:
    return isinstance(member, str | Integral)


def _positions(label: Any, members: Any, names: Sequence[str]) -> tuple[int, ...]:
    positions = []
    for member in [members] if _is_single(members) else members:
        if isinstance(member, str) and member in names:
            positions.append(names.index(member))
        elif isinstance(member, Integral) and 0 <= int(member) < len(names):
            positions.append(int(member))
        else:
            raise ValueError(
                f"groups: {label!r} lists {member!r}, which is not one of the inputs {list(names)}"
            )
    if not positions:
        raise ValueError(f"groups: {label!r} is empty")
    return tuple(positions)
