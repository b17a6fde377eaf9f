"""The estimator of DeCarlo, Mahadevan, Smarslok and Sparkman, equations 6 to 16, as printed."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Continuous, Inputs, Marginal

_MOST_CENTRES = 4096  # Beyond this, the outer variance is taken over a share of the rows.
_NUMBERS_AT_A_TIME = 2**19


def paper_indices(
    table: Table, values: Array, inputs: Inputs, given: bool, shares: Array
) -> dict[str, Array]:
    """The four indices `(k, groups)` of `(n, k)` values, whose rows have probabilities `shares`.

    `inputs` is the law of the rows. Unless it was `given`, densities are kernel estimates.
    """
    smoothing = _Smoothing(values, shares, table.counts.sum())
    columns = _Normal(table) if inputs.dependent else _Independent(table, inputs, given)
    found = []
    for members in inputs.groups.values():
        own = [i for i in table.varying if i in members]
        rest = [i for i in table.varying if i not in members]
        if not own:
            found.append(np.zeros((4, values.shape[1])))
            continue
        first = alone = smoothing.explained(*columns.conditional(own, []))  # equation 9
        total = full = 1 - smoothing.explained(*columns.conditional(rest, []))  # equation 11
        if inputs.dependent:
            alone = smoothing.explained(*columns.conditional(own, rest))  # equations 14 and 15
            full = 1 - smoothing.explained(*columns.conditional(rest, own))  # equation 16
        found.append(np.array([first, total, alone, full]))
    names = ("first_order", "total", "first_order_independent", "total_full")
    return dict(zip(names, np.stack(found, axis=-1), strict=True))


class _Smoothing:
    def __init__(self, values: Array, shares: Array, rows: float) -> None:
        self._values, self._shares = values - shares @ values, shares
        self._bandwidth = 1.06 * rows**-0.2
        self._centres = np.random.default_rng(0).permutation(len(values))[:_MOST_CENTRES]

    def explained(self, standard: Array, log_density: Array) -> Array:
        """Var E[Y | columns] / Var Y by equation 6, for `(n, m)` columns of unit covariance."""
        scaled = standard / self._bandwidth
        # The kernel's factor for the centre alone cancels when the weights are normalised.
        by_row = np.log(self._shares + 1e-300) - log_density - (scaled**2).sum(axis=1) / 2
        means = []
        for rows in np.array_split(
            self._centres, 1 + len(self._centres) * len(scaled) // _NUMBERS_AT_A_TIME
        ):
            logs = scaled[rows] @ scaled.T + by_row
            weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))
            means.append(weights @ self._values / weights.sum(axis=1, keepdims=True))
        shares = self._shares[self._centres] / self._shares[self._centres].sum()
        centred = np.vstack(means) - shares @ np.vstack(means)
        return shares @ centred**2 / (self._shares @ self._values**2)


class _Independent:
    """Product kernels, and products of marginal densities."""

    def __init__(self, table: Table, inputs: Inputs, given: bool) -> None:
        self._standard, self._log_density = np.zeros((2, *table.points.shape))
        for i in table.varying:
            law, x = inputs.marginals[i], table.points[:, i]
            nodes, weights = law.quadrature()
            mean = weights @ nodes
            std = np.sqrt(weights @ (nodes - mean) ** 2) or x.std()
            self._standard[:, i] = (x - mean) / std
            if given:
                density = _density(law, x, 1e-4 * x.std())
            else:
                density = _kernel_density(x, nodes, weights, 1.06 * std * len(x) ** -0.2)
            self._log_density[:, i] = np.log(np.maximum(density, 1e-12 * density.max() + 1e-300))

    def conditional(self, members: Sequence[int], others: Sequence[int]) -> tuple[Array, Array]:
        return self._standard[:, members], self._log_density[:, members].sum(axis=1)


class _Normal:
    """Normal kernels and densities with the inputs' correlations, in their normal scores."""

    def __init__(self, table: Table) -> None:
        scores = ndtri(table.places)
        self._scores, self._root = scores - table.shares @ scores, np.sqrt(table.shares)[:, None]

    def conditional(self, members: Sequence[int], others: Sequence[int]) -> tuple[Array, Array]:
        """The members' whitened residuals given the others, and the log of their density."""
        columns = self._scores[:, [*others, *members]]
        standard = (np.linalg.qr(columns * self._root)[0] / self._root)[:, len(others) :]
        return standard, -(standard**2).sum(axis=1) / 2


def _density(law: Marginal, x: Array, step: float) -> Array:
    """Up to a constant factor; for a discrete law, the probability of each value."""
    low, high = x - step, x + step
    if isinstance(law, Continuous):
        centre = np.clip(x, law.lower + step, law.upper - step)
        low, high = centre - step, centre + step
    return law.cdf(high) - law.cdf(low)


def _kernel_density(x: Array, nodes: Array, weights: Array, bandwidth: float) -> Array:
    at_nodes = [weights @ np.exp(-0.5 * ((nodes - node) / bandwidth) ** 2) for node in nodes]
    return np.interp(x, nodes, at_nodes)
