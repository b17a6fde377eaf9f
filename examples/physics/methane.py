"""The ignition of methane in air, by Cantera and the GRI-Mech 3.0 mechanism that comes with it."""

import cantera as ct
import numpy as np

GAS = ct.Solution("gri30.yaml")
KELVIN, RISE = 1400, 400  # The mixture has ignited once it is so much hotter.
# Each input is the logarithm of a factor on one rate, from 1/2 to 2. That range is ours: a real
# study would give each reaction its own.
PROBLEM = {
    "num_vars": GAS.n_reactions,
    "names": [f"R{k} {one.equation}" for k, one in enumerate(GAS.reactions(), 1)],
    "bounds": [[-np.log(2), np.log(2)]] * GAS.n_reactions,
}


def log_delay(X):
    """The logarithm of the delay in milliseconds, at one atmosphere, for each row."""
    return np.log([1000 * _delay(np.exp(x)) for x in X])


def _delay(factors):
    for k, factor in enumerate(factors):
        GAS.set_multiplier(factor, k)
    GAS.TPX = KELVIN, ct.one_atm, "CH4:1, O2:2, N2:7.52"
    reactor = ct.IdealGasConstPressureReactor(GAS, clone=False)
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-6, 1e-12
    while reactor.T < KELVIN + RISE:
        time, temperature = network.time, reactor.T
        network.step()
    return np.interp(KELVIN + RISE, [temperature, reactor.T], [time, network.time])
