"""Going on from a store.

A study is deterministic, so the same call replays it from the stored runs. Any other call soon asks
for a point that the store lacks. The study then starts afresh, with all stored runs as known runs.
A bookmark in the store says which those were, so that this call can be replayed in its turn.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.models.earlier import Earlier
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.store.run_store import Store, StoredRun
from hdmr_plugin.study.known import KnownRun
from hdmr_plugin.study.ledger import Ledger

_KEY = "studies"
_PROBABILITIES = (0.02, 0.23, 0.63, 0.98)  # Not the median, whose round-off shows if it is zero.


def needs_runs(ledger: Ledger, store: Store | None) -> bool:
    """Tell a study all that `store` knows, and say whether it still wants runs."""
    if store is None:
        return ledger.advance()
    bookmark = Bookmark(ledger, store)
    if not ledger.rounds:
        bookmark.rewind()
    while ledger.advance():
        points = ledger.unanswered()
        stored = {row: bookmark.answer(ledger.fidelity, point) for row, point in enumerate(points)}
        answers = {row: outcome for row, outcome in stored.items() if outcome is not None}
        # A first round counts whole, as max_runs may leave only the cuts, which all seeds share.
        wanted = ledger.round if ledger.rounds == 1 else points
        # A point that is stored without an answer is tried again, and may keep it on its course.
        strayed = (store.earlier(ledger.fidelity).rows(wanted) < 0).any()
        if strayed and bookmark.start_afresh([(ledger.fidelity, ledger.round)]):
            continue
        ledger.accept(points[list(answers)], list(answers.values()))
        if len(answers) < len(points):
            bookmark.sign()
            return True
    return False


def forget_failures(store: Store) -> None:
    """Mark the failed runs of every model as still to be made."""
    for run in list(store.runs.values()):
        if run.outcome is not None and run.outcome.value is None:
            store.write(run.fidelity, run.point[None], [None])


class Bookmark:
    """What a store notes of the study behind `ledger`.

    A *study* is a method, a seed and the inputs' laws. The runs that it placed are its own in any
    later call: they count against `max_runs`, and its checks still stand. A *course* adds the other
    settings that decide the points.

    The note has three parts. "authors" lists `[id, study]`: who wrote the runs after that id.
    "courses" has, for each, the last id of its known runs, the points that it owed, and its turns
    if it is asynchronous. "under way" has each study's pending points.
    """

    def __init__(self, ledger: Ledger, store: Store) -> None:
        self._ledger, self._store = ledger, store
        inputs = ledger.inputs
        laws = [[f"{x:.11g}" for x in law.quantile(_PROBABILITIES)] for law in inputs.marginals]
        self._study = _digest(
            ledger.identity and ledger.identity.name, inputs.names, laws, inputs.labels
        )
        given = b"".join(run.point.tobytes() for run in ledger.known_runs)
        self._course = _digest(self._study, ledger.batch_size, ledger.pace.asynchronous, given)
        self._note: dict[str, Any] = store.noted(_KEY) or {
            "authors": [],
            "courses": {},
            "under way": {},
        }
        self._mark = self._note["courses"].get(self._course, {"known": 0, "owed": [], "turns": []})

    @property
    def turns(self) -> list[Any]:
        """Those of an asynchronous course, as `Pipeline` left them."""
        return self._mark["turns"]

    def answer(self, fidelity: int, point: Array) -> Outcome | None:
        """A stored failure counts only where failures are skipped; otherwise it is tried again."""
        outcome = self._store.outcome(fidelity, point)
        good = outcome is not None and outcome.value is not None
        return outcome if good or self._ledger.skips(fidelity, point) else None

    def rewind(self) -> None:
        """Put the study where this course began."""
        self._claim_unsigned_runs()
        known = [run for run in self._store.runs.values() if run.id <= self._mark["known"]]
        owed = np.reshape(self._mark["owed"], (-1, len(self._ledger.inputs)))
        repaid = self._near(owed).rows(self._points(known)) >= 0
        stored = [
            KnownRun(run.point, outcome, run.fidelity, self._author(run) == self._study)
            for run, was_owed in zip(known, repaid, strict=True)
            if (outcome := self._store.outcome(run.fidelity, run.point))
            and not (was_owed and run.fidelity == 0)
        ]
        if self._ledger.identity is not None:
            self._ledger.start_from(stored, list(owed))
        for fidelity, log in enumerate(self._ledger.logs):
            log.earlier = self._store.earlier(fidelity)

    def start_afresh(self, wanted: Sequence[tuple[int, Array]]) -> bool:
        """Restart the study from all stored runs, if it would else pay while some lie unused.

        `wanted` holds the points `(n, d)` that it waits for, by fidelity. Returns whether it did.
        """
        if self._ledger.identity is None or not self._has_spare_runs(wanted):
            return False
        runs = self._store.runs.values()
        owed = [
            run.point
            for run in runs
            if run.fidelity == 0 and (run.outcome is None or self._author(run) == self._study)
        ]
        owed += map(np.array, self._note["under way"].get(self._study, []))
        unpaid = [point.tolist() for point in owed if self.answer(0, point) is None]
        self._mark = {"known": max(self._store.runs), "owed": unpaid, "turns": []}
        self._save()
        self.rewind()
        return True

    def sign(self) -> None:
        """Note that the next runs are this study's."""
        authors, last = self._note["authors"], max(self._store.runs, default=0)
        if not authors or authors[-1][1] != self._study:
            authors.append([last, self._study])
        self._save()

    def follow(self, turns: Sequence[Any], under_way: Sequence[Array]) -> None:
        """Note how far an asynchronous course has come."""
        self._mark["turns"] = list(turns)
        self._note["under way"][self._study] = [point.tolist() for point in under_way]
        self._save()

    def _claim_unsigned_runs(self) -> None:
        """Release 0.1.0 named no authors. Its runs are this study's if they hold its landmark."""
        authors, identity = self._note["authors"], self._ledger.identity
        if identity is None or any(after == 0 or who == self._study for after, who in authors):
            return
        if self._store.earlier(0).rows(identity.landmark[None])[0] >= 0:
            authors.insert(0, [0, self._study])

    def _save(self) -> None:
        if any(self._mark.values()) or self._course in self._note["courses"]:
            self._note["courses"][self._course] = self._mark
        self._store.note(_KEY, self._note)

    def _author(self, run: StoredRun) -> str | None:
        authors = self._note["authors"]
        position = bisect_left(authors, run.id, key=lambda author: author[0])
        return authors[position - 1][1] if position else None

    def _has_spare_runs(self, wanted: Sequence[tuple[int, Array]]) -> bool:
        later = [run for run in self._store.runs.values() if run.id > self._mark["known"]]
        for fidelity, log in enumerate(self._ledger.logs):
            used = np.vstack([log.points, *(points for k, points in wanted if k == fidelity)])
            runs = [run for run in later if run.fidelity == fidelity]
            unused = (
                runs[k] for k in np.flatnonzero(self._near(used).rows(self._points(runs)) < 0)
            )
            if any(run.outcome is None or self.answer(fidelity, run.point) for run in unused):
                return True
        return False

    def _points(self, runs: Sequence[StoredRun]) -> Array:
        return np.reshape([run.point for run in runs], (-1, len(self._ledger.inputs)))

    def _near(self, points: Array) -> Earlier:
        low, high = self._ledger.inputs.reach
        return Earlier(points, np.where(high > low, high - low, np.abs(low) + 1e-100))


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
