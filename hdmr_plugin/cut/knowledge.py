"""All that one model's runs so far say about its outputs."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.cut.axes import Axes, plain_features
from hdmr_plugin.cut.learner import Guidance, Learner
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.interpolation.members import Member
from hdmr_plugin.runs.log import SMALLEST
from hdmr_plugin.surrogates.expansion import Expansion

SAFETY = 5.0
"""Standard errors in the error estimate. It bounds the worst of many, with heavy tails."""
CHECKS_PER_DIGIT = 20
"""Checks needed for each factor of ten by which `tol` is below 0.1."""

_SEPARATE_OUTPUTS = 4  # More outputs than this share one prior, at the cost of one.
_ROUND_OFF = 16 * np.finfo(float).eps


class Channel(NamedTuple):
    """A learner and its cuts."""

    learner: Learner
    axes: Axes


class Knowledge:
    """A surrogate for each output that has been seen to vary, and the errors of its statistics.

    Attributes
    ----------
    channels : list of Channel
    constants : ndarray, shape (q,)
        Each output's value if it has never varied, and NaN if it has.
    guidance : dict
        What cheap models offer, by output. It needs `separately`: a learner for each output.
    """

    def __init__(
        self,
        inputs: Inputs,
        anchor: Array,
        members: Sequence[Member] | None,
        sample: Array,
        separately: bool,
    ) -> None:
        self.inputs, self._anchor, self._members, self._sample = inputs, anchor, members, sample
        self._separately = separately
        built = {law: plain_features(law) for law in dict.fromkeys(inputs.marginals)}
        self._plain = [built[law] for law in inputs.marginals]
        self.channels: list[Channel] = []
        self.constants = np.empty(0)
        self.guidance: dict[int, Guidance] = {}

    def branch(self) -> "Knowledge":
        """A copy whose updates leave this one as it is."""
        other = copy(self)
        other.channels = [Channel(copy(learner), axes) for learner, axes in self.channels]
        return other

    def update(self, points: Array, values: Array, checks: BoolArray, noise: Array) -> None:
        """Refit to all good runs; see `Learner.update`."""
        varies = np.ptp(values, axis=0) > _ROUND_OFF * (np.abs(values).max(axis=0) + SMALLEST)
        self.constants = np.where(varies, np.nan, values[0])
        known = {tuple(channel.learner.outputs): channel for channel in self.channels}
        teams = ([k for k in team if varies[k]] for team in self._teams())
        self.channels = [known.get(tuple(team)) or self._channel(team) for team in teams if team]
        for learner, axes in self.channels:
            guidance = self.guidance.get(learner.outputs[0])
            learner.update(points, values, checks, noise, axes.options, guidance)

    def learner_of(self, output: int) -> Learner | None:
        """None if the output has never varied."""
        return next((learner for learner, _ in self.channels if output in learner.outputs), None)

    @property
    def checks(self) -> int:
        """The fewest checks that any surrogate has had to predict."""
        return min((learner.checks for learner, _ in self.channels), default=0)

    @property
    def error(self) -> float:
        """The bound that `tol` is held against."""
        return SAFETY * float(self.scales().max(initial=0))

    @property
    def std(self) -> Array:
        """Standard deviations, `(q,)`."""
        std = np.zeros(len(self.constants))
        for learner, _ in self.channels:
            std[learner.outputs] = learner.statistics.std * learner.scale
        return std

    @property
    def misfit(self) -> Array:
        """Root mean square error `(q,)` of the surrogate, in the outputs' units."""
        misfit = np.zeros(len(self.constants))
        for learner, _ in self.channels:
            misfit[learner.outputs] = np.sqrt(learner.mean_square_error) * learner.scale
        return misfit

    def scales(self) -> Array:
        """Calibrated standard errors `(2 + 2 * groups, q)`, in the rows of `Doubt`."""
        scales = np.zeros((2 + 2 * len(self.inputs.groups), len(self.constants)))
        for channel in self.channels:
            scales[:, channel.learner.outputs] = channel_scales(channel)
        return scales

    def expansions(self, negligible: Array) -> list[Expansion]:
        """Surrogates for the outputs in order, without terms that add up to `negligible`, (q,)."""
        expansions = []
        for team in self._teams():
            offset = self.constants[team]
            bases = tuple(options[0].basis for options in self._plain)
            indices, coefficients = np.zeros((1, len(bases)), dtype=int), np.zeros((1, len(team)))
            varies = np.isnan(offset)
            if learner := self.learner_of(team[np.argmax(varies)]):
                fitted = learner.expansion()
                bases, indices = fitted.bases, fitted.indices
                coefficients = np.zeros((len(indices), len(team)))
                coefficients[:, varies], offset[varies] = fitted.coefficients, fitted.offset
            expansions.append(
                Expansion(bases, indices, coefficients, offset).pruned(negligible[team])
            )
        return expansions

    def _teams(self) -> list[list[int]]:
        """The outputs that would share a learner, if they varied."""
        outputs = list(range(len(self.constants)))
        if self._separately or len(outputs) <= _SEPARATE_OUTPUTS:
            return [[k] for k in outputs]
        return [outputs]

    def _channel(self, outputs: list[int]) -> Channel:
        learner = Learner(self.inputs, outputs, self._sample)
        return Channel(learner, Axes(self.inputs, self._anchor, self._plain, self._members))


def finest_tol(checks: int) -> float:
    """The smallest `tol` that so many checks can vouch for, however small the error estimate is.

    What the surrogate lacks may be confined to a small region, and only checks can find that.
    """
    return 0.1 / 10 ** min(checks / CHECKS_PER_DIGIT, 20) if checks >= 10 else np.inf


def channel_scales(channel: Channel) -> Array:
    """Calibrated standard errors of one learner's statistics."""
    learner, axes = channel
    factor = learner.calibration
    # The margin is for a prior that misjudges the model. Errors from noise need less of it.
    from_noise = learner.noise / (learner.noise + learner.mean_square_error)
    scatter = (1 - 0.35 * from_noise) * factor * learner.doubt.scatter
    variance = scatter**2 + (factor**2 * learner.doubt.bias) ** 2
    return np.sqrt(variance + (axes.unseen_error / learner.statistics.std) ** 2)
