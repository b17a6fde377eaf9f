"""Which of the countless terms a sparse regression carries, and how likely each is to matter.

Every input has its linear term. Any other term is as likely as its inputs are strong in the
remaining terms (Chipman 1996), but is never ruled out: the misfit is searched for it as well.
"""

from collections.abc import Iterator

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.sparse.expectation import Odds, Sites
from hdmr_plugin.surrogates.sparse.term_dictionary import ORDER, Dictionary, design_of

KINDS = 7
"""Linear terms; and those of one input, and of several, with degrees of two, three, and more."""

_DETECTED = 10.0  # Times its own variance, a squared coefficient is half way to being believed.
_STRANGERS = 2.0  # So many inputs with no effect so far are expected to have one in other terms.
_STRENGTH_POWER = 0.5  # A weak input's terms are smaller, but are hardly less likely to exist.
_PER_DEGREE = 0.6  # The chance falls so with each degree beyond the second.
_PARENTS = 40
_PAIRED = 20  # Every pair of so many leaders is tried with every third input.
_LIKELY_TERMS, _LIKELY_PER_RUN = 40, 1.0  # Carried for their chance alone.
_FOUND_TERMS, _FOUND_PER_RUN = 10, 0.08  # And for what the runs say of them.
_PAIRS_AT_A_TIME = 2**18


def first_terms(dictionary: Dictionary) -> IntArray:
    """The constant, and the linear terms."""
    return np.pad(np.flatnonzero(dictionary.degrees <= 1)[:, None], ((0, 0), (0, ORDER - 1)))


