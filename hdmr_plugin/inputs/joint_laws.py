"""Tabulating a library's dependent law, of which only the map from the unit cube is needed."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs.copulas import Copula, linked_sets
from hdmr_plugin.inputs.libraries import DISCRETE_AND_DEPENDENT, Joint
from hdmr_plugin.inputs.marginals import Continuous, Discrete, Marginal
from hdmr_plugin.inputs.mixture import Mixture
from hdmr_plugin.inputs.sequences import sobol_engine

UnitMap = Callable[[Array], Array]

_POINTS = 2**16
_FEW_POINTS = 2**13
_COMPONENTS, _RIVAL_COMPONENTS = 32, 12


def tabulate_joint(
    joint: Joint, declared: Sequence[Marginal | None]
) -> tuple[tuple[Marginal, ...], tuple[Copula, ...]]:
    """All marginals and copulas of a joint law, given the marginals that its library declares."""
    laws = {i: law for i, law in enumerate(declared) if law is not None}
    size, draw = len(declared), joint.dependent_map
    assert draw is not None

    def places(unit: Array) -> Array:
        points = draw(unit)
        if joint.maps_to == "probabilities":
            return points
        return np.column_stack([laws[i].cdf(x) for i, x in enumerate(points.T)])

    discrete = {i for i, law in laws.items() if isinstance(law, Discrete)}
    if joint.maps_to == "values" and len(discrete) == size:  # Such a law has no map to draw from.
        raise ValueError(DISCRETE_AND_DEPENDENT)
    sets = _dependent_sets(draw, size)
    linked = [i for members in sets for i in members]
    if joint.maps_to != "probabilities" and discrete.intersection(linked):
        raise ValueError(DISCRETE_AND_DEPENDENT)
    if joint.maps_to == "unchecked values":
        for members in sets + [(i,) for i in range(size) if i not in laws and i not in linked]:
            laws.update(zip(members, _sampled_marginals(draw, declared, members), strict=True))
    copulas = tuple(_tabulated_copula(places, size, members) for members in sets)
    return tuple(laws[i] for i in range(size)), copulas


def _dependent_sets(draw: UnitMap, size: int) -> list[tuple[int, ...]]:
    """The inputs that move together when one coordinate of the unit cube changes."""
    base, other = np.hsplit(sobol_engine(2 * size, 0).random(128), 2)
    before = draw(base)
    moved = [draw(np.where(np.arange(size) == j, other, base)) - before for j in range(size)]
    return linked_sets(np.abs(moved).max(axis=1) > 1e-7 * np.ptp(before, axis=0))


def _sampled_marginals(
    draw: UnitMap, declared: Sequence[Marginal | None], members: Sequence[int]
) -> list[Marginal]:
    """The marginals of `members`: as declared where the law's own draws agree, else from those."""
    _, points, masses = _wide_sample(draw, len(declared), members, _POINTS)
    laws: list[Marginal] = []
    for i, values in zip(members, points.T, strict=True):
        law = declared[i]
        if law is not None and _unevenness(law.cdf(values), masses) > 1e-3 * len(members):
            warnings.warn(
                f"inputs: the joint law's draws of input {i + 1} do not follow the marginal that "
                "it was given; the results follow the draws",
                stacklevel=2,
            )
            law = None
        laws.append(law or _tabulated_marginal(values, masses))
    return laws


def _tabulated_copula(draw: UnitMap, size: int, members: tuple[int, ...]) -> Copula:
    """Exact if Gaussian. Any other is fitted by a mixture, with a rival to show the error."""
    count = _POINTS if len(members) > 2 else 2 * _FEW_POINTS
    normals, places, masses = _wide_sample(draw, size, members, count)
    if max(_unevenness(column, masses) for column in places.T) > 0.01:
        raise ValueError(  # OpenTURNS 1.27 has this fault in its Dirichlet law.
            "the conditional quantiles that its library gives do not reproduce its marginals; "
            "build it from independent inputs inside the model"
        )
    scores = ndtri(np.clip(places, 1e-13, 1 - 1e-13))
    if np.linalg.eigvalsh(np.corrcoef(scores.T))[0] < 1e-9:
        raise ValueError("one input is a function of the others; compute it inside the model")
    bulk = np.abs(np.hstack([normals, scores])).max(axis=1) < 4
    root = np.linalg.lstsq(normals[bulk], scores[bulk], rcond=None)[0]
    if np.average((scores - normals @ root)[bulk] ** 2, 0, masses[bulk]).max() < 1e-5:
        root /= np.linalg.norm(root, axis=0)
        return Copula(members, Mixture.normal(root.T @ root))
    rng, few = np.random.default_rng(0), slice(_FEW_POINTS)
    fits = (
        Mixture.seeded(scores[few], components, rng)
        .refitted(scores[few], masses[few], steps=250, gain=2e-6)
        .refitted(scores, masses, steps=40, gain=2e-6)
        for components in (_COMPONENTS, _RIVAL_COMPONENTS)
    )
    return Copula(members, *fits)


def _unevenness(places: Array, masses: Array) -> float:
    """How far the distribution function of weighted points lies from the uniform one."""
    shares = np.histogram(places, bins=100, range=(0, 1), weights=masses)[0] / masses.sum()
    return float(np.abs(np.cumsum(shares - 0.01)).max())


def _wide_sample(
    draw: UnitMap, size: int, members: Sequence[int], n: int
) -> tuple[Array, Array, Array]:
    """Normal scores, their images and their masses. Extra points go to the tails."""
    stretch = 1 + 1 / len(members)
    plain = ndtri(sobol_engine(len(members), 0).random(n))
    normals = np.clip(stretch * plain, -7, 7)
    masses = np.exp(0.5 * (1 - stretch**2) * (plain**2).sum(axis=1))
    unit = np.full((n, size), 0.5)
    unit[:, members] = ndtr(normals)
    points = draw(unit)[:, members]
    # Far out some laws overflow; that is harmless as long as no probability is lost.
    finite = np.isfinite(points).all(axis=1)
    if masses[~finite].sum() > 1e-6 * masses.sum():
        raise ValueError("its draws are not finite; check its parameters")
    return normals[finite], points[finite], masses[finite] * n / masses.sum()


def _tabulated_marginal(values: Array, masses: Array) -> Continuous:
    order = np.argsort(values)
    values, masses = values[order], masses[order] / masses.sum()
    scores = ndtri(np.clip(np.cumsum(masses) - masses / 2, 1e-15, 1 - 1e-15))
    knots = np.linspace(max(scores[0], -7), min(scores[-1], 7), 120)
    curve = PchipInterpolator(knots, np.interp(knots, scores, values))
    ends = knots[0], knots[-1]
    return Continuous.tabulate(lambda p: curve(np.clip(ndtri(p), *ends)), *curve(ends))
