"""One input's cut: the model along a line on which only that input moves."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Discrete, Marginal
from hdmr_plugin.interpolation.breaks import find_breaks
from hdmr_plugin.interpolation.ensemble import Ensemble
from hdmr_plugin.interpolation.members import Interpolator
from hdmr_plugin.surrogates.coordinates import Coordinate
from hdmr_plugin.surrogates.expansion.basis import Piecewise
from hdmr_plugin.surrogates.expansion.features import Break

_REACH = 1e-4  # Probability left beyond the outermost nodes.
_EDGE = 0.02  # A cut is not resolved until it has a node this close to each end.
_NOISE_DEVIATIONS = 2  # A smaller step between neighbours may be noise, and is no break.
_SMALLEST_BREAK = 1e-6  # Of the output's spread: finer than any tol that can be reached.
_WIDE_GAP_SHARE = 1e-3  # Of the cut's error, spread by probability; see `next_nodes`.
_CHANGE_DIVISOR = 4  # The error is taken as half the distance between two rival curves.
_JUMP_WEIGHT = 10  # Times a jump's bracket: its error counts in full down to 10% probability.
_AT_A_NODE = 0.02  # Of its bracket. A kink that close to a node is confirmed already.
_WITHIN_GAP = np.append(0.5, np.arange(1, 16, 2) / 16)  # The middle first, so that it wins ties.
_TABLE_NODES = (chebyshev.chebpts1(8) + 1) / 2
_TO_POWERS = np.linalg.inv(np.vander(_TABLE_NODES))


class Cut:
    """The interpolant of a cut, its error, and where to run next.

    Parameters
    ----------
    law : Marginal
    coordinate : Coordinate
        In which to interpolate.
    nodes, values : ndarray, shape (n,)
        In the order in which they were run; the values in units of the output's spread.
    members : sequence of Interpolator
    noise : float
        Standard deviation of the values' scatter.
    """

    def __init__(
        self,
        law: Marginal,
        coordinate: Coordinate,
        nodes: Array,
        values: Array,
        members: Sequence[Interpolator],
        noise: float = 0.0,
    ) -> None:
        self.law, self.coordinate, self.nodes = law, coordinate, nodes
        self._values, self._members = values, members
        self._t = coordinate(nodes)
        order = np.argsort(nodes)
        negligible = max(_NOISE_DEVIATIONS * noise, _SMALLEST_BREAK)
        self._brackets = find_breaks(self._t[order], values[order], negligible=negligible)
        self._positions = np.array([bracket.position for bracket in self._brackets])
        middles = [(bracket.low + bracket.high) / 2 for bracket in self._brackets]
        self._piece_of = np.searchsorted(middles, self._t)
        self._pieces = self._ensembles(len(nodes))

    @property
    def breaks(self) -> tuple[Break, ...]:
        positions = self.coordinate.inverse(self._positions)
        pairs = zip(positions.tolist(), self._brackets, strict=True)
        return tuple(Break(position, bracket.derivative) for position, bracket in pairs)

    @property
    def leaders(self) -> tuple[str, ...]:
        """The members with the highest weight on some piece."""
        return tuple(dict.fromkeys(next(iter(piece.weights)) for piece in self._pieces if piece))

    @property
    def smooth(self) -> bool:
        """Whether global interpolants lead between the breaks, so that polynomials do as well."""
        return set(self.leaders) <= {"lagrange", "kriging"}

    @property
    def mean_square_error(self) -> float:
        """Estimated from the latest change of the interpolant and from the breaks' brackets."""
        return float(self._gap_errors[1].sum())

    @property
    def moment_variance(self) -> float:
        """What that error does to a moment, as the gaps err independently of each other."""
        return float(self._gap_errors[1] @ self._gap_errors[2])

    @cached_property
    def misplaced(self) -> float:
        """The most that mean or spread can be off because the jumps are only bracketed."""
        jumps = [bracket for bracket in self._brackets if bracket.derivative == 0]
        return sum(j.height * max(1, j.height / 2) * self._mass(j.low, j.high) / 2 for j in jumps)

    @cached_property
    def beyond_nodes(self) -> float:
        """The variance that `shape` owes to going on straight where no node is."""
        x, weights = self.law.quadrature()
        shape, inside = self.shape(), np.clip(x, self.nodes.min(), self.nodes.max())
        return float(weights @ (shape(x)[0] - shape(inside)[0]) ** 2)

    @property
    def reaches_ends(self) -> bool:
        return not self._bare_ends()

    def next_nodes(self, count: int, *, explore: bool) -> Array:
        """Up to `count` new nodes, one in a gap: where the error is, or to `explore` wide gaps."""
        nodes, errors, masses = self._gap_errors
        if not explore:
            # The floor sends a run to a wide gap even where the interpolants happen to agree.
            floor = _WIDE_GAP_SHARE * errors.sum() * masses
            nodes = nodes[np.argsort(-(errors + floor + 1e-20 * masses))]
        else:
            nodes = np.concatenate([self._bare_ends(), nodes[np.argsort(-masses, kind="stable")]])
        fresh = [x for x in dict.fromkeys(nodes.tolist()) if x not in self.nodes]
        return np.array(fresh[:count])

    def across_jumps(self, nodes: Array, parts: int) -> Array:
        """`nodes`, with one in a jump's bracket replaced by those that split it into `parts`."""
        for jump in (bracket for bracket in self._brackets if bracket.derivative == 0):
            t = self.coordinate(nodes)
            if (inside := (jump.low < t) & (t < jump.high)).any():
                finer = self.coordinate.inverse(np.linspace(jump.low, jump.high, parts + 1)[1:-1])
                nodes = np.append(np.setdiff1d(self.law.nearest(finer), self.nodes), nodes[~inside])
        return nodes

    def shape(self) -> Piecewise:
        """The interpolant as a piecewise polynomial, continued straight beyond its reach."""
        ends = self.coordinate(self.law.quantile([_REACH, 1 - _REACH]))
        knots = np.unique(np.concatenate([ends, self._t, self._positions]))
        knots = knots[np.append(True, np.diff(knots) > 1e-12 * np.ptp(knots))]
        widths = np.diff(knots)
        t = knots[:-1] + widths * _TABLE_NODES[:, None]
        inner = _TO_POWERS @ self._curve(self._pieces, t.ravel()).reshape(t.shape)
        outer = np.zeros((len(inner), 2))
        first, last = np.poly1d(inner[:, 0]), np.poly1d(inner[:, -1])
        slopes = (first(1) - first(0)) / widths[0], (last(1) - last(0)) / widths[-1]
        outer[-2:] = slopes, (first(0) - slopes[0], last(1))
        inner /= widths ** np.arange(len(inner))[::-1, None]
        coefficients = np.column_stack([outer[:, 0], inner, outer[:, 1]])
        knots = np.concatenate([[knots[0] - 1], knots, [knots[-1] + 1]])
        return Piecewise(self.coordinate, knots, coefficients[:, :, None])

    def _ensembles(self, count: int) -> list[Ensemble | None]:
        """An ensemble for each stretch between breaks, from the first `count` nodes."""
        inside = (self._piece_of[:count] == k for k in range(len(self._brackets) + 1))
        return [
            Ensemble(self._t[:count][rows], self._values[:count][rows], self._members)
            if rows.any()
            else None
            for rows in inside
        ]

    def _curve(self, pieces: Sequence[Ensemble | None], t: Array) -> Array:
        values, piece_of = np.zeros(len(t)), np.searchsorted(self._positions, t)
        for k, piece in enumerate(pieces):
            if piece and (rows := piece_of == k).any():
                values[rows] = piece(t[rows])
        return values

    def _mass(self, low: float, high: float) -> float:
        """Probability strictly between two values of the coordinate."""
        if isinstance(self.law, Discrete):
            t = self.coordinate(self.law.atoms)
            return float(self.law.probabilities[(t > low) & (t < high)].sum())
        return float(np.ptp(self.law.cdf(self.coordinate.inverse(np.array([low, high])))))

    def _unsteady_bends(self) -> Array:
        """For each gap, the squared distance at its middle between the parabolas on either side."""
        order = np.argsort(self._t)
        t, piece = self._t[order], self._piece_of[order]
        bends = np.diff(np.diff(self._values[order]) / np.diff(t)) / (t[2:] - t[:-2])
        bends = np.pad(np.where(piece[2:] == piece[:-2], bends, np.nan), 1)
        apart = np.diff(bends) * np.diff(t) ** 2 / 4
        return np.pad(np.where(np.isnan(apart), 0, apart) ** 2 / _CHANGE_DIVISOR, 1)

    def _bare_ends(self) -> list[float]:
        ends = self.law.quantile([_EDGE / 2, 1 - _EDGE / 2])
        inner = self.law.quantile([_EDGE, 1 - _EDGE])
        bare = [self.nodes.min() > inner[0], self.nodes.max() < inner[1]]
        return ends[bare].tolist()

    @cached_property
    def _gap_errors(self) -> tuple[Array, Array, Array]:
        """For each gap: its best new node, its share of the mean square error, its probability.

        After Kubicek 2017, eqs. 3.2 to 3.7: the change between successive interpolants, times
        the distance to the nearest node, times the density.
        """
        edges = np.concatenate([[_REACH], self.law.cdf(np.sort(self.nodes)), [1 - _REACH]])
        edges = np.maximum.accumulate(edges)
        widths = np.diff(edges)
        if isinstance(self.law, Discrete):  # A gap ends before the atom that is its upper node.
            below = self.law.cdf(np.nextafter(np.sort(self.nodes), -np.inf))
            widths[:-1] = np.maximum(below - edges[:-2], 0)
        x = self.law.quantile(edges[:-1, None] + widths[:, None] * _WITHIN_GAP)
        t = self.coordinate(x)
        change = self._squared_change(t.ravel())
        distance = np.abs(t[:, :, None] - self._t).min(axis=2)
        masses = widths * (distance.max(axis=1) > 1e-9)
        weighted = change.reshape(t.shape) * distance / (distance.max(axis=1)[:, None] + 1e-300)
        nodes = x[np.arange(len(x)), np.argmax(weighted + 1e-20 * distance, axis=1)]
        errors = weighted.mean(axis=1) * masses
        if not self.smooth:
            # Local interpolants change only beside the latest node, so each gap speaks for itself.
            bends = self._unsteady_bends()
            nodes = np.where(bends * masses > errors, x[:, 0], nodes)
            errors = np.maximum(errors, bends * masses)

        for bracket in self._brackets:
            gap = np.searchsorted(np.sort(self._t), bracket.high)
            mass = self._mass(bracket.low, bracket.high)
            at_stake = bracket.height**2 * mass
            if bracket.derivative == 0:
                # Moments feel a misplaced jump in proportion to the gap, not to its square root.
                nodes[gap], errors[gap] = x[gap, 0], at_stake * min(1, _JUMP_WEIGHT * mass) / 4
                continue
            # A run at the meeting point confirms a kink; one that meets at a node needs no more.
            share = (bracket.position - bracket.low) / (bracket.high - bracket.low)
            errors[gap] += at_stake * min(share, 1 - share) ** 2
            if min(share, 1 - share) > _AT_A_NODE:
                nodes[gap] = self.law.nearest(self.coordinate.inverse(np.array(bracket.position)))
        return nodes, errors, masses

    def _squared_change(self, t: Array) -> Array:
        """How far the latest node moved the interpolant, and how far its members differ."""
        before = self._curve(self._ensembles(len(self.nodes) - 1), t)
        change = (self._curve(self._pieces, t) - before) ** 2 / _CHANGE_DIVISOR
        piece_of = np.searchsorted(self._positions, t)
        for k, piece in enumerate(self._pieces):
            if piece and (rows := piece_of == k).any():
                change[rows] += np.var(piece.predictions(t[rows]), axis=0)
        return change
