"""Kernel regression in the kernel's own eigenfunctions, so that no n-by-n matrix is formed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.methods.isk.candidates import candidates
from hdmr_plugin.methods.isk.components import condensed
from hdmr_plugin.methods.isk.factors import Factors
from hdmr_plugin.methods.isk.kernel import KernelPrior
from hdmr_plugin.surrogates.expansion.basis import Basis

_LEAST_NOISE = 1e-7  # Of the variance: far below what an index can show.
_LEAST_VARIANCE = 1e-10
_CONSTANT_VARIANCE = 10.0
_SEARCH_ROWS = 3000
_ROWS_AT_A_TIME = 4096
_ROUNDS, _FINAL_ROUNDS = 7, 2


@dataclass(frozen=True, eq=False)
class KernelFit:
    """The posterior of an expansion of `q` standardised outputs.

    Attributes
    ----------
    terms : ndarray of int, shape (m, d)
        The basis function of each input in each term. The first term is the constant.
    coefficients : ndarray, shape (m, q)
    root : ndarray, shape (m, m)
        `root @ root.T` is the covariance of an output's coefficients, for unit noise.
    errors : ndarray, shape (n, q)
        Of predicting each row from the others.
    leverages : ndarray, shape (n,)
    optimism : float
        The factor by which rows that took no part in choosing the terms were predicted worse, in
        mean square, than `errors` suggest.
    """

    bases: tuple[Basis, ...]
    terms: IntArray
    coefficients: Array
    root: Array
    errors: Array
    leverages: Array
    optimism: float


@dataclass(frozen=True, eq=False)
class _Equations:
    """The normal equations of `rows` rows."""

    gram: Array
    moments: Array
    squares: float
    rows: int

    @classmethod
    def of(cls, design: Array, targets: Array) -> "_Equations":
        return cls(design @ design.T, design @ targets, (targets**2).mean(1).sum(), len(targets))

    def __add__(self, other: "_Equations") -> "_Equations":
        return _Equations(
            self.gram + other.gram,
            self.moments + other.moments,
            self.squares + other.squares,
            self.rows + other.rows,
        )


class _Posterior:
    """For given variances of the terms (without the constant) and of the noise."""

    def __init__(self, equations: _Equations, variances: Array, noise: float) -> None:
        self.equations, self.noise = equations, noise
        self.variances = np.append(_CONSTANT_VARIANCE, variances)
        # Scaled to a unit diagonal, the matrix is as well conditioned as it can be.
        ridge = noise / self.variances
        scale = (np.diag(equations.gram) + ridge) ** -0.5
        matrix = equations.gram * scale * scale[:, None]
        np.fill_diagonal(matrix, 1 + 1e-12)
        upper = linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
        self.root = scale[:, None] * linalg.lapack.dtrtri(upper, overwrite_c=True)[0]
        self.coefficients = self.root @ (self.root.T @ equations.moments)
        self.determined = np.clip(1 - ridge * (self.root**2).sum(axis=1), 1e-9, 1 - 1e-15)

    def evidence(self) -> tuple[Array, Array]:
        """What the data alone say of each term: its mean square, and the variance of that."""
        squares = (self.coefficients**2).mean(axis=1) / self.determined**2
        return squares[1:], (self.variances * (1 / self.determined - 1))[1:]

    def evidence_of(self, others: Array, design: Array, residuals: Array) -> tuple[Array, Array]:
        """The same for terms outside the fit, given their values `(k, n)` at the rows."""
        lengths = np.einsum("kn,kn->k", others, others)
        overlap = self._whitened(others @ design.T)
        novel = np.maximum(
            lengths - np.einsum("km,km->k", overlap, overlap), 1e-9 * lengths + 1e-30
        )
        return ((others @ residuals) ** 2).mean(axis=1) / novel**2, self.noise / novel

    @cached_property
    def better_noise(self) -> float:
        """MacKay's (1992) update."""
        equations, c = self.equations, self.coefficients
        explained = np.sum(c * (2 * equations.moments - equations.gram @ c)) / c.shape[1]
        spare = max(equations.rows - self.determined.sum(), 0.5)
        return float(max((equations.squares - explained) / spare, _LEAST_NOISE))

    def left_out(self, design: Array, targets: Array) -> tuple[Array, Array]:
        """Leave-one-out errors and leverages of fitted rows."""
        whitened = self._whitened(design.T)
        leverages = np.minimum(np.einsum("nm,nm->n", whitened, whitened), 1 - 1e-9)
        return (targets - design.T @ self.coefficients) / (1 - leverages[:, None]), leverages

    def _whitened(self, rows: Array) -> Array:
        """`rows @ root`, in half the time because `root` is triangular."""
        return linalg.blas.dtrmm(1.0, self.root, rows, side=1)


