"""An input's law in words. A result holds it as a table, so its family is recognised anew."""

from itertools import combinations

import numpy as np
from scipy.special import ndtr

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.inputs import Discrete, Inputs, Marginal, Unordered

_SCORES = np.linspace(-3, 3, 13)
_EXACT = 1e-6  # Of the spread. Tables are a thousand times finer.
_MOST_ATOMS = 6
_LEAST_CORRELATION = 5e-4  # It would be shown as zero.


def describe_law(inputs: Inputs, position: int) -> str:
    """As "uniform, 0 to 1", or "normal, mean 3, std 0.2"."""
    law = inputs.marginals[position]
    if position in inputs.seeds:
        return "the model's random seed"
    if isinstance(law, Unordered):
        return _with_shares([str(label) for label in law.labels], law.probabilities)
    if law.lower == law.upper:
        return f"fixed at {law.lower:.6g}"
    if isinstance(law, Discrete) and len(law.atoms) <= _MOST_ATOMS:
        return _with_shares([f"{atom:.6g}" for atom in law.atoms], law.probabilities)
    nodes, weights = law.quadrature()
    std = np.sqrt(weights @ (nodes - weights @ nodes) ** 2)
    mean = round(float(weights @ nodes), 4 - int(np.floor(np.log10(std)))) + 0.0
    moments, span = f"mean {mean:.8g}, std {std:.4g}", f"{law.lower:.6g} to {law.upper:.6g}"
    if isinstance(law, Discrete):
        return f"{len(law.atoms):,} values, {span}, {moments}"
    family = _family(law)
    if family.endswith("uniform"):
        return f"{family}, {span}"
    bounded = np.isfinite([law.lower, law.upper]).all()
    return ", ".join(filter(None, [family, span * bool(bounded), moments]))


def describe_correlations(inputs: Inputs) -> list[list[str]]:
    """A row for each pair of inputs that a normal copula correlates, the strongest first."""
    pairs = []
    for copula in inputs.copulas:
        covariance, *others = copula.mixture.covariances
        names, std = [inputs.names[i] for i in copula.members], np.sqrt(np.diag(covariance))
        for a, b in () if others else combinations(range(len(names)), 2):
            pairs.append((f"{names[a]} and {names[b]}", covariance[a, b] / (std[a] * std[b])))
    pairs.sort(key=lambda pair: -abs(pair[1]))
    return [[pair, f"{r:.3g}"] for pair, r in pairs if abs(r) >= _LEAST_CORRELATION]


def _family(law: Marginal) -> str:
    """Each family is one whose quantiles, or their logarithms, are linear in a known variable."""
    p = ndtr(_SCORES)
    x = law.quantile(p)
    variables = {
        "uniform": p,
        "normal": _SCORES,
        "Gumbel": -np.log(-np.log(p)),
        "exponential": -np.log1p(-p),
    }
    logarithmic = {"log-uniform": p, "lognormal": _SCORES, "Weibull": np.log(-np.log1p(-p))}
    found = [name for name, variable in variables.items() if _linear(x, variable)]
    found += [name for name, v in logarithmic.items() if x[0] > 0 and _linear(np.log(x), v)]
    return found[0] if found else ""


def _linear(y: Array, x: Array) -> bool:
    line = y[0] + (x - x[0]) * (y[-1] - y[0]) / (x[-1] - x[0])
    return bool(np.abs(y - line).max() <= _EXACT * np.ptp(y))


def _with_shares(values: list[str], probabilities: Array) -> str:
    if np.allclose(probabilities, probabilities[0]):
        return listed(values) + ", equally likely" * (len(values) > 1)
    return listed(
        [f"{value} ({100 * p:.3g}%)" for value, p in zip(values, probabilities, strict=True)]
    )
