"""The forms that a learner blends. A new one needs a line here, and tags for what it saves."""

from typing import NamedTuple

from hdmr_plugin.inputs import Inputs
from hdmr_plugin.surrogates.coordinates import tamed
from hdmr_plugin.surrogates.form import Fit, Form, Training
from hdmr_plugin.surrogates.process.embedding import Standardiser
from hdmr_plugin.surrogates.process.process_form import ProcessForm
from hdmr_plugin.surrogates.sparse.exponential import Exponentiator
from hdmr_plugin.surrogates.sparse.logarithm_form import LogarithmForm
from hdmr_plugin.surrogates.sparse.sparse_form import SparseForm
from hdmr_plugin.surrogates.sparse.term_dictionary import Dictionary


class ForLongTails(NamedTuple):
    """A form that is first built once an output has shown a long tail.

    Its surrogate has closed formulas, and those matter where sampling cannot reach the variance.
    """

    form: Form

    def suits(self, training: Training) -> bool:
        return training.long_tailed and self.form.suits(training)

    def refit(self, training: Training, *, tune: bool) -> Fit:
        return self.form.refit(training, tune=tune)


def rival_forms(inputs: Inputs) -> tuple[Form, ...]:
    """The forms beside the expansion, which every surrogate has."""
    standardiser = Standardiser.of(inputs.without_seed().marginals)
    if inputs.seeds:  # A warp would fit the median, not the mean, and a front would fit the luck.
        return (ProcessForm(standardiser),)
    closed: list[Form] = [LogarithmForm(Exponentiator(Dictionary(inputs.marginals, False)))]
    if any(map(tamed, inputs.marginals)):  # For sums of products of such inputs.
        closed.append(SparseForm(Dictionary(inputs.marginals, proportional=True)))
    return (
        ProcessForm(standardiser, warped=True),
        ProcessForm(standardiser, steps=1, kinks=1),
        *map(ForLongTails, closed),
    )
