"""What all the classes share with those of OpenTURNS, and how they speak to its users."""

from typing import Any

import openturns as ot

from .._common import Wording, warn

WORDING = Wording(
    {
        r"Raise max_runs; with a store": "Raise N or setMaximumCallsNumber(); after setStore()",
        r"\bmax_runs\b": "MaximumCallsNumber",
        r"(?<=[Rr]aise )tol\b(?!=)": "setTolerance()",
        r"\btol\b(?==)": "Tolerance",
        r"\btol\b": "the tolerance",
        r"\bbatch_size\b": "BlockSize",
        r"\baggregate=True": "setAggregate(True)",
        r"\bon_failure=.skip.": 'setOnFailure("skip")',
        r"\binputs=None": "no distribution",
        r"(?<=does not agree with )inputs|(?<=indices are for )inputs": "the distribution",
        r"Give inputs if you know their law": "If you know it, give it by setDistribution()",
        r"(?<=give )inputs(?= if)": "the distribution",
        r"give the table to cut_hdmr as known_runs": (
            "make the algorithm from the function, and give it these by setKnownRuns(X, Y)"
        ),
        r"\bisk_gsa\b": "ISKSensitivityAlgorithm",
    }
)


class Named:
    """The methods that every object of OpenTURNS has."""

    _name: str | None = None

    def getClassName(self) -> str:
        """The name of the class."""
        return type(self).__name__

    def setName(self, name: str) -> None:
        """Name the object."""
        self._name = name

    def getName(self) -> str:
        """The object's name."""
        return self._name or "Unnamed"

    def hasName(self) -> bool:
        """Whether it was given a name."""
        return bool(self._name)

    def _no_effect(self, method: str, why: str) -> None:
        """Scripts call tuning setters in passing, so these must not end them."""
        warn(f"{self.getClassName()}.{method} has no effect: {why}.", UserWarning)


def is_distribution(thing: Any) -> bool:
    """A plain `isinstance(ot.Normal(), ot.Distribution)` is False."""
    return isinstance(thing, ot.Distribution | ot.DistributionImplementation)


def read_distribution(distribution: Any, dimension: int | None = None) -> Any:
    """A copy, as an `ot.Distribution`."""
    if not is_distribution(distribution):
        raise TypeError(f"expected an OpenTURNS distribution, got a {type(distribution).__name__}")
    if dimension not in (None, distribution.getDimension()):
        raise ValueError(
            f"the distribution has {distribution.getDimension()} inputs, "
            f"where {dimension} are needed"
        )
    return ot.Distribution(distribution)
