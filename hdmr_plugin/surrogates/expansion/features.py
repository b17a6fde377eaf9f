"""The functions of one input from which a regression builds its terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Marginal, Unordered
from hdmr_plugin.surrogates.coordinates import Coordinate, own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import (
    Basis,
    Block,
    Piecewise,
    Polynomials,
    basis_values,
)

MOST_FEATURES = 56
DEGREE = 32
_HIGHEST_BROKEN_DERIVATIVE = 3


class Break(NamedTuple):
    """Where a function (`derivative` 0) or its slope (`derivative` 1) jumps."""

    position: float
    derivative: int


@dataclass(frozen=True, eq=False)
class Features:
    """An orthonormal basis that starts with the constant and grows ever less smooth.

    `levels` ranks the functions by roughness; for plain polynomials it is the degree. Those of
    an `unordered` input are all on one level.
    """

    coordinate: Coordinate
    basis: Basis
    levels: IntArray
    unordered: bool = False

    @classmethod
    def contrasts(cls, law: Unordered) -> "Features":
        """The constant, and each label against those after it."""
        coordinate, count = own_units(law), len(law.atoms)
        knots = np.convolve(coordinate(law.atoms), [0.5, 0.5])  # The two outer ones are not used.
        indicators = np.column_stack([np.ones(count), np.eye(count)[:, :-1]])
        basis = Basis.orthonormalise(law, [Piecewise(coordinate, knots, indicators[None])])
        return cls(coordinate, basis, np.arange(basis.size).clip(0, 1), unordered=True)

    @classmethod
    def build(
        cls,
        law: Marginal,
        coordinate: Coordinate,
        breaks: Sequence[Break] = (),
        shape: Piecewise | None = None,
        degree: int = DEGREE,
    ) -> "Features":
        """Polynomials of `coordinate`, led by `shape` and with steps and ramps at the breaks."""
        polynomials = _stable_polynomials(law, coordinate, degree)
        if not breaks and not shape:
            identity = np.eye(polynomials.size)
            basis = Basis((polynomials,), identity, identity[0])
            return cls(coordinate, basis, np.arange(polynomials.size))

        blocks: list[Block] = [polynomials]
        ranks = list(np.arange(polynomials.size, dtype=float))
        if shape:
            blocks.append(shape)
            ranks.append(0.25)
        for position, derivative in breaks:
            powers = range(derivative, _HIGHEST_BROKEN_DERIVATIVE + 1)
            blocks.append(_one_sided_powers(coordinate, position, powers))
            # What is known to be there comes first; higher derivatives may well be continuous.
            ranks += [0.5, *(power + 0.5 for power in powers[1:])]
        order = np.argsort(ranks, kind="stable")[:MOST_FEATURES]
        basis = Basis.orthonormalise(law, blocks, np.eye(len(ranks))[order])
        return cls(coordinate, basis, np.ceil(np.sort(ranks)[: basis.size]).astype(int))

    def simplest(self, count: int) -> range:
        """The first `count` functions after the constant, or all if none is the simpler."""
        return range(1, self.basis.size if self.unordered else min(self.basis.size, count + 1))

    def resembles(self, other: "Features") -> bool:
        """Whether what was learnt about the one's functions applies to the other's."""
        return np.array_equal(self.levels, other.levels)


def plain_features(law: Marginal) -> tuple[Features, ...]:
    """Polynomials in each coordinate that may suit a law, the likeliest first."""
    if isinstance(law, Unordered):
        return (Features.contrasts(law),)
    options = [Features.build(law, c) for c in (tamed(law), own_units(law)) if c]
    return tuple(option for option in options if option.resembles(options[0]))


class FeatureValues:
    """Points, `(n, d)`, and the features at them. Each is evaluated once, however many fits ask."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._known: dict[tuple[int, Features], Array] = {}

    def __call__(self, features: Sequence[Features]) -> list[Array]:
        """Each input's functions, `(size, n)`."""
        if new := [key for key in enumerate(features) if key not in self._known]:
            found = basis_values([own.basis for _, own in new], self.points[:, [i for i, _ in new]])
            self._known.update(zip(new, found, strict=True))
        return [self._known[key] for key in enumerate(features)]


def _stable_polynomials(law: Marginal, coordinate: Coordinate, degree: int) -> Polynomials:
    """Orthonormal polynomials, as far as their recurrence holds up on the atoms of a law."""
    rule = law.quadrature()
    polynomials = Polynomials.orthonormal(rule, coordinate, degree)
    sound = np.abs(polynomials(rule.nodes) ** 2 @ rule.weights - 1) < 1e-8
    return polynomials.first(int(np.cumprod(sound).sum()))


def _one_sided_powers(coordinate: Coordinate, position: float, powers: range) -> Piecewise:
    """`(t - break) ** power` to the right of the break, and zero to its left."""
    coefficients = np.zeros((powers.stop, 2, len(powers)))
    for column, power in enumerate(powers):
        coefficients[-1 - power, 1, column] = 1
    knots = coordinate(np.array([position])) + np.array([-1.0, 0.0, 1.0])
    return Piecewise(coordinate, knots, coefficients)
