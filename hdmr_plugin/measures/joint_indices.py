"""Moments and the four indices of a cheap function of inputs that may be dependent.

The indices are those of Kucherenko, Tarantola and Annoni (2012) and Mara, Tarantola and Annoni
(2015). They are integrated by pick-freeze sampling on scrambled Sobol' points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.aggregation import judged
from hdmr_plugin.measures.effort import PATIENCE, power_of_two

FOUR_INDICES = ("first_order", "total", "first_order_independent", "total_full")

SCRAMBLES = 8
STANDARD_ERRORS = 2.4  # A 95% interval from that many scrambles.
_FIRST_POINTS = 128
_FIRST_AT_A_TIME, _POINTS_AT_A_TIME, _VALUES_AT_A_TIME = 8, 1024, 2**20
_RIVAL_POINTS = 2048
_MOST_POINTS = 2**22


class JointStatistics(NamedTuple):
    """Statistics by name, and their standard errors.

    "mean" and "std" are `(q,)`. Each of `FOUR_INDICES` is `(q, groups)`, NaN for a constant output.
    With `aggregate`, the outputs' errors count as those of one series.
    """

    values: dict[str, Array]
    errors: dict[str, Array]
    aggregate: bool = False

    @property
    def error_bound(self) -> float:
        """Half the widest 95% interval, with moments in units of the standard deviation."""
        spread = np.where((std := self.values["std"]) > 0, std, np.nan)
        scaled = [e / spread if e.ndim == 1 else e for e in self.errors.values()]
        return STANDARD_ERRORS * float(judged(np.column_stack(scaled), std, self.aggregate).max())


def joint_statistics(
    function: Function,
    inputs: Inputs,
    accuracy: float = 1e-3,
    *,
    seed: int = 0,
    effort: float = 1.0,
    most_values: float = np.inf,
    needed: float = np.inf,
    loadings: Array | None = None,
    aggregate: bool = False,
) -> JointStatistics:
    """Integrate until `error_bound` is within `accuracy`, or more points would not help.

    Parameters
    ----------
    function : callable
        From (n, d) to (n, q). It is called only at points that follow the joint law.
    inputs : Inputs
    accuracy : float
    seed : int
    effort : float
        Scales the limit on the number of points, which is a few seconds' work.
    most_values : float
        A tighter limit, for a function whose values are dear.
    needed : float
        While `error_bound` is above this, that tighter limit is `PATIENCE` times as high.
    loadings : ndarray, shape (r, q), optional
        If given, `function` returns (n, r) and the outputs are `function(X) @ loadings`. That is
        much faster for many outputs of low rank.
    aggregate : bool
        Whether `error_bound` is that of the outputs as one series.

    Returns
    -------
    JointStatistics
        Its errors cover the integration and, for a copula that is not Gaussian, its tabulation.
    """
    components = max((len(copula.mixture.weights) for copula in inputs.copulas), default=1)
    most_points = effort * _MOST_POINTS / (1 + components // 6)
    sums = PickFreeze(function, loadings, inputs, seed)
    sums.extend(_FIRST_POINTS)
    drift: dict[str, Array] = {}
    if any(copula.rival for copula in inputs.copulas):
        rivals = tuple(replace(c, mixture=c.rival or c.mixture) for c in inputs.copulas)
        other = PickFreeze(function, loadings, replace(inputs, copulas=rivals), seed)
        other.extend(_FIRST_POINTS)
        while sums.points < _RIVAL_POINTS and 4 * sums.evaluations <= min(most_points, most_values):
            sums.extend(sums.points)
            other.extend(other.points)
        ours, theirs = sums.statistics().values, other.statistics().values
        drift = {name: np.abs(ours[name] - theirs[name]) for name in ours}
    while True:
        values, errors, _ = found = sums.statistics()._replace(aggregate=aggregate)
        floor = JointStatistics(values, drift, aggregate).error_bound if drift else 0.0
        limit = min(most_points, most_values * (PATIENCE if found.error_bound > needed else 1))
        if found.error_bound <= max(min(accuracy, needed), floor) or 2 * sums.evaluations > limit:
            errors = {name: np.hypot(errors[name], drift.get(name, 0.0)) for name in errors}
            return JointStatistics(values, errors, aggregate)
        sums.extend(sums.points)


def quick_statistics(
    function: Function, inputs: Inputs, points: int, loadings: Array | None = None
) -> dict[str, Array]:
    """The statistics from the same few points at every call, to compare functions or laws."""
    sums = PickFreeze(function, loadings, inputs, seed=0, scrambles=1)
    sums.extend(points)
    return sums.values(slice(None))


class PickFreeze:
    """Running sums of the pick-freeze products, for each scramble."""

    def __init__(
        self,
        function: Function,
        loadings: Array | None,
        inputs: Inputs,
        seed: int,
        scrambles: int = SCRAMBLES,
    ) -> None:
        self._function, self._loadings, self._inputs = function, loadings, inputs
        self._rng = np.random.default_rng(seed)
        self._engines = [sobol_engine(2 * len(inputs), self._rng) for _ in range(scrambles)]
        self._centre: Array | None = None
        self._sums: list[Array] = []
        self.points = self.evaluations = 0

    def extend(self, count: int, active: BoolArray | None = None) -> None:
        """Add `count` points to each scramble: for the moments, and the `active` groups or all."""
        done = 0
        while done < count:
            size = min(count - done, self._points_at_a_time)
            unit = np.vstack([engine.random(size) for engine in self._engines])
            sums = list(self._products(unit, active))
            self._sums = [a + b for a, b in zip(sums, self._sums, strict=False)] or sums
            self.points, done = self.points + size, done + size

    def values(self, scrambles: slice | Sequence[int]) -> dict[str, Array]:
        mean, square, *groups = (
            s[..., scrambles, :].mean(axis=-2) / self.points for s in self._sums
        )
        variance = np.maximum(square - self._outputs(mean) ** 2, 0)
        first, total, whole = np.stack(groups, axis=-1)
        whole = np.where((whole > 0) & (variance[:, None] > 0), whole, np.nan)
        first, total = np.clip(first / whole, 0, 1), np.clip(total / whole, 0, 1)
        shares = first[:, 0::2], total[:, 1::2], first[:, 1::2], total[:, 0::2]
        found = {"mean": self._outputs(self._centre + mean), "std": np.sqrt(variance)}
        return found | dict(zip(FOUR_INDICES, shares, strict=True))

    def left_out(self) -> list[dict[str, Array]]:
        """The jackknife's values, because one scramble alone may see a rare output as constant."""
        scrambles = range(len(self._engines))
        return [self.values([k for k in scrambles if k != left]) for left in scrambles]

    def statistics(self) -> JointStatistics:
        values = self.values(slice(None))
        others = self.left_out()
        scale = np.sqrt(len(others) - 1)
        return JointStatistics(
            values, {name: scale * np.std([v[name] for v in others], axis=0) for name in values}
        )

    @property
    def _points_at_a_time(self) -> int:
        """Few until it is known how many values the function gives for each."""
        if self._centre is None:
            return _FIRST_AT_A_TIME
        room = _VALUES_AT_A_TIME / (len(self._engines) * len(self._centre))
        return power_of_two(room, _FIRST_AT_A_TIME, _POINTS_AT_A_TIME)

    def _products(self, unit: Array, active: BoolArray | None) -> Iterator[Array]:
        """Sums for the moments; then for each group taken before the others, and after them."""
        first, second = np.hsplit(unit, 2)
        pair = _Pair(self._inputs, first, second, self._rng)
        a, b = self._evaluate(pair.points)
        yield (a + b).sum(axis=1) / 2
        yield (self._dot(a, a) + self._dot(b, b)) / 2
        apart = self._dot(a - b, a - b)
        for k, members in enumerate(self._inputs.groups.values()):
            for leads in (True, False):
                if active is not None and not active[k]:
                    # An index is a ratio of its group's own sums, so groups need not keep in step.
                    sums = np.zeros((3, *apart.shape))
                elif leads or pair.splits(members):
                    kept, swapped = self._evaluate(list(pair.exchanged(members, leads)))
                    # Azzini, Mara and Rosati (2021): exact for indices of zero and of one.
                    one, two, across = a - swapped, kept - b, kept - swapped
                    total = self._dot(one, one) + self._dot(two, two)
                    sums = np.array(
                        [2 * self._dot(one, two), total, apart + self._dot(across, across)]
                    )
                yield sums

    def _dot(self, a: Array, b: Array) -> Array:
        """Each output's sum of products, `(scrambles, q)`."""
        if self._loadings is None:
            return np.einsum("snq,snq->sq", a, b)
        return (a.transpose(0, 2, 1) @ b @ self._loadings * self._loadings).sum(axis=1)

    def _outputs(self, values: Array) -> Array:
        return values if self._loadings is None else values @ self._loadings

    def _evaluate(self, samples: Sequence[Array]) -> Array:
        """Centred values, `(samples, scrambles, n, q)`."""
        points = np.vstack(samples)
        values = self._function(points)
        if not np.isfinite(values).all():
            raise ValueError("the surrogate is not finite everywhere under the joint law")
        if self._centre is None:
            self._centre = np.median(values[:64], axis=0)
        self.evaluations += len(points)
        return (values - self._centre).reshape(
            len(samples), len(self._engines), -1, values.shape[1]
        )


