"""What other folders may know of a result beyond its public members, which are promises to users.

`q` counts the elements of an output. Adapters have `export.Export` as well.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures import main_effects
from hdmr_plugin.measures.increments import increments_at
from hdmr_plugin.measures.shapley import ShapleyEffects
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.results.increment_records import Increment, positions
from hdmr_plugin.results.output_distribution import Distribution
from hdmr_plugin.results.result import Result, Uncertainty
from hdmr_plugin.results.surrogate_result import SurrogateResult
from hdmr_plugin.surrogates.blend import Surrogate


def index_kinds(result: Result) -> tuple[str, ...]:
    """The names of the Sobol' indices that differ: two, or four for dependent inputs."""
    return result._INDICES


def kinds_with_intervals(result: Result) -> tuple[str, ...]:
    """The kinds of index that `interval` takes. It computes none of them."""
    return result._estimated()


def flat(result: Result, statistic: Any) -> Array:
    """A statistic with its outputs along one axis: `(q, ...)` from `(*s, ...)`."""
    return result._flat(statistic)


def uncertainty(result: Result) -> Uncertainty:
    """The errors behind the intervals."""
    return result._uncertainty


def is_checked(result: Result) -> bool:
    """False if `error_estimate` is only a change between iterations, which bounds no error."""
    return not isinstance(result, SurrogateResult) or result._checked


def is_aggregate(result: Result) -> bool:
    """Whether `tol` and `error_estimate` are of the outputs as a whole."""
    return isinstance(result, SurrogateResult) and result._aggregate


def inputs_if_held(result: Result) -> Inputs | None:
    """As `inputs`, for any result. Not all hold their laws."""
    return getattr(result, "_inputs", None)


def inputs(result: SurrogateResult) -> Inputs:
    """The law that the statistics are under."""
    return result._inputs


def tol(result: SurrogateResult) -> float:
    """The accuracy that was asked for."""
    return result._tol


def surrogates(result: SurrogateResult) -> tuple[Surrogate, ...]:
    """Each covers the next one or more outputs."""
    return result._expansions


def predict(result: SurrogateResult, points: Array) -> Array:
    """Values `(n, q)` at points that need no reading, with a random model's scatter."""
    return result._predict(points)


def distribution(result: SurrogateResult) -> Distribution:
    """The draws and residuals behind quantiles and probabilities."""
    return result._distribution


def has_pairs(result: Result) -> bool:
    """Whether it has `second_order`. Unlike `hasattr`, this does not compute them."""
    return "second_order" in vars(result) or hasattr(type(result), "second_order")


def leading_pairs(result: SurrogateResult, most: int) -> tuple[IntArray, Array]:
    """The positions of the `k` groups that interact most, and their `second_order`, `(q, k, k)`."""
    return result._leading_pairs(most)


def shapley_effects(result: SurrogateResult) -> ShapleyEffects:
    """Those of the surrogate, with only the errors of computing them."""
    return result._effects


def validation(result: SurrogateResult) -> Validation | None:
    """The method's own held-out predictions, if it made any."""
    return result._validation


def held_out(result: SurrogateResult) -> Validation:
    """`validation`, or else the held-out predictions of a new fit to the runs."""
    return result._validation or result._refitted


def effect_band(result: SurrogateResult, position: int, values: Array) -> tuple[Array, Array]:
    """E[Y | one input] and half the width of its 95% band, `(k, q)` each."""
    means, errors = result._effect(position, values)
    return means, main_effects.margins(result._residuals, result._inputs, position, values, errors)


def increment_values(
    result: SurrogateResult, terms: Iterable[Increment], points: Array
) -> Iterator[Array]:
    """Each of these increments at the points, `(n, q)`."""
    subsets = (positions(term, result._inputs) for term in terms)
    return increments_at(result._predict_mean, result.anchor, subsets, points)
