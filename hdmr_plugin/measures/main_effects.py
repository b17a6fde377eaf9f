"""The mean of the output given one input, and how well the runs pin it down."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Discrete, Inputs, Unordered
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.clipping import split
from hdmr_plugin.measures.conditioning import given_one
from hdmr_plugin.measures.effort import power_of_two, seconds_per_point
from hdmr_plugin.measures.validation import Residuals, neighbourhoods
from hdmr_plugin.surrogates.blend import Surrogate, expansion_of, output_rows

_SECONDS_PER_VALUE = 0.008  # The limit on sampling: half a second for a curve.
_FEWEST_POINTS, _MOST_POINTS = 2**7, 2**12
_NUMBERS_AT_A_TIME = 2**21
_FACTOR = ndtri(0.975)
_NEIGHBOURS = 0.5  # On either side, times the root of the number of runs. Chosen on `TUNING`.


def read_values(inputs: Inputs, position: int, x: Any) -> Array:
    """A user's values of one input, as points hold them. They must lie where it was fitted."""
    name, law = inputs.names[position], inputs.marginals[position]
    if position in inputs.seeds:
        raise ValueError(f"{name!r} is a seed: its values have no effect that could be foreseen")
    if isinstance(law, Unordered):
        cells = np.asarray(x, dtype=object)
        try:
            return law.values(cells.ravel()).reshape(cells.shape)
        except ValueError as error:
            raise ValueError(f"x: the input {name!r}: {error}") from None
    values, bounds = np.asarray(x, dtype=float), np.array([law.lower, law.upper])
    low, high = np.where(np.isfinite(bounds), bounds, inputs.reach[:, position])
    if isinstance(law, Discrete) and not law.sampled:
        wrong, allowed = ~np.isin(values, law.atoms), "be values that it takes"
    else:
        slack = 1e-9 * (high - low)
        wrong = ~((low - slack <= values) & (values <= high + slack))
        allowed = f"lie between {low:.6g} and {high:.6g}, where the surrogate was fitted"
    if wrong.any():
        raise ValueError(f"x for the input {name!r} must {allowed}, got {values[wrong][0]:.6g}")
    return values


def effect_of(
    surrogates: Sequence[Surrogate],
    inputs: Inputs,
    position: int,
    values: Array,
    mean: Array,
    accuracy: float,
) -> tuple[Array, Array]:
    """E[Y | one input] at its `(k,)` values, and the standard errors of integrating it, `(k, q)`.

    `mean`, `(q,)`, is that of the outputs, and `accuracy` is as for `split`.
    """
    means, errors = np.zeros((2, len(values), len(mean)))
    for surrogate, rows in zip(surrogates, output_rows(surrogates), strict=True):
        if inputs.dependent or split(surrogate, inputs, accuracy).sampled.any():
            shifts, errors[:, rows] = _sampled_shifts(
                surrogate, inputs, position, values, len(rows)
            )
            means[:, rows] = mean[rows] + shifts
        else:
            expansion = expansion_of(surrogate)
            functions = expansion.bases[position](values)
            means[:, rows] = functions.T @ expansion.main_effects()[position] + expansion.offset
    return means, errors


def margins(
    residuals: Residuals, inputs: Inputs, position: int, values: Array, integration: Array
) -> Array:
    """Half the width of an effect's 95% band, `(k, q)`, given its errors of `integration`.

    The model's effect differs by the mean residual at that value, which the runs near it estimate.
    """
    law, runs = inputs.marginals[position], len(residuals.points)

    def place(x: Array, share: Array | float) -> Array:
        return law.cdf(x) - share * (law.cdf(x) - law.cdf(np.nextafter(x, -np.inf)))

    reach = min(int(np.ceil(_NEIGHBOURS * np.sqrt(runs))), runs - 1)
    own = place(residuals.points[:, position], np.random.default_rng(0).random(runs))
    starts, ends = neighbourhoods(own, reach)
    wanted = np.clip(place(values, 0.5), 0, np.nextafter(1, 0))[:, None, None]
    weights = ((starts <= wanted) & (wanted < ends)).sum(axis=1) / (2 * reach + 1)
    variance = weights**2 @ residuals.errors**2 + integration**2
    return np.abs(weights @ residuals.errors) + _FACTOR * np.sqrt(variance)


def _sampled_shifts(
    surrogate: Surrogate, inputs: Inputs, position: int, values: Array, outputs: int
) -> tuple[Array, Array]:
    """How far each value moves the mean. On common points, the other inputs' own effects cancel."""
    affordable = min(
        _SECONDS_PER_VALUE / seconds_per_point(surrogate), _NUMBERS_AT_A_TIME / outputs
    )
    count = power_of_two(affordable, _FEWEST_POINTS, _MOST_POINTS)
    unit = sobol_engine(len(inputs), 0).random(count)
    free = surrogate(inputs.from_unit(unit))
    step = max(_NUMBERS_AT_A_TIME // (count * max(len(inputs), outputs)), 1)
    halves = np.empty((len(values), 2, outputs))
    for start in range(0, len(values), step):
        points = given_one(inputs, position, values[start : start + step], unit)
        shifts = surrogate(points.reshape(-1, len(inputs))).reshape(len(points), count, -1) - free
        halves[start : start + step] = shifts.reshape(len(points), 2, count // 2, -1).mean(axis=2)
    return halves.mean(axis=1), np.abs(halves[:, 0] - halves[:, 1]) / 2
