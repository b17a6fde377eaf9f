"""What the report says of one output, series or field."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import combinations
from typing import Any, cast

import numpy as np
from matplotlib.ticker import PercentFormatter

from hdmr_plugin._wording import estimate_and_range
from hdmr_plugin.measures.aggregation import weighted_by_variance
from hdmr_plugin.measures.distribution import quantiles
from hdmr_plugin.report import effect_plots, plain_words, plots, series_plots, summaries
from hdmr_plugin.report.annotations import Annotations, labelled, measured
from hdmr_plugin.report.effect_curves import Curve, curves
from hdmr_plugin.report.markup import Cell, around, figure, folded_table, table, tag
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, SurrogateResult, reading

MOST_ROWS = plain_words.MOST_NAMED

_MOST_LEADERS = 20
_MOST_CURVES = 8
_MOST_MARKS = 50_000  # In a picture of validation. More only take time.
_MOST_MAPS = 4
_MOST_PAIRS = 5
_LEAST_PAIR = 0.005
_STEPS_LISTED = 5
_UNDRAWN_TAIL = 0.002
_SHORT_NAME = 11  # Letters. Three such fit side by side in a legend.
_PERCENTILES = (1, 5, 50, 95, 99)
_HALF, _SMALL, _MAP = (4.4, 2.9), (2.3, 1.9), (4.0, 2.9)  # Inches: legible on a phone.
_MEANINGS = {
    "shapley": "Shapley effect: the input's fair share of the variance.",
    "first_order": "First order: the share of the variance that would go if the input were known.",
    "total": "Total: the share that would be left if all the others were known.",
    "first_order_independent": (
        "First order independent and total full: the same, without and with the part of the "
        "input that it has in common with the others."
    ),
}


class Chapter:
    """Each public method yields the HTML that one quantity adds to a section of the page.

    A series or a field is shown as a whole, and in detail only where it is least certain.
    """

    def __init__(
        self, result: Result, quantity: Quantity, questions: Questions, notes: Annotations
    ) -> None:
        self._result, self.quantity, self._notes = result, notes.with_units(quantity), notes
        self._questions = questions.about(quantity.name)
        self._label = labelled(quantity.name, self.quantity.unit)
        self._fit = result if isinstance(result, SurrogateResult) else None
        self._output = plain_words.widest(result, quantity)
        self._std = float(np.ravel(result.std)[self._output])
        self.varies = self._std > 0

    def answer(self) -> Iterator[str]:
        """Plain words, and one picture."""
        result, quantity = self._result, self.quantity
        sentences = [plain_words.size_of(result, quantity)]
        if self._fit and self._questions.event:
            sentences.append(plain_words.chance(self._fit, quantity, self._questions))
        if self.varies:
            sentences.append(plain_words.drivers(result, quantity))
            sentences.append(plain_words.directions(result, quantity, self._curves))
        words = around("div", (around("p", [sentence]) for sentence in sentences if sentence))
        yield around("div", [words, self._shares()], "side") if self.varies else words

    def distribution(self) -> Iterator[str]:
        """A picture of it, and a table."""
        result, quantity, fit = self._result, self.quantity, self._fit
        if quantity.is_field:
            maps = [self._map("mean", "The mean."), self._map("std", "The standard deviation.")]
            yield around("div", maps, "side")
        elif not quantity.single:
            yield self._spread()
        if not quantity.single:
            yield self._steps()
            return
        rows: list[list[Cell]] = [
            [label, estimate_and_range(*summaries.moment(result, kind, self._output))]
            for kind, label in (("mean", "Mean"), ("std", "Standard deviation"))
        ]
        parts = []
        if fit:
            cells = zip(_PERCENTILES, self._quantiles(fit, self._output, _PERCENTILES), strict=True)
            rows += [[f"{p}% quantile", cell] for p, cell in cells]
            parts = [self._density(fit)]
        header = [labelled("Statistic", quantity.unit), "Estimate (95% interval)"]
        yield around("div", [*parts, table(header, rows)], "side")
        if hasattr(result, "unexplained"):
            yield tag("p", "For quantiles and effect curves, use hdmr analyze --surrogate.", "note")

    def drivers(self) -> Iterator[str]:
        """The indices, through time too, and the leading interactions."""
        result, quantity = self._result, self.quantity
        kinds = ["shapley"] * (self._kind == "shapley") + list(reading.index_kinds(result))
        most = _MOST_LEADERS if summaries.is_wide(result) else len(result.names)
        shown = summaries.leaders(result, quantity, most, self._kind)
        names, columns = summaries.labelled_indices(result, quantity, kinds, shown)
        rows = [[name, *(_index_cell(*c[:, k]) for c in columns)] for k, name in enumerate(names)]
        header = ["Input", *(plots.INDEX_LABELS[kind].capitalize() for kind in kinds)]
        unfolded = len(rows) if summaries.is_wide(result) else MOST_ROWS
        yield folded_table(header, rows, unfolded, "inputs")
        notes = [_MEANINGS[kind] for kind in kinds if kind in _MEANINGS]
        if self._fit and reading.inputs(self._fit).seeds:
            notes.append("The seed stands for the model's own randomness.")
        notes += ["Each is a mean over the whole, weighted by variance."] * (not quantity.single)
        yield tag("p", " ".join([*notes, "In brackets: 95% intervals."]), "note")
        if quantity.is_field:
            leading = series_plots.leading_anywhere(result, quantity)[:_MOST_MAPS].tolist()
            maps = (self._map(i, f"Where {result.names[i]} matters.") for i in leading)
            yield around("div", maps, "side")
        elif not quantity.single:
            yield around("div", map(self._through_time, ("first_order", "total")), "side")
        yield from self._interactions()

    def effects(self) -> Iterator[str]:
        """A curve for each leading input, on a common scale."""
        if not (shown := self._curves):
            return
        result, quantity, means = self._result, self.quantity, np.ravel(self._result.mean)
        below = min(curve.low.min() - means[curve.output] for curve in shown)
        above = max(curve.high.max() - means[curve.output] for curve in shown)

        def draw(curve: Curve, axes: Any) -> None:
            mean = float(means[curve.output])
            effect_plots.draw_effect(axes, curve, mean)
            axes.set_xlabel(labelled(curve.name, self._notes.input_units.get(curve.name, "")))
            axes.update_datalim([(0, mean + below), (0, mean + above)], updatex=False)
            axes.autoscale_view()
            axes.locator_params(axis="y", nbins=4)
            if not quantity.single:
                axes.set_title(f"at {plain_words.place(result, quantity, curve.output)}")

        where = " Each is shown where its input moves it most." * (not quantity.single)
        yield tag(
            "p",
            f"The mean of {self._label} when one input is known and the others are not, with a "
            f"95% band. The dashed line is the overall mean.{where}",
        )
        pictures = (
            figure(partial(draw, curve), _SMALL, f"Effect of {curve.name}", captioned=False)
            for curve in shown
        )
        yield around("div", pictures, "many")

    def validation(self) -> Iterator[str]:
        """How well runs were predicted by fits that had not seen them."""
        result, quantity, outputs = self._result, self.quantity, self.quantity.positions.ravel()
        std = np.ravel(result.std)[outputs]
        subject = quantity.name + " as a whole" * (not quantity.single)
        if hasattr(result, "unexplained"):
            (share,) = weighted_by_variance(np.ravel(result.unexplained)[outputs, None], std)
            yield tag("p", f"The fit leaves {share:.1%} of the variance of {subject} unexplained.")
        if not (self._fit and (found := reading.validation(self._fit))):
            return
        errors = np.abs(found.values - found.predicted)[:, outputs]
        misses = np.linalg.norm(errors, axis=1) / np.linalg.norm(std)
        text = (
            f"The numbers above come from a surrogate: a fast stand-in for the model, fitted to "
            f"the runs. Predicting runs that it had not seen, it missed {subject} by "
            f"{plain_words.percent(float(np.median(misses)))} of the standard deviation in the "
            f"median, and by {plain_words.percent(misses.max())} at worst."
        )
        caption = f"Runs on the line had {quantity.name} predicted exactly."
        if not quantity.single:
            worst = outputs[errors.max(axis=0).argmax()]
            text += (
                f" Its largest single miss is {measured(f'{errors.max():.2g}', quantity.unit)}, "
                f"at {plain_words.place(result, quantity, worst)}."
            )
            # The course of the mean would stretch the diagonal, and hide the misses.
            mean = np.ravel(result.mean)
            found = found._replace(values=found.values - mean, predicted=found.predicted - mean)
            outputs = np.union1d(outputs[:: 1 + errors.size // _MOST_MARKS], worst)
            caption += f" Each has a mark for {len(outputs):,} places, less the mean there."
        if reading.inputs(self._fit).seeds:
            text += " That includes the model's own randomness."

        def draw(axes: Any) -> None:
            effect_plots.draw_validation(axes, found, outputs)
            axes.set(
                xlabel=labelled("actual", quantity.unit),
                ylabel=labelled("predicted", quantity.unit),
            )

        yield around("div", [tag("p", text), figure(draw, (4.4, 3.3), caption)], "side")

    @property
    def _limits(self) -> list[float]:
        return [x for x in (self._questions.above, self._questions.below) if x is not None]

    @cached_property
    def _kind(self) -> str:
        return plain_words.share_kind(self._result)

    @cached_property
    def _curves(self) -> list[Curve]:
        order = summaries.leaders(self._result, self.quantity, len(self._result.names), self._kind)
        return curves(self._fit, self.quantity, order, _MOST_CURVES) if self._fit else []

    def _shares(self) -> str:
        shown = summaries.leaders(self._result, self.quantity, MOST_ROWS, self._kind)
        count = len(self._result.names)

        def draw(axes: Any) -> None:
            plots.draw_indices(axes, self._result, self.quantity, (self._kind,), shown)
            axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
            axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            axes.set_xlabel(f"share of the variance of {self.quantity.name}")

        label = plots.INDEX_LABELS[self._kind].capitalize() + " index" * (self._kind != "shapley")
        part = f" of the leading {len(shown)} of {count:,} inputs" * (len(shown) < count)
        caption = f"{label}{part}, with 95% interval."
        if self._kind == "total":
            caption += " Inputs that act together each count their joint share."
        return figure(draw, (_HALF[0], 0.9 + 0.25 * len(shown)), caption)

    def _density(self, fit: SurrogateResult) -> str:
        def draw(axes: Any) -> None:
            plots.draw_density(axes, fit, self._output, tail=_UNDRAWN_TAIL)
            shown = axes.get_xlim()
            for limit in self._limits:
                if shown[0] < limit < shown[1]:
                    axes.axvline(limit, **_limit_line(limit))
            axes.set(yticks=[], xlabel=self._label)
            axes.figure.legend(loc="outside upper center", ncols=3, fontsize="small")

        return figure(draw, _HALF, f"How likely each value of {self.quantity.name} is.")

    def _spread(self) -> str:
        def draw(axes: Any) -> None:
            series_plots.draw_spread(axes, self._result, self.quantity)
            for limit in self._limits:
                axes.axhline(limit, **_limit_line(limit))
            plots.add_legend(axes.figure, axes, loc="outside upper center", ncols=3)

        return figure(draw, _HALF, f"The course of {self.quantity.name}, and its spread.")

    def _through_time(self, kind: str) -> str:
        def draw(axes: Any) -> None:
            series_plots.draw_through_time(axes, self._result, self.quantity, kind)
            columns = 3 if max(map(len, self._result.names)) <= _SHORT_NAME else 2
            plots.add_legend(
                axes.figure, axes, loc="outside upper center", ncols=columns, fontsize="small"
            )

        return figure(
            draw, (4.4, 3.4), f"The {plots.INDEX_LABELS[kind]} index, with 95% intervals."
        )

    def _map(self, what: str | int, caption: str) -> str:
        draw = partial(series_plots.draw_map, result=self._result, field=self.quantity, what=what)
        return figure(draw, _MAP, caption, captioned=False)

    def _steps(self) -> str:
        """The distribution at a few places of a series, and where it is widest."""
        result, positions, fit = self._result, self.quantity.positions, self._fit
        even = np.linspace(0, len(positions) - 1, _STEPS_LISTED).astype(int)
        outputs = {self._output} | (set() if self.quantity.is_field else set(positions[even]))
        rows = []
        for output in sorted(outputs):
            moments = (
                estimate_and_range(*summaries.moment(result, n, output)) for n in ("mean", "std")
            )
            cells = self._quantiles(fit, output, (5, 50, 95)) if fit else moments
            rows.append([plain_words.place(result, self.quantity, output), *cells])
        header = (
            ["5% quantile", "Median", "95% quantile"] if fit else ["Mean", "Standard deviation"]
        )
        header = [labelled(title, self.quantity.unit) for title in header]
        return around(
            "div",
            [table(["At", *header], rows), tag("p", "In brackets: 95% intervals.", "note")],
            "stacked",
        )

    def _quantiles(
        self, fit: SurrogateResult, output: int, percents: tuple[int, ...]
    ) -> list[Cell]:
        p, spread = np.array(percents) / 100, np.ravel(fit.std)[output]
        numbers = (
            quantiles(reading.distribution(fit).sample[output], p),
            *reading.distribution(fit).of(output).quantile(p),
        )
        return [estimate_and_range(x, low, high, spread) for x, low, high in np.transpose(numbers)]

    def _interactions(self) -> Iterator[str]:
        """Under dependence, no share belongs to an interaction alone."""
        result = self._result
        if "total_full" in reading.index_kinds(result) or len(result.names) < 2:
            return
        first, total = (
            summaries.index(result, kind, self.quantity)[0] for kind in ("first_order", "total")
        )
        together = (total - first).sum() / 2  # At least the share of all interactions.
        explained = 1 - np.ravel(getattr(result, "unexplained", result.std * 0))[self._output]
        share = min(together, max(explained - first.sum(), 0)) if self.quantity.single else together
        if share < _LEAST_PAIR:
            if plain_words.verdict(result).sound:
                yield tag("p", "The inputs act almost separately: their effects add up.")
            return
        if not (self.quantity.single and reading.has_pairs(result)):
            return
        yield tag(
            "p",
            f"About {plain_words.percent(share)} of the variance comes from inputs acting "
            "together.",
        )
        if not summaries.is_wide(result):
            names, every = list(result.names), reading.flat(result, cast(Any, result).second_order)
        elif self._fit:
            paired, every = reading.leading_pairs(self._fit, _MOST_LEADERS)
            names = [result.names[i] for i in paired]
        else:
            return
        pairs = every[self._output]
        leading = sorted(combinations(range(len(pairs)), 2), key=lambda pair: -pairs[pair])
        rows = [
            [f"{names[a]} with {names[b]}", f"{pairs[a, b]:.3f}"]
            for a, b in leading[:_MOST_PAIRS]
            if pairs[a, b] >= _LEAST_PAIR
        ]
        if rows:
            yield table(["Interaction", "Second-order index"], rows)


def _limit_line(limit: float) -> dict[str, str]:
    return {"color": "C3", "linestyle": "--", "label": f"limit {limit:.6g}"}


def _index_cell(value: float, low: float, high: float) -> Cell:
    return f"{abs(value):.3f}", f"{abs(low):.3f} to {abs(high):.3f}"
