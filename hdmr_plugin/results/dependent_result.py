"""The result of a surrogate whose inputs are dependent."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NoReturn

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results.fidelity_result import FidelityResult
from hdmr_plugin.results.joint_indices import FOUR_INDICES, joint_statistics
from hdmr_plugin.results.result import Uncertainty, user_shaped
from hdmr_plugin.results.surrogate_result import Increment, SurrogateResult

_INCREMENT_POINTS = 2**12


class _IndependentOnly:
    """Takes an inherited member away, from the class as well as from its instances."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: Any = None) -> NoReturn:
        raise AttributeError(f"{self._name} is not defined for dependent inputs")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DependentResult(SurrogateResult):
    """A `SurrogateResult` under a joint law: four indices, and no `second_order` or `propagate`.

    `first_order` and `total_full` credit an input with all that it explains in the others;
    `first_order_independent` and `total` only with what the others do not explain in it.

    Attributes
    ----------
    first_order_independent, total_full : ndarray, shape (d,) or (q, d)
    """

    first_order_independent: Array
    total_full: Array

    _INDICES: ClassVar[tuple[str, ...]] = FOUR_INDICES
    second_order: ClassVar[Any] = _IndependentOnly()
    propagate: ClassVar[Any] = _IndependentOnly()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DependentFidelityResult(DependentResult, FidelityResult):
    """A `DependentResult` from a study that had cheap models."""


def under_joint_law(
    result: SurrogateResult, inputs: Inputs, *, tol: float, seed: int = 0
) -> DependentResult:
    """Restate, under the joint law of `inputs`, a result found for `inputs.independent()`."""
    shape = np.shape(result.mean)

    def surrogate(points: Array) -> Array:
        return result.surrogate(points).reshape(len(points), -1)

    found = joint_statistics(surrogate, inputs, min(tol / 4, 1e-3), seed=seed)
    values = found.values
    # Where dependence cancels variance, the same surrogate error is a larger share of the rest.
    spread = np.where(values["std"] > 0, values["std"], np.inf)
    growth = np.maximum(np.ravel(result.std) / spread, 1)
    before = result._uncertainty.scales
    by_index = np.atleast_2d(np.maximum(before["first_order"], before["total"]))
    inherited = dict.fromkeys(FOUR_INDICES, growth[:, None] * _shared(by_index, inputs))
    inherited |= {name: np.ravel(before[name]) for name in ("mean", "std")}
    scales = {name: np.hypot(inherited[name], found.errors[name]) for name in values}

    error = float(np.hypot(growth.max() * result.error_estimate, found.error_bound))
    message = f"{result.message} The inputs are dependent: all statistics are under the joint law."
    if result.converged and error > tol:
        cause = (
            "integrating over that law is no more accurate; raise tol"
            if found.error_bound > tol / 2
            else f"it shrinks the output's spread {growth.max():.2g}-fold; lower tol by as much"
        )
        message += f" There the error estimate is {error:.2g}, above tol, because {cause}."
    kept = {field.name: getattr(result, field.name) for field in fields(result)}
    changed: dict[str, Any] = {
        **{name: user_shaped(value, shape) for name, value in values.items()},
        "converged": result.converged and error <= tol,
        "error_estimate": error,
        "message": message,
        "increments": _increments(result, inputs, seed),
        "_inputs": inputs,
        "_uncertainty": Uncertainty(
            {name: user_shaped(scale, shape) for name, scale in scales.items()},
            result._uncertainty.degrees_of_freedom,
        ),
    }
    kind = DependentFidelityResult if isinstance(result, FidelityResult) else DependentResult
    return kind(**kept | changed)


def _shared(scales: Array, inputs: Inputs) -> Array:
    """Index errors `(q, groups)`. An input that stands in for others inherits their errors."""
    shared = scales.copy()
    for copula in inputs.copulas:
        touched = [bool(set(group) & set(copula.members)) for group in inputs.groups.values()]
        shared[:, touched] = np.maximum(shared[:, touched], scales.max(axis=1, keepdims=True))
    return shared


def _increments(result: SurrogateResult, inputs: Inputs, seed: int) -> tuple[Increment, ...]:
    """The increments, with new moments for those whose own inputs depend on one another."""
    points = inputs.sobol_points(_INCREMENT_POINTS, np.random.default_rng(seed))

    linked = [{inputs.names[i] for i in copula.members} for copula in inputs.copulas]
    moved = [
        t for t in result.increments if any(len(names & set(t.inputs)) > 1 for names in linked)
    ]
    restated = {
        term: replace(term, mean=values.mean(axis=0), variance=values.var(axis=0))
        for term, values in zip(moved, result._increments_at(moved, points), strict=True)
    }
    return tuple(restated.get(term, term) for term in result.increments)
