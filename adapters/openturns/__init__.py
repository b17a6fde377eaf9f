"""Algorithms that stand where those of OpenTURNS stood, and return its own types.

They are plain classes, because OpenTURNS never calls a method overridden in Python.
"""

from .._common import require

require("openturns")

from ._experiment import CutHDMRExperiment  # noqa: E402
from ._field_algorithm import CutHDMRFieldAlgorithm  # noqa: E402
from ._metamodel import CompressedHDMRAlgorithm, CutHDMRAlgorithm  # noqa: E402
from ._reliability import CutHDMRReliabilityAlgorithm  # noqa: E402
from ._sensitivity import (  # noqa: E402
    CompressedHDMRSensitivityAlgorithm,
    CutHDMRSensitivityAlgorithm,
    ISKSensitivityAlgorithm,
)

__all__ = [
    "CompressedHDMRAlgorithm",
    "CompressedHDMRSensitivityAlgorithm",
    "CutHDMRAlgorithm",
    "CutHDMRExperiment",
    "CutHDMRFieldAlgorithm",
    "CutHDMRReliabilityAlgorithm",
    "CutHDMRSensitivityAlgorithm",
    "ISKSensitivityAlgorithm",
]
