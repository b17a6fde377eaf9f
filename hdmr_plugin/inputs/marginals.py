"""The law of one input, held as plain arrays.

A law is read once from its library and tabulated. From then on it is fast to evaluate, can be
saved without pickle, and behaves the same whichever library it came from.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array

NODE_TAIL = 1e-6
"""Models are never run further into an unbounded tail than this: real codes break far out."""

_SCORE_LIMIT = 7.0  # Tables cover all but 1e-12 of each tail.
_FIRST_PANELS = 40
_MOST_PANELS = 160
_MOST_LEVELS = 50  # More values than this are no list of sizes or settings.
_NODES, _WEIGHTS = legendre.leggauss(10)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_TO_POWERS = np.column_stack(
    [np.pad(legendre.leg2poly(row), (0, len(row) - 1 - k)) for k, row in enumerate(np.eye(10))]
)


class Quadrature(NamedTuple):
    """Increasing nodes, and weights that sum to one."""

    nodes: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Continuous:
    """A continuous law: its quantile as a piecewise polynomial of the normal score.

    Attributes
    ----------
    edges : ndarray, shape (panels + 1,)
        Panel edges in the normal score.
    coefficients : ndarray, shape (panels, order)
        Legendre coefficients of the quantile on each panel.
    lower, upper : float
        The support, infinite where the law is unbounded.
    """

    edges: Array
    coefficients: Array
    lower: float
    upper: float

    @classmethod
    def tabulate(
        cls, quantile: Callable[[Array], ArrayLike], lower: float, upper: float
    ) -> "Continuous":
        """Tabulate a quantile function, halving the panels where it has a corner or a gap."""

        def fit(starts: Array, ends: Array) -> Array:
            scores = _panel_nodes(starts, ends)
            values = np.asarray(quantile(ndtr(scores).ravel()), dtype=float)
            if not np.isfinite(values).all():
                raise ValueError("its quantiles are not finite; check its parameters")
            return values.reshape(scores.shape) @ _TO_LEGENDRE.T

        edges = np.linspace(-_SCORE_LIMIT, _SCORE_LIMIT, _FIRST_PANELS + 1)
        coefficients = fit(edges[:-1], edges[1:])
        bulk = coefficients[np.abs(edges[:-1]) < 3, 0]
        if bulk[-1] <= bulk[0]:
            raise ValueError("it has no spread; give a plain number for a fixed input")
        while len(coefficients) < _MOST_PANELS:
            # A gap just inside a panel's edge shows only as a step to the next panel.
            at_start, at_end = legendre.legval([-1, 1], coefficients.T).T
            steps = np.pad(np.abs(at_start[1:] - at_end[:-1]), 1)
            misfit = np.abs(coefficients[:, -2:]).sum(axis=1) + steps[:-1] + steps[1:]
            misfit[misfit < 1e-13 * np.abs(coefficients[:, 0])] = 0  # round-off under an offset
            harm = misfit * np.diff(ndtr(edges))
            worst = int(np.argmax(harm))
            if harm[worst] < 1e-10 * (bulk[-1] - bulk[0]):
                break
            edges = np.insert(edges, worst + 1, edges[worst : worst + 2].mean())
            halves = fit(edges[worst : worst + 2], edges[worst + 1 : worst + 3])
            coefficients = np.vstack([coefficients[:worst], halves, coefficients[worst + 1 :]])
        return cls(edges, coefficients, float(lower), float(upper))

    def quantile(self, p: ArrayLike) -> Array:
        """Values below which the input falls with probability `p`."""
        return self._at_score(ndtri(np.asarray(p, dtype=float)))

    def cdf(self, x: ArrayLike) -> Array:
        """Probability that the input is at most `x`."""
        return ndtr(self._score_of(np.asarray(x, dtype=float)))

    def rank(self, x: Array) -> Array:
        """Where values stand in the law, from 0 to 1: a quick `cdf`, good to a few digits."""
        scores, values = self._inverse_table
        return ndtr(np.interp(x, values, scores))

    def nearest(self, x: ArrayLike) -> Array:
        """Values close to `x` at which the model may be run: in the support, off the far tails."""
        x = np.asarray(x, dtype=float)
        allowed = self.quantile(np.clip(self.cdf(x), NODE_TAIL, 1 - NODE_TAIL))
        scale = np.ptp(self.quantile([0.25, 0.75]))
        return np.where(np.abs(allowed - x) < 1e-9 * scale, x, allowed)

    def quadrature(self, breaks: Sequence[float] | Array = ()) -> Quadrature:
        """A fine rule for functions that are smooth between the given values."""
        edges = np.union1d(self.edges, self._score_of(np.asarray(breaks, dtype=float)))
        scores = _panel_nodes(edges[:-1], edges[1:])
        weights = (np.diff(edges)[:, None] * _WEIGHTS * np.exp(-0.5 * scores**2)).ravel()
        return Quadrature(self._at_score(scores.ravel()), weights / weights.sum())

    def _at_score(self, score: Array) -> Array:
        score = np.minimum(np.maximum(score, self.edges[0]), self.edges[-1])
        panel = self.edges[1:-1].searchsorted(score)
        middle, rate, values, *others = self._horner_table.take(panel, axis=1)
        local = (score - middle) * rate
        for coefficient in others:
            values *= local
            values += coefficient
        return np.minimum(np.maximum(values, self.lower), self.upper)

    @cached_property
    def _horner_table(self) -> Array:
        """Each panel's middle, its scale, and its coefficients of falling powers, in a column."""
        order = self.coefficients.shape[1]
        powers = (_TO_POWERS[:order, :order] @ self.coefficients.T)[::-1]
        return np.vstack([(self.edges[1:] + self.edges[:-1]) / 2, 2 / np.diff(self.edges), powers])

    def _score_of(self, x: Array) -> Array:
        scores, values = self._inverse_table
        right = np.clip(np.searchsorted(values, x), 1, len(values) - 1)
        rise = values[right] - values[right - 1]
        slope = (scores[right] - scores[right - 1]) / np.where(rise > 0, rise, np.inf)
        score = scores[right - 1] + (x - values[right - 1]) * slope
        for _ in range(3):
            score = score + (x - self._at_score(score)) * slope
            score = np.clip(score, scores[right - 1], scores[right])
        return score

    @cached_property
    def _inverse_table(self) -> tuple[Array, Array]:
        panels = len(self.coefficients)
        scores = np.interp(np.linspace(0, panels, 64 * panels + 1), range(panels + 1), self.edges)
        return scores, np.maximum.accumulate(self._at_score(scores))


