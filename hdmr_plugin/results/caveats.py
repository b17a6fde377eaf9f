"""What a result's runs cannot have shown, in words."""

import numpy as np

from hdmr_plugin._wording import listed
from hdmr_plugin.results import reading
from hdmr_plugin.results.surrogate_result import SurrogateResult

_CHANCE = 0.05  # That all the checks miss a region of the stated size.
_NO_EFFECT = 1e-9


def caveats(result: SurrogateResult, checks: int) -> list[str]:
    """For a result that has so many `checks`, counted as draws from the inputs' law."""
    inputs, sentences = reading.inputs(result), []
    values = result.values.reshape(len(result.points), -1)
    if (rounded := (np.ravel(result.std) == 0) & (np.ptp(values, axis=0) > 0)).any():
        names = listed([result.output_names[k] for k in np.flatnonzero(rounded)])
        sentences.append(
            f"Only round-off (up to {np.ptp(values[:, rounded], axis=0).max():.1g}) moves {names}, "
            "so that is taken as constant and has no indices."
        )
    if not np.any(result.std):
        return sentences
    if result.converged and checks and len(result.points) < inputs.possible_points:
        sentences.append(
            f"A second regime in up to {100 * (1 - _CHANCE ** (1 / checks)):.2g}% of the draws "
            f"could have escaped the checks ({checks} in all)."
        )
    totals = np.nan_to_num(np.reshape(result.total, (-1, len(result.names)))).max(axis=0)
    for members, total in zip(inputs.groups.values(), totals, strict=True):
        sentences += [
            f"The Seed {inputs.names[i]!r} has shown no effect. Check that the model uses it; "
            "a rare outcome would need more runs to be seen."
            for i in members
            if i in inputs.seeds and total < _NO_EFFECT
        ]
    return sentences
