"""The kernel: how large each term is expected to be, learnt from the terms that resemble it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import minimize

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.terms import term_labels

_TAIL = 4.0  # Degrees of freedom of a coefficient about the size that its relatives predict.
_SUBSET_SPREAD = 2.0


@dataclass(frozen=True, eq=False)
class KernelPrior:
    """A term's log-variance as a sum of effects: of its inputs, their roughness, and its order.

    With only the effects of single inputs, this is the product over inputs of one plus a centred
    kernel (Durrande et al. 2013), whose weights and bandwidths are chosen from the data.

    Attributes
    ----------
    levels : ndarray, shape (d, functions)
        How rough each basis function is, from 1 up.
    effects : ndarray
        In units of their spread before any data; see `_design`.
    """

    levels: Array
    effects: Array

    @classmethod
    def initial(cls, levels: Array) -> "KernelPrior":
        return cls(levels, np.zeros(4 + 3 * len(levels) + levels.size))

    def variances(self, terms: IntArray) -> Array:
        """Of the coefficients of `(m, d)` non-constant terms, `(m,)`."""
        baseline, design = self._design(terms)
        return np.exp(np.clip(baseline + design @ self.effects, -60, 5))

    def learnt(self, terms: IntArray, squares: Array, blur: Array) -> tuple["KernelPrior", Array]:
        """The prior that best explains the coefficients, and the variance that it gives each.

        `squares` are the squared coefficients as the data alone estimate them, each with the
        variance `blur` (Tipping and Faul 2003). Each subset of inputs gets an effect of its own.
        """
        baseline, design = self._design(terms)
        subset = np.unique(term_labels(terms > 0), return_inverse=True)[1]
        by_subset = (np.full(len(terms), _SUBSET_SPREAD), (np.arange(len(terms)), subset))
        design = sparse.hstack([design, sparse.csr_array(by_subset)], format="csr")
        transposed = design.T.tocsr()
        start = np.append(self.effects, np.zeros(subset.max() + 1))
        # An effect that many clear terms share is far stiffer than the rest.
        unit = (1 + transposed.power(2) @ (squares > 2 * blur) / 3) ** -0.5

        def expected(effects: Array) -> Array:
            return np.exp(np.clip(baseline + design @ effects, -60, 5))

        def cost(move: Array) -> tuple[float, Array]:
            effects = start + unit * move
            variances = expected(effects)
            spread = variances + blur
            excess = squares / (_TAIL * spread)
            misfit = np.log(spread / blur) + (_TAIL + 1) * np.log1p(excess)
            slope = (1 - (_TAIL + 1) * excess / (1 + excess)) * variances / spread
            return (misfit.sum() + effects @ effects) / 2, unit * (transposed @ slope / 2 + effects)

        options = {"maxiter": 40, "gtol": 0.03}
        effects = (
            start + unit * minimize(cost, 0 * start, jac=True, options=options, method="L-BFGS-B").x
        )
        usual = variances = expected(effects)
        for _ in range(3):
            trust = variances / (variances + blur)
            variances = (_TAIL * usual + trust**2 * squares + trust * blur) / (_TAIL + 1)
        return KernelPrior(self.levels, effects[: len(self.effects)]), variances

    def _design(self, terms: IntArray) -> tuple[Array, sparse.csr_array]:
        """The log-variances before any data, and the matrix that adds the effects to them."""
        d, width = self.levels.shape
        term, which = np.nonzero(terms)
        function = terms[term, which]
        level = self.levels[which, function]
        order = np.bincount(term, minlength=len(terms))[term]
        parts: list[tuple[ArrayLike, ArrayLike]] = [
            # For each factor of each term: an effect, and its spread times its weight.
            (0, 3.0 / order),
            (1, 2.0 * (1 - 1 / order)),
            (2, 2.0 * np.log(level)),
            (3, 0.3 * (level - 1)),
            (4 + which, 2.5),
            (4 + d + which, 1.5 * np.log(level)),
            (4 + 2 * d + which, 1.5 * (order > 1)),
            (4 + 3 * d + which * width + function, 1.5),
        ]
        columns, weights = (
            np.concatenate([np.broadcast_to(part[k], term.shape) for part in parts]) for k in (0, 1)
        )
        shape = (len(terms), len(self.effects))
        baseline = np.bincount(term, -np.log(d) - (1 - 1 / order) - 4 * np.log(level), len(terms))
        return baseline.astype(float), sparse.csr_array(
            (weights, (np.tile(term, len(parts)), columns)), shape
        )
