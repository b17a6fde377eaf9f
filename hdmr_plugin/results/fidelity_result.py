"""The result of a study that had cheap models."""

from dataclasses import dataclass

from hdmr_plugin._types import Array
from hdmr_plugin.results.increment_records import Increment
from hdmr_plugin.results.surrogate_result import SurrogateResult


@dataclass(frozen=True, eq=False)
class FidelityReport:
    """What one cheap model cost, and what it was worth.

    Attributes
    ----------
    runs : int
    cost : float
        Of all those runs, in main-model runs.
    scale : float or ndarray, shape s
        The factor that brings it closest to the main model, apart from a constant. With
        `estimator="paper"` it is 1.
    power_ratio : float or ndarray, shape s
        Accuracy over the cost of a run. Accuracy is the main model's spread over the spread that
        the scaled cheap model leaves, less one: zero for a model that explains nothing. With
        `estimator="paper"` it is the thesis's, and below one a model is dropped.
    used : bool
        Whether the surrogate builds on it.
    dropped : str
        Why it was given no more runs; empty if it was not dropped.
    """

    runs: int
    cost: float
    scale: float | Array
    power_ratio: float | Array
    used: bool
    dropped: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FidelityResult(SurrogateResult):
    """A `SurrogateResult` that also reports on the cheap models. `plot("corrections")` draws it.

    Attributes
    ----------
    fidelities : tuple of FidelityReport
        One for each of `low_fidelity`.
    corrections : tuple of Increment
        What the main model's runs added to the scaled cheap models, increment by increment.
        Increments that are not listed needed no correction.
    """

    fidelities: tuple[FidelityReport, ...]
    corrections: tuple[Increment, ...]
