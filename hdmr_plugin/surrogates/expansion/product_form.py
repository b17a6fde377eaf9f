"""Multiplying the inputs' effects instead of adding them.

With main effects `g_i`, the family `(prod(1 + strength * g_i) - 1) / strength` runs from their sum
(strength 0) to their product (one over the mean) and beyond, and does not change when a constant
is added to the output. Turning each basis so that `1 + strength * g_i` comes first makes that
product a single term, and all other terms corrections to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.basis import Basis

_WEAKEST = 0.01  # Weaker products are sums, and would lose digits to their large constant.
_STRENGTHS = np.geomspace(_WEAKEST, 20, 16)


@dataclass(frozen=True, eq=False)
class Product:
    """`amplitude * prod(factors)`; each factor is a unit vector in an input's plain basis."""

    factors: tuple[Array, ...]
    amplitude: float

    @classmethod
    def of(cls, effects: Sequence[Array], strength: float) -> "Product":
        """From main effects, as coefficients in the plain bases."""
        factors = [np.append(1.0, strength * effect[1:]) for effect in effects]
        norms = np.array([np.linalg.norm(factor) for factor in factors])
        return cls(
            tuple(f / n for f, n in zip(factors, norms, strict=True)), norms.prod() / strength
        )

    def turn(self, bases: Sequence[Basis]) -> tuple[Basis, ...]:
        """The plain bases, each rotated as little as it takes for its factor to come first."""
        return tuple(
            replace(basis, mixing=rotation @ basis.mixing, means=rotation[:, 0])
            for basis, rotation in zip(bases, self.rotations, strict=True)
        )

    def turn_values(self, values: Sequence[Array]) -> list[Array]:
        """Values of the plain bases, `(size, n)` each, as values of the turned ones."""
        return [rotation @ plain for plain, rotation in zip(values, self.rotations, strict=True)]

    def turn_back(self, functions: Sequence[Array]) -> list[Array]:
        """Coefficients in the turned bases, as coefficients in the plain ones."""
        return [f @ rotation for f, rotation in zip(functions, self.rotations, strict=True)]

    @cached_property
    def rotations(self) -> list[Array]:
        return [_rotation(factor) for factor in self.factors]

    def share(self, indices: IntArray) -> Array:
        """Each one-input term's coefficient in its factor; zero for the other terms."""
        alone = np.flatnonzero(np.count_nonzero(indices, axis=1) == 1)
        shares = np.zeros(len(indices))
        inputs, starts = indices[alone].argmax(axis=1), np.cumsum([0, *map(len, self.factors)])
        shares[alone] = np.concatenate(self.factors)[starts[inputs] + indices[alone, inputs]]
        return shares


def _rotation(factor: Array) -> Array:
    identity = np.eye(len(factor))
    rotation = identity - np.outer(factor, factor + identity[0]) / (1 + factor[0])
    rotation[0] = factor
    return rotation


def best_strength(effects: Array, values: Array) -> float:
    """The strength at which effects `(d, n)` best combine into `values`, `(n,)`, up to scale."""

    def misfit(strengths: Array) -> Array:
        combined = (1 + np.multiply.outer(strengths, effects)).prod(axis=-2)
        gaps = combined / np.expand_dims(strengths, -1) - values
        return (gaps * gaps).sum(axis=-1) - gaps.sum(axis=-1) ** 2 / len(values)

    with np.errstate(over="ignore", invalid="ignore"):
        grid = np.concatenate([-_STRENGTHS, _STRENGTHS])
        start = grid[np.nanargmin(misfit(grid))]
        bounds = sorted([np.sign(start) * max(abs(start) / 1.7, _WEAKEST), start * 1.7])
        return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9}).x)
