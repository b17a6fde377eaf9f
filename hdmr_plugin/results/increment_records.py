"""The record of one increment, in the user's names and shapes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.blend_increments import increments_of
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.results.result import user_shaped
from hdmr_plugin.surrogates.blend import Surrogate


@dataclass(frozen=True, eq=False)
class Increment:
    """One term of the cut-HDMR sum: what some inputs add together, the others at the anchor.

    Increments are not orthogonal, so their variances are not Sobol' indices and need not add up
    to the output's. Their means, with the output at the anchor, do add up to its mean.

    Attributes
    ----------
    inputs : tuple of str
    mean, variance : float or ndarray, shape s
    runs : int
        Runs in which exactly these inputs left the anchor.
    interpolant : str
        What represents the increment.
    """

    inputs: tuple[str, ...]
    mean: float | Array
    variance: float | Array
    runs: int
    interpolant: str


@dataclass(frozen=True)
class InterpolantNames:
    """What represents the increment of each subset of input positions."""

    named: Mapping[Subset, str]
    others: str = "implied"

    def __call__(self, subset: Subset) -> str:
        return self.named.get(subset, self.others)


def describe_increments(
    inputs: Inputs,
    expansions: Sequence[Surrogate],
    anchor: Array,
    shape: tuple[int, ...],
    negligible: Array,
    runs: Mapping[Subset, int],
    interpolant: Callable[[Subset], str],
    *,
    mean: Array | None = None,
) -> tuple[Increment, ...]:
    """Every input's increment, and the interactions that are not negligible."""
    moments = increments_of(expansions, inputs, anchor, negligible, mean)
    return tuple(
        Increment(
            inputs=tuple(inputs.names[i] for i in subset),
            mean=user_shaped(mean, shape),
            variance=user_shaped(variance, shape),
            runs=runs.get(subset, 0),
            interpolant=interpolant(subset),
        )
        for subset, (mean, variance) in moments.items()
    )


def positions(term: Increment, inputs: Inputs) -> Subset:
    """Where an increment's inputs stand among `inputs`."""
    return tuple(map(inputs.names.index, term.inputs))
