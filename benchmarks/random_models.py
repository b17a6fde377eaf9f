"""A seeded generator of models with the habits of simulation codes, and their true statistics.

`generate(number)` always gives the same model. The numbers in `TUNING` set our constants, and
those in `HELD_OUT` only ever test them.
"""

import json
import tempfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from more_problems import true_statistics
from scipy import stats

from hdmr_plugin.problems import Problem, Truth

TUNING = range(100)
HELD_OUT = range(2000, 2100)

# Brute force takes seconds for each model, so its answers are kept until this file changes.
_CACHE = Path(tempfile.gettempdir()) / f"hdmr-truths-{zlib.crc32(Path(__file__).read_bytes()):x}"
_TRUTH_ERROR = 7e-4
_POINTS_AT_A_TIME = 2048
_PILOT_POINTS = 2000


def random_law(rng):
    laws = [
        stats.uniform(1, rng.uniform(0.3, 3)),
        stats.uniform(-1, 2),
        stats.norm(rng.normal(), rng.uniform(0.2, 2)),
        stats.lognorm(rng.uniform(0.05, 0.4)),
        stats.triang(rng.random()),
        stats.loguniform(1, rng.uniform(3, 100)),
        stats.gumbel_r(5),
        stats.uniform(1, 10 ** rng.uniform(0.7, 2)),
    ]
    return laws[rng.choice(len(laws), p=[0.2, 0.12, 0.15, 0.18, 0.07, 0.07, 0.05, 0.16])]


class Parts:
    """Random pieces of a model of `z`: the standardised inputs, and then a bend of each.

    `pilot` is a sample of `z`.
    """

    def __init__(self, rng, pilot):
        self.rng, self.pilot, self.size = rng, pilot, pilot.shape[1] // 2
        self.weights = rng.permutation((1.0 + np.arange(self.size)) ** -rng.uniform(0.3, 1.3))

    def standardised(self, function):
        values = function(self.pilot)
        mean, std = values.mean(), values.std()
        return lambda z: (function(z) - mean) / std

    def score(self, share=0.7):
        """A unit-variance combination of about this share of the inputs, each slightly bent."""
        rng = self.rng
        used = rng.random(self.size) < share
        used[rng.choice(self.size, p=self.weights / self.weights.sum())] = True
        slopes = self.weights * rng.normal(size=self.size) * used
        slopes = np.append(slopes, slopes * rng.normal(0, 0.15, self.size))
        return self.standardised(lambda z: z @ slopes)

    def positive(self, spread, share=0.5):
        """A physical parameter near one, which varies by about `spread`."""
        score = self.score(share)
        return lambda z: np.exp(spread * 3 * np.tanh(score(z) / 3))


def logistic(t):
    return 1 / (1 + np.exp(-t))


def integrate(slope, state, end, steps=24):
    """The states along the way, by Heun's method."""
    path, step = [], end / steps
    for _ in range(steps):
        first = slope(state)
        state = state + step / 2 * (first + slope(state + step * first))
        path.append(state)
    return np.array(path)


def summary(rng):
    """What a user reads off a trajectory: its end, its peak or its average."""
    return [lambda p: p[-1], lambda p: p.max(axis=0), lambda p: p.mean(axis=0)][rng.integers(3)]


def competition(parts):
    """Three species that grow, crowd and feed on one another."""
    rng = parts.rng
    rates = [parts.positive(rng.uniform(0.1, 0.35), 0.35) for _ in range(7)]
    coupling = rng.normal(0, 1.2, (3, 3))
    coupling = coupling - coupling.T - np.diag(rng.uniform(0.1, 0.6, 3))
    start, end, read = rng.uniform(-1, 0.4, (3, 1)), rng.uniform(1.5, 4), summary(rng)

    def model(z):
        p = np.array([rate(z) for rate in rates])

        def slope(logs):
            return p[:3] * (coupling @ (p[3:6] * 4 * logistic(logs - 1.1) - 1))

        return read(logistic(integrate(slope, start + np.log(p[6]), end)[:, 0] - 1.1))

    return model


