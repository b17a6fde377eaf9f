"""Showing how a study stands: on a terminal, in the log, and to other processes."""

import logging
import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from tqdm import tqdm

from hdmr_plugin.models.log import Outcome
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.store.status import StudyProgress
from hdmr_plugin.study.ledger import Ledger

_QUIET_SECONDS = 2.0
_LOG = logging.getLogger("hdmr_plugin")


class Monitor:
    """Follows the main model's runs. Use it as a context.

    Attributes
    ----------
    workers : int
        For the driver to set.
    """

    def __init__(self, ledger: Ledger, store: Store | None) -> None:
        self._ledger, self._store = ledger, store
        self.workers = 1
        self._bar = tqdm(
            desc="model", unit=" runs", delay=_QUIET_SECONDS, disable=None, leave=False
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *rest: object) -> None:
        self._bar.close()
        if error_type is None and self._store is not None:
            self._store.publish(self.progress(0, ())._replace(runs_left=0))

    def progress(self, under_way: int, unlogged: Sequence[Outcome]) -> StudyProgress:
        """With the outcomes that have yet to reach the log."""
        ledger, log, estimate = self._ledger, self._ledger.log, self._ledger.estimate
        runs = ledger.runs(0) + len(unlogged)
        failed = sum(row >= len(log) - ledger.runs(0) for row in log.reasons)
        failed += sum(outcome.value is None for outcome in unlogged)
        seconds = np.append(log.seconds, [outcome.seconds for outcome in unlogged])
        left = estimate.runs_left
        if left is not None:
            since = len(log) + len(unlogged) - estimate.made_at
            left = min(max(left - since, under_way), ledger.max_runs - runs)
        return StudyProgress(
            done=runs - failed,
            failed=failed,
            under_way=under_way,
            error=estimate.error,
            tol=estimate.tol,
            runs_left=left,
            workers=self.workers,
            seconds_per_run=float(np.nanmean(seconds)) if (seconds >= 0).any() else math.nan,
        )

    def show(self, under_way: int, unlogged: Sequence[Outcome]) -> None:
        """Bring the bar and the store's readers up to date."""
        if self._store is None and self._bar.disable:
            return
        progress = self.progress(under_way, unlogged)
        if self._store is not None:
            self._store.publish(progress)
        if not self._bar.disable:
            facts = [f"error {progress.error:.2g}"] * math.isfinite(progress.error)
            facts += [f"{progress.failed} failed"] * bool(progress.failed)
            facts += [f"about {progress.runs_left} left"] * bool(progress.runs_left)
            self._bar.set_postfix_str(", ".join(facts), refresh=False)
            runs = progress.done + progress.failed
            if not self._bar.n:  # Replayed runs must not count in the rate.
                self._bar.initial = self._bar.n = self._bar.last_print_n = runs
            self._bar.update(runs - self._bar.n)

    def log_round(self, under_way: int, unlogged: Sequence[Outcome]) -> None:
        """Write a line to the package's logger."""
        if _LOG.isEnabledFor(logging.INFO):
            _LOG.info("%s", self.progress(under_way, unlogged))
