"""Ten rare events of engineering models.

Their probabilities are by importance sampling with 300,000 runs, to a standard error within 2%.
"""

import numpy as np
from random_events import Case
from scipy import stats

from hdmr_plugin.problems import PROBLEMS, SIMULATORS, WIDE_MODELS
from hdmr_plugin.problems.laws import gumbel, lognormal


def overtaken(x):
    """Two mechanisms. The one that shows at the centre causes few of the failures."""
    load, gust, damper, strength = x.T
    return np.maximum(0.3 * load, 0.05 * (gust / damper) ** 2.5) / strength


def misalignment(x):
    """The offset of a shaft after four fits, each off in two directions. It fails on a ring."""
    weights = np.array([1.0, 0.7, 0.5, 0.3])
    return np.hypot(x[:, :4] @ weights, x[:, 4:] @ weights)


def model_and_laws(name):
    if name == "overtaken":
        return overtaken, [gumbel(1, 0.15), *(lognormal(1, std) for std in (0.25, 0.15, 0.08))]
    if name == "misalignment":
        return misalignment, [stats.norm()] * 8
    problem = (PROBLEMS | SIMULATORS).get(name) or WIDE_MODELS[name]
    return problem.model, list(problem.inputs.values())


EVENTS = {
    name: Case(name, *model_and_laws(name), side, limit, probability)
    for name, side, limit, probability in [
        ("borehole", "above", 235, 1.005e-4),
        ("steel_column", "below", 0, 3.871e-6),
        ("frame_utilisation", "above", 1.6, 9.026e-6),
        ("resonance", "above", 1.4, 1.924e-4),
        ("groundwater_head", "above", 0.47, 1.011e-4),
        ("ignition_delay", "below", 5e-7, 1.484e-6),
        ("epidemic_peak", "above", 0.33, 7.41e-4),
        ("girder_sag", "above", 6600, 1.405e-5),
        ("overtaken", "above", 0.75, 7.788e-5),
        ("misalignment", "above", 5.8, 1.012e-4),
    ]
}
