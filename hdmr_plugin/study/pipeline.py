"""The books of an asynchronous call, in which a plan resumes while its points are still pending."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

from hdmr_plugin._types import Array
from hdmr_plugin.models.log import Outcome, point_key
from hdmr_plugin.study.ledger import Ledger
from hdmr_plugin.study.planning import Batch
from hdmr_plugin.study.resuming import Bookmark


@dataclass(eq=False)
class Ticket:
    """A point that the plan has asked for, and that is not yet in its model's log."""

    number: int
    fidelity: int
    point: Array
    awaited: bool
    """Whether the plan cannot resume without it. The others are offers."""
    running: bool = False
    outcome: Outcome | None = None


class Turn(NamedTuple):
    """All that chance decided before the plan resumed once. A list of them replays a call."""

    answered: Sequence[int]
    """The numbers of the tickets that were logged."""
    begun: int
    """Offers start in order, and those with a number below this had."""
    wanted: int


class Pipeline:
    """The tickets between a plan and its logs.

    The logs change only in `turn`, so the plan may work on another thread from then until `add`.
    Every run that has begun is logged before the plan may end. How long a run takes therefore
    decides when the fit sees it, but never whether.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._clear()

    def _clear(self) -> None:
        self.turns: list[Any] = []
        self._tickets: dict[tuple[int, bytes], Ticket] = {}
        self._numbers = count()
        self._begun = 0
        self._holding = self._ended = False

    @property
    def finished(self) -> bool:
        """Whether the study needs no more runs."""
        return self._ended and not self._outstanding()

    @property
    def may_turn(self) -> bool:
        """Whether the plan has all that it waits for."""
        return not self._ended and not self._outstanding()

    @property
    def is_waiting(self) -> bool:
        """Whether the plan is to resume as soon as it may, however many points are queued."""
        return self._holding or any(ticket.awaited for ticket in self._tickets.values())

    @property
    def answers(self) -> list[Outcome]:
        """The main model's outcomes that the next turn will log."""
        return [t.outcome for t in self._tickets.values() if t.outcome and not t.fidelity]

    @property
    def under_way(self) -> list[Array]:
        """The main model's offers that have begun and not ended."""
        return [t.point for t in self._open() if not t.awaited and t.number < self._begun]

    def queue(self) -> list[Ticket]:
        """What a free worker may start, the most urgent first."""
        tickets = self._outstanding() if self._holding else self._open()
        return sorted((t for t in tickets if not t.running), key=lambda t: not t.awaited)

    def start(self, ticket: Ticket) -> None:
        """Note that a worker has taken a ticket."""
        ticket.running = True
        self._begun = max(self._begun, 0 if ticket.awaited else ticket.number + 1)

    def answer(self, fidelity: int, point: Array, outcome: Outcome) -> None:
        """Take the outcome at a ticket's point, and raise if it ends the study."""
        outcome = self._ledger.checked(fidelity, point[None], outcome)
        if outcome.value is None and not self._ledger.skips(fidelity, point):
            raise self._ledger.failure(fidelity, outcome.reason, point[None])
        ticket = self._tickets[fidelity, point_key(point)]
        self.start(ticket)
        ticket.outcome = outcome

    def turn(self, wanted: int) -> None:
        """Log the answers, and prepare the ledger for `next_round`."""
        self.turns.append(Turn(self.log_answers(), self._begun, wanted))
        self._ledger.stop_if_hopeless()
        pace = self._ledger.pace
        pace.wanted, pace.under_way = wanted, len(self.under_way)
        pace.pending = [ticket.point for ticket in self._open()]
        self._holding = False

    def add(self, wanted: Array | Batch | None) -> None:
        """Take the plan's next round, or None at its end."""
        if wanted is None:
            self._ended = self._holding = True
            return
        awaited = isinstance(wanted, Batch)
        batch = wanted if isinstance(wanted, Batch) else Batch(wanted)
        self._holding = awaited and batch.fidelity == 0
        keyed = {(batch.fidelity, point_key(point)): point for point in batch.points}
        for key in keyed.keys() & self._tickets.keys():
            self._tickets[key].awaited |= awaited
        log = self._ledger.logs[batch.fidelity]
        new = [key for key in keyed if key not in self._tickets and keyed[key] not in log]
        room = len(new) if batch.fidelity else self._room()
        for key in new[:room]:
            self._tickets[key] = Ticket(next(self._numbers), batch.fidelity, keyed[key], awaited)
        if len(new) > room:
            # The plan gets to judge the last runs, unless it has already.
            self._ended = awaited or not self._tickets
            self._begun, self._holding = next(self._numbers), True

    def log_answers(self) -> list[int]:
        """Move the answered tickets to the logs, in the planned order, and give their numbers."""
        numbers = []
        for key, ticket in list(self._tickets.items()):
            if ticket.outcome is not None:
                self._ledger.record(ticket.fidelity, ticket.point, ticket.outcome)
                numbers.append(self._tickets.pop(key).number)
        return numbers

    def catch_up(self, bookmark: Bookmark) -> None:
        """Replay the course's turns, or else start afresh from the stored runs."""
        bookmark.rewind()
        for turn in bookmark.turns:
            if not self._replay(Turn(*turn), bookmark):
                break
        while not self.finished:
            for ticket in self._open():
                if outcome := bookmark.answer(ticket.fidelity, ticket.point):
                    self.answer(ticket.fidelity, ticket.point, outcome)
            if self.may_turn and not self.queue():
                self.turn(0)
                self.add(self._ledger.next_round())
            elif bookmark.start_afresh(self._wanted()):
                self._clear()
            else:
                break

    def _replay(self, turn: Turn, bookmark: Bookmark) -> bool:
        """Whether the store could repeat a turn."""
        tickets = {ticket.number: ticket for ticket in self._tickets.values()}
        for number in turn.answered:
            ticket = tickets.get(number)
            if ticket is None or not (outcome := bookmark.answer(ticket.fidelity, ticket.point)):
                return False
            self.answer(ticket.fidelity, ticket.point, outcome)
        self._begun = max(self._begun, turn.begun)
        if not self.may_turn:
            return False
        self.turn(turn.wanted)
        self.add(self._ledger.next_round())
        return True

    def _wanted(self) -> list[tuple[int, Array]]:
        return [(ticket.fidelity, ticket.point[None]) for ticket in self._tickets.values()]

    def _room(self) -> int:
        """Offers that are held back do not count: if the plan now ends, they are never run."""
        tickets = [ticket for ticket in self._tickets.values() if ticket.fidelity == 0]
        spent = [t for t in tickets if not self._holding or t.awaited or t.number < self._begun]
        return max(self._ledger.room - len(spent), 0)

    def _open(self) -> list[Ticket]:
        return [ticket for ticket in self._tickets.values() if ticket.outcome is None]

    def _outstanding(self) -> list[Ticket]:
        """The open tickets that the plan waits for."""
        return [t for t in self._open() if t.awaited or (self._holding and t.number < self._begun)]
