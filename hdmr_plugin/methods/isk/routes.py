"""From one table to its statistics: through a law, from the rows alone, or by the blend."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.constraints import untied_law
from hdmr_plugin.data.estimated_laws import EstimatedLaw
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.methods.isk import diagnostics
from hdmr_plugin.methods.isk.estimates import IndexEstimate, by_sampling, in_closed_form
from hdmr_plugin.methods.isk.from_rows import affordable, from_rows, straight_fit
from hdmr_plugin.methods.isk.isk_result import FittedOutputs
from hdmr_plugin.methods.isk.predictor import Predictor
from hdmr_plugin.methods.isk.second_opinion import Reblended
from hdmr_plugin.methods.isk.smoother import Smoother, smooth

_NEGLIGIBLE = 1e-6  # Of the variance: terms that add up to it are not saved.


class Finding(NamedTuple):
    """A fit, its statistics, and the share of each variance that it misses.

    Attributes
    ----------
    law_warnings : list of str
    through_law : Finding or None
        If the statistics are those of the rows themselves, the fit to the plain columns.
    blend : Reblended or None
        What took the fit's place for some outputs.
    """

    smoother: Smoother
    estimate: IndexEstimate
    missed: Array
    law_warnings: list[str]
    through_law: "Finding | None" = None
    blend: Reblended | None = None

    @classmethod
    def checked(
        cls, smoother: Smoother, table: Table, shares: Array, estimate: IndexEstimate
    ) -> "Finding":
        estimate = diagnostics.with_tail_doubt(smoother, table, shares, estimate)
        return cls(
            smoother, estimate, diagnostics.missed_shares(smoother, table, shares, estimate), []
        )

    def improved(self, blend: Reblended) -> "Finding":
        def merged(old: Array, new: Array) -> Array:
            old = old.copy()
            old[blend.columns] = new
            return old

        old, new = self.estimate, blend.estimate
        values, errors = (
            ours | {name: merged(ours[name], theirs[name]) for name in theirs}
            for ours, theirs in ((old.values, new.values), (old.errors, new.errors))
        )
        estimate = old._replace(values=values, errors=errors)
        if old.second_order is not None and new.second_order is not None:
            estimate = estimate._replace(second_order=merged(old.second_order, new.second_order))
        return self._replace(
            estimate=estimate, missed=merged(self.missed, blend.missed), blend=blend
        )

    def fits(self, outputs: IntArray) -> list[FittedOutputs]:
        """For Shapley effects. `outputs` are those of the smoother's columns."""
        plain = self.through_law or self
        ours, theirs = self.estimate.values, plain.estimate.values
        doubt = np.max([np.abs(ours[name] - theirs[name]) for name in FOUR_INDICES], axis=(0, 2))
        variance = float(np.min(theirs["std"])) ** 2
        parts = Predictor.of(plain.smoother, 0 * doubt, _NEGLIGIBLE * variance).parts
        ends = np.cumsum([part.loadings.shape[1] for part in parts])[:-1]
        found = [
            FittedOutputs(outputs[own], part.expansion, part.loadings, doubt[own])
            for part, own in zip(parts, np.split(np.arange(len(outputs)), ends), strict=True)
        ]
        for surrogate, own in self.blend.surrogates if self.blend else ():
            if self.blend and (taken := np.isin(own, self.blend.columns)).any():
                loadings = None if taken.all() else np.eye(len(own))[:, taken]
                found.append(
                    FittedOutputs(outputs[own[taken]], surrogate, loadings, doubt[own[taken]])
                )
        return found


def find(
    table: Table,
    law: Inputs | EstimatedLaw,
    target: Inputs | None,
    shares: Array,
    rng: np.random.Generator,
    partial: bool,
) -> Finding | None:
    """By the route that suits the table; None if every output is constant.

    A `partial` table lacks a region of its law, and so cannot be held against that law.
    """
    estimated = isinstance(law, EstimatedLaw)
    sampled = law.inputs if isinstance(law, EstimatedLaw) else law
    own_law = estimated and target is None
    tied = own_law and bool(table.ties)
    if (smoother := smooth(table, untied_law(sampled, table.ties).marginals)) is None:
        return None
    if target is None and not sampled.dependent:
        estimate = in_closed_form(smoother, table, sampled, estimated, rng)
    else:
        estimate = by_sampling(smoother, table, target or law, shares, rng, rough=tied)
    finding = Finding.checked(smoother, table, shares, estimate)
    if not tied and (target is not None or partial or not (estimated or sampled.dependent)):
        return finding
    law_failed = diagnostics.law_warnings(smoother, table, finding.estimate, estimated)
    doubtful = law_failed or diagnostics.fit_warnings(smoother, table, finding.missed)
    # No copula keeps to a constraint. Elsewhere the law or the cloud's shape may be the trouble.
    if tied or (doubtful and own_law and sampled.dependent and affordable(sampled)):
        whole = straight_fit(table, sampled) or smoother
        before, after = (table.shares @ fit.errors**2 for fit in (smoother, whole))
        if tied or law_failed or after.max() <= before.max() / 2:
            direct = Finding.checked(whole, table, shares, from_rows(whole, table, sampled, rng))
            return direct._replace(through_law=finding)
    return finding._replace(law_warnings=law_failed)
