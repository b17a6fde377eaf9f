"""Moments, distributions and Sobol' indices of expensive models, from few runs."""

from importlib import import_module
from typing import TYPE_CHECKING

from hdmr_plugin._version import __version__ as __version__

if TYPE_CHECKING:
    from hdmr_plugin import problems
    from hdmr_plugin.data.empirical import Empirical
    from hdmr_plugin.inputs import Categorical, Seed
    from hdmr_plugin.interpolation import IPI
    from hdmr_plugin.methods.adaptive.adaptive_study import CutHDMR
    from hdmr_plugin.methods.adaptive.one_call import cut_hdmr
    from hdmr_plugin.methods.compressed.compressed_study import compressed_hdmr
    from hdmr_plugin.methods.events.event_result import EventResult
    from hdmr_plugin.methods.events.event_study import RareEvent
    from hdmr_plugin.methods.events.rare_event import rare_event
    from hdmr_plugin.methods.fit.fit_hdmr import fit_hdmr
    from hdmr_plugin.methods.isk.isk_gsa import isk_gsa
    from hdmr_plugin.methods.isk.isk_result import IskResult
    from hdmr_plugin.methods.isk.sequential import isk_sequential
    from hdmr_plugin.methods.parts.parts_result import PartsResult
    from hdmr_plugin.methods.parts.sum_of_parts import sum_of_parts
    from hdmr_plugin.methods.reference import reference_sobol
    from hdmr_plugin.models.command import Command
    from hdmr_plugin.models.errors import ModelError
    from hdmr_plugin.models.fidelity import Fidelity
    from hdmr_plugin.models.kinds import pointwise
    from hdmr_plugin.models.scheduler import Scheduler
    from hdmr_plugin.results import Increment, Result, SurrogateResult, load
    from hdmr_plugin.store.run_store import read_runs
    from hdmr_plugin.study.planning import Batch

__all__ = [
    "IPI",
    "Batch",
    "Categorical",
    "Command",
    "CutHDMR",
    "Empirical",
    "EventResult",
    "Fidelity",
    "Increment",
    "IskResult",
    "ModelError",
    "PartsResult",
    "RareEvent",
    "Result",
    "Scheduler",
    "Seed",
    "SurrogateResult",
    "compressed_hdmr",
    "cut_hdmr",
    "fit_hdmr",
    "isk_gsa",
    "isk_sequential",
    "load",
    "pointwise",
    "problems",
    "rare_event",
    "read_runs",
    "reference_sobol",
    "sum_of_parts",
]

# A name is imported when it is first used (PEP 562), so that the command starts without SciPy.
_HOMES = {
    "Batch": "study.planning",
    "Categorical": "inputs",
    "Command": "models.command",
    "CutHDMR": "methods.adaptive.adaptive_study",
    "Empirical": "data.empirical",
    "EventResult": "methods.events.event_result",
    "Fidelity": "models.fidelity",
    "IPI": "interpolation",
    "Increment": "results",
    "IskResult": "methods.isk.isk_result",
    "ModelError": "models.errors",
    "PartsResult": "methods.parts.parts_result",
    "RareEvent": "methods.events.event_study",
    "Result": "results",
    "Scheduler": "models.scheduler",
    "Seed": "inputs",
    "SurrogateResult": "results",
    "compressed_hdmr": "methods.compressed.compressed_study",
    "cut_hdmr": "methods.adaptive.one_call",
    "fit_hdmr": "methods.fit.fit_hdmr",
    "isk_gsa": "methods.isk.isk_gsa",
    "isk_sequential": "methods.isk.sequential",
    "load": "results",
    "pointwise": "models.kinds",
    "rare_event": "methods.events.rare_event",
    "read_runs": "store.run_store",
    "reference_sobol": "methods.reference",
    "sum_of_parts": "methods.parts.sum_of_parts",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        if name == "problems":
            return import_module(f"{__name__}.problems")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
