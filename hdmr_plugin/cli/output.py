"""A result on standard output, as tables or as JSON."""

import json
import math
from typing import Any

import numpy as np

from hdmr_plugin.report import answers
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, reading


def print_result(result: Result, as_json: bool, questions: Questions | None = None) -> None:
    """Print a result as tables, or as JSON in which null stands for NaN and infinity."""
    questions, kinds = questions or Questions(), reading.index_kinds(result)
    if not as_json:
        print(result)
        if text := answers.in_words(questions, result):
            print(f"\n{text}")
        return
    statistics = ("mean", "std", *kinds)
    effort = ("runs", "known_runs", "low_fidelity_runs", "cost")
    members = ("names", "output_names", *statistics, "converged", "error_estimate", "message")
    found, intervals = answers.as_members(questions, result)
    document = {name: getattr(result, name) for name in members + effort} | found
    document["intervals"] = {name: result.interval(name) for name in statistics} | intervals
    if np.shape(result.mean):
        document["aggregated"] = {name: result.aggregated(name) for name in kinds}
        ranges = {name: result.aggregated_interval(name) for name in kinds}
        document["intervals"]["aggregated"] = ranges
    document["failures"] = [vars(failure) for failure in result.failures]
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
