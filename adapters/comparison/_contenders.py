"""The methods of a comparison, each a function of a model, its inputs, a budget and a seed."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from typing import Any, NamedTuple

import hdmr_plugin as hp
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.effort import power_of_two

from .._common import installed, require
from ._pick_freeze import Function
from ._rivals import (
    import_chaospy,
    matern_process,
    need,
    point_collocation,
    sobol_runs,
    sparse_chaos,
)


class Contender(NamedTuple):
    run: Callable[[Function, Any, int, int], Any]
    module: str | None = None
    """The other library that it uses."""
    built_in: bool = True

    @property
    def library(self) -> str | None:
        return self.module and self.module.partition(".")[0]

    @property
    def versions(self) -> str:
        """Of the packages that its figures depend on."""
        others = ["numpy", "scipy", *filter(None, [self.library])]
        return ", ".join([f"hdmr-plugin {hp.__version__}", *map(_release, others)])

    def load(self) -> None:
        """Import its library, which is no part of a method's time."""
        if self.module == "chaospy":
            import_chaospy()
        elif self.module:
            import_module(self.module)


@cache
def _release(library: str) -> str:
    package = {"sklearn": "scikit-learn"}.get(library, library)
    return f"{package} {version(package)}"


def _adaptive(
    method: Callable[..., Any], model: Function, inputs: Inputs, budget: int, seed: int, **more: Any
) -> Any:
    return method(model, inputs, tol=0, max_runs=budget, seed=seed, **more)


def _from_table(
    method: Callable[..., Any], model: Function, inputs: Inputs, budget: int, seed: int
) -> Any:
    return method(*sobol_runs(model, inputs, budget, seed), inputs=inputs, seed=seed)


def _salib(model: Function, inputs: Inputs, budget: int, seed: int) -> Any:
    """Pick-freeze, on the largest power of two that fits: Sobol' points are best so."""
    per_point = len(inputs.groups) + 2
    need(budget, 2 * per_point)
    base = power_of_two(budget // per_point, 1, budget)
    return hp.reference_sobol(model, inputs, n=base, seed=seed)


_BUILT_IN = {
    "cut_hdmr": Contender(partial(_adaptive, hp.cut_hdmr)),
    "cut_hdmr_paper": Contender(partial(_adaptive, hp.cut_hdmr, estimator="paper")),
    "compressed_hdmr": Contender(partial(_adaptive, hp.compressed_hdmr)),
    "isk_gsa": Contender(partial(_from_table, hp.isk_gsa)),
    "fit_hdmr": Contender(partial(_from_table, hp.fit_hdmr)),
    "salib": Contender(_salib, "SALib.analyze.sobol"),
    "openturns": Contender(sparse_chaos, "openturns"),
    "chaospy": Contender(point_collocation, "chaospy"),
    "gaussian_process": Contender(matern_process, "sklearn.gaussian_process"),
}


def read_methods(methods: Any) -> dict[str, Contender]:
    """Check the `methods` argument of `compare`, and label each."""
    if methods is None:
        return {name: m for name, m in _BUILT_IN.items() if not m.library or installed(m.library)}
    if isinstance(methods, Mapping):
        return {str(label): _contender(method) for label, method in methods.items()}
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    chosen: dict[str, Contender] = {}
    for method in methods:
        contender = _contender(method)
        label = method if isinstance(method, str) else name_of(method)
        if chosen.setdefault(label, contender) != contender:
            raise ValueError(f"two methods are called {label!r}: give a dict from labels to them")
    return chosen


def _contender(method: Any) -> Contender:
    if callable(method):
        return Contender(method, built_in=False)
    if not isinstance(method, str) or method not in _BUILT_IN:
        raise ValueError(
            f"methods must be among {list(_BUILT_IN)}, or functions of "
            f"(model, inputs, budget, seed), got {method!r:.200}"
        )
    if library := _BUILT_IN[method].library:
        require(library)
    return _BUILT_IN[method]


def name_of(function: Any) -> str:
    """A label for a callable that was given none."""
    inner = getattr(function, "func", function)
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")
