"""From a table to fitted expansions: standardising, grouping outputs, and finding jumps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Marginal
from hdmr_plugin.measures.variation import varies
from hdmr_plugin.methods.isk.bases import basis_for
from hdmr_plugin.methods.isk.components import leading_component
from hdmr_plugin.methods.isk.kernel_regression import KernelFit, regress
from hdmr_plugin.surrogates.expansion.basis import Basis

_SEPARATE_OUTPUTS, _MOST_KERNELS = 8, 4
_ALIKE = 0.95  # Outputs that correlate more closely share a kernel.
_MOST_JUMPS = 3


@dataclass(frozen=True, eq=False)
class Smoother:
    """Fits to the outputs that are not constant, in units of their standard deviations.

    Attributes
    ----------
    outputs : ndarray of int, shape (k,)
        The table's outputs that the fits cover, in the order of the fits' columns.
    centre, scale : ndarray, shape (k,)
    targets : ndarray, shape (n, k)
        The standardised outputs.
    scatter : ndarray, shape (k,)
        The variance among repeated rows.
    """

    fits: tuple[KernelFit, ...]
    outputs: IntArray
    centre: Array
    scale: Array
    targets: Array
    scatter: Array

    @cached_property
    def errors(self) -> Array:
        """Of predicting each row from the others, `(n, k)`."""
        return np.hstack([fit.errors * np.sqrt(fit.optimism) for fit in self.fits])

    @cached_property
    def misfits(self) -> Array:
        """Each row's estimate of the variance that the fit leaves out, `(n, k)`."""
        parts = [fit.errors**2 * (1 - fit.leverages[:, None]) * fit.optimism for fit in self.fits]
        return np.hstack(parts)

    def split(self, values: Array) -> list[Array]:
        """The parts of `(..., k)` values that belong to each fit."""
        widths = [fit.coefficients.shape[1] for fit in self.fits]
        return np.split(values, np.cumsum(widths)[:-1], axis=-1)


def smooth(table: Table, laws: Sequence[Marginal]) -> Smoother | None:
    """Fit in bases that are orthonormal under `laws`. None if every output is constant."""
    values = table.values
    outputs = np.flatnonzero(varies(values))
    if not len(outputs):
        return None
    centre = table.shares @ values[:, outputs]
    targets = values[:, outputs] - centre
    scale = np.abs(targets).max(axis=0)  # First, so that no square overflows or vanishes.
    scale *= np.sqrt(table.shares @ (targets / scale) ** 2)
    targets /= scale
    sets = _alike(targets)
    bases = tuple(map(basis_for, laws, table.points.T, table.categorical))
    fits = tuple(_fit(table, laws, bases, targets[:, members]) for members in sets)
    order = np.concatenate(sets)
    scatter = table.scatter[outputs] / scale / scale
    return Smoother(
        fits, outputs[order], centre[order], scale[order], targets[:, order], scatter[order]
    )


def _alike(targets: Array) -> list[IntArray]:
    """Sets of outputs around centres, each the output least like the centres before it."""
    q = targets.shape[1]
    standard = (targets - targets.mean(axis=0)) / targets.std(axis=0)
    likeness, centre = np.empty((0, q)), q // 2
    for _ in range(q if q <= _SEPARATE_OUTPUTS else _MOST_KERNELS):
        likeness = np.vstack([likeness, np.abs(standard[:, centre] @ standard) / len(standard)])
        centre = int(likeness.max(axis=0).argmin())
        if likeness[:, centre].max() > _ALIKE:
            break
    nearest = likeness.argmax(axis=0)
    return [np.flatnonzero(nearest == k) for k in np.unique(nearest)]


def _fit(
    table: Table, laws: Sequence[Marginal], plain: tuple[Basis, ...], targets: Array
) -> KernelFit:
    """The fit in the `plain` bases, or with steps added to them for as long as that helps."""

    def fitted(bases: tuple[Basis, ...]) -> KernelFit:
        rising = np.maximum(np.arange(max(basis.size for basis in bases)), 1.0)
        levels = np.where(table.categorical[:, None], 1.0, rising)  # Categories have no order.
        return regress(bases, levels, table.points, targets, held_out=table.batches % 6 == 3)

    jumps: dict[int, list[float]] = {}
    best = without = fitted(plain)
    for _ in range(_MOST_JUMPS):
        if (jump := _likeliest_jump(table, best.errors)) is None:
            break
        i, place = jump
        places = [*jumps.get(i, []), place]
        stepped = basis_for(laws[i], table.points[:, i], categorical=False, jumps=places)
        trial = fitted((*best.bases[:i], stepped, *best.bases[i + 1 :]))
        if np.mean(trial.errors**2) > 0.9 * np.mean(best.errors**2):
            break
        best, jumps[i] = trial, places

    # The two rows beside a jump placed it. Left out, they might have fallen on its other side.
    errors = best.errors.copy()
    for i, places in jumps.items():
        order = np.argsort(table.points[:, i])
        after = np.searchsorted(table.points[order, i], places)
        beside = order[np.append(after - 1, after)]
        errors[beside] = without.errors[beside]
    return replace(best, errors=errors)


def _likeliest_jump(table: Table, errors: Array) -> tuple[int, float] | None:
    """An input and a value of it at which the errors change abruptly, as they do at a jump."""
    if np.mean(errors**2) < 1e-3:
        return None
    leading = leading_component(errors)
    width = max(2, round(np.sqrt(len(errors)) / 4))
    ramp = np.arange(1, width + 1)
    window = np.append(ramp, -ramp[::-1]) / (np.sqrt(2 * ramp @ ramp) * leading.std())
    best, found = np.sqrt(2 * np.log(table.points.size)) + 1, None
    for i in table.varying[~table.categorical[table.varying]]:
        order = np.argsort(table.points[:, i])
        x = table.points[order, i]
        # Clipped, so that one wild row does not pass for a jump.
        tame = np.clip(leading[order], *np.sort(leading)[[1, -2]])
        left, right = x[width - 1 : -width], x[width : len(x) - width + 1]
        scores = np.abs(np.correlate(tame, window)) * (right > left)
        if scores[k := scores.argmax()] > best:
            best, found = scores[k], (int(i), float(left[k] + right[k]) / 2)
    return found
