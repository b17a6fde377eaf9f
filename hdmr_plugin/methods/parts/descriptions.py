"""Each part's inputs and groups, from one description or from a function of the part."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from scipy import stats

from hdmr_plugin.inputs import Inputs, Marginal, as_inputs, libraries

_MOST_LAWS_KEPT = 4096


class Descriptions:
    """Reads the `inputs` and `groups` arguments for any part.

    Attributes
    ----------
    names : dict
        The position of every group met so far, by name.
    unmet : set of str
        Input names that `groups` lists and no part has had yet.
    """

    def __init__(self, inputs: Any, groups: Any) -> None:
        self._inputs, self._groups = inputs, groups
        self._laws: dict[Hashable, Marginal] = {}
        self._common: Inputs | None = None
        self.names: dict[str, int] = {}
        self.unmet: set[str] = set()
        if not callable(inputs):
            self._common = as_inputs(inputs, None if callable(groups) else groups)
        elif isinstance(groups, Mapping):
            self._groups = {
                str(name): [members] if isinstance(members, str | Integral) else list(members)
                for name, members in groups.items()
            }
            self.names = {name: position for position, name in enumerate(self._groups)}
            self.unmet = {m for group in self._groups.values() for m in group if isinstance(m, str)}

    def __call__(self, part: int) -> Inputs:
        try:
            inputs = self._read(part)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"part {part}: {error}") from error
        except Exception as error:
            raise ValueError(f"part {part}: its inputs or groups raised {error!r}") from error
        for name in inputs.groups:
            self.names.setdefault(name, len(self.names))
        return inputs

    def _read(self, part: int) -> Inputs:
        inputs = self._common or as_inputs(*self._tabulated(self._inputs(part)))
        if callable(self._groups):
            return as_inputs(inputs, self._groups(part))
        if self._common or not isinstance(self._groups, dict):
            return self._common or as_inputs(inputs, self._groups)
        # One dict serves parts of any length, each of which has only some of its members.
        self.unmet.difference_update(inputs.names)
        present = {*inputs.names, *range(len(inputs))}
        own = {name: [m for m in group if m in present] for name, group in self._groups.items()}
        own = {name: members for name, members in own.items() if members}
        return as_inputs(inputs, own) if own else replace(inputs, groups={})

    def _tabulated(self, description: Any) -> tuple[Any, Any]:
        """The arguments of `as_inputs`, with the laws that earlier parts had already read."""
        groups = None
        if libraries.is_salib_problem(description):
            joint, groups = libraries.read_salib_problem(description), description.get("groups")
            if joint.names and len(set(joint.names)) == len(joint.laws):
                description = dict(zip(joint.names, joint.laws, strict=True))
            else:
                return description, groups
        if isinstance(description, Mapping):
            return {name: self._law(law) for name, law in description.items()}, groups
        if isinstance(description, list | tuple):
            return [self._law(law) for law in description], groups
        return description, groups

    def _law(self, law: Any) -> Any:
        """Tabulating a law takes longer than analysing a cheap part, and parts share most laws."""
        family = getattr(law, "dist", None)
        name = getattr(family, "name", None)
        if not isinstance(name, str) or type(getattr(stats, name, None)) is not type(family):
            return law
        if not all(isinstance(value, Real) for value in (*law.args, *law.kwds.values())):
            return law
        key = name, law.args, tuple(law.kwds.items())
        if key not in self._laws:
            if len(self._laws) >= _MOST_LAWS_KEPT:
                self._laws.clear()
            try:
                self._laws[key] = libraries.read_marginal(law)
            except ValueError:
                return law  # `as_inputs` reports it, with the input's name.
        return self._laws[key]
