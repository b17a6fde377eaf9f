"""One part's mean, variance and partial variances, by pick-freeze on shifted Sobol' points.

Sums over parts need estimates without bias, because bias would add up where noise averages out.
That rules out a surrogate for each part, and any estimator that subtracts a sample mean.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import qmc

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import NODE_TAIL, Inputs, Marginal
from hdmr_plugin.methods.parts.descriptions import Descriptions
from hdmr_plugin.models.errors import ModelError
from hdmr_plugin.models.log import Runs
from hdmr_plugin.models.outputs import Names, read_answer

REPLICATES = 8
"""Independent shifts of the points. Their scatter gives the error within a part."""
FEWEST_POINTS, MOST_POINTS = 8, 512
"""For each replicate."""

_BITS = 30
_PARTS_AT_A_TIME = 32
_NUMBERS_AT_A_TIME = 2**19


@dataclass
class _Sums:
    """Of one part's terms over `points` points: mean, variance, then first and total by group."""

    points: int = 0
    rows: list[int] = field(default_factory=list)
    values: Any = 0.0


class Analyst:
    """Runs parts, and keeps their sums so that more points add to the earlier ones."""

    def __init__(
        self, part_model: Callable[[int, Array], Any], describe: Descriptions, seed: int
    ) -> None:
        self._model, self._describe, self._seed = part_model, describe, seed
        self._sums: dict[int, _Sums] = defaultdict(_Sums)
        self._digits: IntArray = np.empty((MOST_POINTS, 0), dtype=np.int64)
        self.runs = 0
        self.output_shape: tuple[int, ...] | None = None
        self.output_names: Names | None = None

    def analyse(self, parts: Iterable[int], points: int) -> None:
        """Bring each part up to `points` points for each replicate."""
        waiting = [part for part in parts if self._sums[part].points < points]
        for first in range(0, len(waiting), _PARTS_AT_A_TIME):
            # Parts with one description share the array work, which costs more than a cheap model.
            alike: dict[tuple[Inputs, int], list[int]] = defaultdict(list)
            for part in waiting[first : first + _PARTS_AT_A_TIME]:
                alike[self._describe(part), self._sums[part].points].append(part)
            for (inputs, done), group in alike.items():
                self._extend(group, inputs, done, points)

    def _extend(self, parts: list[int], inputs: Inputs, done: int, points: int) -> None:
        groups = [self._describe.names[name] for name in inputs.groups]
        rows = [0, 1, *(2 + 2 * group + k for k in (0, 1) for group in groups)]
        numbers = len(parts) * REPLICATES * 2 * len(inputs)
        step = max(_NUMBERS_AT_A_TIME // numbers, 1)
        for start in range(done, points, step):
            a, b = self._draw(parts, inputs, start, min(start + step, points))
            for part, terms in zip(parts, self._terms(parts, inputs, a, b), strict=True):
                sums = self._sums[part]
                self._sums[part] = _Sums(sums.points + a.shape[2], rows, sums.values + terms)

    def replicates(self, parts: IntArray) -> Array:
        """Independent estimates, `(parts, REPLICATES, 2 + 2 * groups, q)`.

        The third axis holds the mean, the variance, and each group's first-order and total
        partial variance in turn.
        """
        outputs = int(np.prod(self.output_shape or 1))
        table = np.zeros((len(parts), 2 + 2 * len(self._describe.names), REPLICATES, outputs))
        for row, part in zip(table, parts.tolist(), strict=True):
            sums = self._sums[part]
            row[sums.rows] = sums.values / sums.points
        return table.swapaxes(1, 2)

    def _draw(self, parts: list[int], inputs: Inputs, start: int, stop: int) -> tuple[Array, Array]:
        """Two independent sets of points, each `(parts, REPLICATES, stop - start, d)`."""
        size = len(inputs)
        if self._digits.shape[1] < 2 * size:
            self._digits = _sobol_digits(2 * size)
        # A part's shifts depend on it alone, so it gets the same points in any sample.
        generators = (np.random.default_rng([self._seed, 1, part]) for part in parts)
        shifts = [rng.integers(2**_BITS, size=(REPLICATES, 1, 2 * size)) for rng in generators]
        unit = ((self._digits[start:stop, : 2 * size] ^ np.array(shifts)) + 0.5) / 2**_BITS
        points = np.clip(unit, NODE_TAIL, 1 - NODE_TAIL).reshape(*unit.shape[:3], size, 2)
        columns: dict[Marginal, list[int]] = defaultdict(list)
        for i, law in enumerate(inputs.marginals):
            columns[law].append(i)
        for law, shared in columns.items():
            points[..., shared, :] = law.quantile(points[..., shared, :])
        return points[..., 0], points[..., 1]

    def _terms(self, parts: list[int], inputs: Inputs, a: Array, b: Array) -> Array:
        """Jansen's terms summed over the points, `(parts, 2 + 2 * groups, REPLICATES, q)`.

        They hold only differences of outputs, so a large mean costs them no digits.
        """
        # Swapping all varying inputs, or none, repeats a set of points that is run anyway.
        varying = frozenset(inputs.varying)
        swaps = [frozenset(), varying, *map(varying.intersection, inputs.groups.values())]
        distinct = list(dict.fromkeys(swaps))
        from_b = np.zeros((len(distinct), 1, 1, len(inputs)), dtype=bool)
        for row, members in zip(from_b, distinct, strict=True):
            row[..., list(members)] = True
        answers = [
            self._run(part, inputs, np.where(from_b, b[k], a[k]).reshape(-1, len(inputs)))
            for k, part in enumerate(parts)
        ]
        outputs = np.reshape(answers, (len(parts), len(distinct), *a.shape[1:3], -1))
        ya, yb, mixed = np.split(outputs[:, [distinct.index(swap) for swap in swaps]], [1, 2], 1)
        first_order = (mixed - ya) * ((yb - ya) + (yb - mixed))
        terms = ya + yb, (ya - yb) ** 2, first_order, (mixed - ya) ** 2
        return np.concatenate([term.sum(axis=3) for term in terms], axis=1) / 2

    def _run(self, part: int, inputs: Inputs, points: Array) -> Array:
        def failure(what: str, where: Array) -> ModelError:
            message = f"The model of part {part} {what} at {inputs.describe(where[0])}."
            return ModelError(message, where, Runs(points[:0], np.empty(0)))

        self.runs += len(points)
        try:
            answer = self._model(part, points.copy())
        except Exception as error:
            raise failure(f"raised {error!r} on {len(points)} points, the first", points) from error
        try:
            read = read_answer(answer, len(points))
            outputs, names = read.like(self.output_shape, self.output_names)
        except ValueError as error:
            raise failure(f"{error}, the first point being", points) from None
        if not (finite := np.isfinite(outputs.reshape(len(points), -1)).all(axis=1)).all():
            raise failure("returned NaN or infinity", points[~finite])
        self.output_shape, self.output_names = outputs.shape[1:], self.output_names or names
        return outputs


def _sobol_digits(columns: int) -> IntArray:
    """Sobol' points as integers. A column may repeat: its shift keeps the estimates unbiased."""
    engine = qmc.Sobol(min(columns, qmc.Sobol.MAXDIM), scramble=False, bits=_BITS)
    digits = (engine.random(MOST_POINTS) * 2**_BITS).astype(np.int64)
    return digits[:, np.arange(columns) % engine.d]
