"""Inputs described in a study file, or in a SALib parameter file."""

import inspect
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin.data.table_files import TableFile
from hdmr_plugin.data.text import looks_numeric, split_rows
from hdmr_plugin.inputs import Categorical, Discrete, Inputs, Seed
from hdmr_plugin.inputs.copulas import Copula, linked_sets
from hdmr_plugin.inputs.mixture import Mixture

_SCIPY = "scipy.stats."
_SINGULAR = 1e-9  # An eigenvalue of correlations at which one input is a function of the others.


def _discrete(values: list[float], probabilities: list[float] | None = None) -> Discrete:
    if probabilities is None:
        return Discrete.from_masses(values, [1.0] * len(values))
    if len(probabilities) != len(values) or not math.isclose(sum(probabilities), 1, abs_tol=1e-3):
        raise ValueError("probabilities must be one for each value, and add up to 1")
    return Discrete.from_masses(values, probabilities)


# Parameters go by name, because libraries disagree on what "the two numbers" of a law are.
_LAWS: dict[str, Callable[..., Any]] = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "loguniform": lambda low, high: stats.loguniform(low, high),
    "normal": lambda mean, std: stats.norm(mean, std),
    "lognormal": lambda log_mean, log_std: stats.lognorm(log_std, scale=math.exp(log_mean)),
    "truncated_normal": lambda mean, std, low=-math.inf, high=math.inf: stats.truncnorm(
        (low - mean) / std, (high - mean) / std, mean, std
    ),
    "triangular": lambda low, mode, high: stats.triang(
        (mode - low) / (high - low), low, high - low
    ),
    "discrete": _discrete,
    "categorical": Categorical,
    "seed": Seed,
}


def read_law(name: str, entry: Any) -> Any:
    """A number, labels or a distribution, from an entry of a study file's `[inputs]`."""
    if isinstance(entry, dict):
        if not isinstance(unit := entry.get("unit", ""), str):
            raise ValueError(f"input {name!r}: unit must be a string, got {unit!r}")
        entry = {key: value for key, value in entry.items() if key != "unit"}
        entry = entry["value"] if list(entry) == ["value"] else entry
    if _is_number(entry):
        return entry
    if isinstance(entry, list) and entry and all(isinstance(label, str) for label in entry):
        entry = {"distribution": "categorical", "labels": entry}
    if not isinstance(entry, dict) or not isinstance(entry.get("distribution"), str):
        raise ValueError(
            f'input {name!r} must be a number, a list of labels such as ["oak", "ash"], or a table '
            f'such as {{ distribution = "uniform", low = 0, high = 1 }}, got {entry!r}'
        )
    parameters = dict(entry)
    kind = parameters.pop("distribution").lower()
    family = getattr(stats, kind.removeprefix(_SCIPY), None) if kind.startswith(_SCIPY) else None
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        build, needs = family, f"{family.shapes or 'no shapes'}, and optionally loc and scale"
    elif kind in _LAWS:
        build, needs = (
            _LAWS[kind],
            ", ".join(inspect.signature(_LAWS[kind]).parameters) or "no parameters",
        )
    else:
        raise ValueError(
            f"input {name!r} has the unknown distribution {kind!r}; use one of {list(_LAWS)}, "
            "or a name such as 'scipy.stats.gamma'"
        )
    for key, value in parameters.items():
        if key not in re.findall(r"\w+", needs):
            raise ValueError(f"input {name!r}: {kind} takes {needs}; {key!r} is unknown")
        if key != "labels" and not all(
            map(_is_number, value if isinstance(value, list) else [value])
        ):
            raise ValueError(f"input {name!r}: {key} must be a number, got {value!r}")
    try:
        return build(**parameters)
    except TypeError:
        raise ValueError(f"input {name!r}: {kind} takes {needs}; got {parameters}") from None
    except (ValueError, ArithmeticError) as error:
        raise ValueError(f"input {name!r}: {parameters} are not valid ({error})") from None


