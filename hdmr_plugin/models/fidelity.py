"""Cheap models that stand in for the main one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hdmr_plugin.models.log import RunLog


@dataclass(frozen=True)
class Fidelity:
    """A cheaper, less accurate version of the main model.

    Parameters
    ----------
    model : callable or None
        Any kind of model, with the main model's inputs and outputs. None if you run it yourself,
        through `ask` and `tell`.
    cost : float, optional
        The cost of one run, in units of one main-model run. Left out, it is measured by the
        clock, which `ask` and `tell` cannot do.
    """

    model: Any
    cost: float | None = None

    def __post_init__(self) -> None:
        if self.model is not None and not callable(self.model):
            raise TypeError(f"Fidelity: model must be callable, got {self.model!r}")
        if self.cost is None:
            if self.model is None:
                raise ValueError("Fidelity: without a model to time, cost must be given")
        elif isinstance(self.cost, bool) or not isinstance(self.cost, Real):
            raise TypeError(f"Fidelity: cost must be a number, got {self.cost!r}")
        elif not 0 < float(self.cost) < math.inf:
            raise ValueError(f"Fidelity: cost must be positive and finite, got {self.cost}")


def read_fidelities(low_fidelity: Any) -> tuple[Fidelity, ...]:
    """Check the `low_fidelity` argument of a method."""
    listed = tuple(low_fidelity) if isinstance(low_fidelity, Iterable) else None
    if listed is None or not all(isinstance(cheap, Fidelity) for cheap in listed):
        raise TypeError(f"low_fidelity must be a list of hp.Fidelity, got {low_fidelity!r}")
    return listed


def measured_cost(cheap: RunLog, main: RunLog) -> float:
    """The ratio of typical run times; NaN until both models have been timed.

    A store keeps the times with the runs, so a resumed study measures the same costs.
    """
    times = [log.seconds[log.seconds > 0] for log in (cheap, main)]
    if not all(map(len, times)):
        return math.nan
    return float(f"{np.median(times[0]) / np.median(times[1]):.2g}")
