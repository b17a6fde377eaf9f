"""How large each term of an expansion is expected to be, learnt from the runs.

A term's log-variance is a sum of effects that it shares with other terms: of each input in it,
of their smoothness, of its order, of its subset of inputs. So one term's size predicts its
relatives', and inputs or interactions that the runs do not support fade away together.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.features import MOST_FEATURES, Features
from hdmr_plugin.surrogates.expansion.guides import Guides
from hdmr_plugin.surrogates.expansion.shared_effects import Effects
from hdmr_plugin.surrogates.expansion.terms import term_labels

# The spread of each kind of effect, in natural logarithms of a variance.
_SPREADS = {
    "overall": 3.0,
    "decay": 1.5,  # with the level, for all inputs
    "curvature": 1.5,  # slows that decay for rough models, speeds it for very smooth ones
    "interaction": 2.0,  # for each further input in a term
    "order": 1.5,
    "total level": 1.0,
    "input": 2.5,
    "input decay": 1.0,
    "input interaction": 2.0,
    "feature": 1.0,
    "subset": 2.0,
    "term": 1.0,
    "source": 2.0,  # of a guide and all its parts
    "parts": 3.0,
    "part": 1.5,
}
_KINDS = {kind: number for number, kind in enumerate(_SPREADS)}
_TAIL = 10.0  # Degrees of freedom of the effects: heavy tails let a few of them be large.
_USUAL_DECAY = 2.0
_USUAL_INTERACTION = 1.0
_USUAL_PART = 6.0  # How much less a guide's part is expected to need its own scale.
_USUAL_CORRECTION = 3.0  # How much smaller the terms are expected to be beside a guide.

Links = dict[str, tuple[IntArray, IntArray, Any]]
"""For each kind of effect: the rows that it acts on, which effect of that kind, and how much."""


class Prior:
    """The linear map from effects to log-variances: of the guides, then of the terms."""

    def __init__(
        self, features: Sequence[Features], indices: IntArray, guides: Guides | None = None
    ) -> None:
        self.baseline, links = _term_links(features, indices)
        self._own_keys = _keys("term", links["term"][1])
        self.terms = slice(len(guides.sources) if guides else 0, None)
        links = {
            kind: (row + self.terms.start, label, w) for kind, (row, label, w) in links.items()
        }
        if guides:
            rows, is_part = np.arange(len(guides.sources)), guides.parts > 0
            links["source"] = rows, guides.sources, 1.0
            links["parts"] = rows, guides.sources, is_part
            links["part"] = rows, guides.parts + guides.sources.astype(np.uint64), is_part
            self.baseline = np.append(-_USUAL_PART * is_part, self.baseline - _USUAL_CORRECTION)
        self._rows = np.concatenate([row for row, _, _ in links.values()])
        self._weights = np.concatenate(
            [np.full(row.shape, _SPREADS[kind]) * w for kind, (row, _, w) in links.items()]
        )
        # Looking a key up is slow, so each small label is looked up once and not for every link.
        keys, columns, count = [], [], 0
        for kind, (_, labels, _) in links.items():
            small = labels.dtype != np.uint64
            keys.append(_keys(kind, np.arange(labels.max() + 1) if small else labels))
            columns.append(count + (labels if small else np.arange(len(labels))))
            count += len(keys[-1])
        self._keys, self._columns = np.concatenate(keys), np.concatenate(columns)

    def log_variances(self, effects: Effects) -> Array:
        moves = self._weights * effects.at(self._keys)[self._columns]
        return self.baseline + np.bincount(self._rows, moves)

    def as_matrix(self) -> tuple[IntArray, sparse.csr_array]:
        """The sorted keys of the effects in play, and the matrix that acts on their values."""
        used = np.bincount(self._columns) > 0
        keys, places = np.unique(self._keys[used], return_inverse=True)
        columns = places[(np.cumsum(used) - 1)[self._columns]]
        return keys, sparse.csr_array((self._weights, (self._rows, columns)))

    def raised(self, effects: Effects, log_variances: Array) -> Effects:
        """`effects`, with each term's own one raised until it has at least these log-variances."""
        lift = np.maximum(log_variances - self.log_variances(effects)[self.terms], 0)
        keys = np.union1d(effects.keys, self._own_keys)
        values = effects.at(keys)
        values[np.searchsorted(keys, self._own_keys)] += lift / _SPREADS["term"]
        return Effects(keys, values)


def penalty(values: Array) -> tuple[float, Array]:
    """Minus the log-density of the effects, and its gradient."""
    cost = (_TAIL + 1) / 2 * np.log1p(values**2 / _TAIL).sum()
    return cost, (_TAIL + 1) * values / (_TAIL + values**2)


def _keys(kind: str, labels: IntArray) -> IntArray:
    return labels.astype(np.uint64) * np.uint64(len(_KINDS) + 1) + np.uint64(_KINDS[kind])


def _term_links(features: Sequence[Features], indices: IntArray) -> tuple[Array, Links]:
    """The terms' log-variances before any run, and the effects that move them."""
    terms = np.arange(len(indices))
    term_of, input_of = np.nonzero(indices)
    feature_of = indices[term_of, input_of]
    starts = np.cumsum([0] + [len(f.levels) for f in features])
    level_of = np.concatenate([f.levels for f in features])[starts[input_of] + feature_of]
    order = np.bincount(term_of)
    excess = np.bincount(term_of, level_of - 1)
    shared = np.zeros(len(terms), dtype=int)
    links: Links = {
        "overall": (terms, shared, 1.0),
        "decay": (terms, shared, excess),
        "curvature": (terms, shared, np.bincount(term_of, np.log(level_of))),
        "interaction": (terms, shared, order - 1),
        "order": (terms, order, 1.0),
        "total level": (terms, (excess + order).astype(int), 1.0),
        "input": (term_of, input_of, 1.0),
        "input decay": (term_of, input_of, level_of - 1),
        "input interaction": (term_of, input_of, order[term_of] > 1),
        "feature": (term_of, input_of * MOST_FEATURES + feature_of, 1.0),
        "subset": (terms, term_labels(indices > 0), 1.0),
        "term": (terms, term_labels(indices), 1.0),
    }
    # Unit variance, spread over the inputs, and falling with level and order.
    size = np.log(sum(f.basis.size > 1 for f in features))
    return -size * order - _USUAL_INTERACTION * (order - 1) - _USUAL_DECAY * excess, links
