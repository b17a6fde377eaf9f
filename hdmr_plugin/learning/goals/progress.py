"""How many more runs an error estimate needs, from how it has fallen so far."""

from collections.abc import Sequence

import numpy as np

_RECENT = 0.4  # The trend is taken from where the runs were this share of today's.
# Errors fall as a power of the runs: a half where nothing more can be learnt, as with noise, and
# seldom more than three. A short trend is noisy, so it counts half against the usual power,
# which is the median on generated models.
_SLOWEST, USUAL_POWER, _FASTEST = 0.5, 1.8, 3.0


def runs_to_reach(tol: float, history: Sequence[tuple[int, float]], random: bool = False) -> float:
    """About how many runs beyond the last of `(runs, error estimate)` would bring that to `tol`.

    The error of a `random` model soon falls no faster than by averaging, whatever the trend was.
    """
    runs, errors = np.array(history, dtype=float).T
    recent = (runs >= _RECENT * runs[-1]) & (errors > 0) & np.isfinite(errors)
    power = _SLOWEST if random else USUAL_POWER
    if not random and len(np.unique(runs[recent])) > 2:
        trend = -np.polyfit(np.log(runs[recent]), np.log(errors[recent]), 1)[0]
        power = float(np.clip((trend + USUAL_POWER) / 2, _SLOWEST, _FASTEST))
    # An estimate within tol must still be confirmed by one more round.
    one_round = runs[-1] - runs[max(len(runs) - 2, 0)]
    return float(max(runs[-1] * ((errors[-1] / tol) ** (1 / power) - 1), one_round))
