"""The increments that have been sampled, and how they grow by a round of runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.members import Interpolator
from hdmr_plugin.interpolation.tensor import TensorSpline
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis.corrections import Correction
from hdmr_plugin.methods.thesis.grids import Grid, Space, parents
from hdmr_plugin.methods.thesis.moments import IncrementSum, Moments
from hdmr_plugin.methods.thesis.weighted_ensemble import WeightedEnsemble, schedule
from hdmr_plugin.models.log import RunLog, point_key
from hdmr_plugin.study.planning import Batch

MAIN = 0


class BudgetSpent(Exception):
    """The next runs of the main model do not fit into `max_runs`."""


@dataclass(frozen=True)
class Design:
    """Where an increment is sampled, and by which models.

    Attributes
    ----------
    grid : Grid
    exact : Grid
        The part of it that the main model runs. The cheap ones in `rivals` run it too.
    model : int
        The fidelity that runs the rest.
    rivals : tuple of int
        The cheap models that may still serve this increment.
    """

    grid: Grid
    exact: Grid
    model: int = MAIN
    rivals: tuple[int, ...] = ()

    def on_main(self) -> "Design":
        """The same points, without cheap models."""
        return Design(self.grid, self.grid)

    def holding(self, other: "Design") -> "Design":
        """With the nodes of a design of the same or a higher order."""
        grown = replace(self, grid=self.grid | other.grid, exact=self.exact | other.exact)
        return grown.on_main() if self.model == MAIN else grown

    @property
    def corrected(self) -> bool:
        """Whether the main model has run more than the central point."""
        return self.exact.size > 1


@dataclass(eq=False)
class Term:
    """One increment.

    Attributes
    ----------
    function, previous : TensorSpline
        Its interpolant now and at the iteration before, which is None at the first.
    before : Moments
        Those of `previous`.
    residuals : ndarray, shape (2, q)
        Of mean and variance: the lower of the normal and the logistic one (eqs. 5.22 to 5.25).
    stalled : bool
        Whether it has all the nodes that an increment may have.
    """

    design: Design
    ensemble: WeightedEnsemble
    function: TensorSpline
    previous: TensorSpline | None
    before: Moments
    residuals: Array
    stalled: bool = False

    @property
    def residual(self) -> float:
        """Eq. 5.31."""
        return float(self.residuals.max())


class Terms(dict[Subset, Term]):
    """The sampled increments by subset. With each come all that are below it.

    Attributes
    ----------
    logs : sequence of RunLog
        By fidelity. The main model's holds the central point.
    moments : IncrementSum
    """

    def __init__(
        self,
        space: Space,
        logs: Sequence[RunLog],
        members: Sequence[Interpolator] | None,
        max_runs: int,
    ) -> None:
        super().__init__()
        self.space, self.logs, self._members, self._max_runs = space, logs, members, max_runs
        self.moments = IncrementSum(space, logs[MAIN].values_at(space.anchor[None])[0])

    def run(self, points: Sequence[Array]) -> Iterator[Batch]:
        """Ask the main model for all of these sets of points, or for none if they do not fit."""
        if self.affordable(points) < len(points):
            raise BudgetSpent
        yield Batch(np.vstack(points))

    def affordable(self, points: Iterable[Array]) -> int:
        """How many of these sets of points, from the first on, the main model can still run."""
        log, new, count = self.logs[MAIN], set(), 0
        for group in points:
            new |= {point_key(point) for point in group if point not in log}
            if len(log) + len(new) > self._max_runs:
                break
            count += 1
        return count

    def grow(self, wishes: Mapping[Subset, Design]) -> Iterator[Batch]:
        """Run these designs and fit them. If the budget ends, those that it allows are kept."""
        designs = self._with_lower_cuts(wishes)
        for model in range(1, len(self.logs)):
            grids = [_grid_for(d, model) for d in designs.values() if model in d.rivals]
            if grids:
                yield Batch(np.vstack([self.space.points(grid) for grid in grids]), model)
        if (sound := {s: self._without_failed(d) for s, d in designs.items()}) != designs:
            yield from self.grow(sound)
            return
        points = [self.space.points(design.exact) for design in designs.values()]
        if kept := list(designs)[: self.affordable(points)]:
            yield Batch(np.vstack(points[: len(kept)]))
        for subset in kept:
            self._fit(subset, designs[subset])
        for subset in kept:
            now, term = self.moments.partial(subset), self[subset]
            whole = now.larger(self.moments.total_for(subset))
            term.residuals = now.minus(term.before).relative_to(whole)
        if len(kept) < len(designs):
            raise BudgetSpent

    def complete(self, subset: Subset) -> bool:
        """Whether an increment of discrete inputs has all their values, and so is exact."""
        return self[subset].design.grid.shape == tuple(
            len(self.space.axes[i].values) for i in subset
        )

    def correction(self, design: Design, model: int) -> Correction:
        """That of a cheap model among the design's rivals."""
        return Correction(self.space, design.exact, self.logs[MAIN], self.logs[model])

    def _with_lower_cuts(self, wishes: Mapping[Subset, Design]) -> dict[Subset, Design]:
        """The designs that change, lowest order first, when lower cuts take the runs on them."""
        designs = dict(wishes)
        for order in range(max(map(len, wishes), default=0), 1, -1):
            for subset, design in [item for item in designs.items() if len(item[0]) == order]:
                for parent in parents(subset):
                    centre = self.space.centre(parent)
                    empty = replace(design, grid=centre, exact=centre)
                    own = designs.get(parent) or (self[parent].design if parent in self else empty)
                    designs[parent] = own.holding(design)
        changed = [s for s in designs if s not in self or designs[s] != self[s].design]
        return {subset: designs[subset] for subset in sorted(changed, key=len)}

    def _without_failed(self, design: Design) -> Design:
        """A cheap model that fails on an increment's grid serves that increment no more."""

        def worked(model: int) -> bool:
            points = self.space.points(_grid_for(design, model))
            return bool(np.isfinite(self.logs[model].values_at(points)).all())

        if not (rivals := tuple(filter(worked, design.rivals))):
            return design.on_main()
        model = design.model if design.model in rivals else rivals[0]
        return replace(design, model=model, rivals=rivals)

    def _fit(self, subset: Subset, design: Design) -> None:
        before, term = self.moments.partial(subset), self.get(subset)
        values = self._values(design)
        if term is None:
            outputs = values.shape[-1]
            ensemble = WeightedEnsemble(self.space, schedule(self._members, len(subset)), outputs)
            function = ensemble.fit(design.grid, values)
            self[subset] = Term(design, ensemble, function, None, before, np.zeros((2, outputs)))
        else:
            if design.grid != term.design.grid:  # A correction alone is no new iteration.
                term.previous, term.before = term.function, before
            term.design, term.function = design, term.ensemble.fit(design.grid, values)
        self.moments.set(subset, self[subset].function)

    def _values(self, design: Design) -> Array:
        """The increment on the design's grid: the main model's, or else eq. 8.11."""
        if design.exact == design.grid:
            return self.space.increment(design.grid, self.logs[MAIN])
        values = self.space.increment(design.grid, self.logs[design.model])
        if design.corrected:
            correction = self.correction(design, design.model).function
            values = values + correction.on_grid(self.space.nodes(design.grid))
        return values


def _grid_for(design: Design, model: int) -> Grid:
    """What a cheap model among the design's rivals runs."""
    return design.grid if model == design.model else design.exact
