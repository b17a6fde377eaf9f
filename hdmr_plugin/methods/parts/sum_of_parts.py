"""How many parts to analyse, how closely, and what to report."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.methods.parts.descriptions import Descriptions
from hdmr_plugin.methods.parts.estimate import StratifiedEstimate
from hdmr_plugin.methods.parts.parts_result import SCORES, PartsResult, SamplingUncertainty
from hdmr_plugin.methods.parts.strata import grow, stratify
from hdmr_plugin.methods.parts.within import FEWEST_POINTS, MOST_POINTS, Analyst
from hdmr_plugin.models.outputs import default_output_names

_DEFAULT_TOL = 0.05
_FIRST_SAMPLE, _LARGEST_SAMPLE = 200, 100_000
_FINE_ENOUGH = 0.01
"""Without `tol`, a half-width for which no more points within the parts are spent."""
_FEW_PARTS = 25
_LARGE_SHARE = 0.2

_STATISTICS: dict[str, int | slice] = {
    "mean": 0,
    "std": 1,
    "first_order": slice(2, None, 2),
    "total": slice(3, None, 2),
}


def sum_of_parts(
    part_model: Callable[[int, Array], ArrayLike],
    n_parts: int,
    inputs: Any,
    *,
    sample_size: int | None = None,
    tol: float | None = None,
    size: ArrayLike | None = None,
    groups: Any = None,
    seed: int = 0,
) -> PartsResult:
    """Moments and Sobol' indices of a sum of very many parts, from a sample of the parts.

    Every part has inputs of its own, independent of every other part's. An index belongs to a
    group over all parts, such as every fuel-burn input of a fleet (Allaire and Willcox, 2010).

    Parameters
    ----------
    part_model : callable
        `part_model(k, X)` evaluates part `k`, from 0 to `n_parts - 1`, at `(n, d)` points, and
        returns (n,) or (n, q). It is called with hundreds of points for each sampled part.
    n_parts : int
    inputs : description or callable
        One description for all parts, as for `cut_hdmr`, or a function from `k` to one. Parts may
        differ in their number of inputs.
    sample_size : int, optional
        How many parts to analyse.
    tol : float, optional
        Wanted half-width of the 95% intervals: relative to their own values for mean and standard
        deviation, absolute for indices. Without `sample_size`, the sample grows to meet it, up to
        100,000 parts. It is 0.05 if neither is given.
    size : array_like, shape (n_parts,), optional
        A cheap, non-negative proxy for each part's output, such as a flight's distance. Large
        parts are then sampled more often. A poor proxy widens the intervals but biases nothing.
    groups : dict, list or callable, optional
        As for `cut_hdmr`, or a function from `k` to that. A dict may list inputs that only some
        parts have. By default, inputs with the same name form a group.
    seed : int
        The same seed gives the same parts, points and result.

    Returns
    -------
    PartsResult
        Without `tol`, a fixed sample has no tolerance to meet, so `converged` is False.

    Warns
    -----
    RuntimeWarning
        If a few parts dominate, so that the intervals or the normal law are doubtful.
    """
    if not callable(part_model):
        raise TypeError(f"part_model must be callable, got {part_model!r}")
    n_parts, seed = whole_number("n_parts", n_parts, 1), whole_number("seed", seed, 0)
    if sample_size is not None:
        sample_size = whole_number("sample_size", sample_size, min(2, n_parts))
        if sample_size > n_parts:
            raise ValueError(f"sample_size={sample_size} is larger than n_parts={n_parts}")
    if tol is not None or sample_size is None:
        tol = tolerance(_DEFAULT_TOL if tol is None else tol)
    sizes = None if size is None else _read_size(size, n_parts)
    survey = _Survey(part_model, n_parts, Descriptions(inputs, groups), tol, seed)
    result = survey.run(sample_size, sizes)
    for doubt in survey.doubts():
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    return result


def _read_size(size: ArrayLike, n_parts: int) -> Array:
    try:
        sizes = np.asarray(size, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"size must be an array of numbers, got {size!r:.80}") from None
    if sizes.shape != (n_parts,):
        raise ValueError(f"size must have shape ({n_parts},), one for each part, got {sizes.shape}")
    if len(bad := np.flatnonzero(~np.isfinite(sizes) | (sizes < 0))):
        raise ValueError(
            f"size must be finite and not negative, but part {bad[0]} has {sizes[bad[0]]}"
        )
    return sizes


class _Survey:
    """Adds parts, or points within them, whichever the widest interval is short of."""

    def __init__(
        self, part_model: Any, n_parts: int, describe: Descriptions, tol: float | None, seed: int
    ) -> None:
        self._n_parts, self._describe, self._tol = n_parts, describe, tol
        self._analyst = Analyst(part_model, describe, seed)
        self._rng = np.random.default_rng([seed, 0])

    def run(self, sample_size: int | None, size: Array | None) -> PartsResult:
        count = sample_size or min(_FIRST_SAMPLE, self._n_parts)
        most = sample_size or min(_LARGEST_SAMPLE, self._n_parts)
        strata, points = stratify(self._n_parts, size, count), FEWEST_POINTS
        goal = _FINE_ENOUGH if self._tol is None else self._tol
        while True:
            grow(strata, count, self._rng)
            self._parts = np.concatenate([stratum.sample for stratum in strata])
            # Every part gets the same number of points: choosing by its own results would bias it.
            self._analyst.analyse(self._parts.tolist(), points)
            self._estimate = estimate = StratifiedEstimate(
                strata, self._analyst.replicates(self._parts)
            )
            self._measure()
            too_wide = self._widths > goal
            # An interval far narrower than the widest is not worth more runs yet.
            urgent = too_wide & (self._widths >= self._widths.max(axis=0) / 3)
            inner = estimate.inner / np.where(urgent, estimate.standard_errors**2, np.inf)
            # Where parts can be added, they average out the error within them too.
            if inner.max() > (1 / 3 if count == most else 2 / 3) and points < MOST_POINTS:
                points *= 2
            elif count < most and (too_wide.any() or self._dominated):
                count = min(self._enough_parts(count, goal), 4 * count, most)
            else:
                return self._result()

    def _measure(self) -> None:
        """Bring the intervals up to date, with the variance's row turned into the deviation's."""
        self._values = self._estimate.values.copy()
        self._margins = self._estimate.margins(SCORES, self._rng)
        variance, (below, above) = self._estimate.values[1], self._margins[:, :, 1]
        self._values[1] = std = np.sqrt(variance)
        low, high = np.sqrt(np.maximum(variance - below, 0)), np.sqrt(variance + above)
        self._margins[:, :, 1] = std - low, high - std
        self._half_widths = self._margins[:, np.searchsorted(SCORES, ndtri(0.975))].mean(axis=0)
        self._widths = self._half_widths.copy()
        """In the units of `tol`."""
        moments = self._widths[:2]
        with np.errstate(divide="ignore"):
            np.divide(moments, np.abs(self._values[:2]), out=moments, where=moments > 0)

    def _by_name(self, table: Array) -> dict[str, Any]:
        """From `(..., 2 + 2 * groups, q)` to each statistic in the shape that a result gives it."""
        shape = *table.shape[:-2], *(self._analyst.output_shape or ()), -1
        table = table.swapaxes(-1, -2).reshape(shape)
        return {name: table[..., columns].copy()[()] for name, columns in _STATISTICS.items()}

    def _enough_parts(self, count: int, goal: float) -> int:
        """The sample at which the widest interval should meet `goal`, with a little to spare."""
        unsampled = (goal / max(self._widths.max(), goal, 1e-300)) ** 2 * (
            1 / count - 1 / self._n_parts
        )
        return int(max(1.1 / (unsampled + 1 / self._n_parts), 1.25 * count)) + 1

    @property
    def _dominated(self) -> bool:
        return self._estimate.effective_parts < min(_FEW_PARTS, self._n_parts / 2)

    def doubts(self) -> list[str]:
        """Reasons to distrust the result, as sentences."""
        estimate, found = self._estimate, []
        if self._dominated:
            found.append(
                f"A few parts dominate the sample, which amounts to {estimate.effective_parts:.0f} "
                "equal ones, so the intervals may be too narrow: sample more parts, or give size."
            )
        if estimate.largest_share > _LARGE_SHARE:
            found.append(
                f"A few parts dominate the sum: one has {estimate.largest_share:.0%} of its "
                "variance, so its law may be far from normal."
            )
        if unmet := sorted(self._describe.unmet):
            found.append(f"groups lists inputs that no sampled part has, such as {unmet[0]!r}.")
        return found

    def _result(self) -> PartsResult:
        count, width, runs = len(self._parts), float(self._widths.max()), self._analyst.runs
        constant = self._values[1] == 0
        # A sample of constant parts says nothing of the variance in the others.
        blind = self._dominated or (constant.all() and count < self._n_parts)
        converged = self._tol is not None and width <= self._tol and not blind
        summary = (
            f"{count:,} of {self._n_parts:,} parts, in {runs:,} runs, give 95% intervals with "
            f"half-widths up to {width:.2g}"
        )
        if converged:
            message = f"Converged: {summary}."
        elif self._tol is None:
            message = f"{summary}."
        else:
            advice = "Raise tol" if count == self._n_parts else "Give size or a larger sample_size"
            message = f"Not converged: {summary}, against tol={self._tol:g}. {advice}."
        notes = ["An output that is constant in every sampled part has no indices."] * int(
            constant.any()
        )
        shape = self._analyst.output_shape or ()
        values = self._by_name(np.vstack([self._values[:2], np.clip(self._values[2:], 0, 1)]))
        if not shape:
            values |= {name: float(values[name]) for name in ("mean", "std")}
        return PartsResult(
            names=tuple(self._describe.names),
            output_names=self._analyst.output_names or default_output_names(shape),
            **values,
            variance=values["std"] ** 2,
            parts=np.sort(self._parts),
            runs=runs,
            cost=float(runs),
            converged=converged,
            error_estimate=width,
            message=" ".join([message, *notes, *self.doubts()]),
            _uncertainty=SamplingUncertainty(
                self._by_name(self._half_widths / ndtri(0.975)), tables=self._by_name(self._margins)
            ),
        )
