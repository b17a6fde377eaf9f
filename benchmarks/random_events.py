"""A seeded generator of rare events whose probabilities are known exactly, or by quadrature.

`generate(number)` always gives the same event. The numbers in `TUNING` set our constants, and those
in `HELD_OUT` only ever test them. No probability here comes from the library's own sampler.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, signal, stats
from scipy.special import ndtr, ndtri

TUNING = range(60)
HELD_OUT = range(1000, 1060)

_SIZES = [2, 3, 4, 5, 6, 8, 10, 15, 25, 50, 100]
_SIZE_SHARES = np.array([3, 3, 3, 3, 3, 3, 3, 2, 2, 1, 1]) / 27
_CELLS = 4000


class Case(NamedTuple):
    """The output of `model` lies on this `side` of `limit` with this `probability`."""

    name: str
    model: Any
    inputs: list
    side: str
    limit: float
    probability: float


def normal_like(rng, size):
    """Laws, and the map from their values to standard normal scores."""
    spreads, skewed = rng.uniform(0.05, 0.35, size), rng.random(size) < 0.5
    laws = [
        stats.lognorm(s) if k else stats.norm(1, s) for s, k in zip(spreads, skewed, strict=True)
    ]
    return laws, lambda x: np.where(skewed, np.log(np.abs(x) + 1e-300), x - 1) / spreads


def axes(rng, size, count):
    """Orthonormal directions, in which a few inputs lead."""
    weights = rng.permutation((1.0 + np.arange(size)) ** -rng.uniform(0.3, 1.2))
    return np.linalg.qr(weights[:, None] * rng.normal(size=(size, count)))[0]


def solved(tail, probability, low, high):
    """The limit at which a falling `tail` has this probability."""
    return optimize.brentq(lambda t: tail(t) / probability - 1, low, high, xtol=1e-12)


def curved(rng, size, probability):
    """A plane that is bent, and rippled, along one or two other directions."""
    laws, scores = normal_like(rng, size)
    frame = axes(rng, size, min(size, 3))
    bends, ripple = rng.uniform(-0.25, 0.09, frame.shape[1] - 1), rng.uniform(0, 0.4)

    def offset(t):
        return t**2 @ bends + ripple * np.sin(1.3 * t[:, 0])

    line = np.linspace(-8, 8, 161)
    grid = np.stack(np.meshgrid(*[line] * len(bends)), axis=-1).reshape(-1, len(bends))
    masses = stats.norm.pdf(grid).prod(axis=1) * 0.1 ** len(bends)
    limit = solved(lambda t: masses @ ndtr(offset(grid) - t), probability, 0, 20)

    def model(x):
        t = scores(x) @ frame
        return t[:, 0] + offset(t[:, 1:])

    return model, laws, limit


def mechanisms(rng, size, probability):
    """The worst of two to four. The steep ones hide behind the others at the centre."""
    laws, scores = normal_like(rng, size)
    count = rng.integers(2, min(size, 4) + 1)
    frame = axes(rng, size, count)
    if rng.random() < 0.5:  # Each has inputs of its own.
        frame = frame * (rng.permutation(size)[:, None] % count == np.arange(count))
        frame /= np.linalg.norm(frame, axis=0)
    distances = ndtri((1 - probability) ** rng.dirichlet(np.full(count, 2.0)))
    slopes = np.append(1, rng.uniform(0.7, 3, count - 1))
    return lambda x: ((scores(x) @ frame - distances) * slopes).max(axis=1), laws, 0.0


def ring(rng, size, probability):
    """The length of two or three combinations of the inputs."""
    laws, scores = normal_like(rng, size)
    frame = axes(rng, size, min(size, rng.integers(2, 4)))
    shift = rng.uniform(0, 0.3) * np.eye(frame.shape[1])[0]
    limit = np.sqrt(stats.ncx2(len(shift), shift @ shift).isf(probability))
    return lambda x: np.linalg.norm(scores(x) @ frame + shift, axis=1), laws, limit


def limit_of_sum(terms, probability):
    """For a sum of independent terms, each a function of a normal score, by convolution."""
    edges = np.linspace(-7.5, 7.5, 30001)
    masses, middles = np.diff(ndtr(edges)), (edges[1:] + edges[:-1]) / 2
    values = [term(middles) for term in terms]
    step, start, total = max(map(np.ptp, values)) / _CELLS, 0.0, np.ones(1)
    for own in values:
        cells, rest = np.divmod((own - own.min()) / step, 1)
        both = (
            np.append(cells, cells + 1).astype(int),
            np.append(1 - rest, rest) * np.tile(masses, 2),
        )
        total, start = signal.fftconvolve(total, np.bincount(*both)), start + own.min()
    tail = np.maximum.accumulate(np.cumsum(total[::-1]).clip(1e-300))
    places = start + step * (np.arange(len(total))[::-1] - 0.5)
    return float(np.interp(np.log(probability), np.log(tail), places))


def power_sum(rng, laws, probability):
    """A weighted sum of a power of each input."""
    powers = rng.choice([-1, 0.5, 1, 1, 2], len(laws))
    weights = axes(rng, len(laws), 1)[:, 0]
    weights /= [np.ptp(law.ppf([0.16, 0.84]) ** p) / 2 for law, p in zip(laws, powers, strict=True)]
    terms = [
        lambda u, law=law, w=w, p=p: w * law.ppf(ndtr(u)) ** p
        for law, w, p in zip(laws, weights, powers, strict=True)
    ]
    centre = sum(term(0.0) for term in terms)
    return lambda x: x**powers @ weights - centre, laws, limit_of_sum(terms, probability) - centre


def skewed(rng, size, probability):
    """Loads and strengths with long tails."""
    kinds = [
        lambda: stats.lognorm(rng.uniform(0.1, 0.3)),
        lambda: stats.gumbel_r(1, rng.uniform(0.05, 0.2)),
        lambda: stats.gamma(rng.uniform(10, 40)),
        lambda: stats.weibull_min(rng.uniform(8, 15)),
    ]
    return power_sum(rng, [kinds[k]() for k in rng.integers(4, size=size)], probability)


def corner(rng, size, probability):
    """Bounded inputs, which must all be near an end together."""
    kinds = [
        lambda: stats.uniform(1, rng.uniform(0.3, 3)),
        lambda: stats.triang(rng.random(), 1, rng.uniform(0.3, 3)),
        lambda: stats.beta(2, 3, 1, rng.uniform(0.3, 3)),
    ]
    laws = [kinds[k]() for k in rng.choice(3, size, p=[0.6, 0.2, 0.2])]
    return power_sum(rng, laws, probability)


FAMILIES = [curved, mechanisms, ring, skewed, corner]


def generate(number):
    rng, family = np.random.default_rng([26, number]), FAMILIES[number % len(FAMILIES)]
    size, digits = int(rng.choice(_SIZES, p=_SIZE_SHARES)), rng.uniform(2, 8)
    if family is corner:  # The convolution resolves a hundredth of each range.
        digits = min(digits, 1.7 * size)
    core, laws, limit = family(rng, size, 10**-digits)
    rate = rng.uniform(0.15, 0.8)
    shapes = [
        lambda t: t,
        lambda t: np.exp(np.minimum(rate * t, 100)),
        lambda t: -np.exp(np.minimum(-rate * t, 100)),
        lambda t: np.arcsinh(rate * (t - limit + 2)),
    ]
    shape, sign = shapes[rng.integers(4)], rng.choice([-1, 1])
    name, side = f"{family.__name__} {number}", "above" if sign > 0 else "below"
    shown = float(sign * shape(limit))
    return Case(name, lambda x: sign * shape(core(x)), laws, side, shown, 10**-digits)
