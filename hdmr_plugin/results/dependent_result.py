"""The result of a surrogate whose inputs are dependent."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NoReturn

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin._wording import roughly
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.dependence import linked_increments, restate
from hdmr_plugin.measures.effort import points_within
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.results.deferred import Deferred
from hdmr_plugin.results.fidelity_result import FidelityResult
from hdmr_plugin.results.increment_records import Increment, positions
from hdmr_plugin.results.result import Uncertainty, user_shaped
from hdmr_plugin.results.surrogate_result import SurrogateResult

# The limits on the work for a blend. No closed form helps here, so its statistics get more.
_SECONDS, _INCREMENT_SECONDS = 4.0, 0.4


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
    first_order_independent, total_full : ndarray, shape `(*s, d)`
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
    found = restate(
        result._predict,
        inputs,
        std=np.ravel(result.std),
        scales={name: result._flat(scale) for name, scale in result._uncertainty.scales.items()},
        error_estimate=result.error_estimate,
        tol=tol,
        seed=seed,
        aggregate=result._aggregate,
        most_values=points_within(_SECONDS, result._expansions),
        judged_jointly=inputs.confined and result._fitted is None,
    )
    error = found.error_estimate
    message = f"{result.message} The inputs are dependent: all statistics are under the joint law."
    if result.converged and error > tol:
        cause = (
            "integrating over that law is no more accurate; raise tol"
            if found.integration_error > tol / 2
            else f"it shrinks the output's spread {roughly(found.growth)}-fold; lower tol as much"
        )
        if inputs.clouds and found.integration_error > tol / 2:
            cause = (
                "the indices need a copula fitted to the draws, which is no more accurate. The "
                "mean and the standard deviation do not, as their intervals show"
            )
        message = message.replace("Converged in", "Not converged, though the fit settled in", 1)
        message += f" There the error estimate is {error:.2g}, above tol, because {cause}."
    elif f"{error:.2g}" != f"{result.error_estimate:.2g}":
        message += f" There the error estimate is {error:.2g}."
    kept = {field.name: getattr(result, field.name) for field in fields(result)}
    changed: dict[str, Any] = {
        **{name: user_shaped(value, shape) for name, value in found.values.items()},
        "converged": result.converged and error <= tol,
        "error_estimate": error,
        "message": message,
        "_increments": Deferred(_increments, result, inputs, seed),
        "_inputs": inputs,
        "_uncertainty": Uncertainty(
            {name: user_shaped(scale, shape) for name, scale in found.scales.items()},
            result._uncertainty.degrees_of_freedom,
        ),
    }
    kind = DependentFidelityResult if isinstance(result, FidelityResult) else DependentResult
    return kind(**kept | changed)


def _increments(result: SurrogateResult, inputs: Inputs, seed: int) -> tuple[Increment, ...]:
    """The increments, with new moments for those whose own inputs depend on one another."""
    terms = {positions(term, inputs): term for term in result.increments}
    most = points_within(_INCREMENT_SECONDS, result._expansions)
    moments = linked_increments(
        result._predict_mean, inputs, result.anchor, list(terms), seed, most
    )
    for subset, found in moments.items():
        mean, variance = (user_shaped(moment, np.shape(result.mean)) for moment in found)
        terms[subset] = replace(terms[subset], mean=mean, variance=variance)
    return tuple(terms.values())
