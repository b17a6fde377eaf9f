"""Models beyond `hdmr_plugin.problems`, to check that gains come from method and not from tuning.

Their true statistics come from large pick-freeze samples, which are cached beside this file.
"""

import json
from pathlib import Path

import numpy as np
from scipy import stats

from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.problems import Problem, Truth

CACHE = Path(__file__).with_name("more_answers.json")


def box(*ranges):
    return [stats.uniform(low, high - low) for low, high in ranges]


def cube(size, low=0.0, high=1.0):
    return box((low, high)) * size


def otl_circuit(x):
    rb1, rb2, rf, rc1, rc2, beta = x.T
    gain = beta * (rc2 + 9)
    base = 12 * rb2 / (rb1 + rb2)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def robot_arm(x):
    return np.abs(np.sum(x[:, 3:] * np.exp(1j * np.cumsum(x[:, :3], axis=1)), axis=1))


def cantilever(x):
    modulus, horizontal, vertical, width, depth = x.T
    return 4e6 / (modulus * width * depth) * np.hypot(vertical / depth**2, horizontal / width**2)


def flood(x):
    flow, friction, downstream, upstream, dyke, bank, length, width = x.T
    slope = np.sqrt((upstream - downstream) / length)
    return downstream + (flow / (width * friction * slope)) ** 0.6 - dyke - bank


def oscillator(x):
    mass, c1, c2, limit, force, time = x.T
    omega = np.sqrt((c1 + c2) / mass)
    return 3 * limit - np.abs(2 * force / (mass * omega**2) * np.sin(omega * time / 2))


def franke(x):
    a, b = 9 * x.T
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def welch(x):
    linear = [0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01, -0.07, 0, 0, -0.04, 0.06, 0]
    linear += [-0.01, -0.03, -5, 0]
    pairs = 5 * x[:, 11] / (1 + x[:, 0]) + 5 * (x[:, 3] - x[:, 19]) ** 2
    return x @ linear + pairs + 40 * x[:, 18] ** 3 + 0.25 * x[:, 12] ** 2


def dense_quadratic(x):
    rng = np.random.default_rng(1)
    weights = rng.random((3, 12)) * np.linspace(0.1, 1.2, 12)
    coupling = 0.15 * rng.normal(size=(12, 12))
    waves = x @ weights[0] + np.sin(x) @ weights[1] + np.cos(x) @ weights[2]
    return waves + np.sum(x @ coupling * x, axis=1)


def short_column(x):
    stress, moment, load = x.T
    return 1 - 4 * moment / (1125 * stress) - (load / (75 * stress)) ** 2


def rosenbrock(x):
    return np.sum(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2, axis=1)


def moved_kinks(x):
    weights = np.array([0.2, 1, 3, 9, 9])
    return np.prod((4 * np.abs(x - [0.31, 0.64, 0.45, 0.8, 0.2]) + weights) / (1 + weights), axis=1)


def two_jumps(x):
    return np.exp(x @ [1.0, 0.6, 0.3, 0.2]) * (x[:, 0] < 0.7) * (x[:, 1] < 0.6)


def threshold(x):
    return np.exp(0.3 * x[:, 1]) + x[:, 2] + 3 * np.maximum(x[:, 0] - 1.2, 0) * (1 + 0.2 * x[:, 2])


def corner(x):
    return x @ [1.0, 0.8, 0.5, 0.3] + 12 * np.prod(np.maximum(x[:, :2] - 0.65, 0), axis=1)


def counts(x):
    return np.sqrt(1 + x[:, 0]) * (1 + x[:, 1]) + np.sin(x[:, 2] * x[:, 3])


