"""What results with Shapley effects share."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array
from hdmr_plugin.measures.joint_indices import SCRAMBLES
from hdmr_plugin.measures.shapley import ShapleyEffects
from hdmr_plugin.results.result import Result, user_shaped


class WithShapley(Result, ABC):
    """A `Result` that can share out the variance fairly, when it is first asked to."""

    @cached_property
    def shapley(self) -> Array:
        """Shapley effects, `(*s, d)`: each input's fair share of the variance, under any law.

        They add up to the share that the inputs explain. `interval("shapley")` has their errors.
        """
        values = user_shaped(self._effects.values, np.shape(self.mean))
        values.flags.writeable = False
        return values

    @abstractmethod
    def _shapley_effects(self) -> ShapleyEffects:
        """Those of the fitted function, with only the errors of computing them."""

    @property
    def _has_shapley(self) -> bool:
        return True

    @cached_property
    def _effects(self) -> ShapleyEffects:
        if not self._has_shapley:
            raise AttributeError("this result was saved without the fit that shapley needs")
        return self._shapley_effects()

    def _estimated(self) -> tuple[str, ...]:
        return super()._estimated() + ("shapley",) * self._has_shapley

    def _margins(self, name: str, level: float) -> tuple[Any, Any]:
        if name != "shapley":
            return super()._margins(name, level)
        # An effect is a mean of shares like the indices, so the fit moves it no more than them.
        of_fit = np.max([self._margins(index, level) for index in self._INDICES], axis=0)
        values, errors, bounds = self._effects
        sampling = stats.t.ppf((1 + level) / 2, SCRAMBLES - 1) * errors
        margins = np.hypot(of_fit.reshape(2, *values.shape), sampling) + bounds
        below, above = margins.reshape(of_fit.shape)
        return below, above
