"""A result's surrogate as expansions, for an adapter to rebuild in its library's terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdmr_plugin._types import Array, BoolArray, Function
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.measures.clipping import Split, split
from hdmr_plugin.measures.effort import integration_accuracy
from hdmr_plugin.measures.stand_in import stand_in
from hdmr_plugin.results import reading
from hdmr_plugin.results.surrogate_result import SurrogateResult
from hdmr_plugin.surrogates.blend import Blend, Surrogate, expansion_of, output_rows
from hdmr_plugin.surrogates.expansion.basis import Basis
from hdmr_plugin.surrogates.expansion.terms import Expansion

_SECONDS = 3.5  # Enough for the largest fit of one blend. Several share it as they do integration.


@dataclass(frozen=True, eq=False)
class _OutputIn:
    """One output of a surrogate as a `Member`, in other variables."""

    surrogate: Surrogate
    column: int
    to_inputs: Function

    def __call__(self, points: Array) -> Array:
        return self.surrogate(self.to_inputs(points))[:, self.column, None]

    @property
    def nanoseconds(self) -> float:
        return self.surrogate.nanoseconds


@dataclass(frozen=True, eq=False)
class Export:
    """What another library needs to rebuild a surrogate in its own terms.

    Nothing is fitted until `expansions` is read.

    Attributes
    ----------
    result : SurrogateResult
    """

    result: SurrogateResult

    @property
    def inputs(self) -> Inputs:
        """The result's inputs. The expansions are orthonormal under their marginals."""
        return self.result._inputs

    @property
    def misfit(self) -> Array:
        """The surrogate's root mean square error against the model, in its units, `(q,)`."""
        return self.result._misfit

    @property
    def unpredicted(self) -> Array:
        """The mean square miss of runs before they were fitted, noise included, `(q,)`.

        It is a share of those runs' variance: about 1 if the inputs say nothing of the output.
        """
        held_out = reading.held_out(self.result)
        # Runs that were only left out have helped to tune the fit, and flatter it.
        rows = held_out.forecast if held_out.forecast.sum() > 1 else slice(None)
        misses = np.mean((held_out.values - held_out.predicted)[rows] ** 2, axis=0)
        variances = held_out.values[rows].var(axis=0)
        return np.divide(misses, variances, out=np.zeros_like(misses), where=variances > 0)

    @property
    def approximate(self) -> BoolArray:
        """The outputs whose expansion only comes near the surrogate, `(q,)`."""
        return np.concatenate([part.sampled for part in self._splits])

    @cached_property
    def expansions(self) -> tuple[Expansion, ...]:
        """Each covers the next one or more outputs. A blend's is fitted to its values."""
        pairs = zip(self.result._expansions, self._splits, strict=True)
        return tuple(
            self._fitted(blend, self.inputs.independent())
            if blend is not None and sampled.all()
            else expansion_of(surrogate)
            for surrogate, (sampled, blend, _) in pairs
        )

    def in_variables(self, laws: Any, to_inputs: Function) -> tuple[Inputs, tuple[Expansion, ...]]:
        """Other variables, and an expansion in them for each output, fitted to the surrogate.

        Parameters
        ----------
        laws
            Those of the variables, which are independent, in any form that `inputs` may take.
        to_inputs : callable
            From (n, k) values of the variables to (n, d) points.
        """
        variables, found = as_inputs(laws), []
        bases = tuple(map(Basis.constant, variables.marginals))
        zero = Expansion(bases, np.zeros((1, len(bases)), dtype=int), np.zeros((1, 1)), np.zeros(1))
        surrogates, unlimited = self.result._expansions, np.array([np.inf])
        for surrogate, rows in zip(surrogates, output_rows(surrogates), strict=True):
            for column, mean in enumerate(np.ravel(self.result.mean)[rows]):
                output = _OutputIn(surrogate, column, to_inputs)
                constant = replace(zero, offset=np.array([mean]))
                blend = Blend(constant, (output,), np.ones(1), -unlimited, unlimited)
                found.append(self._fitted(blend, variables))
        return variables, tuple(found)

    @cached_property
    def _splits(self) -> list[Split]:
        laws = self.inputs.independent()
        return [split(surrogate, laws, self._accuracy) for surrogate in self.result._expansions]

    @property
    def _accuracy(self) -> float:
        return integration_accuracy(self.result._tol, self.result.error_estimate)

    def _fitted(self, blend: Blend, inputs: Inputs) -> Expansion:
        seconds = _SECONDS / np.sqrt(max(self.approximate.sum(), 1))
        return stand_in(blend, inputs, self._accuracy, seconds)