MODELS = {
    "otl_circuit": (
        otl_circuit,
        box((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)),
    ),
    "cantilever": (
        cantilever,
        [
            stats.norm(m, s)
            for m, s in [(2.9e7, 1.45e6), (500, 100), (1e3, 100), (4, 0.1), (2, 0.1)]
        ],
    ),
    "flood": (
        flood,
        [
            stats.truncate(stats.make_distribution(stats.gumbel_r)() * 558 + 1013, 500, 3000),
            stats.truncnorm(-15 / 8, np.inf, 30, 8),
            *(stats.triang(0.5, low, 2) for low in (49, 54)),
            stats.uniform(7, 2),
            *(stats.triang(0.5, low, width) for low, width in [(55, 1), (4990, 20), (295, 10)]),
        ],
    ),
    "oscillator": (
        oscillator,
        [stats.norm(m, m * s) for m, s in [(1, 0.05), (1, 0.1), (0.1, 0.1), (0.5, 0.1)]]
        + [stats.norm(1, 0.2)] * 2,
    ),
    "short_column": (
        short_column,
        [stats.lognorm(0.1, scale=5), stats.norm(2000, 400), stats.norm(500, 100)],
    ),
    "lognormal_product": (
        lambda x: x[:, 0] ** 2 * np.prod(x[:, 1:], axis=1),
        [stats.lognorm(s) for s in (0.18, 0.1, 0.34, 0.1, 0.26, 0.34, 0.4, 0.14, 0.4)],
    ),
    "wide_lognormal": (
        lambda x: np.log(x[:, 0]) + np.sqrt(x[:, 1]) + x[:, 2] / (1 + x[:, 0]),
        [stats.lognorm(1.2), stats.loguniform(0.01, 10), stats.expon()],
    ),
    "oscillatory": (lambda x: np.cos(1 + x @ np.linspace(2.5, 0.5, 6)), cube(6)),
    "corner_peak": (lambda x: (1 + x @ np.linspace(0.6, 0.15, 5)) ** -6, cube(5)),
    "gaussian_peak": (
        lambda x: np.exp(-((x - [0.3, 0.6, 0.4, 0.7]) ** 2) @ [9.0, 6, 4, 2]),
        cube(4),
    ),
    "bratley": (lambda x: np.cumprod(-x, axis=1).sum(axis=1), cube(8)),
    "franke": (franke, cube(2)),
    "welch": (welch, cube(20, -0.5, 0.5)),
    "dense_quadratic": (dense_quadratic, [stats.norm()] * 12),
    "rosenbrock": (rosenbrock, cube(5, -2, 2)),
    "robot_arm": (robot_arm, cube(3, 0, 2 * np.pi) + cube(3)),
    "roots": (lambda x: np.prod(x ** np.array([0.25, 0.5, 0.3, 0.7]), axis=1), cube(4)),
    "moved_kinks": (moved_kinks, cube(5)),
    "two_jumps": (two_jumps, cube(4)),
    "threshold": (threshold, [stats.norm()] * 3),
    "corner": (corner, cube(4)),
    "larger_of_two": (lambda x: np.maximum(x[:, 0] + x[:, 1] ** 2, 1.5 * x[:, 2]), cube(3)),
    "slanted_jump": (lambda x: x.sum(axis=1) + 0.5 * (x[:, 0] + 0.6 * x[:, 1] > 1), cube(3)),
    "steep_front": (lambda x: np.tanh(12 * (x[:, 0] - 0.3 * x[:, 1] - 0.4)) + x[:, 2], cube(3)),
    "counts": (counts, [stats.poisson(3), stats.bernoulli(0.3), stats.randint(1, 5), *cube(1)]),
}


def pick_freeze(model, laws, seed, log_size):
    unit = sobol_engine(2 * len(laws), seed, bits=52).random_base2(log_size)
    quantiles = [law.ppf if hasattr(law, "ppf") else law.icdf for law in laws] * 2
    a, b = np.hsplit(np.column_stack([f(p) for f, p in zip(quantiles, unit.T, strict=True)]), 2)
    both = np.array([model(a), model(b)])
    fa, fb = (both - both.mean()) / both.std()
    mixed = [model(np.where(pick, b, a)) for pick in np.eye(len(laws), dtype=bool)]
    change = (np.array(mixed) - both.mean()) / both.std() - fa
    return [both.mean(), both.std(), *(fb * change).mean(axis=1), *(change**2).mean(axis=1) / 2]


def true_statistics(model, laws, log_size=18):
    estimates = np.array([pick_freeze(model, laws, seed, log_size) for seed in range(4)])
    mean, std, *indices = estimates.mean(axis=0)
    errors = estimates.std(axis=0, ddof=1) / 2 / np.r_[std, std, np.ones(len(indices))]
    first, total = np.round(np.reshape(indices, (2, -1)), 6).tolist()
    return [mean, std, first, total, float(f"{errors.max():.1e}")]


def lognormal_product_statistics(model, laws):
    """In closed form: its tail is too heavy for sampling."""
    variances = np.array([law.args[0] for law in laws]) ** 2 * np.r_[4, np.ones(len(laws) - 1)]
    whole, mean = np.expm1(variances.sum()), np.exp(variances.sum() / 2)
    total = 1 - np.expm1(variances.sum() - variances) / whole
    return [mean, mean * np.sqrt(whole), list(np.expm1(variances) / whole), list(total), 0.0]


def load():
    answers = json.loads(CACHE.read_text()) if CACHE.exists() else {}
    if missing := [name for name in MODELS if name not in answers]:
        exact = {"lognormal_product": lognormal_product_statistics}
        answers |= {name: exact.get(name, true_statistics)(*MODELS[name]) for name in missing}
        lines = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
        CACHE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    problems = {}
    for name, (model, laws) in MODELS.items():
        mean, std, first, total, error = answers[name]
        truth = Truth(mean, std, np.array(first), np.array(total), error)
        problems[name] = Problem(model, {f"x{i + 1}": law for i, law in enumerate(laws)}, truth)
    return problems
