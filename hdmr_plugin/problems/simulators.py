"""Small simulation codes: time stepping, peaks, thresholds and random fields.

Each maps points, (n, d), to (n,), unless it names another shape.
"""

import json
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files

import numpy as np

from hdmr_plugin._types import Array


def _runge_kutta(
    slope: Callable[[float, Array], Array], state: Array, step: float, steps: int
) -> Iterator[Array]:
    """The state after each of `steps` classical Runge-Kutta steps."""
    for k in range(steps):
        t = k * step
        a = slope(t, state)
        b = slope(t + step / 2, state + step / 2 * a)
        c = slope(t + step / 2, state + step / 2 * b)
        state = state + step / 6 * (a + 2 * b + 2 * c + slope(t + step, state + step * c))
        yield state


def epidemic_curve(x: Array) -> Array:
    """Infectious share, (n, 120), every second day of an SEIR outbreak with a lockdown."""
    contact, latent, infectious, seeded, start, cut = x.T

    def slope(t: float, state: Array) -> Array:
        s, e, i = state
        new = contact * (1 - cut / (1 + np.exp((start - t) / 4))) * s * i
        return np.array([-new, new - e / latent, e / latent - i / infectious])

    first = np.array([1 - seeded, seeded, 0 * seeded])
    return np.column_stack([state[2] for state in _runge_kutta(slope, first, 2.0, 120)])


def epidemic_peak(x: Array) -> Array:
    """The peak of `epidemic_curve`. It takes off only where a product of inputs exceeds one."""
    return epidemic_curve(x).max(axis=1)


@cache
def _rainfall() -> Array:
    """200 days of random weather. It is stored, because NumPy may change its random streams."""
    return np.array(json.loads(files("hdmr_plugin.problems").joinpath("rainfall.json").read_text()))


def discharge(x: Array) -> Array:
    """Daily flow, (n, 200), of a HYMOD-type rainfall-runoff model."""
    capacity, shape, split, slow_rate, quick_rate = x.T
    largest = capacity / (1 + shape)
    soil, slow, quick, flows = 0.4 * largest, 0.0, [0.0] * 3, []
    for rain in _rainfall():
        level = capacity * (1 - (1 - soil / largest) ** (1 / (1 + shape)))
        wetter = largest * (1 - (1 - np.minimum((level + rain) / capacity, 1)) ** (1 + shape))
        excess, soil = rain - (wetter - soil), wetter * (1 - 2.5 / largest)
        slow, inflow = slow * (1 - slow_rate) + (1 - split) * excess, split * excess
        for k in range(3):
            quick[k] = quick[k] * (1 - quick_rate) + inflow
            inflow = quick[k] * quick_rate
        flows.append(slow * slow_rate + inflow)
    return np.column_stack(flows)


def catchment_fit(x: Array) -> Array:
    """Nash-Sutcliffe efficiency of `discharge`: a calibration score."""
    observed = discharge(np.array([[220.0, 0.6, 0.65, 0.03, 0.45]]))
    return 1 - ((discharge(x) - observed) ** 2).mean(axis=1) / observed.var()


def lake(x: Array) -> Array:
    """Phosphorus in a shallow lake after 100 years (Carpenter et al. 1999): it may tip."""
    load, removal, steepness, natural, start = x.T
    level = start
    for _ in range(100):
        recycled = level**steepness / (1 + level**steepness)
        level = level + load + natural + recycled - removal * level
    return level


def prey_curve(x: Array) -> Array:
    """Prey, (n, 60), through a little more than one Lotka-Volterra cycle."""
    birth, eaten, death, fed, prey, predators = x.T

    def slope(_: float, state: Array) -> Array:
        u, v = state
        return np.array([u * (birth - eaten * v), v * (fed * u - death)])

    return np.column_stack(
        [s[0] for s in _runge_kutta(slope, np.array([prey, predators]), 0.2, 60)]
    )


def predator_prey(x: Array) -> Array:
    """The last value of `prey_curve`: the inputs shift the phase."""
    return prey_curve(x)[:, -1]


def frame_utilisation(x: Array) -> Array:
    """The worst of four collapse mechanisms of a portal frame: kinks along no single input."""
    m1, m2, m3, m4, m5, wind, weight = x.T
    mechanisms = [
        5 * wind / (m1 + m2 + m4 + m5),
        5 * weight / (m2 + 2 * m3 + m4),
        5 * (wind + weight) / (m1 + 2 * m3 + 2 * m4 + m5),
        5 * (0.4 * wind + weight) / (m1 + 2 * m2 + 2 * m3),
    ]
    return np.max(mechanisms, axis=0)


def ignition_delay(x: Array) -> Array:
    """Arrhenius induction time: positive, skewed, and spread over three decades."""
    factor, activation, temperature, pressure, order, richness = x.T
    return factor * pressure**-order * richness**-0.4 * np.exp(activation / temperature)


def groundwater_head(x: Array) -> Array:
    """Head at 0.3 of an aquifer whose log-conductivity is a random field of 24 modes."""
    s = (np.arange(100) + 0.5) / 100
    k = np.arange(1, 25)[:, None]
    resistance = np.exp(-x @ (np.cos(np.pi * k * s) * 1.1 / k))
    flux = (resistance @ s / resistance.sum(axis=1))[:, None] - s
    return (flux * resistance)[:, :30].sum(axis=1) / 100


def resonance(x: Array) -> Array:
    """Steady amplitude of a driven oscillator: a ridge where drive and natural frequency meet."""
    mass, stiffness, damping, force, drive = x.T
    ratio = drive / np.sqrt(stiffness / mass)
    return force / stiffness / np.hypot(1 - ratio**2, 2 * damping * ratio)


def project_value(x: Array) -> Array:
    """Value of a plant that shuts down in loss-making years, and is not built if it cannot pay."""
    price, growth, cost, inflation, volume, rate, capital, tax = x.T[:, :, None]
    year = np.arange(1, 21)
    margin = price * (1 + growth) ** year - cost * (1 + inflation) ** year
    income = (1 - tax) * volume * np.maximum(margin, 0) / (1 + rate) ** year
    return np.maximum(income.sum(axis=1) - capital[:, 0], 0)


def morris(x: Array) -> Array:
    """The screening function of Morris (1991), with the alternating small coefficients."""
    w = 2 * x - 1
    w[:, [2, 4, 6]] = 2.2 * x[:, [2, 4, 6]] / (x[:, [2, 4, 6]] + 0.1) - 1
    i = np.arange(1, 21)
    pairs = np.triu(np.where((i[:, None] <= 6) & (i <= 6), -15.0, (-1.0) ** (i[:, None] + i)), 1)
    p1, p2, p3 = ((w[:, :5] ** k).sum(axis=1) for k in (1, 2, 3))
    triples = (p1**3 - 3 * p1 * p2 + 2 * p3) / 6
    linear = w @ np.where(i <= 10, 20.0, (-1.0) ** i)
    return linear + ((w @ pairs) * w).sum(axis=1) - 10 * triples + 5 * w[:, :4].prod(axis=1)
