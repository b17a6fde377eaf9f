"""Reading the distributions of SciPy, OpenTURNS, chaospy and SALib.

Objects are recognised by where their classes come from, so no optional library is imported.
"""

import warnings
from collections.abc import Callable, Mapping, Sized
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.inputs.categories import Categorical, Seed, seed_law, unordered_law
from hdmr_plugin.inputs.cloud import Cloud
from hdmr_plugin.inputs.copulas import Copula
from hdmr_plugin.inputs.marginals import Continuous, Discrete, Marginal

_ATOM_TAIL = 1e-12
_MOST_ATOMS = 1_000_000
_KERNEL_GRID, _KERNEL_REACH = 2048, 7.5  # Points, and bandwidths beyond the data.

DISCRETE_AND_DEPENDENT = "a discrete input can depend on others only through an OpenTURNS copula"


class Joint(NamedTuple):
    """A multivariate distribution taken apart."""

    names: list[str] | None
    laws: list[Any]
    """None where the library does not give a marginal."""
    dependent_map: Callable[[Array], Array] | None = None
    """From the unit cube to the joint law, `(n, d)` to `(n, d)`; None for independent inputs."""
    maps_to: Literal["probabilities", "values", "unchecked values"] = "probabilities"
    """Whether the map leads to the copula or to the inputs, and if `laws` can be relied on."""
    copulas: tuple[Copula, ...] = ()
    clouds: tuple[Cloud, ...] = ()
    """With `copulas`, the dependence of a law that needs no tabulating."""


class FromData:
    """A law that was estimated from data. The code that does so lies above this folder."""

    joint: Joint


def comes_from(library: str, thing: Any) -> bool:
    """Whether the class of `thing`, or one of its bases, belongs to `library`."""
    modules = (getattr(base, "__module__", "") for base in type(thing).__mro__)  # SWIG's lack one.
    return any(module.split(".")[0] == library for module in modules)


def column_labels(table: Any) -> list[Any]:
    """Those of a pandas object or an OpenTURNS sample; `[None]` for a plain array."""
    if hasattr(table, "getDescription"):
        return list(table.getDescription())
    return list(getattr(table, "columns", [getattr(table, "name", None)]))


def read_marginal(law: Any) -> Marginal:
    """Tabulate a one-dimensional distribution of any library, a plain number, or labels."""
    if isinstance(law, Continuous | Discrete):
        return law
    if isinstance(law, FromData):
        _require_one_dimension(len(law.joint.laws))
        return law.joint.laws[0]
    if isinstance(law, stats.gaussian_kde) and law.d == 1:
        return _kernel_marginal(law)
    if isinstance(law, list | tuple | np.ndarray) and all(isinstance(x, str) for x in law):
        law = Categorical(law)
    if isinstance(law, Categorical):
        return unordered_law(law)
    if isinstance(law, Seed):
        return seed_law()
    if isinstance(law, Real):
        if not np.isfinite(float(law)):
            raise ValueError(f"a fixed input must be finite, got {law}")
        return Discrete.from_masses([float(law)], [1.0])
    if comes_from("openturns", law) and hasattr(law, "computeQuantile"):
        return _openturns_marginal(law)
    if comes_from("chaospy", law):
        return _chaospy_marginal(law)
    if hasattr(law, "ppf") or hasattr(law, "icdf"):
        return _scipy_marginal(law)
    raise TypeError(
        "expected a distribution of scipy.stats, OpenTURNS or chaospy, a number, a list of "
        f"strings, hp.Categorical or hp.Seed(), got {with_advice(law)}"
    )


def with_advice(refused: Any) -> str:
    """Something that is no law, and how to make one of it, for the end of a message."""
    kind = type(refused).__name__.removesuffix("_frozen")
    if hasattr(refused, "rvs") or isinstance(refused, stats.gaussian_kde):
        draws = "law.rvs(4000)" if hasattr(refused, "rvs") else "law.resample(4000).T"
        return (
            f"a {kind}. Of SciPy's joint laws, multivariate_normal and multivariate_t are read; "
            f"give any other by its draws, as hp.Empirical({draws})"
        )
    if isinstance(refused, list | tuple) and len(refused) == 2:
        return f"{refused!r:.200}. For bounds, give scipy.stats.uniform(low, high - low)"
    if isinstance(refused, Sized) and not isinstance(refused, str | Mapping):
        return f"a {kind} of numbers. For measurements or draws, give hp.Empirical(data)"
    return f"{refused!r:.200}"


