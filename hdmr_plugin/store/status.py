"""How far a study has come, in a form that another process can read."""

import json
import math
from pathlib import Path
from typing import Any, Literal, NamedTuple

from hdmr_plugin.store.database import is_being_written, read_contents, status_path

State = Literal["running", "waiting", "interrupted", "ended"]

_UNITS = (("days", 86400), ("h", 3600), ("min", 60))


class StudyProgress(NamedTuple):
    """Counts of the main model's runs, and what is known of the rest. NaN or None if nothing."""

    done: int
    """Runs that gave outputs."""
    failed: int
    under_way: int
    error: float = math.nan
    tol: float = math.nan
    runs_left: int | None = None
    workers: int = 1
    seconds_per_run: float = math.nan

    @property
    def seconds_left(self) -> float:
        """The time that the models will probably take for the runs left."""
        if self.runs_left is None:
            return math.nan
        return math.ceil(self.runs_left / self.workers) * self.seconds_per_run

    def __str__(self) -> str:
        parts = [f"{_runs(self.done)} done, {self.under_way} under way, {self.failed} failed"]
        if math.isfinite(self.error):
            parts.append(
                f"error estimate {self.error:.2g}" + f" (tol {self.tol:g})" * (self.tol > 0)
            )
        if self.runs_left:
            time = f" and {_duration(self.seconds_left)}" if self.seconds_left >= 1 else ""
            parts.append(f"about {_runs(self.runs_left)}{time} left")
        return "; ".join(parts)


def _runs(count: int) -> str:
    return f"{count} run{'s' * (count != 1)}"


def _duration(seconds: float) -> str:
    """Such as "40 s" or "3.5 h"."""
    unit, length = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), ("s", 1))
    return f"{seconds / length:.{0 if seconds >= 10 * length or length == 1 else 1}f} {unit}"


def read_status(store: Path) -> tuple[State, StudyProgress]:
    """How the last call on a store stands. The counts are those of the store itself."""
    running, published = is_being_written(store), _published(store)
    notes, rows = read_contents(store)
    main = [row for row in rows if row.fidelity == 0]
    last = notes.get("last call", {})
    progress = (
        StudyProgress(0, 0, 0)
        ._replace(**(published or last.get("progress", {})))
        ._replace(
            done=sum(row.value is not None for row in main),
            failed=sum(row.failure is not None for row in main),
        )
    )
    if running:
        return "running", progress
    if status_path(store).exists() or last.get("interrupted"):
        return "interrupted", progress._replace(under_way=0)
    asked = sum(row.value is None and row.failure is None for row in rows)
    if notes.get("waiting", asked and not last):  # Early stores note neither.
        return "waiting", progress._replace(under_way=asked)
    return "ended", progress._replace(under_way=0, runs_left=0)


def _published(store: Path) -> dict[str, Any]:
    try:
        return json.loads(status_path(store).read_text())
    except (OSError, ValueError):
        return {}
