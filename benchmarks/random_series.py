"""A seeded generator of models whose output is a series, and their true statistics.

`generate(number)` always gives the same model. The numbers in `TUNING` set our constants, and
those in `HELD_OUT` only ever test them.
"""

from functools import cache

import numpy as np
from random_models import integrate, logistic, random_model

import hdmr_plugin as hp
from hdmr_plugin.problems import Problem, Truth

TUNING = range(2000, 2016)
HELD_OUT = range(3000, 3024)

_TIMES = np.linspace(0, 1, 49)[1:, None]
_TRUTH_POINTS = 2**14


def pulse(parts):
    """A peak whose time, width and height all vary."""
    rng = parts.rng
    time, width, height = (parts.positive(rng.uniform(0.1, 0.3)) for _ in range(3))
    spread = rng.uniform(0.15, 0.5)
    return lambda z: (
        (height(z) / np.cosh(np.log(_TIMES / time(z) / 0.4) / spread / width(z)) ** 2).T
    )


def front(parts):
    """Growth from a small seed up to a cap."""
    rng = parts.rng
    rate, seed, cap = (parts.positive(rng.uniform(0.1, 0.35)) for _ in range(3))
    speed = rng.uniform(6, 16)
    return lambda z: (cap(z) * logistic(speed * (rate(z) * _TIMES - 0.5 * seed(z)))).T


def ringing(parts):
    """A damped oscillation, which changes sign."""
    rng = parts.rng
    pitch, damping, size = (parts.positive(s) for s in rng.uniform(0.05, [0.15, 0.4, 0.3]))
    turns = rng.uniform(5, 14)
    return lambda z: (
        (size(z) * np.exp(-2 * damping(z) * _TIMES) * np.sin(turns * pitch(z) * _TIMES)).T
    )


def chain(parts):
    """The last of three tanks in a row, which drain at a power of their levels."""
    rng = parts.rng
    rates = [parts.positive(rng.uniform(0.15, 0.45), 0.4) for _ in range(5)]
    end = rng.uniform(4, 9)

    def model(z):
        p = np.array([rate(z) for rate in rates])

        def slope(levels):
            flows = np.minimum(p[:3], 3) * np.abs(levels) * (0.3 + np.abs(levels)) ** (p[3] / 4)
            return np.vstack([0 * flows[:1], flows[:-1]]) - flows

        return integrate(slope, np.array([np.tanh(p[4]), 0 * p[4], 0 * p[4]]), end, 48)[:, 2].T

    return model


def profile(parts):
    """A smooth field between two walls, which hold it nearly still."""
    rng = parts.rng
    modes = [parts.positive(rng.uniform(0.1, 0.4)) for _ in range(4)]
    shapes = np.sin(np.pi * 0.99 * _TIMES * np.arange(1, 5)) / np.arange(1, 5)
    return lambda z: np.exp(shapes @ np.array([mode(z) for mode in modes])).T


def spill(parts):
    """What passes over a weir: nothing, for much of the time."""
    level, crest = pulse(parts), parts.positive(0.15)
    return lambda z: np.maximum(level(z) - 0.35 * crest(z)[:, None], 0) ** 1.5


def switch(parts):
    """A decay that is faster in one regime than in the other."""
    rng = parts.rng
    size, rate = parts.positive(0.2), parts.positive(0.3)
    margin, level, factor = parts.score(0.5), rng.uniform(-0.7, 0.7), rng.uniform(1.3, 2.5)
    return lambda z: (size(z) * np.exp(-rate(z) * factor ** (margin(z) > level) * _TIMES)).T


def summaries(parts):
    """Six figures of one pulse, each in its own units."""
    curve = pulse(parts)

    def model(z):
        y = curve(z)
        area = y.mean(axis=1)
        centre = (y * _TIMES.T).mean(axis=1) / area
        return np.column_stack([y.max(axis=1), 9 * area, 4 * centre, y[:, [15, 23]], area / centre])

    return model


KINDS = [pulse, front, ringing, chain, profile, spill, switch, summaries]


def kind_of(number):
    return KINDS[number % len(KINDS)]


@cache
def generate(number):
    """A model with its inputs and its statistics by brute force."""
    model, laws = random_model(number, kind_of(number))
    inputs = {f"x{i + 1}": law for i, law in enumerate(laws)}
    return Problem(model, inputs, Truth.of(hp.reference_sobol(model, inputs, n=_TRUTH_POINTS)))
