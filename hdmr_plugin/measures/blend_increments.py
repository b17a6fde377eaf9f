"""The anchored increments of any surrogate: a blend's by sampling their definition."""

import heapq
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.clipping import split
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.measures.effort import power_of_two, seconds_per_point
from hdmr_plugin.measures.increments import AnchoredTerms, Subset, significant_increments
from hdmr_plugin.surrogates.blend import Blend, Surrogate, output_rows

_SECONDS = 0.25
_FEWEST_POINTS, _MOST_POINTS = 128, 4096
_FEWEST_INTERACTIONS, _MOST_INTERACTIONS = 32, 247  # The most are all that eight inputs have.
_MOST_VALUES = 2**22  # In memory. For thousands of outputs it overrules both of those least counts,
_FEWEST_EVER = 32  # down to this many points and no interaction.
_STRONGEST = 0.9  # Below one, so that a subset always ranks after its parts.
_CLOSE = 0.25  # Of an increment's variance. An expansion this near to it serves as a control.
_MOST_CONTROLLED = 24  # The largest increments, which have most of the sampling error.
_SIGNIFICANT = 2.0  # Standard errors.


def increments_of(
    surrogates: Sequence[Surrogate],
    inputs: Inputs,
    anchor: Array,
    negligible: Array,
    mean: Array | None = None,
) -> dict[Subset, tuple[Array, Array]]:
    """Mean and variance of every first-order increment, and of the others that matter.

    Parameters
    ----------
    surrogates : sequence of Expansion or Blend
        Each covers the next one or more of the `q` outputs.
    inputs : Inputs
    anchor : ndarray, shape (d,)
    negligible : ndarray, shape (q,)
        An increment matters if its root mean square exceeds this for some output.
    mean : ndarray, shape (q,), optional
        The outputs' means. Knowing them takes the sampling error out of the increments' sum.
    """
    blends = sum(isinstance(s, Blend) and bool(s.members) for s in surrogates)
    views = []
    for surrogate, rows in zip(surrogates, output_rows(surrogates), strict=True):
        if not isinstance(surrogate, Blend):
            views.append(AnchoredTerms(surrogate, anchor))
            continue
        std = np.sqrt(Decomposition(surrogate.expansion).variance)
        sampled, blend, _ = split(
            surrogate, inputs, negligible[rows] / np.where(std > 0, std, np.inf)
        )
        moments = {}
        if blend is not None and inputs.varying:
            points = _SECONDS / np.sqrt(max(blends, 1)) / seconds_per_point(blend)
            known = None if mean is None else mean[rows][sampled]
            moments = _sampled_moments(blend, inputs, anchor, points, known)
        views.append(_BlendTerms(surrogate, anchor, sampled, moments))
    return significant_increments(views, inputs.varying, negligible)


class _BlendTerms(AnchoredTerms):
    """Sampled moments where there are any. Elsewhere only the expansion's part is known."""

    def __init__(
        self,
        blend: Blend,
        anchor: Array,
        rows: BoolArray,
        sampled: dict[Subset, tuple[Array, Array]],
    ) -> None:
        super().__init__(blend.expansion, anchor)
        self._weight, self._rows, self._sampled = blend.expansion_weight, rows, sampled
        self.searchable = not blend.members

    def moments(self, subset: Subset) -> tuple[Array, Array]:
        if subset in self._sampled and self._rows.all():
            return self._sampled[subset]
        mean, variance = super().moments(subset)
        mean, variance = self._weight * mean, self._weight**2 * variance
        if subset in self._sampled:
            mean[self._rows], variance[self._rows] = self._sampled[subset]
        return mean, variance

    def candidates(self) -> set[Subset]:
        return set(self._sampled) | (super().candidates() if self.searchable else set())


