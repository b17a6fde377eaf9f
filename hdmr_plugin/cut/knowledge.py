"""All that the runs so far say about the outputs."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cut.axes import Axes, plain_features
from hdmr_plugin.cut.learner import Learner
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.interpolation.members import Member
from hdmr_plugin.surrogates.expansion import Expansion

_SEPARATE_OUTPUTS = 4  # More outputs than this share one prior, at the cost of one.
_ROUND_OFF = 16 * np.finfo(float).eps


class Channel(NamedTuple):
    """A learner and its cuts."""

    learner: Learner
    axes: Axes


class Knowledge:
    """A surrogate for each output that has been seen to vary, and the errors of its statistics."""

    def __init__(
        self, inputs: Inputs, anchor: Array, members: Sequence[Member] | None, sample: Array
    ) -> None:
        self._inputs, self._anchor, self._members, self._sample = inputs, anchor, members, sample
        features = {id(law): law for law in inputs.marginals}
        built = {key: plain_features(law) for key, law in features.items()}
        self._plain = [built[id(law)] for law in inputs.marginals]
        self.channels: list[Channel] = []
        self.constants = np.empty(0)
        """Each output's value if it has never varied, and NaN if it has."""

    def branch(self) -> "Knowledge":
        """A copy whose updates leave this one as it is."""
        other = copy(self)
        other.channels = [Channel(copy(learner), axes) for learner, axes in self.channels]
        return other

    def update(self, points: Array, values: Array, checks: BoolArray, noise: Array) -> None:
        """Refit to all good runs; see `Learner.update`."""
        varies = np.ptp(values, axis=0) > _ROUND_OFF * np.abs(values).max(axis=0)
        self.constants = np.where(varies, np.nan, values[0])
        outputs = np.flatnonzero(varies).tolist()
        teams = [[k] for k in outputs] if len(varies) <= _SEPARATE_OUTPUTS else [outputs]
        known = {tuple(channel.learner.outputs): channel for channel in self.channels}
        self.channels = [known.get(tuple(team)) or self._channel(team) for team in teams if team]
        for learner, axes in self.channels:
            learner.update(points, values, checks, axes.options, noise)

    @property
    def checks(self) -> int:
        """The fewest checks that any surrogate has had to predict."""
        return min((learner.checks for learner, _ in self.channels), default=0)

    def scales(self) -> Array:
        """Calibrated standard errors `(2 + 2 * groups, q)`, in the rows of `Doubt`."""
        scales = np.zeros((2 + 2 * len(self._inputs.groups), len(self.constants)))
        for channel in self.channels:
            scales[:, channel.learner.outputs] = channel_scales(channel)
        return scales

    def misfit(self) -> Array:
        """Root mean square error `(q,)` of the surrogate, in the outputs' units."""
        misfit = np.zeros(len(self.constants))
        for learner, _ in self.channels:
            misfit[learner.outputs] = np.sqrt(learner.mean_square_error) * learner.scale
        return misfit

    def expansions(self, negligible: Array) -> list[Expansion]:
        """Surrogates for the outputs in order, without terms that add up to `negligible`, (q,)."""
        bases = tuple(options[0].basis for options in self._plain)
        nothing = np.zeros((1, len(bases)), dtype=int), np.zeros((1, 1))
        if len(self.constants) > _SEPARATE_OUTPUTS and self.channels:
            learner = self.channels[0].learner
            fitted = learner.expansion()
            coefficients = np.zeros((len(fitted.indices), len(self.constants)))
            offset = self.constants.copy()
            coefficients[:, learner.outputs] = fitted.coefficients
            offset[learner.outputs] = fitted.offset
            return [
                Expansion(fitted.bases, fitted.indices, coefficients, offset).pruned(negligible)
            ]
        found = {learner.outputs[0]: learner.expansion() for learner, _ in self.channels}
        return [
            (found.get(k) or Expansion(bases, *nothing, self.constants[[k]])).pruned(
                negligible[[k]]
            )
            for k in range(len(self.constants))
        ]

    def _channel(self, outputs: list[int]) -> Channel:
        learner = Learner(self._inputs, outputs, self._sample)
        return Channel(learner, Axes(self._inputs, self._anchor, self._plain, self._members))


def channel_scales(channel: Channel) -> Array:
    """Calibrated standard errors of one learner's statistics."""
    learner, axes = channel
    factor = learner.calibration
    misplaced = sum(cut.misplaced for cut in axes.cuts.values()) / learner.statistics.std
    variance = (factor * learner.doubt.scatter) ** 2 + (factor**2 * learner.doubt.bias) ** 2
    return np.sqrt(variance + misplaced**2 / 3)
