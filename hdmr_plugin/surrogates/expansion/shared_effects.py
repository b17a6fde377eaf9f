"""What a prior has learnt, kept by key so that it outlives any one set of terms."""

from dataclasses import dataclass, field

import numpy as np

from hdmr_plugin._types import Array, IntArray


@dataclass(frozen=True, eq=False)
class Effects:
    """Learnt effects in units of their spread, by sorted key. Those not listed are zero."""

    keys: IntArray = field(default_factory=lambda: np.zeros(1, dtype=np.uint64))
    values: Array = field(default_factory=lambda: np.zeros(1))

    def at(self, keys: IntArray) -> Array:
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[rows] == keys, self.values[rows], 0.0)