def read_joint(distribution: Any) -> list[Joint]:
    """A distribution's parts, which are independent of one another; none if it is not one."""
    kind = type(distribution).__name__
    if isinstance(distribution, FromData):
        return [distribution.joint]
    if comes_from("openturns", distribution) and hasattr(distribution, "computeQuantile"):
        return _openturns_parts(distribution)
    if comes_from("chaospy", distribution):
        return [_chaospy_joint(distribution)]
    if kind == "multivariate_normal_frozen":
        return [_normal_joint(distribution.mean, distribution.cov)]
    if kind == "multivariate_t_frozen":
        return [_student_joint(distribution.loc, distribution.shape, distribution.df)]
    single = isinstance(distribution, Categorical | Seed | stats.gaussian_kde)
    if single or hasattr(distribution, "ppf") or hasattr(distribution, "icdf"):
        return [Joint(None, [distribution])]
    return []


def _kernel_marginal(law: Any) -> Continuous:
    data, width = law.dataset[0], np.sqrt(law.covariance.item())
    reach = _KERNEL_REACH * width
    grid = np.linspace(data.min() - reach, data.max() + reach, _KERNEL_GRID)
    below = np.array([ndtr((x - data) / width) @ law.weights for x in grid])
    scores, first = np.unique(ndtri(np.clip(below, 1e-14, 1 - 1e-14)), return_index=True)
    curve = PchipInterpolator(scores, grid[first])
    return Continuous.tabulate(lambda p: curve(ndtri(p)), -np.inf, np.inf)


def _scipy_marginal(law: Any) -> Marginal:
    if getattr(law, "numargs", 0):
        raise TypeError(f"scipy.stats.{law.name} needs its parameters, as in {law.name}(...)")
    quantile = law.ppf if hasattr(law, "ppf") else law.icdf
    with np.errstate(all="ignore"):
        support = np.asarray(law.support() if hasattr(law, "support") else quantile([0.0, 1.0]))
        if support.shape != (2,):
            raise ValueError("its parameters are arrays; give one distribution for each input")
        if np.isnan(support).any():
            raise ValueError("its parameters are not valid (is a scale zero or negative?)")
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        return Discrete.from_masses(family.xk + (support[0] - family.xk[0]), family.pk)
    if isinstance(family, stats.rv_discrete) and family is not law:
        # Its `pmf` finds 4.1 - 0.1 no whole number, so the shift is added afterwards.
        shapes, keywords = law.args[: family.numargs], dict(law.kwds)
        if shift := keywords.pop("loc", sum(law.args[family.numargs :])):
            unshifted = _scipy_marginal(family(*shapes, **keywords)).quadrature()
            return Discrete.from_masses(unshifted.nodes + shift, unshifted.weights)
    # Some continuous laws have a `pmf` that recurses without end, so the quantile is asked first.
    on_an_atom = (np.diff(quantile([0.5 - 1e-10, 0.5, 0.5 + 1e-10])) == 0).any()
    if on_an_atom and hasattr(law, "pmf") and law.pmf(quantile(0.5)) > 0:
        atoms = _lattice(quantile(_ATOM_TAIL), quantile(1 - _ATOM_TAIL))
        return Discrete.from_masses(atoms, law.pmf(atoms))
    return Continuous.tabulate(quantile, *support)


def _openturns_marginal(law: Any) -> Marginal:
    _require_one_dimension(law.getDimension())
    if law.isDiscrete():
        support = law.getSupport()
        return Discrete.from_masses(np.array(support), np.array(law.computePDF(support)))
    if not law.isContinuous():
        raise ValueError("it mixes point masses with a density, which is not supported")
    span = law.getRange()
    return Continuous.tabulate(
        lambda p: np.ravel(law.computeQuantile(p)),
        span.getLowerBound()[0] if span.getFiniteLowerBound()[0] else -np.inf,
        span.getUpperBound()[0] if span.getFiniteUpperBound()[0] else np.inf,
    )


