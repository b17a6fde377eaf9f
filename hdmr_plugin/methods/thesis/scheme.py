"""The course of the method: converge the increments, select more, and stop (algorithms 1 to 6)."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice
from operator import or_
from typing import Literal

import numpy as np

from hdmr_plugin._types import IntArray
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis import node_choice
from hdmr_plugin.methods.thesis.cheap_models import FidelitySelection
from hdmr_plugin.methods.thesis.grids import parents
from hdmr_plugin.methods.thesis.interactions import Deduced, Deduction, is_null, predicted_share
from hdmr_plugin.methods.thesis.sampled_terms import MAIN, BudgetSpent, Design, Terms
from hdmr_plugin.study.planning import Batch

Stop = Literal["converged", "stalled", "unexplained", "budget", "unfinished"]

_LENIENCY = (
    10  # The factor of eq. 4.10 once prediction has neglected all that is left (section 4.5).
)
_MOST_UNPREDICTED = 10_000  # At a time. Each costs a run, so more are seldom within reach.


class Scheme:
    """Asks for rounds of runs until the thesis's rules are met.

    Attributes
    ----------
    terms : Terms
    cheap : FidelitySelection
    neglected : float or None
        The spread that the probe puts on all increments left out, over the output's (eq. 4.38).
    history : dict
        The residual after each number of main-model runs.
    """

    def __init__(
        self,
        terms: Terms,
        costs: Callable[[], Sequence[float]],
        max_order: int,
        rng: np.random.Generator,
    ) -> None:
        self.terms, self.cheap = terms, FidelitySelection(terms, costs)
        self._space, self._moments = terms.space, terms.moments
        self._max_order, self._rng = min(max_order, len(terms.space.varying)), rng
        self.neglected: float | None = None
        self.history: dict[int, float] = {}
        self._leniency = 1
        self._limits: dict[Subset, float] = {}
        """The set residuals that eq. 3.31 has lowered."""
        self._null: set[Subset] = set()
        self._before = self._moments.total()
        """The total moments at the iteration before."""

    @property
    def residual(self) -> float:
        """The largest of the residuals that the stopping rules compare with the tolerance."""
        local = (term.residual for s, term in self.terms.items() if not self.terms.complete(s))
        return max(self._global_residual, (self.neglected or 0) / self._leniency, *local)

    def start(self) -> Iterator[Batch]:
        """The first iteration of every input (section 3.5)."""
        yield from self._grow(self.cheap.first_order())

    def settle(self, tol: float) -> Generator[Batch, None, Stop]:
        """Algorithms 3 and 6 for a global residual. Raises BudgetSpent."""
        self._limits, self._leniency = {}, 1
        yield from self._converge(list(self.terms), tol)
        explained = self._max_order == 1 or (yield from self._add_interactions(tol))
        if any(term.stalled for term in self.terms.values()):
            return "stalled"
        return "converged" if explained else "unexplained"

    def _add_interactions(self, tol: float) -> Generator[Batch, None, bool]:
        """Section 4.4. Returns whether the increments then explain the probe."""
        probes, order = Deduction.probes(self._space), max(map(len, self.terms))
        while True:
            yield from self.terms.run([probes[:1]])
            deduction = Deduction(self.terms, self.terms.logs[MAIN])
            self.neglected = float(deduction.neglected().max())
            if self.neglected < tol:  # step 4
                return True
            yield from self.terms.run([probes])
            deduced, order = deduction.deduce(tol), min(order + 1, self._max_order)
            if not (chosen := self._predicted(deduced, order, tol)):  # step 13
                if self.neglected < _LENIENCY * tol:
                    self._leniency = _LENIENCY
                    return True
                chosen = self._unpredicted(deduced, order)
            if chosen:
                yield from self._sample(chosen, tol)
            elif order == self._max_order:
                return False

    def _predicted(self, deduced: Deduced, order: int, tol: float) -> list[Subset]:
        """The increments up to an order that pass eq. 4.23, the most promising first."""
        total = self._moments.total()
        above = {
            tuple(sorted({*subset, i}))
            for subset in self.terms
            if len(subset) < order and self._moments.partial(subset).relative_to(total).max() > tol
            for i in deduced.allowed
        }
        open_to_test = sorted(s for s in above if s in deduced and self._untested(s))
        shares = {subset: predicted_share(subset, self._moments) for subset in open_to_test}
        # The rounding keeps round-off from ordering those that symmetry makes equal.
        return sorted((s for s in shares if shares[s] > tol), key=lambda s: -np.float32(shares[s]))

    def _unpredicted(self, deduced: Deduced, order: int) -> list[Subset]:
        """All that deduction leaves, of the lowest order that has any, as prediction failed."""
        for size in range(2, order + 1):
            untested = filter(self._untested, deduced.of_order(size))
            if subsets := list(islice(untested, _MOST_UNPREDICTED)):
                return subsets
        return []

    def _untested(self, subset: Subset) -> bool:
        return subset not in self.terms and subset not in self._null

    def _sample(self, chosen: list[Subset], tol: float) -> Iterator[Batch]:
        """Steps 14 and 15: probe each increment, and converge those that are not null."""
        space, log, known = self._space, self.terms.logs[MAIN], set(self.terms)
        before = self._moments.total()
        while chosen:
            # Probes are of no use without the runs that follow them, so take only what is paid for.
            count = self.terms.affordable(space.points(space.boundary(s)) for s in chosen)
            if not count:
                raise BudgetSpent
            now, chosen = chosen[:count], chosen[count:]
            yield from self.terms.run([space.points(space.probe(subset)) for subset in now])
            self._null |= {subset for subset in now if is_null(space, subset, log)}
            if kept := list(filter(self._untested, now)):
                self._before = before
                yield from self._grow((yield from self.cheap.interactions(kept, tol)))
        yield from self._converge([subset for subset in self.terms if subset not in known], tol)

    def _converge(self, peers: list[Subset], tol: float) -> Iterator[Batch]:
        """Local convergence (algorithms 1 and 4), and global convergence among `peers`."""
        while True:
            yield from self._correct(tol)
            if not (unsettled := [s for s in self.terms if not self._settled(s, tol)]):
                if self._global_residual <= tol:
                    return
                if not (unsettled := self._tighten(peers, tol)):
                    self._before = self._moments.total()  # Nothing is left that could change.
                    return
                yield from self._correct(tol)
            wishes = {}
            for subset in sorted(unsettled, key=lambda s: -np.float32(self.terms[s].residual)):
                if (cell := self._next_point(subset)) is None:
                    self.terms[subset].stalled = True
                else:
                    wishes[subset] = self.cheap.extended(subset, cell, self._limit(subset, tol))
            if wishes:
                self._before = self._moments.total()
                yield from self._grow(wishes)

    def _settled(self, subset: Subset, tol: float) -> bool:
        """Eq. 3.25 or 5.26. A single input gets at least one adaptive point (section 5.4)."""
        term = self.terms[subset]
        tried = len(subset) > 1 or term.previous is not None
        return not self._can_grow(subset) or (tried and term.residual < self._limit(subset, tol))

    def _tighten(self, peers: list[Subset], tol: float) -> list[Subset]:
        """Algorithms 2 and 5: reopen the increments of largest residual until the rest add up."""
        rest = sorted(
            filter(self._can_grow, peers), key=lambda s: np.float32(self.terms[s].residual)
        )
        reopened: list[Subset] = []
        while rest and (not reopened or np.max(sum(self.terms[s].residuals for s in rest)) > tol):
            reopened.append(subset := rest.pop())
            self._limits[subset] = self._limit(subset, tol) / 2  # eqs. 3.31 and 5.32
        return reopened

    def _correct(self, tol: float) -> Iterator[Batch]:
        """Give the main model the corners of cheap increments that matter (eq. 8.19)."""
        wishes = {
            subset: replace(term.design, exact=self._space.boundary(subset))
            for subset, term in self.terms.items()
            if not term.design.corrected and term.residual > self._limit(subset, tol)
        }
        if wishes:
            yield from self._grow(wishes)

    def _next_point(self, subset: Subset) -> IntArray | None:
        """By the error comparison of the output that is furthest from convergence."""
        term, grid = self.terms[subset], self.terms[subset].design.grid
        below = reduce(or_, (self.terms[s].design.grid for s in parents(subset)), grid)
        if not len(cells := node_choice.candidates(self._space, grid, below, self._rng)):
            return None
        output = int(np.argmax(term.residuals.max(axis=0)))
        now, before = term.function.only(output), term.previous and term.previous.only(output)
        spread = np.sqrt(self._moments.total_for(subset).variance[output]) or 1.0
        return node_choice.best(self._space, grid, cells, now, before, spread)

    def _grow(self, wishes: Mapping[Subset, Design]) -> Iterator[Batch]:
        yield from self.terms.grow(wishes)
        self.history[len(self.terms.logs[MAIN])] = self.residual

    def _can_grow(self, subset: Subset) -> bool:
        return not (self.terms[subset].stalled or self.terms.complete(subset))

    def _limit(self, subset: Subset, tol: float) -> float:
        return self._limits.get(subset, tol)

    @property
    def _global_residual(self) -> float:
        """Eqs. 3.28 and 3.29, or 5.29 and 5.30."""
        total = self._moments.total()
        return float(total.minus(self._before).relative_to(total).max())
