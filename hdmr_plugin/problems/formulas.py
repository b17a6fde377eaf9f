"""Vectorised test models."""

import numpy as np

from hdmr_plugin._types import Array


def _water_flow(x: Array, factor: float, offset: float) -> Array:
    rw, r, tu, hu, tl, hl, length, kw = x.T
    log_ratio = np.log(r / rw)
    resistance = offset + 2 * length * tu / (log_ratio * rw**2 * kw) + tu / tl
    return factor * tu * (hu - hl) / (log_ratio * resistance)


def borehole(x: Array) -> Array:
    """Water flow through a borehole (Harper and Gupta 1983), (n, 8) to (n,)."""
    return _water_flow(x, factor=2 * np.pi, offset=1.0)


def borehole_low_fidelity(x: Array) -> Array:
    """A cheap stand-in for `borehole` (Xiong, Qian and Wu 2013), (n, 8) to (n,)."""
    return _water_flow(x, factor=5.0, offset=1.5)


def steel_column(x: Array) -> Array:
    """Safety margin of a column 7500 mm long (Kuschel and Rackwitz 1997), (n, 9) to (n,)."""
    fs, p1, p2, p3, b, d, h, f0, e = x.T
    load = p1 + p2 + p3
    buckling = np.pi**2 * e * b * d * h**2 / (2 * 7500.0**2)
    return fs - load * (1 / (2 * b * d) + f0 / (b * d * h) * buckling / (buckling - load))


def wing_weight(x: Array) -> Array:
    """Weight of a light aircraft's wing (Forrester et al. 2008), (n, 10) to (n,)."""
    sw, wfw, a, sweep, q, taper, tc, nz, wdg, wp = x.T
    cos = np.cos(np.radians(sweep))
    return (
        0.036
        * sw**0.758
        * wfw**0.0035
        * (a / cos**2) ** 0.6
        * q**0.006
        * taper**0.04
        * (100 * tc / cos) ** -0.3
        * (nz * wdg) ** 0.49
        + sw * wp
    )


def piston(x: Array) -> Array:
    """Cycle time of a piston (Kenett and Zacks 1998), (n, 7) to (n,)."""
    m, s, v0, k, p0, ta, t0 = x.T
    a = p0 * s + 19.62 * m - k * v0 / s
    v = s / (2 * k) * (np.sqrt(a**2 + 4 * k * p0 * v0 * ta / t0) - a)
    return 2 * np.pi * np.sqrt(m / (k + s**2 * p0 * v0 * ta / (t0 * v**2)))


def ishigami(x: Array) -> Array:
    """The third input acts only with the first (Ishigami and Homma 1990), (n, 3) to (n,)."""
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def friedman(x: Array) -> Array:
    """Five active inputs and five inert ones (Friedman 1991), (n, 10) to (n,)."""
    return (
        10 * np.sin(np.pi * x[:, 0] * x[:, 1])
        + 20 * (x[:, 2] - 0.5) ** 2
        + 10 * x[:, 3]
        + 5 * x[:, 4]
    )


def sobol_g(x: Array) -> Array:
    """Kinked at the centre, where all cuts but one are flat (Saltelli and Sobol' 1995), (n, 8)."""
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((np.abs(4 * x - 2) + a) / (1 + a), axis=1)


def hidden_triple(x: Array) -> Array:
    """Every first- and second-order cut through the centre is constant, (n, 3) to (n,)."""
    return np.exp(x[:, 0] * x[:, 1] * x[:, 2])


def shock(x: Array) -> Array:
    """A jump in the first input whose height depends on the second, (n, 4) to (n,)."""
    return np.sin(x[:, 0]) + (x[:, 0] > 0.25) * (1 + 0.5 * x[:, 1]) + x[:, 2] ** 2 + 0.3 * x[:, 3]


def wide(x: Array) -> Array:
    """100 inputs of decaying weight, with three interactions far apart, (n, 100) to (n,)."""
    weights = 1 / np.arange(1, 101)
    return (
        np.exp(0.8 * x) @ weights
        + 0.6 * x[:, 0] * x[:, 1]
        + 0.5 * x[:, 3] * np.sin(2 * x[:, 40])
        + 0.4 * x[:, 2] * x[:, 10] * x[:, 77]
    )
