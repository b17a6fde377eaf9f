"""A table with too few rows for the kernel: the surrogate of `fit_hdmr` takes its place."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.data.reader import Reading
from hdmr_plugin.data.rows import Rows
from hdmr_plugin.data.size import fewest_for_indices, fewest_rows
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.measures.shapley import ShapleyEffects
from hdmr_plugin.methods.fit.blending import MOST_ROWS
from hdmr_plugin.methods.fit.fit_hdmr import fit_reading
from hdmr_plugin.methods.isk.analysis import Analysis
from hdmr_plugin.methods.isk.diagnostics import MOST_UNEXPLAINED, size_warnings
from hdmr_plugin.methods.isk.isk_result import IskResult
from hdmr_plugin.results import Result, SurrogateResult, reading
from hdmr_plugin.results.export import Export
from hdmr_plugin.results.result import user_shaped

# The kernel's time and memory go as the square of the inputs. Beyond so many, that pays only with
_MANY_INPUTS, _ROWS_PER_INPUT = 400, 2  # so many rows for each.
_TOL = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScreenedIskResult(IskResult):
    """An `IskResult` with the statistics of a surrogate."""

    _surrogate: SurrogateResult

    def _shapley_effects(self) -> ShapleyEffects:
        return reading.shapley_effects(self._surrogate)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndependentScreenedResult(ScreenedIskResult):
    """One whose four indices are equal in pairs, and whose variance splits by subset."""

    _INDICES: ClassVar[tuple[str, ...]] = FOUR_INDICES[:2]

    @property
    def second_order(self) -> Array:
        """Second-order indices, `(*s, d, d)`, which are computed when first read."""
        return self._surrogate.second_order


def too_few_for_the_kernel(rows: Rows) -> bool:
    """Whether the distinct rows of some output are."""
    size = rows.points.shape[1]
    if (needed := fewest_rows(size)) == fewest_for_indices(size):
        return False
    needed = _ROWS_PER_INPUT * size if size > _MANY_INPUTS else needed
    mixture = rows.points @ np.random.default_rng(0).random(size)
    return len(np.unique(mixture[rows.usable[:, rows.usable.sum(axis=0).argmin()]])) < needed


def screened(table: Reading, groups: Any, seed: int) -> Analysis:
    """What `isk_gsa` gives for such a table."""
    fit, survey, doubts = fit_reading(table, _TOL, groups, seed)
    inputs, shape, uncertainty = reading.inputs(fit), np.shape(fit.mean), reading.uncertainty(fit)
    constant = np.ravel(fit.std) == 0
    unexplained = np.where(constant, np.nan, np.minimum(Export(fit).unpredicted, 1))
    sizes = [block.table.effective_size() for block in survey.blocks]
    failed = size_warnings(survey.blocks[np.argmin(sizes)].table, min(sizes), None)
    if (worst := np.nan_to_num(unexplained).max()) > MOST_UNEXPLAINED:
        failed.append(
            f"The runs cannot support total indices: {worst:.0%} of the variance is unexplained "
            "by the inputs. It may be noise, or the small effects of many inputs; more runs tell."
        )
    doubts += failed
    source = "inputs" if table.law else "the law estimated from X"
    opening = (
        f"Indices from {len(fit.points)} rows under {source}. They are too few for the kernel "
        f"with {len(inputs):,} inputs, so the surrogate of fit_hdmr took its place."
    ) + f" It was fitted to {MOST_ROWS:,} of them." * (len(fit.points) > MOST_ROWS)
    twins = dict(zip(FOUR_INDICES[2:], FOUR_INDICES[:2], strict=True))
    scales = {name: uncertainty.scales[twin] for name, twin in twins.items()} | uncertainty.scales
    kept = {field.name: getattr(fit, field.name) for field in fields(Result)}
    changed: dict[str, Any] = {
        **{name: getattr(fit, name, getattr(fit, twin)) for name, twin in twins.items()},
        "converged": not (failed or survey.faults),
        "message": " ".join([opening, *doubts, *survey.notes]),
        "unexplained": user_shaped(unexplained, shape),
        "constant": constant.reshape(shape) if shape else bool(constant[0]),
        "dependent": tuple(tuple(inputs.names[i] for i in c.members) for c in inputs.copulas),
        "effective_sample_size": min(sizes),
        "_uncertainty": replace(uncertainty, scales=scales),
    }
    kind = ScreenedIskResult if inputs.dependent else IndependentScreenedResult
    return Analysis(kind(**kept | changed, _inputs=inputs, _surrogate=fit), doubts)
