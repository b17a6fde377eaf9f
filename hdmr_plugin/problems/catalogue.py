"""The test models with their inputs and true statistics."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.problems import formulas, simulators, wide_models
from hdmr_plugin.problems.laws import gumbel, lognormal, uniform, weibull


@dataclass(frozen=True, eq=False)
class Truth:
    """The true statistics of a problem.

    Attributes
    ----------
    mean, std : float or ndarray, shape (q,)
    first_order, total : ndarray, shape (d,) or (q, d)
        Those of `SERIES` are averages over the steps, by their variances.
    standard_error : float
        Of these figures, in the measure of `error`; zero for closed forms.
    """

    mean: float | Array
    std: float | Array
    first_order: Array
    total: Array
    standard_error: float = 0.0

    @classmethod
    def of(cls, reference: Any) -> "Truth":
        """Take a result, such as that of `reference_sobol`, for the truth.

        Its `error_estimate`, a bound at 95%, gives the standard error.
        """
        bound = getattr(reference, "error_estimate", 0.0)
        doubt = getattr(reference, "standard_error", float(bound / stats.norm.ppf(0.975)))
        return cls(reference.mean, reference.std, reference.first_order, reference.total, doubt)

    def error(self, result: Any) -> float:
        """The error that `tol` bounds.

        Parameters
        ----------
        result : Result
            Or anything with `mean`, `std`, `first_order` and `total` in the same shapes.

        Returns
        -------
        float
            The worst of: the errors of mean and standard deviation, in units of the true
            standard deviation, and the absolute error of any index.
        """
        moments = np.array([result.mean - self.mean, result.std - self.std]) / self.std
        indices = [result.first_order - self.first_order, result.total - self.total]
        return float(np.max([np.abs(errors).max() for errors in (moments, *indices)]))

    def series_error(self, result: Any) -> float:
        """The error that `tol` bounds with `aggregate=True`.

        Parameters
        ----------
        result : Result
            With `mean` and `std` of the same shapes, and `aggregated`.

        Returns
        -------
        float
            The worst of: the root mean square errors of mean and standard deviation over the
            outputs, in units of the root mean square standard deviation, and the absolute error
            of any index, averaged over the outputs by their variances.
        """
        moments = result.mean - self.mean, result.std - self.std
        errors = [np.linalg.norm(error) / np.linalg.norm(self.std) for error in moments]
        for name in ("first_order", "total"):
            true = getattr(self, name)
            if np.ndim(true) > 1:  # Or they are averages already.
                variances = np.square(self.std)
                true = np.tensordot(variances, np.nan_to_num(true), true.ndim - 1) / variances.sum()
            errors.append(np.abs(result.aggregated(name) - true).max())
        return float(max(errors))


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, its independent inputs and the true answer.

    Attributes
    ----------
    model : callable
        From (n, d) to (n,), or to (n, q) for a series.
    inputs : dict
        Frozen scipy.stats laws by name.
    truth : Truth, optional
        Left out, `hdmr_adapters.comparison.compare` computes it.
    """

    model: Callable[[Array], Array]
    inputs: dict[str, Any]
    truth: Truth | Any = None  # With `None` in its type, every use of a known truth needs a check.


def _box(**ranges: tuple[float, float]) -> dict[str, Any]:
    return {name: uniform(*bounds) for name, bounds in ranges.items()}


def _within_a_tenth(**means: float) -> dict[str, Any]:
    return {name: lognormal(mean, 0.1 * mean) for name, mean in means.items()}


def _cube(size: int, low: float, high: float) -> dict[str, Any]:
    return dict.fromkeys((f"x{i + 1}" for i in range(size)), uniform(low, high))


_INPUTS = {
    "borehole": {
        "rw": stats.norm(0.10, 0.0161812),
        "r": stats.lognorm(1.0056, scale=np.exp(7.71)),
        **_box(Tu=(63070, 115600), Hu=(990, 1110), Tl=(63.1, 116), Hl=(700, 820)),
        **_box(L=(1120, 1680), Kw=(9855, 12045)),
    },
    "steel_column": {
        "Fs": lognormal(400, 35),
        "P1": stats.norm(5e5, 5e4),
        "P2": gumbel(6e5, 9e4),
        "P3": gumbel(6e5, 9e4),
        "B": lognormal(300, 3),
        "D": lognormal(20, 2),
        "H": lognormal(300, 5),
        "F0": stats.norm(30, 10),
        "E": weibull(210000, 4200),
    },
    "wing_weight": {
        **_box(Sw=(150, 200), Wfw=(220, 300), A=(6, 10), sweep=(-10, 10), q=(16, 45)),
        **_box(taper=(0.5, 1), tc=(0.08, 0.18), Nz=(2.5, 6), Wdg=(1700, 2500), Wp=(0.025, 0.08)),
    },
    "piston": {
        **_box(M=(30, 60), S=(0.005, 0.02), V0=(0.002, 0.01), k=(1000, 5000)),
        **_box(P0=(9e4, 1.1e5), Ta=(290, 296), T0=(340, 360)),
    },
    "ishigami": _cube(3, -np.pi, np.pi),
    "friedman": _cube(10, 0, 1),
    "sobol_g": _cube(8, 0, 1),
    "hidden_triple": _cube(3, -1, 1),
    "shock": _cube(4, -1, 1),
    "wide": _cube(100, -1, 1),
}

