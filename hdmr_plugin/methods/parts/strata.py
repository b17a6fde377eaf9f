"""Which parts to analyse: a stratified sample without replacement, which can grow."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hdmr_plugin._types import Array, IntArray

_PARTS_PER_STRATUM = 6
_MOST_STRATA = 200
_SHARES = {0: 0.2, 1: 0.4, 2: 0.4}
"""How much of the sample goes by each power of the size. Means tend to grow with the first and
variances with the second; the even share limits the harm of a poor proxy."""


@dataclass
class Stratum:
    """Parts of similar size, sampled at random.

    Attributes
    ----------
    count : int
    share : float
        Its claim on the sample.
    members : ndarray or None
        None stands for `range(count)`, so that a plain sample keeps nothing for each part.
    drawn : ndarray
        Increasing positions among the members.
    """

    count: int
    share: float
    members: IntArray | None = None
    drawn: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @property
    def sample(self) -> IntArray:
        return self.drawn if self.members is None else self.members[self.drawn]

    def draw(self, more: int, rng: np.random.Generator) -> None:
        ranks = rng.choice(self.count - len(self.drawn), more, replace=False)
        # From ranks among the parts that are left to positions among all of them.
        ranks += np.searchsorted(self.drawn - np.arange(len(self.drawn)), ranks, side="right")
        self.drawn = np.union1d(self.drawn, ranks)


def stratify(n_parts: int, size: Array | None, sample_size: int) -> list[Stratum]:
    """Strata with equal claims on a sample, after one of the parts too large to be left out."""
    if size is None or sample_size == n_parts or size.min() == size.max():
        return [Stratum(n_parts, 1.0)]
    order = np.argsort(size, kind="stable")
    relative = size[order] / size.max()
    claims = np.zeros(n_parts)
    for power, share in _SHARES.items():
        claims += share / np.sum(relative**power) * relative**power
    cumulative = np.cumsum(claims)

    # A part is certain if its claim on what the larger ones leave comes to a whole place.
    places = np.arange(sample_size, 2, -1)
    certain = claims[::-1][: len(places)] * places >= cumulative[::-1][: len(places)]
    rest = n_parts - int(np.cumprod(certain).sum())
    count = np.clip((sample_size - (n_parts - rest)) // _PARTS_PER_STRATUM, 1, _MOST_STRATA)
    cuts = np.searchsorted(cumulative, cumulative[rest - 1] * np.arange(1, count) / count)
    edges = np.unique([0, *cuts, rest])
    strata = [
        Stratum(int(stop - start), float(claims[start:stop].sum()), order[start:stop])
        for start, stop in pairwise(edges)
    ]
    if rest < n_parts:
        strata.append(Stratum(n_parts - rest, 1.0, order[rest:], np.arange(n_parts - rest)))
    return strata


def grow(strata: list[Stratum], sample_size: int, rng: np.random.Generator) -> None:
    """Draw more parts until there are `sample_size`, as near the strata's claims as can be."""
    counts = np.array([stratum.count for stratum in strata])
    shares = np.array([stratum.share for stratum in strata])
    # A stratum's variance cannot be estimated from fewer than two parts.
    taken = np.maximum([len(stratum.drawn) for stratum in strata], np.minimum(counts, 2))
    for _ in range(sample_size - taken.sum()):
        taken[np.argmax(np.where(taken < counts, shares / (taken + 0.5), -1))] += 1
    for stratum, wanted in zip(strata, taken, strict=True):
        stratum.draw(wanted - len(stratum.drawn), rng)