def runaway(parts):
    """A reaction that feeds on its own heat, and either takes off or dies down."""
    rng = parts.rng
    rates = [parts.positive(rng.uniform(0.1, 0.3), 0.4) for _ in range(4)]
    gain, onset, end = rng.uniform(3, 9), rng.uniform(0.5, 0.8), rng.uniform(3, 8)
    burn, read = rng.uniform(0, 0.25), summary(rng)

    def model(z):
        feed, loss, release, start = (rate(z) for rate in rates)

        def slope(state):
            heat, fuel = state
            rate = fuel * logistic(gain * (heat - onset))
            return np.array([0.15 * feed + 1.3 * release * rate - loss * heat, -burn * rate])

        return read(integrate(slope, np.array([0.3 * start, 1 + 0 * start]), end)[:, 0])

    return model


def ridges(parts):
    """A few steps, waves and bends, each along a direction of its own."""
    rng = parts.rng
    shapes = [np.tanh, np.sin, np.abs, lambda t: np.logaddexp(0, 2 * t), lambda t: np.exp(-t * t)]
    terms = [
        (shapes[rng.integers(5)], parts.score(), rng.uniform(0.5, 1.8), rng.normal(0, 0.6, 2))
        for _ in range(rng.integers(1, 4))
    ]
    trend = parts.score(1)
    return lambda z: (
        0.1 * trend(z)
        + sum(
            (1 + size) * shape(rate * score(z) + shift)
            for shape, score, rate, (shift, size) in terms
        )
    )


def maxima(parts):
    """The worst of several modes of failure."""
    rng = parts.rng
    common, spread = parts.positive(rng.uniform(0.02, 0.25)), rng.uniform(0.1, 0.35)
    modes = [(rng.normal(1, 0.1), parts.positive(spread)) for _ in range(rng.integers(2, 6))]
    worst = np.max if rng.random() < 0.6 else np.min
    return lambda z: common(z) * worst([size * mode(z) for size, mode in modes], axis=0)


def products(parts):
    """Power laws and ratios, in series or side by side."""
    rng = parts.rng
    a, b, c = (parts.positive(rng.uniform(0.15, 0.7), 0.8) for _ in range(3))
    power = rng.choice([-2, -1, 0.5, 1, 2])
    return lambda z: a(z) * (b(z) ** power + 0.5 * c(z) ** power) ** (0.7 / power)


def thresholds(parts):
    """A response that sits on a floor, meets a cap, or jumps."""
    rng = parts.rng
    a, b, c = (parts.positive(rng.uniform(0.1, 0.4), 0.7) for _ in range(3))
    margin = parts.standardised(lambda z: a(z) - b(z))
    level = np.quantile(margin(parts.pilot), rng.uniform(0.15, 0.7))
    height = rng.uniform(0.3, 1.5)
    return [
        lambda z: c(z) * np.maximum(margin(z) - level, 0),
        lambda z: np.minimum(c(z) * (level - margin(z)), 0.5),
        lambda z: c(z) + np.maximum(margin(z) - level, 0),
        lambda z: 3 * c(z) + height * (margin(z) > level),
    ][rng.integers(4)]


def peaks(parts):
    """A response that is largest where two parameters match."""
    rng = parts.rng
    size, width, mismatch = parts.positive(0.2), parts.positive(0.15), parts.score()
    centre, sharpness, power = rng.normal(0, 0.8), rng.uniform(0.6, 2), rng.choice([0.5, 1])
    return lambda z: size(z) / (width(z) + (sharpness * (mismatch(z) - centre)) ** 2) ** power


def fields(parts):
    """Transport through layers whose properties are a random field."""
    rng = parts.rng
    depth, modes = np.linspace(0, 1, 24), 1 + np.arange(parts.size)[:, None]
    shapes = np.sin(2.5 * modes * depth + rng.uniform(0, 6, modes.shape))
    shapes *= rng.uniform(0.5, 1) / modes ** rng.uniform(0.7, 1.3)
    probe, kind = rng.integers(6, 18), rng.integers(3)

    def model(z):
        layers = np.exp(4 * np.tanh(z[:, : parts.size] / 4) @ shapes)
        if kind == 0:
            return layers[:, :probe].sum(axis=1) / layers.sum(axis=1)
        if kind == 1:
            return 1 / layers.mean(axis=1)
        return (np.exp(-layers.cumsum(axis=1) / probe) * depth).mean(axis=1)

    return model


