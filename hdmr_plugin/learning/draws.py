"""Checks that follow the inputs' law."""

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine

_STRATA = 32  # A hypercube's points. It is of use only when nearly all of them have been run.
_CHECKS_PER_REPEAT = 5  # With another seed. Only such pairs tell scatter from misfit.


class Draws:
    """A scrambled Sobol' sequence, kept to where the model may be run."""

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs, self._sequence = inputs, sobol_engine(len(inputs), rng)
        self._drawn: list[Array] = []

    def __call__(self, count: int) -> Array:
        """The next points, `(count, d)`."""
        if not count:
            return np.empty((0, len(self._inputs)))
        # One at a time, because the sequence warns of counts that are not powers of two.
        unit = np.array([self._sequence.random(1)[0] for _ in range(count)])
        return np.clip(self._inputs.from_unit(unit), *self._inputs.reach)


class StratifiedDraws(Draws):
    """Latin hypercubes, one after another. Among many inputs, some Sobol' columns are alike."""

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs, self._rng = inputs, rng.spawn(1)[0]
        self._waiting = np.empty((0, len(inputs)))

    def __call__(self, count: int) -> Array:
        while len(self._waiting) < count:
            shape = len(self._inputs), _STRATA
            strata = self._rng.permuted(np.broadcast_to(np.arange(_STRATA), shape), axis=1)
            points = self._inputs.from_unit((strata + self._rng.random(shape)).T / _STRATA)
            self._waiting = np.vstack([self._waiting, np.clip(points, *self._inputs.reach)])
        points, self._waiting = np.split(self._waiting, [count])
        return points


class SeededDraws(Draws):
    """For a random model: some points repeat an earlier one, with a seed of their own."""

    def __call__(self, count: int) -> Array:
        others = np.setdiff1d(np.arange(len(self._inputs)), self._inputs.seeds)
        for point in (points := super().__call__(count)):
            if len(self._drawn) % _CHECKS_PER_REPEAT == _CHECKS_PER_REPEAT - 1:
                point[others] = self._drawn[1 - _CHECKS_PER_REPEAT][others]
            self._drawn.append(point)
        return points