def _chaospy_marginal(law: Any) -> Marginal:
    _require_one_dimension(len(law))
    lower, upper = float(law.lower[0]), float(law.upper[0])
    if not lower <= upper:
        raise ValueError("its parameters are not valid: its lower end is above its upper end")
    if law.interpret_as_integer:
        # chaospy spreads each integer over the half unit on either side of it.
        atoms = _lattice(np.ceil(lower), np.floor(upper))
        return Discrete.from_masses(atoms, law.fwd(atoms + 0.5) - law.fwd(atoms - 0.5))
    if lower == upper:
        return Discrete.from_masses([lower], [1.0])
    return Continuous.tabulate(law.inv, lower, upper)


def _openturns_parts(distribution: Any) -> list[Joint]:
    if (size := distribution.getDimension()) == 1:
        return [Joint(None, [distribution])]
    inner = getattr(distribution, "getImplementation", lambda: distribution)()
    if inner.getClassName() == "BlockIndependentDistribution":
        return [part for law in inner.getDistributionCollection() for part in _openturns_parts(law)]
    laws = [distribution.getMarginal(i) for i in range(size)]
    if distribution.hasIndependentCopula():
        return [Joint(None, laws)]
    # Any other law derives its copula from its own quantiles, which is slower than using them.
    has_copula = inner.getClassName() == "JointDistribution"
    source = distribution.getCopula() if has_copula else distribution

    def dependent_map(unit: Array) -> Array:
        import openturns as ot

        cube = ot.JointDistribution([ot.Uniform(0.0, 1.0)] * size)
        return np.array(ot.DistributionTransformation(cube, source)(unit))

    return [Joint(None, laws, dependent_map, "probabilities" if has_copula else "values")]


def _chaospy_joint(distribution: Any) -> Joint:
    if len(distribution) == 1:
        return Joint(None, [distribution])
    if type(distribution).__name__ == "MvNormal":
        import chaospy

        # It calls itself dependent even with a diagonal covariance.
        return _normal_joint(chaospy.E(distribution), chaospy.Cov(distribution))
    if not distribution.stochastic_dependent:
        return Joint(None, [distribution[i] for i in range(len(distribution))])
    # A copula has no public way to its marginals, and some do not keep to them.
    declared = distribution._parameters["dist"] if "trans" in distribution._parameters else None
    parts = [(declared or distribution)[i] for i in range(len(distribution))]
    if any(part.stochastic_dependent and part.interpret_as_integer for part in parts):
        raise ValueError(f"inputs: {DISCRETE_AND_DEPENDENT}")
    laws = [None if part.stochastic_dependent else part for part in parts]
    return Joint(None, laws, lambda unit: distribution.inv(unit.T).T, "unchecked values")


def _normal_joint(mean: Array, covariance: Array) -> Joint:
    std = np.sqrt(np.diag(covariance))
    laws = [stats.norm(*parameters) for parameters in zip(mean, std, strict=True)]
    if np.allclose(covariance / np.outer(std, std), np.eye(len(std)), rtol=0, atol=1e-12):
        return Joint(None, laws)
    correlation = covariance / np.outer(std, std)

    def dependent_map(unit: Array) -> Array:
        return stats.norm.cdf(stats.norm.ppf(unit) @ np.linalg.cholesky(correlation).T)

    return Joint(None, laws, dependent_map)


def _student_joint(centre: Array, shape: Array, freedom: float) -> Joint:
    scales = np.sqrt(np.diag(shape))
    laws = [stats.t(freedom, *parameters) for parameters in zip(centre, scales, strict=True)]

    def dependent_map(unit: Array) -> Array:
        """Each coordinate is a Student's given the earlier ones, which widen it."""
        draws = np.zeros_like(unit)
        for j, p in enumerate(unit.T):
            widening = (freedom + np.sum(draws**2, axis=1)) / (freedom + j)
            draws[:, j] = stats.t.ppf(p, freedom + j) * np.sqrt(widening)
        return stats.t.cdf(draws @ np.linalg.cholesky(shape).T / scales, freedom)

    return Joint(None, laws, dependent_map if len(laws) > 1 else None)


