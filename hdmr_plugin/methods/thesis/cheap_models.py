"""Which model runs which point of an increment (algorithms 12 to 15)."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis.corrections import power_ratio
from hdmr_plugin.methods.thesis.interactions import Deduction, is_null
from hdmr_plugin.methods.thesis.sampled_terms import MAIN, Design, Terms
from hdmr_plugin.study.planning import Batch


class FidelitySelection:
    """Turns the points that the scheme wants into designs. Without cheap models, all are exact.

    Attributes
    ----------
    power_ratios : dict
        For each cheap model, its latest power ratio `(q,)` for each increment.
    """

    def __init__(self, terms: Terms, costs: Callable[[], Sequence[float]]) -> None:
        self._terms, self._space, self._costs = terms, terms.space, costs
        self._models = tuple(range(1, len(terms.logs)))
        self.power_ratios: dict[int, dict[Subset, Array]] = {model: {} for model in self._models}

    def first_order(self) -> dict[Subset, Design]:
        """Every model runs the bounds of every input (algorithm 12)."""
        grids = [self._space.boundary((i,)) for i in self._space.varying]
        model = self._models[0] if self._models else MAIN
        return {grid.subset: Design(grid, grid, model, self._models) for grid in grids}

    def interactions(
        self, subsets: Sequence[Subset], tol: float
    ) -> Generator[Batch, None, dict[Subset, Design]]:
        """Give each new increment's corners to the best model that has it (eqs. 8.17 and 8.18)."""
        terms, space = self._terms, self._space
        offers: dict[Subset, dict[int, float]] = {subset: {} for subset in subsets}
        for model in self._models:
            if self._power_ratio(model, np.zeros(1)) <= 1:
                continue
            corners = (space.points(space.probe(subset)) for subset in (*terms, *subsets))
            bounds = (space.points(space.boundary((i,))) for i in space.varying)
            yield Batch(points := np.vstack([*bounds, Deduction.probes(space), *corners]), model)
            if np.isnan(terms.logs[model].values_at(points)).any():
                continue
            main, own = (Deduction(terms, terms.logs[m]) for m in (MAIN, model))
            power = self._power_ratio(model, np.abs(main.neglected() - own.neglected()))
            deduced = own.deduce(tol)
            for subset in subsets:
                if subset in deduced and not is_null(space, subset, terms.logs[model]):
                    self.power_ratios[model][subset] = power
                    offers[subset][model] = power.min()
        return {
            subset: _best(Design(space.boundary(subset), space.centre(subset)), powers)
            for subset, powers in offers.items()
        }

    def extended(self, subset: Subset, cell: IntArray, limit: float) -> Design:
        """An increment's design with one more point, and the grid filled in (algorithms 13, 15).

        `limit` is the increment's set residual.
        """
        term, total = self._terms[subset], self._terms.moments.total_for(subset)
        old = term.design
        design = replace(old, grid=old.grid.through(cell))
        if old.model == MAIN:
            return design.on_main()
        if not old.corrected:
            return design
        corrections = {model: self._terms.correction(old, model) for model in old.rivals}
        for model, correction in corrections.items():  # eqs. 8.42 and 8.43
            error = correction.relative_error(total)
            self.power_ratios[model][subset] = self._power_ratio(model, error)
        design = _best(design, {m: self.power_ratios[m][subset].min() for m in corrections})
        if design.model == MAIN or term.residual <= limit:  # eq. 8.19
            return design
        cells = design.grid.cells
        new = cells[self._space.off_centre(subset, cells) & ~old.grid.holds(cells)]
        exact = design.exact
        for doubtful in new[corrections[design.model].sample_errors(new, total) >= limit]:
            exact = exact.through(doubtful)  # eq. 8.41
        return replace(design, exact=exact)

    def _power_ratio(self, model: int, error: Array) -> Array:
        return power_ratio(error, self._costs()[model - 1])


def _best(design: Design, powers: dict[int, float]) -> Design:
    """With the model of the highest power ratio. Those below one are dropped (section 8.2)."""
    rivals = tuple(model for model, power in powers.items() if power > 1)
    if not rivals:
        return design.on_main()
    return replace(design, model=max(rivals, key=powers.__getitem__), rivals=rivals)
