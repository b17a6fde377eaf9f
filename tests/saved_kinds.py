"""A small result of every kind, and the numbers that a saved one must go on giving.

`python tests/saved_kinds.py FOLDER` writes both with the installed release. A folder in
`fixtures/` is written once, by the release that it is named after, and never again.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import hdmr_plugin as hp

INDEPENDENT = {"a": stats.uniform(0, 1), "b": stats.norm(0.5, 0.2), "c": stats.randint(0, 3)}
NARROWER = {"a": stats.uniform(0.2, 0.7)}
JOINT = stats.multivariate_normal([0.5, 0.5, 1], 0.04 * np.eye(3) + 0.02)
POINTS = np.array([[0.1, 0.3, 0], [0.45, 0.5, 1], [0.55, 0.9, 2], [0.9, 0.6, 1]])
CHEAP = [hp.Fidelity(lambda X: np.exp(X[:, 0]) + X[:, 1], cost=0.1)]

_STATISTICS = (
    *("mean", "std", "variance"),
    *("first_order", "total", "first_order_independent", "total_full"),
)
_PLAIN = (
    *("names", "output_names", "runs", "converged", "error_estimate", "cost", "low_fidelity_runs"),
    *("second_order", "anchor", "history", "points", "values", "parts"),
    *("unexplained", "constant", "effective_sample_size", "known_runs", "shapley"),
)
_INCREMENT = ("inputs", "mean", "variance", "runs", "interpolant")
_RECORDS = {
    "failures": ("point", "reason"),
    "increments": _INCREMENT,
    "corrections": _INCREMENT,
    "fidelities": ("runs", "cost", "scale", "power_ratio", "used", "dropped"),
}


def smooth(X):
    return np.exp(X[:, 0]) + X[:, 1] * (1 + X[:, 2])


def jump(X):
    return X[:, 1] + X[:, 0] + 2 * (X[:, 0] > 0.6)


def several(X):
    return np.column_stack([smooth(X), X[:, 0] * X[:, 1], np.ones(len(X))])


def failing(X):
    return np.where(X[:, 1] > 0.8, np.nan, smooth(X))


def kinked(X):
    return np.abs(X[:, 0] + X[:, 1] - 1) * (1 + X[:, 2])


def curve(X):
    return np.abs(np.outer(X[:, 0] + X[:, 1], np.linspace(0, 2, 20)) - 1) * np.linspace(0, 1, 20)


def random(X):
    return X[:, 0] + X[:, 1] * np.array([np.random.default_rng(int(s)).normal() for s in X[:, 2]])


def isk(inputs, X):
    return hp.isk_gsa(X, several(X)[:, :2], inputs=inputs)


def rows(count=60):
    rng = np.random.default_rng(0)
    return np.column_stack([law.rvs(count, random_state=rng) for law in INDEPENDENT.values()])


KINDS = {
    "surrogate": lambda: hp.cut_hdmr(smooth, INDEPENDENT, max_runs=30),
    "jump": lambda: hp.cut_hdmr(jump, INDEPENDENT, max_runs=80),
    "outputs": lambda: hp.cut_hdmr(several, INDEPENDENT, max_runs=25, groups=["g", "g", "h"]),
    "failures": lambda: hp.cut_hdmr(failing, INDEPENDENT, max_runs=25, on_failure="skip"),
    "propagated": lambda: KINDS["surrogate"]().propagate(NARROWER),
    "dependent": lambda: hp.cut_hdmr(smooth, JOINT, max_runs=25),
    "fidelity": lambda: hp.cut_hdmr(smooth, INDEPENDENT, max_runs=20, low_fidelity=CHEAP),
    "dependent-fidelity": lambda: hp.cut_hdmr(smooth, JOINT, max_runs=20, low_fidelity=CHEAP),
    "compressed": lambda: hp.compressed_hdmr(smooth, INDEPENDENT, max_runs=50),
    "isk-independent": lambda: isk(INDEPENDENT, rows()),
    "isk-dependent": lambda: isk(JOINT, JOINT.rvs(60, random_state=0)),
    "parts": lambda: hp.sum_of_parts(
        lambda k, X: (k + 99) * smooth(X), 99, INDEPENDENT, sample_size=40
    ),
    "reference": lambda: hp.reference_sobol(smooth, INDEPENDENT, n=16),
    "blend": lambda: hp.cut_hdmr(kinked, INDEPENDENT, max_runs=60),
    "flag": lambda: hp.cut_hdmr(lambda X: 1.0 * (X[:, 0] + X[:, 1] > 1), INDEPENDENT, max_runs=60),
    "series": lambda: hp.cut_hdmr(curve, INDEPENDENT, max_runs=40, aggregate=True),
    "labels": lambda: hp.cut_hdmr(smooth, INDEPENDENT | {"c": ["x", "y", "z"]}, max_runs=30),
    "seed": lambda: hp.cut_hdmr(random, INDEPENDENT | {"c": hp.Seed()}, max_runs=40),
    "guided-blend": lambda: hp.cut_hdmr(
        kinked, INDEPENDENT, max_runs=40, low_fidelity=[hp.Fidelity(lambda X: kinked(X) ** 2, 0.1)]
    ),
    "known": lambda: hp.cut_hdmr(
        smooth, INDEPENDENT, max_runs=20, known_runs=(rows(), smooth(rows()))
    ),
    "table": lambda: hp.fit_hdmr(rows(), kinked(rows()), INDEPENDENT),
    "table-without-law": lambda: hp.fit_hdmr(rows(), smooth(rows())),
    "paper": lambda: hp.cut_hdmr(smooth, INDEPENDENT, estimator="paper"),
    "isk-blend": lambda: hp.isk_gsa(rows(100), kinked(rows(100)), inputs=INDEPENDENT),
}


def numbers(result, propagate=True, laws=NARROWER):
    """All that a user can read from a result, as nested lists by name, and under new `laws`."""
    found = {name: getattr(result, name) for name in _PLAIN + _STATISTICS if hasattr(result, name)}
    for name in filter(found.__contains__, _STATISTICS):
        for level in (0.8, 0.95):
            found[f"interval {name} {level}"] = result.interval(name, level)
    for name, members in _RECORDS.items():
        for k, record in enumerate(getattr(result, name, ())):
            found |= {f"{name} {k} {member}": getattr(record, member) for member in members}
    if hasattr(result, "surrogate"):
        found["surrogate"] = result.surrogate(POINTS)
    if hasattr(result, "quantile"):
        found |= {"quantile": result.quantile([0.05, 0.5, 0.95]), "sample": result.sample(3)}
    if hasattr(result, "effect"):
        found["quantile interval"] = result.quantile_interval(0.5)
        found["probability interval"] = result.probability_interval(above=result.mean)
        found["effect"] = result.effect("x1" if "x1" in result.names else "a", [0.3, 0.6])
    if hasattr(result, "aggregated"):
        found["aggregated"] = [result.aggregated("total"), *result.aggregated_interval("total")]
    if propagate and hasattr(result, "propagate"):
        narrower = {"x1": NARROWER["a"]} if "x1" in result.names else laws
        moved = numbers(result.propagate(narrower), propagate=False)
        kept = (name for name in moved if name not in ("points", "values", "history"))
        found |= {f"propagated {name}": moved[name] for name in kept}
    return {name: np.asarray(value).tolist() for name, value in found.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    hp.cut_hdmr(kinked, INDEPENDENT, max_runs=30, store=folder / "study.sqlite")
    for kind, make in KINDS.items():
        result = make()
        result.save(folder / f"{kind}.hdmr")
        record = {"type": type(result).__name__, "message": result.message}
        text = json.dumps(record | {"numbers": numbers(result)})
        (folder / f"{kind}.json").write_text(text + "\n")
