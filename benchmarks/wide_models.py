"""Generated models of 40 to 600 inputs, of six kinds. Those from number 2000 on are held out."""

import json
from pathlib import Path
from tempfile import gettempdir

import numpy as np
from scipy import stats

from hdmr_plugin.problems import Truth

_CACHE = Path(gettempdir()) / "hdmr-wide-truths"
_LAWS = [
    stats.uniform(0.5, 1),
    stats.norm(1, 0.2),
    stats.lognorm(0.35),
    stats.triang(0.3, 0.5, 1.2),
    stats.gumbel_r(0.9, 0.2),
]
_SHAPES = [
    np.positive,
    lambda z: np.sin(1.3 * z),
    lambda z: np.tanh(z + 0.5),
    lambda z: 0.4 * z * z + 0.5 * z,
    lambda z: np.exp(0.3 * z) * 3,
    lambda z: np.sqrt(1 + (z - 0.5) ** 2),
]


def _effects(rng, weights):
    """A sum of curved effects of the first inputs."""
    shapes = rng.integers(len(_SHAPES), size=len(weights))
    return lambda z: sum(
        shape(z[:, : len(weights)][:, shapes == k]) @ weights[shapes == k]
        for k, shape in enumerate(_SHAPES)
    )


def _signs(rng, count):
    return rng.choice([-1, 1], count)


def sparse(rng, size):
    """A few inputs, partly through a curved function of their sum."""
    count = rng.integers(4, 13)
    effects, slopes = _effects(rng, rng.uniform(0.2, 1, count)), rng.normal(size=4) / 2
    return lambda x, z: effects(z) + np.logaddexp(0, z[:, :4] @ slopes)


def decaying(rng, size):
    """Effects that fall as a power of their rank, and a few products of the leaders."""
    weights = np.arange(1, size + 1) ** -rng.uniform(0.8, 1.3) * _signs(rng, size)
    effects, (a, b) = _effects(rng, weights), rng.integers(6, size=(2, 3))
    return lambda x, z: effects(z) + 0.15 * np.sum(z[:, a] * z[:, b], axis=1)


def dense(rng, size):
    """Nearly linear in all inputs, whose slopes are spread lognormally."""
    slopes = rng.lognormal(0, rng.uniform(0.5, 1.5), size) * _signs(rng, size)
    slopes /= np.linalg.norm(slopes)
    return lambda x, z: (z @ slopes) * (1 + 0.05 * z[:, 0])


def multiplicative(rng, size):
    """A product of powers, or a sum of products of two."""
    sizes = rng.lognormal(0, 1.6, size)
    powers = 2 * sizes / np.linalg.norm(sizes) * _signs(rng, size)
    if rng.random() < 0.5:
        return lambda x, z: np.exp(np.log(np.maximum(x, 0.05)) @ powers)
    return lambda x, z: (x[:, : size // 2] * x[:, -(size // 2) :]) @ sizes[: size // 2]


def maxima(rng, size):
    """The largest of a few sums, which share some inputs."""
    loads = rng.lognormal(0, 1.5, (size, 1)) * (rng.random((size, 5)) < 0.4)
    loads, offsets = loads / np.linalg.norm(loads, axis=0), rng.normal(size=5)
    return lambda x, z: np.max(z @ loads + offsets, axis=1)


def interactions(rng, size):
    """Some inputs act only through products with no main effect."""
    effects, pairs = _effects(rng, rng.uniform(0.3, 1, 4)), rng.uniform(0.4, 1, rng.integers(2, 5))
    a, b = 4 + np.arange(2 * len(pairs)).reshape(2, -1)
    return lambda x, z: effects(z) + (z[:, a] * z[:, b]) @ pairs + 0.1 * z.sum(1) / np.sqrt(size)


KINDS = [sparse, decaying, dense, multiplicative, maxima, interactions]


def wide_model(number):
    """A model and its laws."""
    rng = np.random.default_rng([25, number])
    size = int(np.exp(rng.uniform(np.log(40), np.log(600))))
    kinds, order = rng.integers(len(_LAWS), size=size), rng.permutation(size)
    means, deviations = np.array([[law.mean(), law.std()] for law in _LAWS])[kinds].T
    formula = KINDS[number % len(KINDS)](rng, size)

    def model(x):
        scores = 4 * np.tanh((x - means) / deviations / 4)  # So that sampling can find the truth.
        return formula(x[:, order], scores[:, order])

    return model, [_LAWS[k] for k in kinds]


def sample(laws, count, rng):
    return np.column_stack([law.rvs(count, random_state=rng) for law in laws])


def joint_total(model, laws, members, count=8192):
    """The total index of some inputs together (Jansen 1999)."""
    rng = np.random.default_rng(1)
    a, b = sample(laws, count, rng), sample(laws, count, rng)
    moved = model(np.where(np.isin(range(len(laws)), members), b, a))
    return np.mean((model(a) - moved) ** 2) / 2 / moved.var()


def true_statistics(name, model, laws, count=2**16):
    """By sampling, to about 0.003. An input gets only as many points as its effect calls for."""
    if (path := _CACHE / f"{name}.json").exists():
        return Truth(*map(np.array, json.loads(path.read_text())))
    rng, size = np.random.default_rng(0), len(laws)
    a, b = sample(laws, count, rng), sample(laws, count, rng)

    def values(x):
        return np.concatenate([model(part) for part in np.split(x, max(len(x) // 512, 1))])

    ya, yb = values(a), values(b)
    indices = np.zeros((2, size))
    for i in range(size):
        for used in 64, 1024, count // 16, count // 2:
            one, two = a[:used].copy(), b[:used].copy()
            one[:, i], two[:, i] = b[:used, i], a[:used, i]
            yc, yd = values(one), values(two)
            up, down = ya[:used] - yc, yd - yb[:used]
            whole = np.mean((ya - yb)[:used] ** 2 + (yc - yd) ** 2)
            indices[:, i] = np.mean([2 * up * down, up**2 + down**2], axis=1) / whole
            if 2 * indices[1, i] * (1 - indices[1, i]) / np.sqrt(used) < 0.0004:
                break
    found = [np.mean([ya, yb]), np.std([ya, yb]), *indices.clip(0, 1).tolist(), 0.002]
    _CACHE.mkdir(exist_ok=True)
    path.write_text(json.dumps(found))
    return Truth(*map(np.array, found))
