"""The first-order cuts: the anchor, the first runs, and refining the cuts of rough inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Discrete, Inputs, Marginal, Unordered
from hdmr_plugin.interpolation.members import BUILT_IN, Interpolator
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.methods.adaptive.cut import Cut
from hdmr_plugin.models.log import RunLog
from hdmr_plugin.surrogates.coordinates import own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import Polynomials
from hdmr_plugin.surrogates.expansion.features import DEGREE, Features
from hdmr_plugin.surrogates.expansion.regression import Regression

_FEW_ATOMS = 8  # Polynomials tell so few values apart without any help.
_FEWEST_NODES = 7
_CLUES = 2
# Where another form errs so many times less than the expansion, the roughness lies along no axis.
_BEHIND_TO_OPEN, _BEHIND_TO_REOPEN = 3.0, 1.5
_ROUGH_LEVEL = 5
_CHECKS_BESIDE_GUIDES = 80

_STEPS_ASIDE = 3  # From a failed node. More failures than that suggest a region.
_STEP_ASIDE = 0.1  # Of the way to the nearest good node, so that it still splits its gap.
_ROUGH_SHARE = 0.1  # Of the fit's open variance. Refining less detail would hardly lower the error.
_DETAIL_SHARE = 1e-3  # Of an input's whole effect. Less is just the end of a smooth series.
_NOISE_VARIANCES = 4  # Detail within two standard deviations of the noise cannot be resolved.
_PROBE_NODES = 12  # On the surrogate, to compare the bases that a cut could pass through.
_HIDDEN_SHARE = 0.1  # Of an input's usual effect. A base that shows less hides the input.
_REOPENED_GROWTH = 1.5  # In nodes, so that a second look sees what the first did not.
_OUTLYING_MISS = 5  # In medians. Ordinary misses point to no place in particular.
_RESOLVED_SHARE = 0.03  # Of the surrogate's mean square error, so that many cuts add little to it.
_COARSEST = 1e-3  # That error is capped here, because a poor early fit excuses no poor cut.

# The cuts' errors are bounds or pessimistic guesses. These turn their squares into variances.
_JUMP_DIVISOR = 3  # A jump is equally likely anywhere in its bracket.
_SHAPE_DIVISOR = 4  # An interpolant's latest change counts as two standard errors.
_TAIL_DIVISOR = 9  # The whole of a guessed tail counts as three.


def first_nodes(law: Marginal) -> Array:
    """The three Gauss points of a law, or all its atoms if it has no more or they have no order."""
    if isinstance(law, Discrete) and (len(law.atoms) <= 3 or isinstance(law, Unordered)):
        return law.atoms
    coordinate = tamed(law) or own_units(law)
    nodes = Polynomials.orthonormal(law.quadrature(), coordinate, 3).gauss_nodes(3)
    # Rounding puts the middle node of a symmetric law on its centre, not a hair beside it.
    return law.nearest(np.round(nodes, 10 - int(np.log10(np.ptp(nodes)))))


def first_anchor(inputs: Inputs) -> Array:
    """The middle one of each input's first nodes."""
    found = {law: _middle(law, first_nodes(law)) for law in dict.fromkeys(inputs.marginals)}
    return np.array([found[law] for law in inputs.marginals])


def first_cuts(inputs: Inputs) -> Array:
    """The anchor, and then each input's other first nodes with the rest at the anchor."""
    anchor, nodes = first_anchor(inputs), enumerate(map(first_nodes, inputs.marginals))
    return np.vstack([anchor, *(on_line(anchor, i, np.setdiff1d(x, anchor[i])) for i, x in nodes)])