class Heredity:
    """What a regression's `sites`, on these `terms`, say of the inputs.

    Attributes
    ----------
    strengths : ndarray, shape (d,)
        The variance that each input has been seen to take part in, beyond chance.
    """

    def __init__(self, dictionary: Dictionary, terms: IntArray, sites: Sites) -> None:
        self._dictionary, self._terms, self._sites = dictionary, terms, sites
        sizes = np.mean(sites.coefficients**2, axis=1)
        self._sizes = sizes * sizes / (sizes + _DETECTED * sites.cavities[1])
        self._sizes[0] = 0
        weights, count = np.repeat(self._sizes, ORDER), len(dictionary.bases)
        sums = np.bincount(dictionary.inputs[terms].ravel(), weights, count + 1)
        self._strengths: Array = sums.astype(float)
        self.strengths = self._strengths[:-1]
        self._faint = _DETECTED * float(np.median(sites.cavities[1]))

    @property
    def detected(self) -> Array:
        """The `strengths` that are believed, and zero for the others."""
        return self.strengths * (self.strengths > self._faint)

    def odds(self, fair: int) -> Odds:
        """Of the terms, whose first `fair` were taken for their chance alone."""
        degrees = self._dictionary.degrees[self._terms].sum(axis=1)
        several = self._terms[:, 1] > 0
        kinds = np.where(degrees > 1, np.minimum(degrees, 4) - 1 + 3 * several, 0)
        chances = np.where(degrees > 1, self._chances(self._terms, self._sizes), 1.0)
        rows = np.arange(len(kinds))
        return Odds(chances, kinds, (rows > 0) & (rows < fair))

    def renewed(self, table: Array, linear: int) -> tuple[IntArray, IntArray, int]:
        """The terms to go on with, each one's row among the old or -1, and how many are fair.

        The first `linear` stay. `table` is the dictionary's at the runs.
        """
        values, noise = self._sites.cavities
        found, scores = map(np.concatenate, zip(*self._candidates(table), strict=True))
        pool = np.vstack([self._terms, -np.sort(-found, axis=1)])
        scores = np.append(np.mean(values**2, axis=1) / noise, scores)
        rows = np.sort(np.unique(pool, axis=0, return_index=True)[1])[linear:]
        own = np.append(self._sizes, np.zeros(len(found)))
        logs, runs = np.log(self._chances(pool[rows], own[rows])), table.shape[1]
        order = np.argsort(-logs, kind="stable")
        likely, others = np.split(order, [int(_LIKELY_TERMS + _LIKELY_PER_RUN * runs)])
        others = others[np.argsort(-(logs + scores[rows] / 2)[others], kind="stable")]
        chosen = np.append(likely, others[: int(_FOUND_TERMS + _FOUND_PER_RUN * runs)])
        rows = np.append(np.arange(linear), rows[chosen])
        return pool[rows], np.where(rows < len(self._terms), rows, -1), linear + len(likely)

    def _activity(self, strengths: Array) -> Array:
        seen = strengths / (strengths + self._faint)
        seen *= (strengths / (self.strengths.max() + 1e-300)) ** _STRENGTH_POWER
        return np.minimum(seen + _STRANGERS / len(self.strengths), 1)

    def _chances(self, terms: IntArray, own: Array) -> Array:
        """A term's `own` size is left out of its inputs' strengths, lest it vouch for itself."""
        strengths = np.maximum(self._strengths[self._dictionary.inputs[terms]] - own[:, None], 0)
        excess = np.maximum(self._dictionary.degrees[terms].sum(axis=1) - 2, 0)
        return np.where(terms > 0, self._activity(strengths), 1).prod(axis=1) * _PER_DEGREE**excess

    def _candidates(self, table: Array) -> Iterator[tuple[IntArray, Array]]:
        """Terms, and the squared score of each one's correlation with the misfit."""
        dictionary, runs = self._dictionary, table.shape[1]
        strongest = self._terms[np.argsort(-self._sizes, kind="stable")[:_PARENTS]]
        # With a factor dropped, a parent also leads to other degrees of that factor.
        parents = np.vstack(
            [strongest, *(strongest * kept for kept in 1 - np.eye(ORDER, dtype=int))]
        )
        parents = np.unique(-np.sort(-np.vstack([parents, 0 * parents[0]]), axis=1), axis=0)
        parents = parents[parents[:, -1] == 0]
        leading = np.isin(dictionary.inputs, np.argsort(-self.strengths)[:_PARENTS])
        factors = np.flatnonzero((leading | (dictionary.degrees <= 2)) & (dictionary.degrees > 0))
        wanted = int(_LIKELY_TERMS + _LIKELY_PER_RUN * runs)
        yield from self._products(parents, factors, table, wanted)
        linear = first_terms(dictionary)[1:]
        # Three inputs may act together though no two of them do.
        owners = dictionary.inputs[linear[:, 0]]
        first = linear[np.argsort(-self.strengths[owners], kind="stable")[:_PAIRED], 0]
        pairs = np.column_stack([first[side] for side in np.triu_indices(len(first), 1)])
        pairs = pairs[np.diff(dictionary.inputs[pairs])[:, 0] != 0]
        if len(pairs):
            yield from self._products(np.pad(pairs, ((0, 0), (0, 2))), linear[:, 0], table, 0)
        step = _PAIRS_AT_A_TIME // len(linear) + 1
        for start in range(0, len(linear), step):
            yield from self._products(linear[start : start + step], linear[start:, 0], table, 0)

    def _products(
        self, parents: IntArray, factors: IntArray, table: Array, likeliest: int
    ) -> Iterator[tuple[IntArray, Array]]:
        """Of all parents times all factors, the best scoring and so many of the `likeliest`."""
        dictionary, sites = self._dictionary, self._sites
        left, right = design_of(parents, table), table[factors]
        misfit = sites.dual[:, np.argmax(np.sum(sites.dual**2, axis=0))]
        scores = (left * misfit @ right.T) ** 2 / (left**2 * sites.precisions @ right.T**2 + 1e-300)
        activity = np.log(np.append(self._activity(self.strengths), 1))[dictionary.inputs]
        logs = activity + np.log(_PER_DEGREE) * dictionary.degrees
        logs = logs[parents].sum(axis=1)[:, None] + logs[factors]
        for inputs in dictionary.inputs[parents].T[:-1]:
            logs[inputs[:, None] == dictionary.inputs[factors]] = -np.inf
        # A term may have several parents, and so appear several times.
        for merit, count in (logs + scores / 2, 2 * _PARENTS), (logs, 3 * likeliest):
            best = np.argpartition(-merit.ravel(), min(count, merit.size - 1))[:count]
            rows, columns = np.unravel_index(best[np.isfinite(merit.ravel()[best])], merit.shape)
            yield np.column_stack([parents[rows, :-1], factors[columns]]), scores[rows, columns]
