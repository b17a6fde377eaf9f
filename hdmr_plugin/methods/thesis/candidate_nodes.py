"""One input as the thesis sees it: bounds, a central value, and the values that may be run."""

import math
from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import NODE_TAIL, Discrete, Marginal, Quadrature
from hdmr_plugin.surrogates.coordinates import Coordinate

_TAIL = 1e-3
"""Beyond each bound: 3.1 standard deviations of a normal law. Section 5.1 leaves their number open.
Further out, polynomials cannot follow a skewed input, and generated models came out no better."""
_CANDIDATES = 1025
_CANDIDATES_PER_PANEL = 8
_CENTRE_DIGITS = 9  # Of the range. Rounding to them gives a symmetric law its exact centre.


@dataclass(frozen=True, eq=False)
class CandidateNodes:
    """The candidates for one input's nodes (section 3.3). A node is a position among them.

    Attributes
    ----------
    law : Marginal
    values : ndarray, shape (z,)
        Increasing from bound to bound, with the central value among them.
    centre : int
        The position of the central value.
    coordinate : Coordinate
        Takes the bounds to -1 and 1 (eq. 3.11).
    density : ndarray, shape (z,)
        The histogram of eq. 3.13, exact in place of sampled.
    rule : Quadrature
        For the law, in the coordinate.
    """

    law: Marginal
    values: Array
    centre: int
    coordinate: Coordinate
    density: Array
    rule: Quadrature

    @classmethod
    def of(cls, law: Marginal) -> "CandidateNodes":
        """The axis of an input. A fixed one has a single value."""
        # A rare atom may be the event that matters, which no line through the others foretells.
        tail = NODE_TAIL if isinstance(law, Discrete) else _TAIL
        low, high = map(float, law.quantile([tail, 1 - tail]))
        width = high - low or 1.0
        even = np.linspace(low, high, _CANDIDATES)
        nodes, weights = law.quadrature(even[::_CANDIDATES_PER_PANEL])
        mean = round(float(weights @ nodes), _CENTRE_DIGITS - math.floor(math.log10(width)))
        middle = float(law.nearest(np.clip(mean, low, high)))
        if isinstance(law, Discrete):
            values = np.union1d(law.nearest(even), middle)
            density = np.diff(law.cdf(values), prepend=law.cdf(np.nextafter(low, -np.inf)))
        else:  # A candidate that only round-off sets apart from the centre is no use.
            values = np.union1d(even[np.abs(even - middle) > width / _CANDIDATES**2], middle)
            edges = np.concatenate([[low], (values[1:] + values[:-1]) / 2, [high]])
            density = np.diff(law.cdf(edges)) / np.diff(edges)
        coordinate = Coordinate("linear", (low + high) / 2, width / 2)
        centre = int(np.searchsorted(values, middle))
        return cls(law, values, centre, coordinate, density, Quadrature(coordinate(nodes), weights))

    @property
    def boundary(self) -> frozenset[int]:
        """The nodes of a first iteration: the centre and both bounds (section 3.5)."""
        return frozenset({0, self.centre, len(self.values) - 1})

    @property
    def corner(self) -> int:
        """The node of every probe: the upper bound (section 4.5), unless that is the centre."""
        last = len(self.values) - 1
        return 0 if last == self.centre else last

    @property
    def corner_variance(self) -> float:
        """The input's variance, in units of the way from the centre to the corner."""
        t, weights = self.rule
        start, end = self.coordinate(self.values[[self.centre, self.corner]])
        return float(weights @ (t - weights @ t) ** 2 / (end - start) ** 2)