def _require_one_dimension(dimension: int) -> None:
    if dimension != 1:
        raise ValueError(f"it has {dimension} dimensions, where the law of one input is needed")


def _lattice(first: float, last: float) -> Array:
    if not last - first < _MOST_ATOMS:
        raise ValueError(f"it takes over {_MOST_ATOMS:,} values; describe it by a continuous law")
    return first + np.arange(round(last - first) + 1, dtype=float)


def is_salib_problem(description: Any) -> bool:
    """Whether a mapping is a SALib problem, and not marginals keyed by name."""
    return isinstance(description, Mapping) and np.iterable(description.get("bounds"))


def read_salib_problem(problem: Mapping[str, Any]) -> Joint:
    """SciPy laws for a SALib problem, whose `bounds` change meaning with `dists`."""
    if unknown := [key for key in problem if key not in _SALIB_KEYS]:
        warnings.warn(
            f"The SALib problem's keys {unknown} are ignored, as they are by SALib: its inputs are "
            "taken as independent. Dependent inputs need a joint distribution, such as "
            "scipy.stats.multivariate_normal or one of OpenTURNS or chaospy.",
            stacklevel=2,
        )
    bounds = problem["bounds"]
    bounds = list(bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds)
    names, kinds = problem.get("names"), problem.get("dists")
    kinds = ["unif"] * len(bounds) if kinds is None else list(kinds)
    counts = {"num_vars": problem.get("num_vars", len(bounds)), "dists": len(kinds)}
    if names is not None:
        counts["names"] = len(names)
    for key, count in counts.items():
        if count != len(bounds):
            raise ValueError(f"inputs: {key!r} gives {count} inputs but 'bounds' {len(bounds)}")
    laws = []
    for position, (kind, numbers) in enumerate(zip(kinds, bounds, strict=True)):
        label = f"inputs: {position if names is None else names[position]!r}"
        if kind not in _SALIB_LAWS:
            raise ValueError(f"{label} has the unknown dists {kind!r}; use {list(_SALIB_LAWS)}")
        meaning, build = _SALIB_LAWS[kind]
        try:
            law = build(*(float(number) for number in numbers[: _SALIB_WIDTHS.get(kind)]))
            with np.errstate(all="ignore"):
                valid = not np.isnan(law.support()).any()
        except (TypeError, ValueError, ZeroDivisionError, OverflowError):
            valid = False
        if not valid:
            raise ValueError(f"{label} has bounds {numbers}, but {kind!r} needs {meaning}")
        laws.append(law)
    return Joint(None if names is None else list(names), laws)


def _triangular(*numbers: float) -> Any:
    low, high, peak = numbers if len(numbers) == 3 else (0.0, *numbers)
    return stats.triang(peak, low, high - low)


_SALIB_KEYS = ("num_vars", "names", "bounds", "dists", "groups", "outputs", "sample_scaled")
# SALib reads only so many numbers of these laws' rows, so that `bounds` can be padded to an array.
_SALIB_WIDTHS = {"unif": 2, "logunif": 2, "norm": 2, "lognorm": 2, "truncnorm": 4}
_SALIB_LAWS: dict[str, tuple[str, Callable[..., Any]]] = {
    "unif": ("[low, high] with low < high", lambda low, high: stats.uniform(low, high - low)),
    "logunif": ("[low, high] with 0 < low < high", lambda low, high: stats.loguniform(low, high)),
    "norm": ("[mean, sd] with sd > 0", lambda mean, sd: stats.norm(mean, sd)),
    "lognorm": (
        "[mean, sd] of the logarithm, with sd > 0",
        lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
    ),
    "truncnorm": (
        "[low, high, mean, sd] with low < high and sd > 0",
        lambda low, high, mean, sd: stats.truncnorm(
            (low - mean) / sd, (high - mean) / sd, mean, sd
        ),
    ),
    "triang": ("[low, high, peak] with the peak as a fraction from 0 to 1", _triangular),
    "weibull": (
        "[shape, scale] or [shape, scale, location], shape and scale > 0",
        lambda shape, scale, location=0.0: stats.weibull_min(shape, location, scale),
    ),
}