_SIMULATOR_INPUTS = {
    "epidemic_peak": {
        **_box(contact=(0.2, 0.6), latent=(3, 6), infectious=(4, 9)),
        "seeded": stats.loguniform(1e-5, 1e-3),
        **_box(start=(20, 70), cut=(0.2, 0.7)),
    },
    "catchment_fit": {
        **_box(capacity=(50, 500), shape=(0.1, 2), split=(0.1, 0.95)),
        **_box(slow_rate=(0.001, 0.1), quick_rate=(0.1, 0.8)),
    },
    "lake": {
        **_box(load=(0, 0.08), removal=(0.3, 0.45), steepness=(2, 4.5)),
        **_box(natural=(0.01, 0.05), start=(0, 0.2)),
    },
    "predator_prey": _within_a_tenth(
        birth=0.55, eaten=0.028, death=0.8, fed=0.024, prey=34, predators=5.9
    ),
    "frame_utilisation": {
        **dict.fromkeys(("m1", "m2", "m3", "m4", "m5"), lognormal(135, 13.5)),
        "wind": lognormal(50, 15),
        "weight": lognormal(55, 12),
    },
    "ignition_delay": {
        "factor": lognormal(1e-9, 3e-10),
        **_box(activation=(14000, 16000), temperature=(950, 1300), pressure=(5, 40)),
        **_box(order=(0.6, 1.1), richness=(0.5, 1.5)),
    },
    "groundwater_head": dict.fromkeys((f"mode{k + 1}" for k in range(24)), stats.norm()),
    "resonance": {
        "mass": lognormal(1, 0.08),
        "stiffness": lognormal(100, 12),
        "damping": uniform(0.05, 0.12),
        "force": lognormal(10, 1.5),
        "drive": uniform(7, 11),
    },
    "project_value": {
        "price": lognormal(60, 10),
        "growth": uniform(0, 0.03),
        "cost": lognormal(40, 6),
        "inflation": uniform(0.01, 0.03),
        "volume": stats.triang(0.6, 0.7, 0.5),
        "rate": uniform(0.05, 0.1),
        "capital": lognormal(110, 20),
        "tax": uniform(0.2, 0.3),
    },
    "morris": _cube(20, 0, 1),
}


def _truths(file: str) -> dict[str, Truth]:
    def truth(answer: dict[str, Any]) -> Truth:
        figures: Any = {key: np.array(v) if np.ndim(v) else v for key, v in answer.items()}
        return Truth(**figures)

    answers = json.loads(files("hdmr_plugin.problems").joinpath(file).read_text())
    return {name: truth(answer) for name, answer in answers.items()}


def _problems(
    module: ModuleType, inputs: dict[str, dict[str, Any]], answers: str
) -> dict[str, Problem]:
    known = _truths(answers)
    return {name: Problem(getattr(module, name), inputs[name], known[name]) for name in inputs}


def _reordered(model: Callable[[Array], Array], columns: IntArray, x: Array) -> Array:
    return model(x[:, columns])


@cache
def _wide_problem(name: str) -> Problem:
    """With its inputs in a random order, so that their places give nothing away."""
    model, laws = wide_models.BUILDERS[name]()
    order = np.random.default_rng(0).permutation(len(laws))
    inputs = {f"x{k + 1}": laws[i] for k, i in enumerate(order)}
    truth = _truths("wide_answers.json")[name]
    return Problem(partial(_reordered, model, np.argsort(order)), inputs, truth)


class _WideProblems(Mapping[str, Problem]):
    """Each is built on first use: SciPy takes a second to freeze a thousand laws."""

    def __getitem__(self, name: str) -> Problem:
        return _wide_problem(name)

    def __iter__(self) -> Iterator[str]:
        return iter(wide_models.BUILDERS)

    def __len__(self) -> int:
        return len(wide_models.BUILDERS)


# Means of four scrambled Sobol' pick-freeze estimates of 2**19 base points (2**17 for `wide`).
PROBLEMS = _problems(formulas, _INPUTS, "answers.json")
# By the same estimator, to a standard error below 1e-3.
SIMULATORS = _problems(simulators, _SIMULATOR_INPUTS, "simulator_answers.json")
_SERIES_INPUTS = {
    "epidemic_curve": _SIMULATOR_INPUTS["epidemic_peak"],
    "discharge": _SIMULATOR_INPUTS["catchment_fit"],
    "prey_curve": _SIMULATOR_INPUTS["predator_prey"],
}
SERIES = _problems(simulators, _SERIES_INPUTS, "series_answers.json")
# To a standard error of 0.0015 at worst.
WIDE_MODELS: Mapping[str, Problem] = _WideProblems()
