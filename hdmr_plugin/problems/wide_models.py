"""Models of 60 to 1,000 inputs, of which tens matter. No constant of a method was tuned on them.

Each builder draws the model's fixed data, and returns the model with its inputs' laws.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.problems.laws import gumbel, lognormal, uniform

ModelAndLaws = tuple[Callable[[Array], Array], list[Any]]


def hidden_pairs(inputs: int = 60) -> ModelAndLaws:
    """Eight of the inputs matter, and four of those only through products with no main effect."""
    return _effects_and_pairs, [uniform(-1, 1)] * inputs


def _effects_and_pairs(x: Array) -> Array:
    a, b, c, d, e, f, g, h = x.T[:8]
    return a + 0.7 * np.sin(3 * b) + c * c + 0.4 * d + 1.5 * e * f + g * h + 0.01 * x.sum(axis=1)


def girder_sag(panels: int = 20) -> ModelAndLaws:
    """Midspan deflection of a Pratt truss by virtual work: one modulus, areas and loads."""
    places = np.arange(1, panels)
    moments = (
        np.minimum.outer(places, places) * (panels - np.maximum.outer(places, places)) / panels
    )
    shears = (panels - places) / panels - (places <= np.arange(panels)[:, None])
    forces = np.vstack([moments, -moments, np.sqrt(2) * shears, -shears[1:]])
    areas, loads = [lognormal(1, 0.2)] * len(forces), [gumbel(1, 0.3)] * (panels - 1)
    return partial(_deflection, forces, panels // 2 - 1), [lognormal(1, 0.03), *areas, *loads]


def _deflection(forces: Array, joint: int, x: Array) -> Array:
    modulus, area, load = x[:, 0], x[:, 1 : 1 + len(forces)], x[:, 1 + len(forces) :]
    return (load @ forces.T * forces[:, joint] / area).sum(axis=1) / modulus


def project_duration(layers: int = 10, width: int = 20) -> ModelAndLaws:
    """Longest path through a network of 200 tasks, each of which waits for two earlier ones."""
    rng = np.random.default_rng(3)
    waits = rng.integers(width, size=(layers, 2, width))
    planned = rng.lognormal(2, 0.8, layers * width)
    return partial(_longest_path, waits), [stats.triang(0.25, 0.8 * p, 0.8 * p) for p in planned]


def _longest_path(waits: IntArray, x: Array) -> Array:
    layers, _, width = waits.shape
    done = np.zeros((width, len(x)))
    for layer, (a, b) in zip(x.T.reshape(layers, width, -1), waits, strict=True):
        done = np.maximum(done[a], done[b]) + layer
    return done.max(axis=0)


def reaction_yield(species: int = 100) -> ModelAndLaws:
    """Share of a feed that reaches the end of a chain of reversible steps with side reactions."""
    rng = np.random.default_rng(2)
    rates = np.ravel([rng.lognormal(*law, species) for law in ((0, 1), (-2, 1), (-6, 2))])
    return _share_passed, [stats.loguniform(r / 2, r * 2) for r in rates]


def _share_passed(x: Array) -> Array:
    forward, back, lost = x.T.reshape(3, -1, len(x))
    passed, share = np.zeros(len(x)), np.ones(len(x))
    for k in range(len(forward)):
        passed = forward[k] / (forward[k] + lost[k] + back[k] * (1 - passed) * (k > 0))
        share = share * passed
    return share


def footprint(processes: int = 500) -> ModelAndLaws:
    """Life-cycle emissions of a supply tree: each process has an uncertain amount and emission."""
    rng = np.random.default_rng(1)
    customers = [int(k * rng.random() ** 0.5) for k in range(processes)]
    means = np.r_[rng.lognormal(-1.0, 0.7, processes), rng.lognormal(0, 1.5, processes)]
    spreads = rng.choice([0.05, 0.15, 0.4], 2 * processes)
    laws = [lognormal(m, m * s) for m, s in zip(means, spreads, strict=True)]
    return partial(_emissions, customers), laws


def _emissions(customers: list[int], x: Array) -> Array:
    amount, total = x.T[: len(customers)], x.T[len(customers) :].copy()
    for k in range(len(customers) - 1, 0, -1):
        total[customers[k]] += amount[k] * total[k]
    return amount[0] * total[0]


BUILDERS: dict[str, Callable[[], ModelAndLaws]] = {
    build.__name__: build
    for build in (hidden_pairs, girder_sag, project_duration, reaction_yield, footprint)
}
