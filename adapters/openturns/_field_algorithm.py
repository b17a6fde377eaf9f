"""The algorithm that stands where `PointToFieldFunctionalChaosAlgorithm` stood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array

from ._chaos import assemble
from ._fields import flat_values, is_field_function
from ._metamodel import CutHDMRAlgorithm
from ._samples import Samples

_ROUND_OFF = 1e-24  # Of the first eigenvalue. Projecting on a smaller mode divides noise by noise.
_ALL_MODES = 2**32 - 1


@dataclass(frozen=True)
class _Lifted:
    """From a point to a field, through the weights of `(k, vertices, components)` modes."""

    weights: Any
    modes: Array

    def __call__(self, point: Any) -> Array:
        return np.tensordot(np.array(self.weights(point)), self.modes, 1)


class CutHDMRFieldAlgorithm(CutHDMRAlgorithm):
    """A field's metamodel, in place of `ot.PointToFieldFunctionalChaosAlgorithm`.

    `CutHDMRFieldAlgorithm(X, Y, distribution)` fits runs that were already made, and
    `(function, distribution)` chooses them. The tolerance bounds the field as a whole. The setters
    of the Karhunen-Loeve decomposition shape only `getResult`, so they need no new `run`.

    Parameters
    ----------
    X : openturns.Sample, shape (n, d)
    Y : openturns.ProcessSample
    function : openturns.PointToFieldFunction
    distribution : openturns.Distribution
    """

    def __init__(self, function: Any, *arguments: Any, distribution: Any = None) -> None:
        if is_field_function(function):
            self._mesh, width = function.getOutputMesh(), function.getOutputDimension()
        elif arguments and isinstance(arguments[0], ot.ProcessSample):
            self._mesh, width = arguments[0].getMesh(), arguments[0].getDimension()
        else:
            raise TypeError(
                "CutHDMRFieldAlgorithm needs a Sample and a ProcessSample, or a "
                "PointToFieldFunction. For outputs that are no field, use CutHDMRAlgorithm."
            )
        super().__init__(function, *arguments, distribution=distribution)
        self._shape = self._mesh.getVerticesNumber(), width
        self._blocks = [list(range(width))]
        self._threshold, self._most_modes, self._recompress = 0.0, _ALL_MODES, False
        self.setAggregate(True)

    def getResult(self) -> Any:
        """The surrogate as a chaos of the weights of the runs' Karhunen-Loeve modes.

        Returns
        -------
        openturns.FieldFunctionalChaosResult
        """
        chaos, fields = super().getResult(), self.getOutputProcessSample()
        decompositions = self._decompositions(fields)
        projection, modes = self._matrices(decompositions)
        coefficients = ot.Sample(np.array(chaos.getCoefficients()) @ projection.T)
        runs = Samples(self.getInputSample(), ot.Sample(flat_values(fields) @ projection.T))
        basis, ranks = chaos.getOrthogonalBasis(), list(chaos.getIndices())
        weights = assemble(runs, self._distribution, basis, ranks, coefficients)
        inputs = weights.getMetaModel().getInputDescription()
        lifted = _Lifted(weights.getMetaModel(), modes)
        metamodel = ot.PythonPointToFieldFunction(len(inputs), self._mesh, self._shape[1], lifted)
        metamodel.setInputDescription(inputs)
        collection = ot.KarhunenLoeveResultCollection
        result = ot.FieldFunctionalChaosResult(collection(), weights, collection(decompositions))
        result.setMetaModel(metamodel)
        result.setInputSample(runs.X)
        result.setModesSample(runs.Y)
        result.setOutputProcessSample(fields)
        if hasattr(result, "setOutputBlockIndices"):
            result.setOutputBlockIndices(self._blocks)
        return result

    def getOutputProcessSample(self) -> Any:
        """The `ot.ProcessSample` of the fields that were given, or that `run` chose."""
        fields = ot.ProcessSample(self._mesh, 0, self._shape[1])
        for values in np.array(self._runs().Y):
            fields.add(ot.Sample(values.reshape(self._shape)))
        return fields

    def setThreshold(self, threshold: float) -> None:
        """Set the share of the eigenvalues' sum that the modes may leave out."""
        if not 0 <= threshold < 1:
            raise ValueError(f"the threshold must be at least 0 and below 1, got {threshold}")
        self._threshold = float(threshold)

    def getThreshold(self) -> float:
        """The share of the eigenvalues' sum that the modes may leave out."""
        return self._threshold

    def setNbModes(self, n: int) -> None:
        """Set the most modes for each block."""
        self._most_modes = whole_number("the number of modes", n, 1)

    def getNbModes(self) -> int:
        """The most modes for each block."""
        return self._most_modes

    def setBlockIndices(self, blocks: Sequence[Sequence[int]]) -> None:
        """Set the sets of components that are decomposed together."""
        listed = [[int(component) for component in block] for block in blocks]
        if sorted(c for block in listed for c in block) != list(range(self._shape[1])):
            raise ValueError(
                f"the blocks must hold each of the {self._shape[1]} components once, got {listed}"
            )
        self._blocks = listed

    def getBlockIndices(self) -> Any:
        """The sets of components that are decomposed together."""
        return ot.IndicesCollection(self._blocks)

    def setRecompress(self, recompress: bool) -> None:
        """Say whether the threshold also applies to the modes of all blocks together."""
        self._recompress = bool(recompress)

    def getRecompress(self) -> bool:
        """Whether the threshold also applies to the modes of all blocks together."""
        return self._recompress

    def _decompositions(self, fields: Any) -> list[Any]:
        def decomposed(block: list[int], most: int) -> Any:
            # As in OpenTURNS the fields are not centred, so the modes carry their mean too.
            part = fields.getMarginal(block)
            algorithm = ot.KarhunenLoeveSVDAlgorithm(part, self._threshold, True)
            algorithm.setNbModes(most)
            algorithm.run()
            return algorithm.getResult()

        spectra = [np.array(decomposed(b, self._most_modes).getEigenvalues()) for b in self._blocks]
        rising = np.sort(np.concatenate(spectra))
        spared = np.cumsum(rising) <= self._recompress * self._threshold * rising.sum()
        floor = rising[spared].max(initial=0)
        counts = [np.count_nonzero(own > max(floor, _ROUND_OFF * own[0])) for own in spectra]
        return [decomposed(b, max(int(n), 1)) for b, n in zip(self._blocks, counts, strict=True)]

    def _matrices(self, decompositions: list[Any]) -> tuple[Array, Array]:
        """From flat fields to weights, `(k, vertices * components)`; and the `k` scaled modes."""
        parts = []
        for block, found in zip(self._blocks, decompositions, strict=True):
            scaled = flat_values(found.getScaledModesAsProcessSample())
            own = np.array(found.getProjectionMatrix()), scaled
            parts.append(np.zeros((2, len(own[0]), *self._shape)))
            parts[-1][..., block] = np.reshape(own, (2, -1, self._shape[0], len(block)))
        projection, modes = np.concatenate(parts, axis=1)
        return projection.reshape(len(modes), -1), modes
