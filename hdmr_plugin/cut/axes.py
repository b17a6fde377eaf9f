"""The first-order cuts: the anchor, the first runs, and refining the cuts of rough inputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.cut.axis import Cut
from hdmr_plugin.cut.learner import Learner
from hdmr_plugin.inputs import Discrete, Inputs, Marginal
from hdmr_plugin.interpolation.members import BUILT_IN, Member
from hdmr_plugin.surrogates.basis import Polynomials
from hdmr_plugin.surrogates.coordinates import own_units, tamed
from hdmr_plugin.surrogates.features import Features
from hdmr_plugin.surrogates.prior import K

_FEW_ATOMS = 8  # Polynomials tell so few values apart without any help.
_ROUGH_LEVEL = 4
_SMOOTH_MEMBERS = {"lagrange", "kriging"}  # Where these lead, plain polynomials do as well.


def first_nodes(law: Marginal) -> Array:
    """The three Gauss points of a law, or all its atoms if it has no more."""
    if isinstance(law, Discrete) and len(law.atoms) <= 3:
        return law.atoms
    coordinate = tamed(law) or own_units(law)
    nodes = Polynomials.orthonormal(law.quadrature(), coordinate, 3).gauss_nodes(3)
    # Rounding puts the middle node of a symmetric law on its centre, not a hair beside it.
    return law.nearest(np.round(nodes, 10 - int(np.log10(np.ptp(nodes)))))


def first_cuts(inputs: Inputs) -> Array:
    """The anchor, and then each input's other first nodes with the rest at the anchor."""
    nodes = [first_nodes(law) for law in inputs.marginals]
    anchor = np.array([x[len(x) // 2] for x in nodes])
    cuts = (on_line(anchor, i, np.setdiff1d(x, anchor[i])) for i, x in enumerate(nodes))
    return np.vstack([anchor, *cuts])


def on_line(base: Array, i: int, nodes: Array) -> Array:
    """Copies of `base` with input `i` at `nodes`."""
    points = np.tile(base, (len(nodes), 1))
    points[:, i] = nodes
    return points


def plain_features(law: Marginal) -> tuple[Features, ...]:
    """Polynomials in each coordinate that may suit a law, the likeliest first."""
    options = [Features.build(law, c) for c in (tamed(law), own_units(law)) if c]
    return tuple(option for option in options if option.resembles(options[0]))


class Axes:
    """The cuts that one learner refines, and the features that they give it.

    Parameters
    ----------
    plain : sequence of tuple of Features
        Each input's `plain_features`.
    members : sequence of Member or None
        None leaves the choice to the runs. A user's choice shapes every input's cut.
    """

    def __init__(
        self,
        inputs: Inputs,
        anchor: Array,
        plain: Sequence[tuple[Features, ...]],
        members: Sequence[Member] | None,
    ) -> None:
        self._laws, self._anchor, self._plain = inputs.marginals, anchor, plain
        self._members, self._imposed = members or BUILT_IN, members is not None
        self._refinable = [
            i
            for i, law in enumerate(self._laws)
            if not (isinstance(law, Discrete) and len(law.atoms) <= _FEW_ATOMS)
        ]
        self.bases = dict.fromkeys(self._refinable if self._imposed else (), anchor)
        """The point through which each refined cut passes."""
        self.cuts: dict[int, Cut] = {}
        self.shaped: set[int] = set()
        """The inputs whose cut's interpolant is their leading feature."""
        self.options = list(plain)
        self._opened_at: dict[int, int] = {}
        self._built_from: dict[int, Cut] = {}

    def rough_inputs(self, learner: Learner) -> list[int]:
        """The inputs, worst first, whose fine detail is a large part of the surrogate's error."""
        fit = learner.fit
        sizes = (fit.posterior.coefficients[2:] ** 2).mean(axis=1) + learner.open_variances
        levels = np.column_stack(
            [f.levels[k] for f, k in zip(fit.features, fit.indices.T, strict=True)]
        )
        detail, whole = sizes @ (levels >= _ROUGH_LEVEL), sizes @ (levels > 0)
        bar = max(K("bar", 0.1) * learner.open_variances.sum(), 4 * learner.noise)
        rough = (detail > bar) & (detail > K("slow", 1e-3) * whole)
        # A cut that showed no break may have missed one: look elsewhere once the runs have doubled.
        return [
            i
            for i in np.argsort(-detail).tolist()
            if rough[i]
            and i in self._refinable
            and len(fit.points) >= 2 * self._opened_at.get(i, 0)
            and not (i in self.cuts and self.cuts[i].breaks)
        ]

    def open(self, i: int, learner: Learner, others: Array) -> None:
        """Start to refine input `i`: through the anchor, or one of `others` if it shows little."""
        fit = learner.fit
        expansion = fit.expansion(fit.posterior.coefficients)
        if i in self._opened_at:
            detail = fit.features[i].levels[expansion.indices[:, i], None] >= _ROUGH_LEVEL
            expansion = replace(expansion, coefficients=expansion.coefficients * detail)
        bases = np.vstack([self.bases.get(i, self._anchor), others])
        nodes = self._laws[i].quantile((np.arange(12) + 0.5) / 12)
        values = expansion(np.vstack([on_line(base, i, nodes) for base in bases]))
        shown = values.reshape(len(bases), len(nodes), -1).var(axis=1).sum(axis=1)
        best = int(np.argmax(shown)) if shown[0] < 0.1 * shown.mean() else 0
        self.bases[i] = bases[best]
        self._opened_at[i] = len(fit.points)
        if best:
            self.cuts.pop(i, None)

    def read(self, learner: Learner, points: Array, values: Array) -> None:
        """Bring the cuts up to date with the runs."""
        for i, base in self.bases.items():
            rows = np.delete(points == base, i, axis=1).all(axis=1)
            if not rows.any() or (i in self.cuts and len(self.cuts[i].nodes) == rows.sum()):
                continue
            along = (values[rows][:, learner.outputs] - learner.centre) / learner.scale
            along -= along[0]
            # Many outputs share a cut through the combination of them that varies most on it.
            direction = np.linalg.svd(along, full_matrices=False)[2][0]
            direction *= np.sign(direction[np.argmax(np.abs(direction))]) / np.sqrt(len(direction))
            coordinate = learner.fit.features[i].coordinate
            self.cuts[i] = Cut(
                self._laws[i],
                coordinate,
                points[rows, i],
                along @ direction,
                self._members,
                noise=np.sqrt(learner.noise),
            )

    def unresolved(self, learner: Learner) -> list[int]:
        """The inputs whose cut is not yet well within the surrogate's error (local stopping)."""
        bar = max(K("local", 0.03) * min(learner.mean_square_error, 0.01), 4 * learner.noise)
        return [i for i, c in self.cuts.items() if not c.explored or c.mean_square_error > bar]

    def rebuild_features(self, noisy: bool) -> None:
        """Give each input what its cut has found."""
        for i, cut in self.cuts.items():
            if self._built_from.get(i) is cut or not cut.explored:
                continue
            self._built_from[i] = cut
            useful = self._imposed or cut.breaks or not set(cut.leaders) <= _SMOOTH_MEMBERS
            if K("shape", 1) == 0:
                useful = bool(cut.breaks)
            if K("shape", 1) == 2:
                useful = True
            shape = cut.shape() if useful and not noisy else None
            self.shaped = self.shaped | {i} if shape else self.shaped - {i}
            self.options[i] = self._plain[i]
            if shape or cut.breaks:
                self.options[i] = (Features.build(cut.law, cut.coordinate, cut.breaks, shape),)

    def moved(self) -> list[int]:
        """The inputs whose cut does not pass through the anchor."""
        return [i for i, base in self.bases.items() if not np.array_equal(base, self._anchor)]
