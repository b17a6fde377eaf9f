"""The interpolants of one input that can join an ensemble."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.ipi import IPI

Curve = Callable[[Array], Array]


class Interpolator(NamedTuple):
    """A way to interpolate: `fit(nodes, values)`, for increasing nodes, returns a curve."""

    name: str
    fit: Callable[[Array, Array], Curve]
    joins_at: int = 2
    """With fewer nodes it has nothing of its own to offer."""
    fewest: int = 2
    """With fewer nodes it does not work."""
    fit_columns: Callable[[Array, Array], Curve] | None = None
    """The same for values `(n, m)`, if it can fit many curves at once."""
    linear: bool = False
    """Whether the curve is linear in the values."""


def lagrange(nodes: Array, values: Array) -> Curve:
    """The one polynomial through all nodes, in Newton's form."""
    differences = np.array(values, dtype=float)
    for k in range(1, len(nodes)):
        differences[k:] = np.diff(differences[k - 1 :]) / (nodes[k:] - nodes[:-k])

    def curve(t: Array) -> Array:
        total = np.zeros(np.shape(t))
        for node, difference in zip(nodes[::-1], differences[::-1], strict=True):
            total = total * (t - node) + difference
        return total

    return curve


def _lagrange_columns(nodes: Array, values: Array) -> Curve:
    """The same as a sum of cardinal polynomials, which stays accurate on many nodes."""
    own = np.eye(len(nodes), dtype=bool)
    gaps = np.where(own, 1, nodes[:, None] - nodes)
    return lambda t: np.where(own, 1, (t[:, None, None] - nodes) / gaps).prod(axis=2) @ values


def kriging(nodes: Array, values: Array) -> Curve:
    """Kriging with a Gaussian correlation, whose length has the highest likelihood."""
    mean, span = values.mean(), np.ptp(nodes)
    lengths = span * np.geomspace(0.04, 2, 10)
    correlations = np.exp(-0.5 * ((nodes[:, None] - nodes) / lengths[:, None, None]) ** 2)
    correlations += 1e-11 * np.eye(len(nodes))
    weights = np.linalg.solve(correlations, (values - mean)[None, :, None])[..., 0]
    spread = np.maximum(weights @ (values - mean), 1e-300)
    best = np.argmin(len(nodes) * np.log(spread) + np.linalg.slogdet(correlations)[1])

    def smooth(t: Array) -> Array:
        return mean + np.exp(-0.5 * ((t[:, None] - nodes) / lengths[best]) ** 2) @ weights[best]

    left_over = values - smooth(nodes)  # by the small nugget that keeps the matrix invertible
    return lambda t: smooth(t) + np.interp(t, nodes, left_over)


BUILT_IN = (
    Interpolator("lagrange", lagrange, fit_columns=_lagrange_columns, linear=True),
    Interpolator("pchip", PchipInterpolator, joins_at=3, fit_columns=PchipInterpolator),
    Interpolator("spline", CubicSpline, joins_at=5, fit_columns=CubicSpline, linear=True),
    Interpolator("ipi", IPI, joins_at=5, fit_columns=IPI, linear=True),
    Interpolator("kriging", kriging, joins_at=6),
)
BY_NAME = {member.name: member for member in BUILT_IN}


def read_members(interpolants: Any) -> tuple[Interpolator, ...]:
    """Check the `interpolants` argument, trying the user's own before any run is spent."""
    if isinstance(interpolants, str) or callable(interpolants):
        interpolants = [interpolants]
    if not np.iterable(interpolants) or not (chosen := list(interpolants)):
        raise ValueError(f"interpolants must list names or callables, got {interpolants!r}")
    members = []
    for choice in chosen:
        if callable(choice):
            members.append(_own_member(choice))
        elif isinstance(choice, str) and choice in BY_NAME:
            members.append(BY_NAME[choice])
        else:
            raise ValueError(f"interpolants: {choice!r} is not callable nor one of {[*BY_NAME]}")
    return tuple(members)


def _own_member(fit: Callable[[Array, Array], Curve]) -> Interpolator:
    name = getattr(fit, "__name__", type(fit).__name__)
    problem = "it does not pass through its nodes"
    for count in range(2, 9):
        nodes = np.linspace(-1, 1, count)
        try:
            if np.allclose(np.reshape(fit(nodes, np.exp(nodes))(nodes), count), np.exp(nodes)):
                return Interpolator(name, fit, joins_at=count, fewest=count)
        except Exception as error:
            problem = f"it raised {error!r}"
    raise ValueError(f"interpolants: {name}(nodes, values) must return a curve, but {problem}")
