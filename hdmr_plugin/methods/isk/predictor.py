"""The fits as one function that is cheap enough to integrate by sampling."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.methods.isk.factors import Factors
from hdmr_plugin.methods.isk.kernel_regression import KernelFit
from hdmr_plugin.methods.isk.smoother import Smoother
from hdmr_plugin.surrogates.expansion.basis import Basis
from hdmr_plugin.surrogates.expansion.terms import Expansion

_POINTS_AT_A_TIME = 1024


@dataclass(frozen=True, eq=False)
class _Part:
    """One fit without its negligible terms, as `r` functions of which its outputs are mixtures.

    The last function is an error drawn from the posterior, `root` times a normal vector.
    """

    bases: list[Basis]
    terms: IntArray
    coefficients: Array
    loadings: Array
    root: Array

    @classmethod
    def of(cls, fit: KernelFit, noise: Array, negligible: float) -> "_Part":
        sizes = (fit.coefficients**2 + np.outer((fit.root**2).sum(axis=1), noise)).max(axis=1)
        order = np.argsort(sizes)
        rows = np.union1d([0], order[np.cumsum(sizes[order]) > negligible])
        left, singular, right = np.linalg.svd(fit.coefficients[rows], full_matrices=False)
        loadings = singular[:, None] * right
        rank = np.count_nonzero(np.cumsum(loadings[::-1] ** 2, axis=0).max(axis=1) > negligible)
        tops = zip(fit.bases, fit.terms[rows].max(axis=0), strict=True)
        return cls(
            [basis.subset(np.arange(top + 1)) for basis, top in tops],
            fit.terms[rows],
            np.column_stack([left[:, :rank], np.zeros(len(rows))]),
            np.vstack([loadings[:rank], np.sqrt(noise)]),
            fit.root[rows],
        )

    def __call__(self, points: Array) -> Array:
        return Factors.at(self.bases, points).products(self.terms).T @ self.coefficients

    @property
    def expansion(self) -> Expansion:
        """The `r` functions, as a record that can be saved."""
        offset = np.zeros(self.coefficients.shape[1])
        return Expansion(tuple(self.bases), self.terms.astype(int), self.coefficients, offset)

    def redrawn(self, rng: np.random.Generator) -> "_Part":
        error = self.root @ rng.standard_normal(self.root.shape[1])
        return replace(self, coefficients=np.column_stack([self.coefficients[:, :-1], error]))


@dataclass(frozen=True, eq=False)
class Predictor:
    """From `(n, d)` to `(n, r)`; times `loadings`, `(r, k)`, these are the standardised outputs."""

    parts: tuple[_Part, ...]

    @classmethod
    def of(cls, smoother: Smoother, noise: Array, negligible: float) -> "Predictor":
        """The posterior mean for `(k,)` noise variances, to within a variance of `negligible`."""
        pairs = zip(smoother.fits, smoother.split(noise), strict=True)
        return cls(tuple(_Part.of(fit, own, negligible) for fit, own in pairs))

    @property
    def loadings(self) -> Array:
        return linalg.block_diag(*(part.loadings for part in self.parts))

    def __call__(self, points: Array) -> Array:
        chunks = np.array_split(points, -(-len(points) // _POINTS_AT_A_TIME))
        return np.vstack([np.hstack([part(chunk) for part in self.parts]) for chunk in chunks])

    def redrawn(self, rng: np.random.Generator) -> "Predictor":
        """A draw from the posterior."""
        return Predictor(tuple(part.redrawn(rng) for part in self.parts))