@dataclass(frozen=True, eq=False)
class Discrete:
    """A law on finitely many values. A fixed input has one.

    Attributes
    ----------
    atoms : ndarray, shape (k,)
        The possible values, increasing.
    probabilities : ndarray, shape (k,)
        Positive, and summing to one.
    """

    atoms: Array
    probabilities: Array

    @classmethod
    def from_masses(cls, atoms: ArrayLike, masses: ArrayLike) -> "Discrete":
        """Sort and merge the atoms, and drop those that cannot occur."""
        atoms, masses = np.ravel(atoms).astype(float), np.ravel(masses).astype(float)
        if not (np.isfinite(atoms).all() and (masses >= 0).all() and masses.sum() > 0):
            raise ValueError("its values or probabilities are not valid; check its parameters")
        distinct, position = np.unique(atoms[masses > 0], return_inverse=True)
        return cls(distinct, np.bincount(position, masses[masses > 0]) / masses.sum())

    @property
    def lower(self) -> float:
        return float(self.atoms[0])

    @property
    def upper(self) -> float:
        return float(self.atoms[-1])

    @cached_property
    def sampled(self) -> bool:
        """Whether the atoms are many and uneven, as those of data from a continuous law are."""
        gaps = np.diff(self.atoms)
        return len(gaps) >= _MOST_LEVELS and bool(np.ptp(gaps) > gaps.min() / 2)

    def quantile(self, p: ArrayLike) -> Array:
        """Values below which the input falls with probability `p`."""
        cumulative = np.cumsum(self.probabilities)[:-1]
        return self.atoms[np.searchsorted(cumulative, np.asarray(p, dtype=float))]

    def cdf(self, x: ArrayLike) -> Array:
        """Probability that the input is at most `x`."""
        cumulative = np.append(0.0, np.cumsum(self.probabilities))
        return cumulative[np.searchsorted(self.atoms, np.asarray(x, dtype=float), side="right")]

    def rank(self, x: Array) -> Array:
        """Where values stand in the law, from 0 to 1: halfway up the probability of each atom."""
        return np.clip((self.cdf(x) + self.cdf(np.nextafter(x, -np.inf))) / 2, 0, 1)

    def nearest(self, x: ArrayLike) -> Array:
        """The atoms closest to `x`, off the far tails."""
        x = np.clip(np.asarray(x, dtype=float), *self.quantile([NODE_TAIL, 1 - NODE_TAIL]))
        return self.atoms[np.searchsorted((self.atoms[1:] + self.atoms[:-1]) / 2, x)]

    def quadrature(self, breaks: Sequence[float] | Array = ()) -> Quadrature:
        """The exact rule, whatever the breaks."""
        return Quadrature(self.atoms, self.probabilities)


Marginal = Continuous | Discrete


def _panel_nodes(starts: Array, ends: Array) -> Array:
    return ((starts + ends)[:, None] + (ends - starts)[:, None] * _NODES) / 2
