"""What the fit may have missed, and the checks whose failure the user must hear of."""

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.methods.isk.estimates import IndexEstimate
from hdmr_plugin.methods.isk.smoother import Smoother

MOST_UNEXPLAINED = 0.05
_FEWEST_EFFECTIVE_ROWS = 100
_MOST_UNSEEN = 0.02
_LEAST_ERROR = 5e-5  # What smooth tails beyond the rows can hide from any check.


def missed_shares(
    smoother: Smoother, table: Table, shares: Array, estimate: IndexEstimate
) -> Array:
    """The error of predicting a new row, as a share of each output's variance, `(k,)`."""
    return np.minimum(shares @ smoother.errors**2 / estimate.values["std"] ** 2, 1)


def with_tail_doubt(
    smoother: Smoother, table: Table, shares: Array, estimate: IndexEstimate
) -> IndexEstimate:
    """`estimate`, with errors no smaller than cross-validation shows those of the variance to be.

    The posterior takes the misfit to be alike everywhere. In truth it is often largest where the
    output is extreme, and there it moves the variance most. When a few rows hold the evidence of
    that, worse is likely beyond them, which Satterthwaite's degrees of freedom allow for.
    """
    values = estimate.values
    errors, outputs = (
        a / values["std"] for a in (smoother.errors, smoother.targets - values["mean"])
    )
    parts = 2 * shares[:, None] * (outputs - errors) * errors
    squares = (parts**2).sum(axis=0) + 1e-100
    freedom = 1 + 1 / ((parts**2 / squares) ** 2).sum(axis=0).clip(1 / len(parts))
    widening = stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975)
    seen = widening * np.sqrt(squares * table.memory)

    # Variance that lies beyond all rows is predicted no better than the outermost rows are.
    held = shares[:, None] * outputs**2
    outermost = np.argpartition(-held, 3, axis=0)[:3]
    missed, reach = (np.take_along_axis(a**2, outermost, 0).sum(axis=0) for a in (errors, outputs))
    beyond = np.maximum(1 - held.sum(axis=0), 0) + held.max(axis=0)
    systematic = np.maximum(1 - values["unexplained"] * 3 / (missed + 1e-100), 0)
    unseen = 2 * beyond * np.sqrt(np.minimum(systematic * missed / (reach + 1e-100), 1))

    doubt = np.sqrt(seen**2 + parts.sum(axis=0) ** 2 + unseen**2)
    floors = {"mean": _LEAST_ERROR * values["std"]}
    floors["std"] = np.maximum(doubt / 2, _LEAST_ERROR) * values["std"]
    for name in FOUR_INDICES:
        spread = np.sqrt(np.abs(values[name] * (1 - values[name])))
        floors[name] = np.maximum(doubt[:, None] * spread, _LEAST_ERROR)
    raised = {name: np.maximum(estimate.errors[name], floor) for name, floor in floors.items()}
    return estimate._replace(errors=estimate.errors | raised)


def headroom(smoother: Smoother, table: Table, inputs: Inputs, missed: Array) -> dict[str, Array]:
    """How much of the `missed` variance, `(k,)`, could belong to each index, `(k, groups)`.

    Any of it could belong to a total. What belongs to one input alone makes the errors of
    neighbours along that input agree (Gamboa et al. 2022), and so can be bounded.
    """
    errors = smoother.errors - smoother.errors.mean(axis=0)
    whole = np.maximum((errors**2).sum(axis=0), np.finfo(float).tiny)
    alone = np.zeros((len(missed), len(inputs.groups)))
    anything = np.zeros(len(inputs.groups))
    for k, members in enumerate(inputs.groups.values()):
        varying = np.intersect1d(members, table.varying)
        alone[:, k] = anything[k] = len(varying) > 0
        if len(varying) == 1:
            ordered = errors[np.argsort(table.points[:, varying[0]], kind="stable")]
            agreement = np.einsum("nk,nk->k", ordered[1:], ordered[:-1]) / whole
            alone[:, k] = np.clip(np.abs(agreement) + 1 / np.sqrt(len(errors)), 0, 1)
    room: dict[str, Array] = dict.fromkeys(FOUR_INDICES, missed[:, None] * anything)
    room["first_order"] = missed[:, None] * alone
    if not inputs.dependent:
        room["first_order_independent"] = room["first_order"]
    return room


def fit_warnings(smoother: Smoother, table: Table, missed: Array) -> list[str]:
    """Whether the rows can support total indices, and a variance at all."""
    found = []
    if (poor := missed > MOST_UNEXPLAINED).any():
        found.append(
            f"The runs cannot support total indices: {missed.max():.0%} of the variance"
            f"{_where(smoother, table, poor, missed)} is unexplained by the inputs. If that is "
            "noise, the indices stand; if not, totals may be low by as much, and more runs are "
            "needed."
        )
    squares = smoother.targets**2
    largest = (table.shares[:, None] * squares).max(axis=0)
    # A normal sample's largest row holds about 2 log(n) / n of its variance.
    usual = 2 * np.log(len(squares)) * table.shares.max()
    if (lopsided := (largest > 0.3) & (largest > 3 * usual)).any():
        found.append(
            f"One row holds {largest.max():.0%} of the variance"
            f"{_where(smoother, table, lopsided, largest)}, so the indices rest on a tail that "
            "the runs hardly reach. Check that row, or analyse the output's logarithm."
        )
    return found


def law_warnings(
    smoother: Smoother, table: Table, estimate: IndexEstimate, estimated: bool
) -> list[str]:
    """Whether the input law gives the outputs the spread that they have there."""
    squares = smoother.targets**2
    modelled = estimate.values["std"] ** 2 / (1 + smoother.scatter)
    doubt = np.hypot(squares.std(axis=0) / np.sqrt(table.effective_size()), estimate.errors["std"])
    gap = np.abs(modelled - 1)
    if not (odd := gap > 4 * doubt + 0.05).any():
        return []
    law, advice = "The joint law in inputs", "check it, or pass inputs=None"
    if estimated:
        law, advice = "The input law estimated from X", "give inputs if the law is known exactly"
    return [
        f"{law} is off: it misses the variance{_where(smoother, table, odd, gap * odd)} by "
        f"{gap[odd].max():.0%}. The inputs may depend on one another in a way that it does not "
        f"capture; {advice}."
    ]


def size_warnings(table: Table, size: float, unseen: float | None) -> list[str]:
    """Whether the rows are worth enough draws. `unseen` is a target's share beyond all rows."""
    found, rows = [], table.counts.sum()
    if size < min(_FEWEST_EFFECTIVE_ROWS, rows / 2):
        cause = "rows that repeat or follow one another closely"
        if unseen is not None:
            cause = "a target far from the law of the runs"
        found.append(
            f"The effective sample size is only {size:.0f} of {rows:.0f} rows, because of {cause}; "
            "the indices are unreliable."
        )
    expected = 2 * len(table.varying) / table.effective_size()
    if unseen is not None and unseen > _MOST_UNSEEN + min(2 * expected, 0.25):
        found.append(
            f"The target has {unseen:.0%} of its probability beyond the range of the runs, where "
            "the effective sample size is nil and the fit is extrapolated."
        )
    return found


def _where(smoother: Smoother, table: Table, failed: BoolArray, badness: Array) -> str:
    if not table.output_shape:
        return ""
    worst = table.output_names[smoother.outputs[badness.argmax()]]
    return f" of {worst!r}" + (
        f" (the worst of {failed.sum()} outputs)" if failed.sum() > 1 else ""
    )
