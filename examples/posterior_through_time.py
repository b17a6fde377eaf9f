"""Which calibrated parameter matters when? Indices from a Markov chain, with no new runs.

A body cools towards the room's temperature. Three parameters are calibrated on noisy readings,
and the forecasts that the sampler made along the way are all that the analysis needs.
"""

import numpy as np
import pandas as pd

import hdmr_plugin as hp

MINUTES = np.linspace(0, 60, 61)
OBSERVED = slice(0, 20, 2)
NOISE = 0.5


def temperature(start, room, rate):
    return room + (start - room) * np.exp(-rate * MINUTES)


def metropolis(readings, steps, rng):
    """The states of a chain, and the forecast at each."""

    def visit(state):
        forecast = temperature(*state)
        misfit = np.sum((forecast[OBSERVED] - readings) ** 2) / NOISE**2
        return state, forecast, -0.5 * (misfit + (state[1] - 20) ** 2)

    chain = [visit(np.array([90, 20, 0.05]))]
    for move in rng.normal(0, [0.3, 0.7, 8e-4], (steps, 3)):
        trial = visit(chain[-1][0] + move)
        chain.append(trial if np.log(rng.random()) < trial[2] - chain[-1][2] else chain[-1])
    states, forecasts, _ = zip(*chain[steps // 10 :], strict=True)
    return (
        pd.DataFrame(states, columns=["start", "room", "rate"]),
        pd.DataFrame(forecasts, columns=MINUTES),
    )


rng = np.random.default_rng(0)
readings = rng.normal(temperature(90, 20, 0.05)[OBSERVED], NOISE)
posterior, forecasts = metropolis(readings, 30_000, rng)

result = hp.isk_gsa(posterior, forecasts)
print(result.message)
kinds = ["first_order", "total"]
print(pd.DataFrame({kind: result.aggregated(kind) for kind in kinds}, result.names).round(3))
result.plot("time").savefig("posterior_through_time.png")