def _middle(law: Marginal, nodes: Array) -> float:
    return nodes[np.argmax(law.probabilities) if isinstance(law, Unordered) else len(nodes) // 2]


def on_line(base: Array, i: int, nodes: Array) -> Array:
    """Copies of `base` with input `i` at `nodes`."""
    points = np.tile(base, (len(nodes), 1))
    points[:, i] = nodes
    return points


@dataclass(eq=False)
class Line:
    """A cut under refinement: input `i` moves, and the others stay as in `base`.

    Attributes
    ----------
    fewest : int
        Nodes that it must have, however good its error estimate is.
    shaped : bool
        Whether its interpolant is the input's leading feature.
    runaway : bool
        Whether polynomials of high degree have blown up in its tail. The interpolant, which goes
        on straight there, then replaces them.
    clues : tuple of float
        The input's values in the runs that the surrogate explains worst. If the input is to
        blame, its cut shows that there, however narrow the feature is.
    """

    i: int
    base: Array
    opened_at: int
    fewest: int = _FEWEST_NODES
    cut: Cut | None = None
    shaped: bool = False
    runaway: bool = False
    in_features: Cut | None = None
    clues: tuple[float, ...] = ()

    @property
    def explored(self) -> bool:
        cut = self.cut
        return bool(cut and len(cut.nodes) >= self.fewest and cut.reaches_ends and not self.clues)

    @property
    def lacking(self) -> int:
        """How many nodes it is short of `fewest`."""
        return self.fewest - (len(self.cut.nodes) if self.cut else 0)

    def holds(self, points: Array) -> BoolArray:
        """Which of `(n, d)` points lie on it."""
        return np.delete(points == self.base, self.i, axis=1).all(axis=1)

    def next_points(self, count: int, parts: int, log: RunLog) -> Array:
        """New runs `(k, d)` in up to `count` gaps; a jump's is split into so many `parts`.

        The clues come first, and are used up.
        """
        if not self.cut:
            return on_line(self.base, self.i, np.empty(0))
        nodes = np.setdiff1d(self.clues, self.cut.nodes)
        self.clues = ()
        if not len(nodes):
            nodes = self.cut.next_nodes(count, explore=not self.explored)
            nodes = self.cut.across_jumps(nodes, parts) if parts > 2 else nodes
        points = on_line(self.base, self.i, nodes)
        for point in points:
            # A new node that is in the log has failed there: step aside, a few times at most.
            nearest = self.cut.nodes[np.argmin(np.abs(self.cut.nodes - point[self.i]))]
            for _ in range(_STEPS_ASIDE):
                if point in log:
                    aside = (1 - _STEP_ASIDE) * point[self.i] + _STEP_ASIDE * nearest
                    point[self.i] = self.cut.law.nearest(aside)
        return points


class Axes:
    """The cuts that one learner refines, and the features that they give it.

    Parameters
    ----------
    plain : sequence of tuple of Features
        Each input's `plain_features`.
    members : sequence of Interpolator or None
        None leaves the choice to the runs. A user's choice shapes every input's cut.
    """

    def __init__(
        self,
        inputs: Inputs,
        anchor: Array,
        plain: Sequence[tuple[Features, ...]],
        members: Sequence[Interpolator] | None,
    ) -> None:
        self._laws, self._anchor, self._plain = inputs.marginals, anchor, plain
        self._members, self._imposed = members or BUILT_IN, members is not None
        self._refinable = [
            i
            for i, law in enumerate(self._laws)
            if not (isinstance(law, Discrete) and len(law.atoms) <= _FEW_ATOMS)
            and not isinstance(law, Unordered)
        ]
        self.lines = {i: Line(i, anchor, 0) for i in self._refinable if self._imposed}
        self.options = list(plain)

    @property
    def cuts(self) -> dict[int, Cut]:
        return {i: line.cut for i, line in sorted(self.lines.items()) if line.cut}

    @property
    def moved(self) -> list[int]:
        """The inputs whose cut does not pass through the anchor."""
        return [i for i, line in sorted(self.lines.items()) if np.any(line.base != self._anchor)]

    @property
    def unseen_error(self) -> float:
        """A standard error that the regression cannot see, because it takes the cuts as given."""
        shaped = [cut for i, cut in self.cuts.items() if self.lines[i].shaped]
        misplaced = sum(cut.misplaced for cut in self.cuts.values())
        guessed = sum(cut.beyond_nodes for cut in shaped)
        between = sum(cut.moment_variance for cut in shaped)
        variance = misplaced**2 / _JUMP_DIVISOR + between / _SHAPE_DIVISOR
        return float(np.sqrt(variance + guessed**2 / _TAIL_DIVISOR))

    def rough_inputs(self, learner: Learner, negligible: float) -> list[int]:
        """The inputs, worst first, whose fine detail is a large part of the surrogate's error."""
        fit = learner.regression
        if fit.guides and learner.checks < _CHECKS_BESIDE_GUIDES:
            return []  # The cheap model's cuts have shaped the features.
        sizes = fit.term_sizes + fit.open_variances
        levels = fit.levels
        detail, whole = sizes @ (levels >= _ROUGH_LEVEL), sizes @ (levels > 0)
        bar = max(
            _ROUGH_SHARE * fit.open_variances.sum(), _NOISE_VARIANCES * learner.noise, negligible
        )
        rough = (detail > bar) & (
            (detail > _DETAIL_SHARE * whole) | np.isin(range(len(whole)), self._broken)
        )
        # A refined cut may have missed something: it gets another look once the runs have doubled.
        due: set[int] = set()
        if learner.behind[0] < _BEHIND_TO_OPEN:
            due |= set(self._refinable) - self.lines.keys()
        if learner.behind[0] < _BEHIND_TO_REOPEN:
            due |= {i for i, line in self.lines.items() if len(fit.points) >= 2 * line.opened_at}
        return [i for i in np.argsort(-detail).tolist() if rough[i] and i in due]

    def open(self, i: int, learner: Learner, others: Array) -> None:
        """Refine input `i`: through the anchor, or one of `others` if it shows little there."""
        fit, line = learner.regression, self.lines.get(i)
        expansion = fit.expansion()
        if line:
            detail = fit.features[i].levels[expansion.indices[:, i], None] >= _ROUGH_LEVEL
            expansion = replace(expansion, coefficients=expansion.coefficients * detail)
        bases = np.vstack([line.base if line else self._anchor, others])
        nodes = self._laws[i].quantile((np.arange(_PROBE_NODES) + 0.5) / _PROBE_NODES)
        values = expansion(np.vstack([on_line(base, i, nodes) for base in bases]))
        shown = values.reshape(len(bases), len(nodes), -1).var(axis=1).sum(axis=1)
        if shown[0] < _HIDDEN_SHARE * shown.mean() and i not in self._broken:
            self.lines[i] = Line(i, bases[np.argmax(shown)], len(fit.points))
        elif line and line.cut:
            line.opened_at = len(fit.points)
            line.fewest = int(_REOPENED_GROWTH * len(line.cut.nodes))
        else:
            self.lines[i] = Line(i, bases[0], len(fit.points))
        self.lines[i].clues = self._clues(i, fit)

    def follow_tails(self, learner: Learner) -> None:
        """Send each runaway cut to where checks still miss: its tail is too unlikely to be next."""
        for i, line in self.lines.items():
            if line.runaway and line.cut and not learner.noise:
                line.clues = tuple(np.setdiff1d(self._clues(i, learner.regression), line.cut.nodes))

    def _clues(self, i: int, fit: Regression) -> tuple[float, ...]:
        misses = np.abs(fit.posterior.left_out()[0]).max(axis=1)
        misses *= fit.points[:, i] != self._anchor[i]
        worst = np.argsort(-misses)[:_CLUES]
        return tuple(fit.points[worst[misses[worst] > _OUTLYING_MISS * np.median(misses)], i])

    def read(self, learner: Learner, points: Array, values: Array) -> None:
        """Bring the cuts up to date with the runs."""
        for i, line in self.lines.items():
            rows = line.holds(points)
            if rows.sum() == (len(line.cut.nodes) if line.cut else 0):
                continue
            along = (
                values[rows][:, learner.outputs] - learner.training.centre
            ) / learner.training.scale
            along -= along[0]
            # Many outputs share a cut through the combination of them that varies most on it.
            direction = np.linalg.svd(along, full_matrices=False)[2][0]
            direction *= np.sign(direction[np.argmax(np.abs(direction))]) / np.sqrt(len(direction))
            coordinate, noise = learner.regression.features[i].coordinate, np.sqrt(learner.noise)
            line.cut = Cut(
                self._laws[i], coordinate, points[rows, i], along @ direction, self._members, noise
            )

    def unresolved(
        self, learner: Learner, mean_square_error: float, negligible: float
    ) -> list[Line]:
        """Local stopping: the cuts whose error is not yet well within the surrogate's."""
        resolved = _RESOLVED_SHARE * min(mean_square_error, _COARSEST)
        bar = max(resolved, _NOISE_VARIANCES * learner.noise, negligible)
        return [
            line
            for line in self.lines.values()
            if line.cut and (not line.explored or line.cut.mean_square_error > bar)
        ]

    def rebuild_features(self, learner: Learner) -> None:
        """Give each input what its cut has found."""
        # The runs have unit variance, so detail that holds more than that lies beyond them.
        detail = learner.regression.term_sizes @ (learner.regression.levels >= _ROUGH_LEVEL)
        for i, line in self.lines.items():
            if not (cut := line.cut) or len(cut.nodes) < _FEWEST_NODES:
                continue
            if detail[i] > 1 and not line.runaway and np.isinf(cut.law.upper - cut.law.lower):
                line.runaway = True
            elif cut is line.in_features:
                continue
            # A shape stays once it is in, as every interaction of the input is built on it.
            useful = self._imposed or cut.breaks or line.runaway or line.shaped or not cut.smooth
            # An interpolant of noise is no use.
            line.in_features, line.shaped = cut, bool(useful) and not learner.noise
            self.options[i] = self._plain[i]
            if line.shaped or cut.breaks or line.runaway:
                shape = cut.shape() if line.shaped else None
                degree = _ROUGH_LEVEL - 1 if line.runaway else DEGREE
                self.options[i] = (
                    Features.build(cut.law, cut.coordinate, cut.breaks, shape, degree),
                )

    @property
    def _broken(self) -> list[int]:
        return [i for i, cut in self.cuts.items() if cut.breaks]
