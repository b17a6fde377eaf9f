"""Inputs that are no quantities: a choice among labels, and the seed of a random model."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._types import Array
from hdmr_plugin.inputs.marginals import Continuous, Discrete

Label = str | bool | int | float

NO_SEED = 0.0
"""No run gets this seed. A surrogate reads it as: the mean over all seeds."""

MOST_LABELS = 50  # An expansion holds a function for each, and not many more for one input.
_SUM_SLACK = 1e-2  # Thirds written as 0.333 are meant to sum to one.
_LARGEST_SEED = 2**31 - 1  # Every code takes a signed 32-bit integer. Some read 0 as "the clock".


@dataclass(frozen=True, eq=False)
class Unordered(Discrete):
    """A law on labels. Points hold the atom that stands for each.

    Attributes
    ----------
    labels : tuple
        One for each atom.
    """

    labels: tuple[Label, ...]

    def label(self, value: float) -> Label:
        """What an atom stands for."""
        return self.labels[self.atoms.tolist().index(value)]

    def values(self, cells: Iterable[Any]) -> Array:
        """The atoms for labels, or for atoms. The ValueError follows the input's name."""
        known: dict[Any, float] = {}
        for label, atom in zip(self.labels, self.atoms.tolist(), strict=True):
            known |= {atom: atom, str(label): atom}
        try:
            return np.array([known[cell] for cell in cells], dtype=float)
        except KeyError as error:
            (cell,) = error.args
            cell = cell.item() if isinstance(cell, np.generic) else cell
            raise ValueError(f"it has no label {cell!r}, only {list(self.labels)}") from None

    def coded_as(self, other: "Unordered") -> "Unordered":
        """This law with the atoms that `other` has for the same labels."""
        atoms = other.values(map(str, self.labels))
        order = np.argsort(atoms)
        labels = tuple(other.label(atom) for atom in atoms[order])
        return Unordered(atoms[order], self.probabilities[order], labels)


@dataclass(frozen=True, eq=False)
class Seeds(Continuous):
    """Whole numbers, all equally likely, and so many that they count as continuous."""

    def quantile(self, p: ArrayLike) -> Array:
        """Values below which the input falls with probability `p`."""
        return np.round(self.lower + np.asarray(p, dtype=float) * (self.upper - self.lower))


class Categorical:
    """An input that takes one of several labels, which have no order.

    A list of strings is short for this, with equal probabilities.

    Parameters
    ----------
    labels : sequence of str, or of numbers
        At most 50. A model wrapped in `pointwise(named=True)` and a `Command` get the label.
        Arrays of points hold its position in `labels`, or the label itself if all are numbers.
    probabilities : array_like, shape (k,), optional
        They sum to one. Equal by default.

    Examples
    --------
    >>> Categorical(["oak", "ash"], [0.75, 0.25])
    Categorical(['oak', 'ash'], [0.75, 0.25])
    """

    def __init__(self, labels: Iterable[Label], probabilities: ArrayLike | None = None) -> None:
        self.labels = _read_labels(labels)
        count = len(self.labels)
        masses = np.full(count, 1 / count) if probabilities is None else np.array(probabilities)
        if masses.shape != (count,) or masses.dtype.kind not in "fiu":
            raise ValueError(f"probabilities needs {count} numbers, one for each label: {masses}")
        if not ((masses >= 0).all() and abs(masses.sum() - 1) <= _SUM_SLACK + 1e-12):
            raise ValueError(f"probabilities must be at least 0 and sum to 1, got {masses}")
        self.probabilities = masses / masses.sum()

    def __repr__(self) -> str:
        return f"Categorical({list(self.labels)}, {self.probabilities.tolist()})"


@dataclass(frozen=True)
class Seed:
    """An input that hands a random model its seed: a new integer, 1 to 2**31 - 1, in each run.

    The statistics include the model's randomness, and the seed's total index is the share of the
    variance that the other inputs cannot explain.
    """


def unordered_law(described: Categorical) -> Unordered:
    """The law of the labels that can occur."""
    labels, masses = described.labels, described.probabilities
    numbers = not any(isinstance(label, str) for label in labels)
    atoms = np.array(labels if numbers else range(len(labels)), dtype=float)
    kept = [k for k in np.argsort(atoms) if masses[k] > 0]
    return Unordered(atoms[kept], masses[kept], tuple(labels[k] for k in kept))


def seed_law() -> Seeds:
    """The law of a `Seed`."""
    flat = Continuous.tabulate(lambda p: 1 + p * (_LARGEST_SEED - 1), 1, _LARGEST_SEED)
    return Seeds(flat.edges, flat.coefficients, flat.lower, flat.upper)


def _read_labels(given: Any) -> tuple[Label, ...]:
    if isinstance(given, str | set | frozenset) or not np.iterable(given):
        raise TypeError(f"labels must be a list, such as ['oak', 'ash'], got {given!r}")
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in given)
    text = all(isinstance(label, str) for label in labels)
    if not text and not all(isinstance(x, Real) and np.isfinite(float(x)) for x in labels):
        raise TypeError(f"labels must be all strings or all finite numbers, got {labels!r:.200}")
    if not 0 < len(labels) <= MOST_LABELS:
        raise ValueError(f"labels must number from 1 to {MOST_LABELS}, got {len(labels)}")
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"labels has {repeated[0]!r} more than once")
    return labels
