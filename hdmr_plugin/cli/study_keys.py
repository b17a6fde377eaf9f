"""What a study file may hold, checked without building its inputs or models, which is slow."""

import difflib
import math
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

from hdmr_plugin.data.text import read_text

OPTIONS = ("tol", "max_runs", "batch_size", "on_failure", "seed")
ONLY_IF_GIVEN = (
    *("aggregate", "known_runs", "estimator", "max_order", "interpolants"),
    *("quantile", "when"),
)
_KEYS: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys((*OPTIONS, "workers", "max_order"), object),  # The method checks these.
    **dict.fromkeys(("quantile", "when"), object),
    **dict.fromkeys(("title", "method", "store", "result", "known_runs", "estimator"), str),
    **dict.fromkeys(("aggregate", "asynchronous"), bool),
    "interpolants": list,
    "inputs": (dict, str),
    "correlations": list,
    "groups": dict,
    "outputs": dict,
    "model": dict,
    "scheduler": dict,
    "low_fidelity": list,
}
_FUNCTION_KEYS: dict[str, type | tuple[type, ...]] = {
    "function": str,
    "pointwise": bool,
    "named": bool,
    "outputs": list,
}
_COMMAND_KEYS: dict[str, type | tuple[type, ...]] = {
    "command": list,
    "template": (str, list),
    "outputs": (list, dict),
    "output_file": str,
    "files": list,
    "timeout": object,
    "workdir": str,
    "keep": bool,
    "prepare": str,
    "read": str,
    "retries": object,
    "env": dict,
}
_SCHEDULER_KEYS = {
    **dict.fromkeys(("kind", "queue", "account"), str),
    **dict.fromkeys(("nodes", "tasks", "cores", "gpus", "memory", "walltime", "poll"), object),
    "options": dict,
}
_OUTPUT_KEYS = {"unit": str, "time_unit": str, "above": Real, "below": Real}
_TOML_TYPES: dict[type, str] = {
    str: "a string",
    dict: "a table",
    list: "a list",
    bool: "true or false",
    Real: "a number",
}


def read_keys(path: Path) -> dict[str, Any]:
    """What is written in a study file. Every key is known, and has a value of its type."""
    text = read_text(path)
    with blaming(path):
        settings = tomllib.loads(text)
        _check_keys(settings, _KEYS, "")
        for where, section in model_sections(settings):
            _check_model(section, where)
        for name, entry in settings.get("outputs", {}).items():
            _check_output(name, entry, list(settings.get("model", {}).get("outputs", ())))
        _check_keys(settings.get("scheduler", {}), _SCHEDULER_KEYS, " in [scheduler]")
        if "inputs" not in settings:
            raise ValueError("it has no [inputs]")
        if isinstance(settings["inputs"], dict):
            _check_inputs(settings["inputs"])
    return settings


def store_path(path: Path, settings: dict[str, Any]) -> Path:
    """Where the study file at `path` keeps its runs."""
    return path.parent / settings.get("store", f"{path.stem}.sqlite")


def store_of(source: Path) -> Path:
    """The store that a command's argument means: that of a study file, or the argument itself."""
    return store_path(source, read_keys(source)) if source.suffix.lower() == ".toml" else source


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file's name before the errors that its contents cause."""
    try:
        yield
    except (ValueError, TypeError, FileNotFoundError) as error:
        raise ValueError(f"{path}: {error}") from error


def model_sections(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each model's table, the main one first, after its name in messages."""
    yield "[model]", settings.get("model", {})
    for k, section in enumerate(settings.get("low_fidelity", ()), 1):
        yield f"[[low_fidelity]] number {k}", section


def _check_model(section: Any, where: str) -> None:
    if not isinstance(section, dict):
        raise ValueError(f"{where} must be a table, got {section!r}")
    if "function" in section and "command" in section:
        raise ValueError(f"{where} has both a function and a command")
    keys = _FUNCTION_KEYS if "function" in section else _FUNCTION_KEYS | _COMMAND_KEYS
    keys = _COMMAND_KEYS if "command" in section else keys
    _check_keys(section, keys if where == "[model]" else keys | {"cost": object}, f" in {where}")
    if section.get("named") and section.get("pointwise") is False:
        raise ValueError(f"named in {where} means one point at a time: leave out pointwise = false")
    names = list(section.get("outputs", ()))
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"outputs in {where} must be distinct names, got {names}")


def _check_output(name: str, entry: Any, named: list[str]) -> None:
    if not isinstance(entry, dict):
        raise ValueError(
            f'{name} in [outputs] must be a table such as {{ unit = "mm", above = 7 }}, got '
            f"{entry!r}. How an output is read belongs in [model.outputs]"
        )
    _check_keys(entry, _OUTPUT_KEYS, f" of {name} in [outputs]")
    if named and not any(name in output for output in named):  # A series is known by its stem.
        raise ValueError(f"[outputs] has {name!r}, but the outputs of [model] are {named}")
    limits = [entry[side] for side in ("above", "below") if side in entry]
    if any(isinstance(limit, bool) or not math.isfinite(limit) for limit in limits):
        raise ValueError(f"the limit of {name} in [outputs] must be a finite number")
    if len(limits) == 2 and limits[0] >= limits[1]:
        raise ValueError(f"{name} in [outputs] cannot be above {limits[0]} and below {limits[1]}")


def _check_keys(table: dict[str, Any], known: dict[str, Any], where: str) -> None:
    """A misspelt key must not pass for a default."""
    for key, value in table.items():
        if key not in known:
            raise ValueError(f"unknown key {key!r}{where}; {_suggestion(key, known, where)}")
        if not isinstance(value, known[key]):
            kinds = known[key] if isinstance(known[key], tuple) else (known[key],)
            expected = " or ".join(_TOML_TYPES[kind] for kind in kinds)
            raise ValueError(f"{key}{where} must be {expected}, got {value!r}")


def _suggestion(key: str, known: Collection[str], where: str) -> str:
    if where and key in _KEYS:
        return "it belongs at the top of the file, before any [section]"
    if key == "partition" and "queue" in known:
        return "it is called 'queue' here"
    close = difflib.get_close_matches(key.lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"the keys are {list(known)}"


def _check_inputs(described: dict[str, Any]) -> None:
    for key, entry in described.items():
        # A number there would silently become a fixed input.
        option = key in (*OPTIONS, "workers") and not isinstance(entry, dict | list)
        if option or (key in _KEYS and isinstance(entry, str | bool)) or _is_nested(key, entry):
            raise ValueError(
                f"{key} stands under [inputs]; it belongs at the top of the file. For a fixed "
                'input of that name, write { distribution = "discrete", values = [...] }'
            )


def _is_nested(key: str, entry: Any) -> bool:
    return key == "correlations" and isinstance(entry, list) and list in map(type, entry)
