"""The TOML file that describes a study. Paths in it start from its own folder."""

import hashlib
import inspect
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hdmr_plugin._checks import whole_number
from hdmr_plugin.cli.data_laws import data_files, read_entries
from hdmr_plugin.cli.distributions import correlated, read_parameter_file
from hdmr_plugin.cli.functions import Hook, NamedFunction
from hdmr_plugin.cli.known_file import read_known_runs
from hdmr_plugin.cli.study_keys import (
    ONLY_IF_GIVEN,
    OPTIONS,
    blaming,
    model_sections,
    read_keys,
    store_path,
)
from hdmr_plugin.cli.writing import check_target
from hdmr_plugin.inputs import Inputs, as_inputs
from hdmr_plugin.methods.adaptive.adaptive_study import CutHDMR
from hdmr_plugin.methods.adaptive.one_call import cut_hdmr
from hdmr_plugin.methods.compressed.compressed_study import CompressedHDMR, compressed_hdmr
from hdmr_plugin.methods.events.event_study import RareEvent
from hdmr_plugin.methods.events.question import InOutputOrder
from hdmr_plugin.methods.events.rare_event import rare_event
from hdmr_plugin.models.command import Command
from hdmr_plugin.models.extraction import Extraction
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.models.kinds import Model, as_model
from hdmr_plugin.models.scheduler import Scheduler
from hdmr_plugin.report.questions import Limits
from hdmr_plugin.study.ask_tell import Study, ledger_of

# A study file's defaults are those of the function; ask and tell need the class.
_METHODS: dict[str, tuple[Any, Any]] = {
    "cut_hdmr": (cut_hdmr, CutHDMR),
    "compressed_hdmr": (compressed_hdmr, CompressedHDMR),
    "rare_event": (rare_event, RareEvent),
}


