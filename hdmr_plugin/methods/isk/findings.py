"""Gathering the findings for all outputs into the fields of a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.matching import labelled
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.methods.isk.estimates import IndexEstimate
from hdmr_plugin.methods.isk.isk_result import SkewedUncertainty
from hdmr_plugin.methods.isk.smoother import Smoother
from hdmr_plugin.results.result import user_shaped

_STATISTICS = ("mean", "std", *FOUR_INDICES)


class Findings:
    """Every output's statistics in its own units. Those that are not entered are constant."""

    def __init__(self, survey: Survey, inputs: Inputs) -> None:
        self._rows, self._inputs = survey.rows, inputs
        q, groups = survey.rows.values.shape[1], len(inputs.groups)
        self._values: dict[str, Array] = {
            name: np.full((q, groups), np.nan) for name in FOUR_INDICES
        }
        first = np.concatenate([block.table.values[0] for block in survey.blocks])
        self._values |= {"mean": first, "std": np.zeros(q)}
        self._scales, self._below, self._above = (
            {name: np.zeros_like(value) for name, value in self._values.items()} for _ in range(3)
        )
        self._unexplained, self._noise = np.full((2, q), np.nan)
        self._freedom = np.inf
        self.constant = np.ones(q, dtype=bool)
        self.second_order = np.full((q, groups, groups), np.nan)

    def enter(
        self,
        outputs: IntArray,
        smoother: Smoother,
        estimate: IndexEstimate,
        room: dict[str, Array],
        missed: Array,
        blind: float,
    ) -> None:
        """Put in what a fit says of these `outputs`, which are its columns in order."""
        values = estimate.values
        # The fit's own error, as against the noise, may have been credited to any input.
        slack = blind + np.maximum(missed - values["unexplained"], 0)
        for name in _STATISTICS:
            unit = 1.0 if name in FOUR_INDICES else smoother.scale
            self._values[name][outputs] = unit * values[name]
            self._scales[name][outputs] = unit * estimate.errors[name]
            if name in FOUR_INDICES:
                below = slack[:, None] * np.sqrt(values[name])
                above = np.maximum(below, room[name]) + blind
            else:
                below = above = slack * unit * values["std"]
            self._below[name][outputs], self._above[name][outputs] = below, above
        self._values["mean"][outputs] += smoother.centre
        self._unexplained[outputs] = np.maximum(values["unexplained"], missed)
        self._noise[outputs] = values["unexplained"]
        self._freedom = min(self._freedom, estimate.degrees_of_freedom)
        self.constant[outputs] = False
        if estimate.second_order is not None:
            self.second_order[outputs] = estimate.second_order

    def overrule(self, outputs: IntArray, indices: dict[str, Array]) -> None:
        """Put other estimates in, with intervals that still hold the present ones."""
        for name, values in indices.items():
            move = values - self._values[name][outputs]
            self._values[name][outputs] = values
            self._below[name][outputs] = np.maximum(self._below[name][outputs] + move, 0)
            self._above[name][outputs] = np.maximum(self._above[name][outputs] - move, 0)

    def fields(self) -> dict[str, Any]:
        """All but the verdict."""
        labels = map(self._rows.labels.get, range(len(self._inputs)))
        shape, names = self._rows.output_shape, self._inputs.names

        def shaped(arrays: dict[str, Array]) -> dict[str, Any]:
            return {name: user_shaped(array, shape) for name, array in arrays.items()}

        uncertainty = SkewedUncertainty(
            shaped(self._scales),
            float(self._freedom),
            below=shaped(self._below),
            above=shaped(self._above),
        )
        spread = np.where(self.constant, np.inf, self._values["std"]).reshape(shape)
        widths = [
            np.maximum(*uncertainty.margins(name, 0.95)) / (1 if name in FOUR_INDICES else spread)
            for name in _STATISTICS
        ]
        return shaped(self._values | {"unexplained": self._unexplained}) | {
            "names": tuple(self._inputs.groups),
            "output_names": self._rows.output_names,
            "constant": self.constant.reshape(shape) if shape else bool(self.constant[0]),
            "dependent": tuple(tuple(names[i] for i in c.members) for c in self._inputs.copulas),
            "runs": len(self._rows),
            "cost": float(len(self._rows)),
            "error_estimate": max(float(np.max(width)) for width in widths),
            "_uncertainty": uncertainty,
            "_inputs": replace(
                self._inputs, marginals=tuple(map(labelled, self._inputs.marginals, labels))
            ),
            "_noise": self._noise,
        }