def _sampled_moments(
    blend: Blend, inputs: Inputs, anchor: Array, most_points: float, mean: Array | None
) -> dict[Subset, tuple[Array, Array]]:
    """The moments of each input's increment, and of those of the likeliest interactions."""
    varying = inputs.varying
    wanted = min(2 ** len(varying), _MOST_INTERACTIONS) + 2 * len(varying)
    count = power_of_two(most_points / wanted, _FEWEST_POINTS, _MOST_POINTS)
    fitting = _MOST_VALUES / len(blend.floor)
    count = power_of_two(fitting / (_FEWEST_INTERACTIONS + 2 * len(varying)), _FEWEST_EVER, count)
    points = inputs.sobol_points(count, np.random.default_rng(0))

    def cuts(subsets: Sequence[Subset]) -> Array:
        """Values of the blend and of its expansion, `(subsets, 2, count, q)`."""
        moved = np.zeros((len(subsets), 1, len(anchor)), dtype=bool)
        for row, subset in zip(moved, subsets, strict=True):
            row[0, list(subset)] = True
        places = np.where(moved, points, anchor).reshape(-1, len(anchor))
        control = blend.expansion(places)
        values = np.array([blend(places, control), control])
        return values.reshape(2, len(subsets), count, len(blend.floor)).swapaxes(0, 1)

    singles: list[Subset] = [(i,) for i in varying]
    origin, whole = cuts([(), tuple(varying)])
    terms = dict(zip(singles, cuts(singles) - origin, strict=True))
    # What an input adds in company, less what it adds alone, is the sum of its interactions.
    others = cuts([tuple(j for j in varying if j != i) for i in varying])
    joint = np.array([whole - rest - terms[s] for s, rest in zip(singles, others, strict=True)])
    spread = np.where(np.ptp(whole[0], axis=0) > 0, whole[0].std(axis=0), np.inf)
    strengths = np.max(np.sqrt(np.mean(joint[:, 0] ** 2, axis=1)) / spread, axis=1, initial=0)
    room = np.clip(most_points / count - 2 * len(varying), _FEWEST_INTERACTIONS, _MOST_INTERACTIONS)
    room = np.clip(fitting / count - 2 * len(varying), 0, room)
    subsets = sorted(_likeliest(varying, strengths, int(room)), key=len)
    terms |= dict(zip(subsets, cuts(subsets) - origin, strict=True))
    # One input at a time, the alternating sum over a subset's parts takes only differences.
    for i in varying:
        for subset in subsets:
            if i in subset and (part := tuple(j for j in subset if j != i)):
                terms[subset] -= terms[part]
    return _moments(
        terms,
        AnchoredTerms(blend.expansion, anchor),
        whole[0] - origin[0],
        None if mean is None else mean - origin[0, 0],
    )


def _likeliest(varying: Sequence[int], strengths: Array, count: int) -> list[Subset]:
    """The subsets of two or more with the largest products of strengths. Their parts are listed."""
    order = np.argsort(-strengths)
    factors = strengths[order] / max(1.0, strengths.max(initial=0) / _STRONGEST)
    pairs = combinations(range(len(order)), 2)
    heap: list[tuple[float, Subset]] = [(-factors[a] * factors[b], (a, b)) for a, b in pairs]
    heapq.heapify(heap)
    found: list[Subset] = []
    while heap and len(found) < count and heap[0][0] < 0:
        score, ranks = heapq.heappop(heap)
        found.append(tuple(sorted(varying[order[k]] for k in ranks)))
        for k in range(ranks[-1] + 1, len(order)):
            heapq.heappush(heap, (score * factors[k], (*ranks, k)))
    return found


def _moments(
    terms: dict[Subset, Array], closed: AnchoredTerms, whole: Array, mean: Array | None
) -> dict[Subset, tuple[Array, Array]]:
    """From each increment's samples, `(2, n, q)`: the blend's and the expansion's.

    `whole`, `(n, q)`, is the sum of all increments, listed or not, and `mean` its true mean.
    """
    if not terms:
        return {}
    own, control = np.swapaxes(list(terms.values()), 0, 1)
    means, variances, gaps = own.mean(axis=1), own.var(axis=1), (own - control).var(axis=1)
    exact_mean, exact_variance = np.full((2, *means.shape), np.inf)
    subsets, gains = list(terms), np.sum(variances * (gaps < _CLOSE * variances), axis=1)
    for k in np.argsort(-gains)[: min(np.count_nonzero(gains), _MOST_CONTROLLED)]:
        exact_mean[k], exact_variance[k] = closed.moments(subsets[k])
    unseen = exact_variance - control.var(axis=1)
    close = np.maximum(gaps, np.abs(unseen)) < _CLOSE * variances
    corrections = np.where(close, exact_mean - control.mean(axis=1), 0)
    if mean is not None:
        unlisted = whole - own.sum(axis=0)
        rest = unlisted.mean(axis=0)
        rest[np.abs(rest) < _SIGNIFICANT * unlisted.std(axis=0) / np.sqrt(len(whole))] = 0
        # The sample's error in the output's mean is shared out as the increments' errors are.
        noise = np.where(close, gaps, variances)
        shares = noise / np.maximum(noise.sum(axis=0), np.finfo(float).tiny)
        corrections += shares * (mean - rest - np.sum(means + corrections, axis=0))
    pairs = zip(means + corrections, variances + np.where(close, unseen, 0), strict=True)
    return dict(zip(terms, pairs, strict=True))
