"""A seeded generator of models whose output is a series, and their true statistics.

`generate(number)` always gives the same model. The numbers in `TUNING` set our constants, and
those in `HELD_OUT` only ever test them.
"""

from functools import cache

import numpy as np
from random_models import integrate, logistic, random_model

from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.problems import Problem, Truth

TUNING = range(2000, 2016)
HELD_OUT = range(3000, 3024)

_TIMES = np.linspace(0, 1, 49)[1:, None]
_TRUTH_POINTS = 2**15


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


def brute_force(model, laws):
    """By the estimators of Saltelli (2010) and Jansen, with indices averaged over the steps."""
    unit = sobol_engine(2 * len(laws), np.random.default_rng(0)).random(_TRUTH_POINTS)
    columns = [law.ppf(p) for law, p in zip(2 * laws, unit.T, strict=True)]
    a, b = np.hsplit(np.column_stack(columns), 2)
    ya, yb = model(a), model(b)
    both, first, total = np.vstack([ya, yb]), [], []
    for i in range(len(laws)):
        mixed = model(np.where(np.arange(len(laws)) == i, b, a))
        first.append(np.sum((yb - both.mean(axis=0)) * (mixed - ya)))
        total.append(np.sum((mixed - ya) ** 2) / 2)
    indices = np.array([first, total]) / (_TRUTH_POINTS * both.var(axis=0).sum())
    return Truth(both.mean(axis=0), both.std(axis=0), *indices)


@cache
def generate(number):
    """A model with its inputs and its true statistics."""
    model, laws = random_model(number, kind_of(number))
    return Problem(
        model, {f"x{i + 1}": law for i, law in enumerate(laws)}, brute_force(model, laws)
    )
