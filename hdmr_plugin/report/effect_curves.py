"""An output's mean against each of its leading inputs, for plots, reports and JSON."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Discrete, Inputs, Unordered
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.results import SurrogateResult, reading

_POINTS = 61
_MOST_MARKS = 25  # A count with more values is drawn as a curve.
_TAIL = 0.005  # Of the law, left out at an end without a bound: few runs lie beyond.


class Curve(NamedTuple):
    """E[Y | one input] at its values `x`, and half the width of its 95% band, all `(k,)`."""

    name: str
    output: int
    x: Array
    mean: Array
    margin: Array
    labels: tuple[str, ...]
    continuous: bool

    @property
    def low(self) -> Array:
        return self.mean - self.margin

    @property
    def high(self) -> Array:
        return self.mean + self.margin


def curves(
    result: SurrogateResult, quantity: Quantity, ranking: Iterable[int], most: int
) -> list[Curve]:
    """For the first `most` inputs that vary, in the groups of a `ranking`. A seed has no curve.

    In a series or field, each is taken at the output where its input explains the most variance.
    """
    inputs, outputs, found = reading.inputs(result), quantity.positions.ravel(), []
    groups, drawn = list(inputs.groups.values()), set(inputs.varying) - set(inputs.seeds)
    explained = (
        np.nan_to_num(reading.flat(result, result.first_order)) * np.ravel(result.std)[:, None] ** 2
    )
    for group, i in [(k, i) for k in ranking for i in groups[k] if i in drawn][:most]:
        name, law = inputs.names[i], inputs.marginals[i]
        labels, x = tuple(map(str, inputs.labels.get(name, ()))), grid_of(inputs, i)
        output = int(outputs[explained[outputs, group].argmax()])
        mean, margin = (array[:, output] for array in reading.effect_band(result, i, x))
        continuous = not labels and not (isinstance(law, Discrete) and len(x) <= _MOST_MARKS)
        found.append(Curve(name, output, x, mean, margin, labels, continuous))
    return found


def grid_of(inputs: Inputs, position: int) -> Array:
    """Values that span an input's law."""
    law = inputs.marginals[position]
    if isinstance(law, Discrete) and (isinstance(law, Unordered) or len(law.atoms) <= _MOST_MARKS):
        return law.atoms
    inner = law.quantile([_TAIL, 1 - _TAIL])
    bounds = np.array([law.lower, law.upper])
    # A bound far from the bulk, as zero is for a lognormal law, is no better than none.
    near = np.abs(bounds - inner) <= 2 * _TAIL * np.ptp(inner)
    # At a bound of one input, a copula puts its partners infinitely far out.
    linked = any(position in copula.members for copula in inputs.copulas)
    start, end = inner if linked else np.where(near, bounds, inner)
    grid = np.linspace(start, end, _POINTS)
    return np.unique(law.nearest(grid)) if isinstance(law, Discrete) else grid
