"""The subfunctions found so far, their sum, and which of them may hide what is left."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, compress, product
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.compressed.dictionary import Axis
from hdmr_plugin.methods.compressed.subfunction import Interaction, Single, Subfunction
from hdmr_plugin.models.log import SMALLEST
from hdmr_plugin.surrogates.expansion.basis import Basis
from hdmr_plugin.surrogates.expansion.terms import Expansion

_ROUND_OFF = 64 * np.finfo(float).eps
_RELATIVE_ZERO = 1e-12
_RUNS_TO_SEE_NOISE = 6

# Prior shares of an unexplained residual, and what each run on a pair leaves of that pair's share.
_ON_AXES, _ON_PAIRS, _ELSEWHERE = 0.3, 0.6, 0.1
_LEFT_ON_PAIR = 0.25


class Cuts:
    """A cut-HDMR of single inputs and some interactions, through one anchor.

    Attributes
    ----------
    anchor : ndarray, shape (d,)
    level : ndarray, shape (q,)
        The outputs at the anchor.
    parts : dict
        The subfunction of each subset that has been looked at.
    noise : ndarray, shape (q,)
        Estimated noise in one run.
    """

    def __init__(self, inputs: Inputs, anchor: Array, level: Array) -> None:
        self.anchor, self.level = anchor, level
        self.noise: Array = np.zeros(len(level))
        self._largest_rise = np.zeros(len(level))
        laws = {(inputs.marginals[i], anchor[i]) for i in inputs.varying}
        axes = {key: Axis.of(*key) for key in laws}
        self.singles = {
            i: Single(i, axes[inputs.marginals[i], anchor[i]], len(level)) for i in inputs.varying
        }
        self.parts: dict[Subset, Subfunction] = {(i,): part for i, part in self.singles.items()}
        self._interactions: dict[Subset, Interaction] = {}
        self._bases = tuple(
            self.singles[i].axis.basis if i in self.singles else Basis.constant(law)
            for i, law in enumerate(inputs.marginals)
        )

    def lacking(self) -> list[Subset]:
        """The runs that inputs lack before they can be judged, or relied on by their pairs.

        A pair that takes many runs may only be chasing what one of its axes has missed.
        """
        needed = dict.fromkeys(self.singles, 2.0)
        for subset, part in self._interactions.items():
            for i in subset:
                needed[i] = max(needed[i], 1.3 * np.sqrt(len(part.rises)))
        short = {
            i: needed[i] - len(one.rises) for i, one in self.singles.items() if not one.saturated
        }
        return [(i,) for k in (0, 1) for i in short if short[i] > k]

    def propose(self, subset: Subset, rng: np.random.Generator) -> Array | None:
        """One more point on the cut of `subset`, or None if it has no more."""
        if subset not in self.parts:
            pairs = [self._interactions[p] for p in combinations(subset, 2) if p != subset]
            part = Interaction([self.singles[i] for i in subset], pairs)
            self.parts[subset] = self._interactions[subset] = part
        if (cell := self.parts[subset].propose(rng)) is None:
            return None
        point = self.anchor.copy()
        point[list(subset)] = cell
        return point

    def exchange(self, subset: Subset, proposed: Array, other: Array) -> Array:
        """Take `other` in place of a proposed point on the same cut, and return it."""
        tried, members = self.parts[subset].tried, list(subset)
        tried[tried.index(tuple(proposed[members]))] = tuple(other[members].tolist())
        return other

    def learn(self, runs: Iterable[tuple[Subset, Array, Array]]) -> None:
        """Take the subset, point and outputs of good runs, and refit whatever they bear on."""
        changed: set[Subset] = set()
        for subset, point, value in runs:
            self._largest_rise = np.maximum(self._largest_rise, np.abs(value - self.level))
            self.parts[subset].record(tuple(point[list(subset)]), value - self.level)
            changed.add(subset)
        self._refit(
            part
            for subset, part in self.parts.items()
            if any(lower in changed for k in (1, 2, 3) for lower in combinations(subset, k))
        )
        noise = self._estimate_noise()
        if np.any(np.abs(noise - self.noise) > self.noise / 2):
            self.noise = noise
            self._refit(self.parts.values())

    @property
    def round_off(self) -> Array:
        """Differences between outputs that count as zero, `(q,)`."""
        return _ROUND_OFF * (np.abs(self.level) + SMALLEST) + _RELATIVE_ZERO * self._largest_rise

    def expansion(self) -> Expansion:
        """The sum of the subfunctions, in orthonormal products."""
        size, outputs = len(self.anchor), len(self.level)
        tables: dict[Subset, Any] = defaultdict(float, {(): np.zeros(outputs)})
        for subset, part in self.parts.items():
            # The first function of a basis is the constant, so its terms belong to fewer inputs.
            for kept in product([False, True], repeat=len(subset)) if part.size.any() else ():
                window = tuple(slice(1, None) if keep else 0 for keep in kept)
                tables[tuple(compress(subset, kept))] += part.projected[window]
        indices, coefficients = [np.zeros((1, size), dtype=int)], [tables.pop(())[None]]
        for subset, table in tables.items():
            terms = np.nonzero((np.abs(table) > 1e-14 * self._largest_rise).any(axis=-1))
            indices.append(np.zeros((len(terms[0]), size), dtype=int))
            indices[-1][:, list(subset)] = np.transpose(terms) + 1
            coefficients.append(table[terms])
        whole = Expansion(self._bases, np.vstack(indices), np.vstack(coefficients), self.level)
        return whole.pruned(1e-14 * self._largest_rise)

    def suspects(self, output: int, points: Array, residuals: Array) -> dict[Subset, float]:
        """For each input and pair, the probable share of a residual that its cut would explain.

        Pairs rank by the product of their inputs' effects, as in the paper, and rise if the
        residuals at `points` look like them: that finds an interaction of two weak inputs.
        """
        positions, size = list(self.singles), np.sqrt(np.mean(residuals**2))
        effects = dict.fromkeys(positions, 0.0)
        for subset, part in self.parts.items():
            for i in subset:
                effects[i] += part.size[output] ** 2
        sizes = np.sqrt([effects[i] for i in positions])
        sizes += 0.1 * sizes.mean() or 1.0
        priors = np.triu(np.outer(sizes, sizes), 1)
        priors *= _ON_PAIRS / (priors.sum() or 1.0) * self._resemblance(points, residuals)

        # An input that looks weak may only have been sampled at the wrong points.
        singles = _ON_AXES * (sizes / sizes.sum() + 1 / len(sizes)) / 2
        shares: dict[Subset, float] = dict(zip(combinations(positions, 1), singles, strict=True))
        for a, b in combinations(range(len(positions)), 2):
            shares[positions[a], positions[b]] = priors[a, b]
        # Pairs that turn out empty point back at the axes whose fit is only a guess.
        empty = [part.size[output] == 0 for part in self._interactions.values()]
        additive = 1 + 2 * sum(empty) / (1 + len(empty) - sum(empty))
        for subset, part in self.parts.items():
            if part.saturated or len(subset) == 3:
                shares[subset] = 0.0
            elif len(subset) == 1:  # A power, since a narrow feature can slip between many points.
                shares[subset] /= len(part.tried) * (1 + part.confirmations(output, size / 2)) ** 2
                shares[subset] *= 1 if part.exact[output] else additive
            else:
                shares[subset] *= _LEFT_ON_PAIR ** len(part.tried)
        whole = _ELSEWHERE + sum(shares.values())
        return {subset: share / whole for subset, share in shares.items()}

    def implied_triples(self, output: int) -> dict[Subset, float]:
        """The size of each untried triple whose pairs all interact, were its inputs factors."""
        size = {
            subset: part.size[output] for subset, part in self.parts.items() if part.size[output]
        }
        pairs = [
            subset
            for subset in size
            if len(subset) == 2 and size.keys() >= {subset[:1], subset[1:]}
        ]
        partners = defaultdict(set)
        for i, j in pairs:
            partners[i].add(j)
        return {
            (i, j, k): min(
                size[i, j] * size[i, k] / size[i,],
                size[i, j] * size[j, k] / size[j,],
                size[i, k] * size[j, k] / size[k,],
            )
            for i, j in pairs
            for k in sorted(partners[i] & partners[j])
            if (i, j, k) not in self.parts
        }

    def _resemblance(self, points: Array, residuals: Array) -> Array:
        """A tempered likelihood ratio for each pair: that a low-degree term of it is missing."""
        best = np.zeros((len(self.singles),) * 2)
        if not residuals.any():
            return best + 1
        values = [single.axis(points[:, i]) for i, single in self.singles.items()]
        shapes = [np.column_stack([v[:, min(k, v.shape[1] - 1)] for v in values]) for k in (0, 1)]
        for left in shapes:
            for right in shapes:
                lengths = (left**2).T @ right**2 * (residuals @ residuals)
                overlaps = (left.T * residuals) @ right
                best = np.maximum(best, overlaps**2 / np.where(lengths > 0, lengths, np.inf))
        # The cap lets a few runs on a pair's own cut overrule any resemblance.
        return np.exp(np.minimum(-len(points) / 4 * np.log1p(-np.minimum(best, 0.999)), 10))

    def _refit(self, parts: Iterable[Subfunction]) -> None:
        for part in parts:
            if part.rises:
                part.fit(self.round_off, self.noise)

    def _estimate_noise(self) -> Array:
        """Noise shows on every axis, so one that is smooth or settled early rules it out."""
        singles = [part for part in self.singles.values() if not len(part.axis.atoms)]
        if len(singles) < 2 or any(len(part.rises) < _RUNS_TO_SEE_NOISE for part in singles):
            return np.zeros(len(self.level))
        scatter = np.array([np.where(part.exact, 0.0, part.scatter()) for part in singles])
        return np.minimum(np.median(scatter, axis=0), 2 * scatter.min(axis=0))
