"""What a study file says about showing its result: names, limits, units and where it came from."""

import platform
import shlex
import warnings
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from hdmr_plugin._version import __version__
from hdmr_plugin._wording import listed
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.methods.events.event_result import EventResult
from hdmr_plugin.models.outputs import default_output_names
from hdmr_plugin.report import summaries
from hdmr_plugin.report.annotations import Annotations
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result
from hdmr_plugin.store.database import read_contents


def named(file: StudyFile, result: Result) -> Result:
    """Outputs that the model leaves unnamed take the names in `[outputs]`, if it has one each."""
    names = tuple(file.written.get("outputs", ()))
    unnamed = result.output_names == default_output_names(np.shape(result.mean))
    if unnamed and len(names) == len(result.output_names) and names[0] not in result.output_names:
        return replace(result, output_names=names)
    return result


def with_limits(asked: Questions, file: StudyFile | None, result: Result) -> Questions:
    """With the file's limits. A name that fits no output must not cost a finished study."""
    if file is None or isinstance(result, EventResult):
        return asked
    known = summaries.by_name(result)
    if unknown := [name for name in file.written.get("outputs", ()) if name not in known]:
        outputs = listed([quantity.name for quantity in summaries.quantities(result)])
        text = f"[outputs] has {listed(unknown)}, but the model's outputs are {outputs}."
        warnings.warn(text, stacklevel=2)
    return asked.with_limits({name: pair for name, pair in file.limits.items() if name in known})


def stamp(line: str) -> dict[str, str]:
    """When, by which command and with which releases something is being made."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    return {
        "Date": f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        "Command": line,
        "Versions": f"hdmr-plugin {__version__}, {libraries}, Python {platform.python_version()}",
    }


def annotations(file: StudyFile | None, line: str) -> Annotations:
    """For the report that the command `line` writes."""
    origin = {f"{key} of this report": text for key, text in stamp(line).items()}
    if file is None:
        return Annotations(origin=origin)
    model = file.written.get("model", {})
    study = {"Model": model.get("function") or shlex.join(map(str, model.get("command", ())))}
    made = read_contents(file.store).notes.get("made", {})
    study |= {f"{key} of the saved result": text for key, text in made.items()}
    if made.get("Versions") == origin["Versions of this report"]:
        del origin["Versions of this report"]
    inputs, outputs = file.written["inputs"], file.written.get("outputs", {})
    return Annotations(
        _each(inputs, "unit") if isinstance(inputs, dict) else {},
        _each(outputs, "unit"),
        _each(outputs, "time_unit"),
        {key: text for key, text in (study | origin).items() if text},
    )


def _each(section: dict[str, Any], key: str) -> dict[str, str]:
    return {name: one[key] for name, one in section.items() if isinstance(one, dict) and key in one}