class _Search:
    """Alternates between fitting the terms in hand and trading them for likelier ones."""

    def __init__(self, levels: Array) -> None:
        self.prior = KernelPrior.initial(levels)
        self.terms = np.zeros((1, len(levels)), dtype=np.int16)
        self.variances: Array = np.empty(0)
        self.noise = 0.5

    def posterior(self, equations: _Equations) -> _Posterior:
        for _ in range(2):
            self.noise = _Posterior(equations, self.variances, self.noise).better_noise
        return _Posterior(equations, self.variances, self.noise)

    def step(self, factors: Factors, targets: Array, rows: int) -> None:
        """One round on some rows, choosing the terms that a fit to `rows` rows can use."""
        design = factors.products(self.terms)
        posterior = self.posterior(_Equations.of(design, targets))
        residuals = targets - design.T @ posterior.coefficients
        sizes = (posterior.coefficients**2).mean(axis=1)
        new, threshold = candidates(self.terms, sizes, self.prior, factors, residuals)
        outside = posterior.evidence_of(factors.products(new), design, residuals)
        squares, blur = map(np.concatenate, zip(posterior.evidence(), outside, strict=True))
        terms = np.vstack([self.terms[1:], new])
        self.prior, variances = self.prior.learnt(terms, squares, blur)
        # A term that stands out of the noise beyond doubt needs no relatives.
        variances = np.maximum(variances, np.where(squares > threshold * blur, squares, 0))
        variances = np.minimum(variances, 1e4)
        useful = np.count_nonzero(variances > max(0.02 * self.noise / rows, _LEAST_VARIANCE))
        most = np.clip(2 * rows, 300, 700) if rows <= _SEARCH_ROWS else 1000
        kept = np.argsort(-variances)[: np.clip(useful, 1, most)]
        self.terms, self.variances = np.vstack([self.terms[:1], terms[kept]]), variances[kept]


def regress(
    bases: tuple[Basis, ...], levels: Array, points: Array, targets: Array, held_out: BoolArray
) -> KernelFit:
    """Fit `(n, q)` standardised outputs that share one kernel.

    The rows `held_out` join in only at the end, after they have checked the choice of terms.
    """
    n = len(points)
    rng = np.random.default_rng(0)
    train, test = (rng.permutation(np.flatnonzero(rows)) for rows in (~held_out, held_out))
    train, test = train[:_SEARCH_ROWS], test[:_SEARCH_ROWS]
    outputs, targets = targets, condensed(targets)
    search, factors = _Search(levels), Factors.at(bases, points[train])
    for _ in range(_ROUNDS):
        search.step(factors, targets[train], len(train))

    design = factors.products(search.terms)
    posterior = search.posterior(_Equations.of(design, targets[train]))
    predicted = Factors.at(bases, points[test]).products(search.terms).T @ posterior.coefficients
    optimism = _optimism(posterior.left_out(design, targets[train])[0], targets[test] - predicted)

    both = np.append(train, test[: _SEARCH_ROWS // 3])
    factors = Factors.at(bases, points[both])
    for k in range(_FINAL_ROUNDS):
        search.step(factors, targets[both], n if k + 1 == _FINAL_ROUNDS else len(both))

    def chunks() -> Iterator[tuple[Array, Array]]:
        for start in range(0, n, _ROWS_AT_A_TIME):
            rows = slice(start, start + _ROWS_AT_A_TIME)
            yield Factors.at(bases, points[rows]).products(search.terms), outputs[rows]

    parts = (_Equations.of(*chunk) for chunk in chunks())
    posterior = search.posterior(sum(parts, next(parts)))
    left_out = zip(*(posterior.left_out(*chunk) for chunk in chunks()), strict=True)
    errors, leverages = map(np.concatenate, left_out)
    coefficients, root = posterior.coefficients, posterior.root
    return KernelFit(bases, search.terms, coefficients, root, errors, leverages, optimism)


def _optimism(inside: Array, outside: Array) -> float:
    """The ratio of two mean square errors less one standard error, and at least 1."""
    squares = (outside**2).mean(axis=1)
    surely = squares.mean() - squares.std() / np.sqrt(len(squares))
    return float(max(surely / max((inside**2).mean(), _LEAST_NOISE), 1.0))