class _Pair:
    """Two independent samples of the inputs, between which a group can be exchanged."""

    def __init__(
        self, inputs: Inputs, first: Array, second: Array, rng: np.random.Generator
    ) -> None:
        self._inputs, self._rng = inputs, rng
        units = first.copy(), second.copy()
        self._latent = [[c.latent(unit[:, c.members]) for unit in units] for c in inputs.copulas]
        for copula, latents in zip(inputs.copulas, self._latent, strict=True):
            for unit, latent in zip(units, latents, strict=True):
                unit[:, copula.members] = copula.probabilities(latent)
        self.points = [inputs.independent().from_unit(unit) for unit in units]

    def splits(self, group: Sequence[int]) -> bool:
        """Whether some member of `group` depends on an input outside it."""
        sets = (set(copula.members) for copula in self._inputs.copulas)
        return any(members & set(group) and members - set(group) for members in sets)

    def exchanged(self, group: Sequence[int], leads: bool) -> Iterator[Array]:
        """The group of the first sample with the rest of the second; then the other way round.

        If the group `leads` it keeps its values and the rest adapts to them. If not, it adapts.
        """
        laws = self._inputs.marginals
        for own, rest in ((0, 1), (1, 0)):
            points = self.points[rest].copy()
            points[:, group] = self.points[own][:, group]
            leader, follower = (own, rest) if leads else (rest, own)
            for copula, latent in zip(self._inputs.copulas, self._latent, strict=True):
                lead = [j for j, i in enumerate(copula.members) if (i in group) == leads]
                if 0 < len(lead) < len(copula.members):
                    start = copula.blurred(latent[leader], lead, laws, self._rng)
                    places = copula.probabilities(copula.spliced(start, latent[follower], lead))
                    for j, i in enumerate(copula.members):
                        if j not in lead:
                            points[:, i] = laws[i].quantile(places[:, j])
            yield points