@dataclass(frozen=True)
class StudyFile:
    """A study file that has been read. Its models are not loaded until they are needed."""

    path: Path
    written: dict[str, Any]
    inputs: Inputs
    flags: dict[str, Any] = field(default_factory=dict)
    """From the command line. They replace what is written."""

    @classmethod
    def read(cls, path: Path) -> "StudyFile":
        """Read and check a file."""
        settings = read_keys(path)
        with blaming(path):
            file = cls(path, settings, _read_inputs(path, settings))
            check_target(file.store, path, *file._named_files)
            check_target(file.result, path, file.store, *file._named_files)
        return file

    def with_flags(self, flags: dict[str, Any]) -> "StudyFile":
        """With these flags. One that is None was not given."""
        return replace(self, flags={key: flag for key, flag in flags.items() if flag is not None})

    def digest(self) -> str:
        """It changes with what decides the result: here, or in files of inputs and known runs."""
        digest = hashlib.sha256(ascii(_without_annotations(self.written)).encode())
        for path in filter(Path.is_file, self._named_files):
            digest.update(path.read_bytes())
        return digest.hexdigest()

    @property
    def settings(self) -> dict[str, Any]:
        return self.written | self.flags

    @property
    def asynchronous(self) -> bool:
        return self.settings.get("asynchronous", False)

    @property
    def store(self) -> Path:
        return store_path(self.path, self.settings)

    @property
    def result(self) -> Path:
        return self.path.parent / self.settings.get("result", f"{self.path.stem}.hdmr")

    @property
    def workers(self) -> int:
        return whole_number("workers", self.settings.get("workers", 1), 1)

    @property
    def scheduler(self) -> Scheduler | None:
        if (section := self.settings.get("scheduler")) is None:
            return None
        with blaming(self.path):
            return Scheduler(**{"kind": None} | section, workers=self.workers)

    @property
    def output_names(self) -> tuple[str, ...] | None:
        outputs = self.settings.get("model", {}).get("outputs")
        return Extraction(outputs or None, None, None).names

    @property
    def limits(self) -> Limits:
        """Those in `[outputs]`."""
        entries = self.written.get("outputs", {}).items()
        sides = {name: (entry.get("above"), entry.get("below")) for name, entry in entries}
        return {name: pair for name, pair in sides.items() if pair != (None, None)}

    @property
    def runs_python(self) -> bool:
        """Whether any model is a Python function."""
        return any("function" in section for _, section in model_sections(self.settings))

    def model(self, **replaced: Any) -> Model:
        """The main model, checked against the inputs, with some keys of a program replaced."""
        with blaming(self.path):
            section = self.settings.get("model", {}) | replaced
            return as_model(self._load(section, "[model]"), self.inputs)

    def study(self, *, by_hand: bool) -> Study[Any]:
        """A new study. One that is run by hand loads no models."""
        with blaming(self.path):
            method = self.settings.get("method", "cut_hdmr")
            if method not in _METHODS:
                raise ValueError(f"method must be one of {list(_METHODS)}, got {method!r}")
            function, study_type = _METHODS[method]
            parameters = inspect.signature(function).parameters
            settings = {"batch_size": 1 if self.asynchronous else self.workers} | self.settings
            options = {key: settings.get(key, parameters[key].default) for key in OPTIONS}
            options |= {key: settings[key] for key in ONLY_IF_GIVEN if key in settings}
            asked = [*options, *["asynchronous"] * self.asynchronous]
            if foreign := [key for key in asked if key not in parameters]:
                raise ValueError(f"{method} takes no {foreign[0]}")
            if "above" in parameters:
                options |= self._event_limits()
            if "known_runs" in options:
                known = self.path.parent / options["known_runs"]
                options["known_runs"] = read_known_runs(known, self.inputs, self.output_names)
            cheap = [
                Fidelity(_never_run if by_hand else self._load(section, where), section.get("cost"))
                for where, section in list(model_sections(self.settings))[1:]
            ]
            if cheap:
                if "low_fidelity" not in parameters:
                    raise ValueError(f"{method} takes no [[low_fidelity]] models")
                options["low_fidelity"] = cheap
            study = study_type(self.inputs, **options)
        ledger_of(study).output_names = self.output_names
        return study

    def _event_limits(self) -> dict[str, InOutputOrder]:
        if not self.limits and "quantile" not in self.written:
            raise ValueError("rare_event needs above or below under [outputs], or a quantile")
        entries = self.written.get("outputs", {}).items()
        return {
            side: InOutputOrder({name: entry.get(side) for name, entry in entries})
            for side in ("above", "below")
        }

    @property
    def _named_files(self) -> list[Path]:
        names = [*data_files(self.written["inputs"]), self.written.get("known_runs")]
        return [self.path.parent / name for name in names if isinstance(name, str)]

    def _load(self, section: dict[str, Any], where: str) -> Any:
        folder = self.path.parent.absolute()
        if "function" in section:
            kind = section.get("pointwise", False), section.get("named", False)
            names = tuple(section.get("outputs", ())) or None
            return NamedFunction(section["function"], folder, *kind, self.inputs).as_model(names)
        if "command" not in section:
            raise ValueError(f"{where} needs a function or a command; without, use ask and tell")
        options = {key: section[key] for key in section.keys() - {"command", "cost"}}
        options.setdefault("workdir", f"{self.path.stem}.runs")
        options |= {key: Hook(section[key], folder) for key in {"prepare", "read"} & options.keys()}
        with chdir(folder):
            return Command(section["command"], **options)


def _without_annotations(written: dict[str, Any]) -> dict[str, Any]:
    """A new title, unit, limit or queue is no reason to fit the runs again."""
    kept = {key: value for key, value in written.items() if key not in ("title", "scheduler")}
    if "outputs" in kept and kept.get("method") != "rare_event":  # Its limits decide its runs.
        kept["outputs"] = list(kept["outputs"])  # They may name the result's outputs.
    if isinstance(kept["inputs"], dict):
        kept["inputs"] = {
            name: {k: v for k, v in law.items() if k != "unit"} if isinstance(law, dict) else law
            for name, law in kept["inputs"].items()
        }
    return kept


def _never_run(points: Any) -> Any:
    raise RuntimeError("this study's models are run by hand")


def _read_inputs(path: Path, settings: dict[str, Any]) -> Inputs:
    described, groups = settings["inputs"], settings.get("groups")
    if isinstance(described, str):
        inputs = as_inputs(read_parameter_file(path.parent / described), groups)
    else:
        inputs = read_entries(described, path.parent, groups)
    return correlated(inputs, settings.get("correlations", []))
