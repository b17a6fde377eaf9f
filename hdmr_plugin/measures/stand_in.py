"""An expansion close to a blend, whose closed forms can stand in for the blend's."""

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.effort import seconds_per_point
from hdmr_plugin.measures.tails import tail_sample
from hdmr_plugin.surrogates.blend import Blend
from hdmr_plugin.surrogates.expansion.projection import fitted_expansion
from hdmr_plugin.surrogates.expansion.terms import Expansion

_CHECK_POINTS = 2048
_FIT_POINTS = np.array([2048, 4096, 8192, 16384])  # The most that the work allows are taken.
_POINTS_PER_TERM = 8  # With fewer, the fit follows its points and not the blend.
_SECONDS_PER_PRODUCT = 4e-11  # A fit takes this times its points times the square of its terms.
_OVERFIT = 2.0  # The gap at new points is up to so many times the residual.


def stand_in(blend: Blend, inputs: Inputs, aim: float, seconds: float) -> Expansion:
    """The blend's own expansion, or one fitted to its values if that comes closer.

    Parameters
    ----------
    blend : Blend
    inputs : Inputs
        Independent.
    aim : float
        A root mean square gap that is small enough, in standard deviations.
    seconds : float
        The limit on the work.
    """
    work = _FIT_POINTS * (
        seconds_per_point(blend) + _SECONDS_PER_PRODUCT * (_FIT_POINTS / _POINTS_PER_TERM) ** 2
    )
    if len(blend.floor) > 1 or work[0] > seconds:
        return blend.expansion
    checks, check_weights = tail_sample(inputs, _CHECK_POINTS, seed=1)
    wanted = blend(checks)[:, 0]

    def mean_square(values: Array) -> float:
        return float(check_weights @ values**2)

    own_gap = mean_square(blend.expansion(checks)[:, 0] - wanted)
    if own_gap <= aim**2 * mean_square(wanted - check_weights @ wanted):
        return blend.expansion
    points, weights = tail_sample(inputs, int(_FIT_POINTS[work <= seconds][-1]), seed=2)
    values, most_terms = blend(points)[:, 0], len(points) // _POINTS_PER_TERM
    fitted = fitted_expansion(inputs.marginals, points, weights, values, aim / _OVERFIT, most_terms)
    return fitted if mean_square(fitted(checks)[:, 0] - wanted) < own_gap else blend.expansion
