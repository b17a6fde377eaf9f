"""How large each term of an expansion is expected to be, learnt from the runs.

A term's log-variance is a sum of effects that it shares with other terms: of each input in it,
of their smoothness, of its order, of its subset of inputs. So one term's size predicts its
relatives', and inputs or interactions that the runs do not support fade away together.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion import factor_labels
from hdmr_plugin.surrogates.features import MOST_FEATURES, Features


def K(name, default):
    return float(os.environ.get(name, default))


# The spread of each kind of effect, in natural logarithms of a variance.
_SPREADS = {
    "overall": 3.0,
    "decay": K("decay", 1.5),  # with the level, for all inputs
    "curvature": K(
        "curv", 1.5
    ),  # slows that decay for rough models, speeds it for very smooth ones
    "interaction": K("inter", 2.0),  # for each further input in a term
    "order": K("order", 1.5),
    "total level": K("tot", 1.0),
    "input": K("input", 2.5),
    "input decay": K("idecay", 1.0),
    "input interaction": K("iinter", 1.5),
    "feature": K("feature", 1.0),
    "subset": K("subset", 1.5),
    "term": K("term", 1.0),
}
_KINDS = {kind: number for number, kind in enumerate(_SPREADS)}
_TAIL = K(
    "tail", 10.0
)  # Degrees of freedom of the effects: heavy tails let a few of them be large.
_USUAL_DECAY = K("udecay", 2.0)
_USUAL_INTERACTION = K("uinter", 1.0)


@dataclass(frozen=True, eq=False)
class Effects:
    """Learnt effects in units of their spread, by sorted key. Those not listed are zero."""

    keys: IntArray = field(default_factory=lambda: np.zeros(1, dtype=np.uint64))
    values: Array = field(default_factory=lambda: np.zeros(1))

    def at(self, keys: IntArray) -> Array:
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[rows] == keys, self.values[rows], 0.0)


class Prior:
    """The linear map from effects to the log-variances of a set of non-constant terms."""

    def __init__(self, features: Sequence[Features], indices: IntArray) -> None:
        terms = np.arange(len(indices))
        term_of, input_of = np.nonzero(indices)
        feature_of = indices[term_of, input_of]
        levels = np.array([np.resize(f.levels, MOST_FEATURES) for f in features])
        level_of = levels[input_of, feature_of]
        order = np.bincount(term_of, minlength=len(terms))
        excess = np.bincount(term_of, level_of - 1, minlength=len(terms))
        bend = np.bincount(term_of, _bend(level_of), minlength=len(terms))

        shared = np.zeros(len(terms), dtype=int)
        parts = {
            "overall": (terms, shared, 1.0),
            "decay": (terms, shared, excess),
            "curvature": (terms, shared, bend),
            "interaction": (terms, shared, order - 1),
            "order": (terms, order, 1.0),
            "total level": (terms, (excess + order).astype(int), 1.0),
            "input": (term_of, input_of, 1.0),
            "input decay": (term_of, input_of, _dec(level_of)),
            "input interaction": (term_of, input_of, order[term_of] > 1),
            "feature": (term_of, input_of * MOST_FEATURES + feature_of, 1.0),
            "subset": (terms, factor_labels(indices > 0).sum(axis=1), 1.0),
            "term": (terms, factor_labels(indices).sum(axis=1), 1.0),
        }
        rows, keys, weights = [], [], []
        for kind, (row, label, weight) in parts.items():
            rows.append(row)
            keys.append(label.astype(np.uint64) * np.uint64(16) + np.uint64(_KINDS[kind]))
            weights.append(np.broadcast_to(_SPREADS[kind] * weight, row.shape))
        self._rows, self._keys, self._weights = map(np.concatenate, (rows, keys, weights))
        self._own_keys = keys[-1]

        # Before any run: unit variance, spread over the inputs, falling with level and order.
        size = np.log(sum(f.basis.size > 1 for f in features))
        self.baseline = -size * order - _USUAL_INTERACTION * (order - 1) - _USUAL_DECAY * excess

    def log_variances(self, effects: Effects) -> Array:
        return self.baseline + np.bincount(self._rows, self._weights * effects.at(self._keys))

    def as_matrix(self) -> tuple[IntArray, sparse.csr_array]:
        """The sorted keys of the effects in play, and the matrix that acts on their values."""
        keys, columns = np.unique(self._keys, return_inverse=True)
        return keys, sparse.csr_array((self._weights, (self._rows, columns)))

    def raised(self, effects: Effects, log_variances: Array) -> Effects:
        """`effects`, with each term's own one raised until it has at least these log-variances."""
        lift = np.maximum(log_variances - self.log_variances(effects), 0) / _SPREADS["term"]
        keys = np.union1d(effects.keys, self._own_keys)
        values = effects.at(keys)
        values[np.searchsorted(keys, self._own_keys)] += lift
        return Effects(keys, values)


def penalty(values: Array) -> tuple[float, Array]:
    """Minus the log-density of the effects, and its gradient."""
    cost = (_TAIL + 1) / 2 * np.log1p(values**2 / _TAIL).sum()
    return cost, (_TAIL + 1) * values / (_TAIL + values**2)


def _dec(levels):
    return (levels - 1.0) ** K("decpow", 1.0)


def _bend(levels: IntArray) -> Array:
    return np.log(levels)
