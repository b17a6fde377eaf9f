"""The inputs of a study file whose laws are columns of a data file."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from hdmr_plugin.cli.distributions import read_law
from hdmr_plugin.data.empirical import read_draws
from hdmr_plugin.inputs import Inputs, as_inputs

_KEYS = {"data": str, "column": str, "independent": bool, "unit": str}


def read_entries(entries: dict[str, Any], folder: Path, groups: Any) -> Inputs:
    """A study file's `[inputs]`. Those that name the same file are drawn together, row by row."""
    drawn, sets = _from_data(entries), defaultdict(list)
    for name, entry in drawn.items():
        _check_entry(name, entry)
        file = (folder / entry["data"]).resolve()
        sets[file, name if entry.get("independent") else None].append(name)
    laws = {name: read_law(name, entry) for name, entry in entries.items() if name not in drawn}
    joints = []
    for names in sets.values():
        columns = [drawn[name].get("column", name) for name in names]
        if len(set(columns)) < len(columns):
            raise ValueError(
                f"inputs {names} share a column, so they would always be equal; if they only have "
                "the same law, give them independent = true"
            )
        table = read_draws(folder / drawn[names[0]]["data"], columns)
        joints.append(as_inputs(table, allow_dependent=True))
        laws.update(zip(names, joints[-1].marginals, strict=True))
    inputs = as_inputs({name: laws[name] for name in entries}, groups)
    for names, joint in zip(sets.values(), joints, strict=True):
        inputs = inputs.joined_as(joint, [inputs.names.index(name) for name in names])
    return inputs


def data_files(entries: Any) -> list[str]:
    """The files that a study file's `inputs` names."""
    if isinstance(entries, str):
        return [entries]
    return list(dict.fromkeys(entry["data"] for entry in _from_data(entries).values()))


def _from_data(entries: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {name: e for name, e in entries.items() if isinstance(e, dict) and "data" in e}


def _check_entry(name: str, entry: dict[str, Any]) -> None:
    if not all(isinstance(value, _KEYS.get(key, ())) for key, value in entry.items()):
        raise ValueError(
            f'input {name!r} must be like {{ data = "draws.csv" }}, and may add column = "...", '
            f'unit = "..." and independent = true; got {entry!r:.200}'
        )
