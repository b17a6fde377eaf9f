"""A regression on a dictionary's terms, which it renews as the runs come in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.expansion_kernel import ExpansionKernel
from hdmr_plugin.surrogates.expansion.terms import in_use
from hdmr_plugin.surrogates.predictive import Predictive
from hdmr_plugin.surrogates.sparse.expectation import FINEST_NUGGET, USUAL_WEIGHTS, Sites
from hdmr_plugin.surrogates.sparse.heredity import KINDS, Heredity, first_terms
from hdmr_plugin.surrogates.sparse.plane import plane_through
from hdmr_plugin.surrogates.sparse.term_dictionary import Dictionary, design_of

_FIRST_NUGGET = 0.3
_SWEEPS = 4  # Between two renewals of the terms.
_MOST_RENEWALS = 12
_PROGRESS = 0.8  # Renewals go on while each cuts the left-out error or the nugget to this share.
_POOR = 1e-5  # A fit that misses more of the variance may have overlooked a plane.
_FAINT = 1e-3  # Of the nugget over the runs: the site of a new term, which so changes nothing yet.


@dataclass(frozen=True, eq=False)
class SparseRegression:
    """Of standardised targets.

    Attributes
    ----------
    table : ndarray
        The dictionary's at the runs.
    terms : ndarray of int, shape (m, ORDER)
        The constant, the linear ones, and up to row `fair` those taken for their chance alone.
    """

    dictionary: Dictionary
    table: Array
    terms: IntArray
    fair: int
    sites: Sites

    @classmethod
    def blank(cls, dictionary: Dictionary, points: Array, targets: Array) -> "SparseRegression":
        """A ridge on the linear terms."""
        table, terms = dictionary.table(points), first_terms(dictionary)
        variances = np.append(1, np.full(len(terms) - 1, 1 / len(terms)))
        weights = np.tile(USUAL_WEIGHTS, (KINDS, 1))
        sites = Sites(
            design_of(terms, table), targets, variances, variances, _FIRST_NUGGET, weights
        )
        return cls(dictionary, table, terms, len(terms), sites)

    @cached_property
    def heredity(self) -> Heredity:
        return Heredity(self.dictionary, self.terms, self.sites)

    @property
    def linear(self) -> int:
        """How many terms, the constant included, have no higher degree than one."""
        return int(np.count_nonzero(self.dictionary.degrees <= 1))

    def on(self, points: Array, targets: Array) -> "SparseRegression":
        """With other targets, and at points of which the first are those that it has."""
        table = self.table
        if len(points) > table.shape[1]:
            table = np.hstack([table, self.dictionary.table(points[table.shape[1] :])])
        sites = replace(self.sites, design=design_of(self.terms, table), targets=targets)
        return replace(self, table=table, sites=sites)

    def refitted(self, least_nugget: float, tune: bool) -> "SparseRegression":
        """Swept, and with `tune` on terms that are renewed for as long as that pays."""
        fit = self._swept(least_nugget)
        for _ in range(_MOST_RENEWALS * tune):
            before, fit = fit, fit._renewed()._swept(least_nugget)
            if np.all(fit._misses > _PROGRESS * before._misses):
                break
        return fit._flattened(least_nugget) if tune and fit._misses[0] > _POOR else fit

    def predictive(self, points: Array, centre: Array, scale: Array) -> Predictive:
        """Given the runs' `points`, for targets that were standardised by these."""
        sites, deviations = self.sites, np.sqrt(self.sites.variances)
        terms = in_use(self.dictionary.bases, self.dictionary.indices(self.terms))
        no_mixes = np.empty((0, len(self.terms))), np.empty(0)
        weights = sites.coefficients / deviations[:, None]
        kernel = ExpansionKernel(*terms, *no_mixes, deviations, weights, centre, scale)
        nuggets, rows = np.full(len(points), sites.nugget), np.ones(len(points), dtype=bool)
        predictive = Predictive(kernel, points, nuggets, sites.left_out, rows)
        vars(predictive).update(positions=sites.design.T * deviations, whitener=sites.whitener)
        return predictive

    def _swept(self, least_nugget: float) -> "SparseRegression":
        fit = self
        for _ in range(_SWEEPS):
            fit = replace(fit, sites=fit.sites.swept(fit.heredity.odds(fit.fair), least_nugget))
        return fit

    @property
    def _misses(self) -> Array:
        return np.array([np.mean(self.sites.left_out**2), self.sites.nugget])

    def _flattened(self, least_nugget: float) -> "SparseRegression":
        """Started afresh from a plane through the runs, if there is one."""
        sites = self.sites
        if (found := plane_through(sites.design[1 : self.linear], sites.targets)) is None:
            return self
        design = sites.design[rows := np.append(0, 1 + found)]
        slopes = np.linalg.lstsq(design.T, sites.targets, rcond=None)[0]
        missed = np.sum((sites.targets - design.T @ slopes) ** 2) / (design.shape[1] - len(rows))
        nugget = max(missed, least_nugget, FINEST_NUGGET)
        variances = np.full(len(self.terms), _FAINT * nugget / len(self.terms))
        variances[rows] += np.append(1, np.mean(slopes[1:] ** 2, axis=1))
        return replace(
            self, sites=replace(sites, variances=variances, ridges=variances, nugget=nugget)
        )

    def _renewed(self) -> "SparseRegression":
        sites, (terms, rows, fair) = self.sites, self.heredity.renewed(self.table, self.linear)
        old = np.array([sites.variances, sites.ridges])[:, rows]
        variances, ridges = np.where(rows >= 0, old, _FAINT * sites.nugget / len(terms))
        design = design_of(terms, self.table)
        sites = replace(sites, design=design, variances=variances, ridges=ridges)
        return replace(self, terms=terms, fair=fair, sites=sites)