def correlated(inputs: Inputs, entries: list[Any]) -> Inputs:
    """`inputs` under the normal copula of a study file's `[name, name, correlation]` entries."""
    matrix, given = np.eye(len(inputs)), set()
    for entry in entries:
        match entry:
            case [str(a), str(b), r] if a != b and _is_number(r) and -1 < r < 1:
                i, j = (_correlated_position(inputs, name) for name in (a, b))
            case _:
                raise ValueError(
                    "each of correlations must be two inputs and a number between -1 and 1, such "
                    f'as ["span", "load", 0.5], got {entry!r}'
                )
        if (i, j) in given:
            raise ValueError(f"correlations has {a!r} and {b!r} twice")
        given |= {(i, j), (j, i)}
        matrix[i, j] = matrix[j, i] = r
    copulas = []
    for members in linked_sets(matrix != 0):
        block = matrix[np.ix_(members, members)]
        if np.linalg.eigvalsh(block)[0] < _SINGULAR:
            raise ValueError(
                f"the correlations of {[inputs.names[i] for i in members]} contradict one another: "
                "their matrix is not positive definite. Pairs that are left out count as 0"
            )
        copulas.append(Copula(members, Mixture.normal(block)))
    return replace(inputs, copulas=(*inputs.copulas, *copulas))


def _correlated_position(inputs: Inputs, name: str) -> int:
    if name not in inputs.names:
        raise ValueError(f"correlations names {name!r}, which is none of {list(inputs.names)}")
    position = inputs.names.index(name)
    if position not in inputs.varying or position in inputs.seeds or name in inputs.labels:
        raise ValueError(f"correlations names {name!r}, which is fixed, a category or a seed")
    if any(position in cloud.members for cloud in inputs.clouds):
        raise ValueError(f"correlations names {name!r}, whose dependence comes from its data file")
    return position


def read_parameter_file(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A SALib problem from lines of `name lower upper [group [distribution]]`.

    SALib's own reader takes neither other encodings nor laws with three or four numbers.
    """
    lines, delimiter = split_rows(path, encoding)
    rows = [row._replace(cells=_trimmed(row.cells)) for row in lines if not row.comment]
    rows = list(dropwhile(lambda row: not any(map(looks_numeric, row.cells[1:3])), rows))  # titles
    table = TableFile(
        path, [""] * max((len(r.cells) for r in rows), default=0), rows, delimiter, None
    )
    problem: dict[str, list[Any]] = {"names": [], "bounds": [], "groups": [], "dists": []}
    for row in rows:
        if len(cells := row.cells) < 3:
            raise ValueError(
                f"{path}, line {row.line}: expected 'name lower upper [group [distribution]]', "
                f"got {cells!r:.200}"
            )
        # Only the distribution's name tells more than two numbers from a numbered group.
        count = max(2, len(cells) - 3)
        numbers = [table.number(row, column) for column in range(1, 1 + count)]
        group, kind = [*cells[1 + count :], "", ""][:2]
        problem["names"].append(cells[0])
        problem["bounds"].append(numbers)
        problem["groups"].append(cells[0] if group.upper() in ("", "NA") else group)
        problem["dists"].append(kind.lower() or "unif")
    if _ends_in_a_total(problem["names"], problem["bounds"]):
        warnings.warn(f"{path}, line {rows[-1].line}, was taken for a summary.", stacklevel=2)
        problem = {key: entries[:-1] for key, entries in problem.items()}
    if not problem["names"]:
        raise ValueError(f"{path} has no line of the form 'name lower upper'")
    return problem


def _ends_in_a_total(names: list[str], bounds: list[list[float]]) -> bool:
    """An input may well be called "total", so the numbers must add up too."""
    if len(names) < 3 or names[-1].lower().rstrip(":") not in ("total", "sum"):
        return False
    sums = (sum(numbers[k] for numbers in bounds[:-1]) for k in (0, 1))
    return all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(sums, bounds[-1], strict=False))


def _trimmed(cells: list[str]) -> list[str]:
    """Without a comment at the end, and without empty cells at either end."""
    end = next((i for i, cell in enumerate(cells) if i > 2 and cell.startswith("#")), len(cells))
    filled = [i for i, cell in enumerate(cells[:end]) if cell] or [0]
    return cells[filled[0] : filled[-1] + 1]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