def misfits(parts):
    """A calibration score: how far a response lies from one set of observations."""
    rng = parts.rng
    size, rate, delay = (parts.positive(rng.uniform(0.15, 0.5)) for _ in range(3))
    times = np.linspace(0.2, 4, 10)[:, None]

    def curve(z):
        return size(z) * (np.exp(-rate(z) * times / 2) - np.exp(-3 * delay(z) * times))

    observed, power = curve(0.7 * parts.pilot[:1]), rng.choice([0.5, 1])
    return lambda z: 1 - np.mean((curve(z) - observed) ** 2, axis=0) ** power


def sparse_terms(parts):
    """A formula: effects of single inputs, some with a kink or a jump, and products of them."""
    rng = parts.rng
    shapes = [np.positive, np.sin, np.tanh, np.square, np.abs, np.sign]

    def effect(i):
        shape = shapes[rng.choice(6, p=[0.35, 0.2, 0.15, 0.15, 0.1, 0.05])]
        rate, shift = rng.uniform(0.5, 1.5), rng.normal(0, 0.3)
        return parts.standardised(lambda z: shape(rate * 3 * np.tanh(z[:, i] / 3) + shift))

    effects, chances = [effect(i) for i in range(parts.size)], parts.weights / parts.weights.sum()
    subsets = [
        rng.choice(parts.size, min(rng.integers(2, 4), parts.size), replace=False, p=chances)
        for _ in range(rng.integers(1, 2 * parts.size))
    ]
    sizes = rng.normal(0, 0.6, len(subsets)) / np.sqrt(len(subsets))

    def model(z):
        values = np.array([each(z) for each in effects])
        return parts.weights @ values + sizes @ [values[s].prod(axis=0) for s in subsets]

    return model


KINDS = [
    competition,
    runaway,
    ridges,
    maxima,
    products,
    thresholds,
    peaks,
    fields,
    misfits,
    sparse_terms,
]


def kind_of(number):
    return KINDS[number % len(KINDS)]


def random_model(number, kind=None):
    """A model of 2 to 30 inputs, and their laws."""
    rng = np.random.default_rng([2026, number])
    size = int(np.clip(np.round(rng.lognormal(np.log(7), 0.65)), 2, 30))
    laws = [random_law(rng) for _ in range(size)]
    # A model sees a positive input as it is, or through its logarithm.
    logged = np.array([law.support()[0] >= 0 and law.dist.name != "triang" for law in laws])
    logged &= rng.random(size) < 0.6

    def seen(x):
        x = x.copy()
        x[:, logged] = np.log(x[:, logged])
        return x

    pilot = seen(np.column_stack([law.ppf(rng.random(_PILOT_POINTS)) for law in laws]))
    centre, scale = pilot.mean(axis=0), pilot.std(axis=0)

    def with_bends(x):
        z = (x - centre) / scale
        return np.hstack([z, np.sqrt(1 + z * z)])

    function = (kind or kind_of(number))(Parts(rng, with_bends(pilot)))

    def model(x):
        chunks = np.array_split(x, 1 + len(x) // _POINTS_AT_A_TIME)
        return np.concatenate([function(with_bends(seen(chunk))) for chunk in chunks])

    return model, laws


@cache
def generate(number):
    """`random_model` with its true statistics."""
    model, laws = random_model(number)
    path = _CACHE / f"{number}.json"
    if not path.exists():
        answer = true_statistics(model, laws, 14)
        if answer[-1] > _TRUTH_ERROR:
            answer = true_statistics(model, laws, 16)
        _CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps(answer))
    mean, std, first, total, error = json.loads(path.read_text())
    truth = Truth(mean, std, np.array(first), np.array(total), error)
    return Problem(model, {f"x{i + 1}": law for i, law in enumerate(laws)}, truth)
