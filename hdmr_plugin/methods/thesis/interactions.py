"""Which interactions to sample: deduction, prediction and neglection (chapter 4)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis.grids import Space, parents
from hdmr_plugin.methods.thesis.moments import IncrementSum, ratio
from hdmr_plugin.methods.thesis.sampled_terms import MAIN, Terms
from hdmr_plugin.models.log import RunLog

_NULL = 1e-12  # Eq. 4.26, as a share of the outputs there so that their units do not matter.


@dataclass(frozen=True)
class Deduced:
    """What deduction leaves: increments with all `required` inputs, and only `allowed` ones."""

    required: frozenset[int]
    allowed: frozenset[int]

    def __contains__(self, subset: Subset) -> bool:
        return self.required <= set(subset) <= self.allowed

    def of_order(self, order: int) -> Iterator[Subset]:
        """Those with so many inputs."""
        if self.required <= self.allowed and len(self.required) <= order:
            for rest in combinations(
                sorted(self.allowed - self.required), order - len(self.required)
            ):
                yield tuple(sorted((*self.required, *rest)))


class Deduction:
    """What one model's probes say of the increments that are not among `terms` (section 4.2.1).

    The probes and the selected increments share their corner, so no interpolant enters.
    """

    def __init__(self, terms: Terms, log: RunLog) -> None:
        space, moments, selected = terms.space, terms.moments, tuple(terms)
        self._space, self._log, self._selected = space, log, selected
        # A cheap model is judged against its own spread, which the inputs' bounds put to scale.
        scale = ratio(_reach(space, log), main := _reach(space, terms.logs[MAIN]))
        self._spread = np.sqrt(moments.total().variance) * np.where(main > 0, scale, 1)
        spreads = {subset: np.sqrt(moments.partial(subset).variance) for subset in selected}
        self._weights = np.array(  # eq. 4.35, but for a factor that eq. 4.36 cancels
            [np.mean([spreads[s] for s in selected if i in s], axis=0) for i in space.varying]
        )
        self._variances = np.array([space.axes[i].corner_variance for i in space.varying])

    @staticmethod
    def probes(space: Space) -> Array:
        """The corner of eq. 4.4, then the same with each input at the centre (eq. 4.11)."""
        faces = ([i for i in space.varying if i != j] for j in space.varying)
        return np.array([space.corner(moved) for moved in (space.varying, *faces)])

    def neglected(self) -> Array:
        """The spread of all that is left out, over the output's, `(q,)` (eq. 4.38)."""
        return self._linear_spread(self._residuals([None])[0])

    def deduce(self, tol: float) -> Deduced:
        """Steps 5 to 11 of section 4.4."""
        varying = self._space.varying
        whole, *without = self._residuals([None, *varying])
        required, allowed = set(), set()
        for j, residual in zip(varying, without, strict=True):
            if self._linear_spread(residual, j).max() < tol:  # eqs. 4.39 and 4.41
                required.add(j)
            if self._linear_spread(residual - whole, j).max() >= tol:  # eqs. 4.40 and 4.41
                allowed.add(j)
        return Deduced(frozenset(required), frozenset(allowed))

    def _residuals(self, held: Iterable[int | None]) -> list[Array]:
        """What the selected increments miss at each probe that holds an input (eqs. 4.37, 4.39)."""
        space, found = self._space, []
        terms = {subset: _at_corner(space, subset, self._log) for subset in self._selected}
        for j in held:
            probe = space.corner(i for i in space.varying if i != j)
            level, value = self._log.values_at(np.array([space.anchor, probe]))
            residual = value - level - sum(terms[s] for s in terms if j not in s)
            found.append(np.where(np.abs(residual) <= _NULL * np.abs(level), 0, residual))
        return found

    def _linear_spread(self, residual: Array, held: int | None = None) -> Array:
        """That of the linear model with this value at a probe (eq. 4.34), over the output's."""
        moved = np.array([i != held for i in self._space.varying])
        weights = self._weights[moved]
        weights = np.where(weights.any(axis=0), weights, 1)
        slopes = residual * weights / weights.sum(axis=0)
        return ratio(np.sqrt(self._variances[moved] @ slopes**2), self._spread)


def predicted_share(subset: Subset, moments: IncrementSum) -> float:
    """The larger of an increment's predicted shares of the mean and of the variance (eq. 4.22)."""
    shares = [moments.partial(parent).relative_to(moments.total()) for parent in parents(subset)]
    return float(np.mean(shares, axis=0).max())


def is_null(space: Space, subset: Subset, log: RunLog) -> bool:
    """Whether a model's increment vanishes at its probe (eqs. 4.25 and 4.26)."""
    return not space.increment(space.probe(subset), log, _NULL).any()


def _at_corner(space: Space, subset: Subset, log: RunLog) -> Array:
    values = space.increment(space.probe(subset), log)
    return values.reshape(-1, values.shape[-1]).sum(axis=0)  # It is zero at the other points.


def _reach(space: Space, log: RunLog) -> Array:
    """The joint size of a model's first-order increments at the bounds, `(q,)`."""
    ends = [space.increment(space.boundary((i,)), log) for i in space.varying]
    return np.linalg.norm(np.vstack(ends), axis=0)
