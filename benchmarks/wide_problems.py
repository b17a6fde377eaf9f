"""Five models of 60 to 1,000 inputs, of which tens matter. No constant was tuned on them.

`wide_answers.json` has their true statistics, to a standard error of 0.0015 at worst.
"""

import json
from pathlib import Path

import numpy as np
from scipy import stats

from hdmr_plugin.problems import Problem, Truth


def lognormal(mean, std):
    spread = np.log1p((std / mean) ** 2)
    return stats.lognorm(np.sqrt(spread), scale=mean * np.exp(-spread / 2))


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def shuffled(model, marginals, seed):
    """The same problem with its inputs in a random order."""
    order = np.random.default_rng(seed).permutation(len(marginals))
    back = np.argsort(order)
    return lambda x: model(x[:, back]), [marginals[i] for i in order]


def footprint(processes=500, seed=1):
    """Life-cycle emissions of a supply tree: each process has an uncertain amount and emission."""
    rng = np.random.default_rng(seed)
    customer = [int(k * rng.random() ** 0.5) for k in range(processes)]
    amounts, emissions = rng.lognormal(-1.0, 0.7, processes), rng.lognormal(0, 1.5, processes)
    spreads = rng.choice([0.05, 0.15, 0.4], 2 * processes)

    def model(x):
        amount, total = x.T[:processes], x.T[processes:].copy()
        for k in range(processes - 1, 0, -1):
            total[customer[k]] += amount[k] * total[k]
        return amount[0] * total[0]

    means = np.r_[amounts, emissions]
    return model, [lognormal(m, m * s) for m, s in zip(means, spreads, strict=True)]


def reaction_yield(species=100, seed=2):
    """Share of a feed that reaches the end of a chain of reversible steps with side reactions."""
    rng = np.random.default_rng(seed)
    rates = np.r_[rng.lognormal(0, 1, species), rng.lognormal(-2, 1, species)]
    rates = np.r_[rates, rng.lognormal(-6, 2, species)]

    def model(x):
        forward, back, lost = x.T.reshape(3, species, -1)
        passed, share = 0.0, 1.0
        for k in range(species):
            passed = forward[k] / (forward[k] + lost[k] + back[k] * (1 - passed) * (k > 0))
            share = share * passed
        return share

    return model, [stats.loguniform(r / 2, r * 2) for r in rates]


def girder_sag(panels=20):
    """Midspan deflection of a Pratt truss by virtual work: areas, loads and one modulus."""
    places = np.arange(1, panels)
    moments = (
        np.minimum.outer(places, places) * (panels - np.maximum.outer(places, places)) / panels
    )
    shears = (panels - places) / panels - (places <= np.arange(panels)[:, None])
    forces = np.vstack([moments, -moments, np.sqrt(2) * shears, -shears[1:]])

    def model(x):
        modulus, area, load = x[:, 0], x[:, 1 : 1 + len(forces)], x[:, 1 + len(forces) :]
        return (load @ forces.T * forces[:, panels // 2 - 1] / area).sum(axis=1) / modulus

    areas = [lognormal(1, 0.2)] * len(forces)
    return model, [lognormal(1, 0.03), *areas, *[gumbel(1, 0.3)] * (panels - 1)]


def project_duration(layers=10, width=20, seed=3):
    """Longest path through a network of 200 tasks, each of which waits for two earlier ones."""
    rng = np.random.default_rng(seed)
    waits = rng.integers(width, size=(layers, 2, width))
    planned = rng.lognormal(2, 0.8, layers * width)

    def model(x):
        done = np.zeros((width, len(x)))
        for layer, (a, b) in zip(x.T.reshape(layers, width, -1), waits, strict=True):
            done = np.maximum(done[a], done[b]) + layer
        return done.max(axis=0)

    return model, [stats.triang(0.25, 0.8 * p, 0.8 * p) for p in planned]


def hidden_pairs(inputs=60):
    """Eight of the inputs matter, and four of those only through products with no main effect."""

    def model(x):
        a, b, c, d, e, f, g, h = x.T[:8]
        return (
            a + 0.7 * np.sin(3 * b) + c * c + 0.4 * d + 1.5 * e * f + g * h + 0.01 * x.sum(axis=1)
        )

    return model, [stats.uniform(-1, 2)] * inputs


MODELS = {
    make.__name__: make
    for make in (hidden_pairs, girder_sag, project_duration, reaction_yield, footprint)
}


def wide_problem(name):
    model, laws = shuffled(*MODELS[name](), seed=0)
    known = json.loads(Path(__file__).with_name("wide_answers.json").read_text())[name]
    return Problem(model, laws, Truth(**{key: np.array(value) for key, value in known.items()}))
