"""The forms that a learner blends. A new one needs a line here, and tags for what it saves."""

from hdmr_plugin.inputs import Inputs
from hdmr_plugin.surrogates.form import Form
from hdmr_plugin.surrogates.process.embedding import Standardiser
from hdmr_plugin.surrogates.process.process_form import ProcessForm
from hdmr_plugin.surrogates.sparse.dictionary import Dictionary
from hdmr_plugin.surrogates.sparse.exponential import Exponentiator
from hdmr_plugin.surrogates.sparse.logarithm_form import LogarithmForm


def rival_forms(inputs: Inputs) -> tuple[Form, ...]:
    """The forms beside the expansion, which every surrogate has."""
    standardiser = Standardiser.of(inputs.without_seed().marginals)
    if inputs.seeds:  # A warp would fit the median, not the mean, and a front would fit the luck.
        return (ProcessForm(standardiser),)
    return (
        ProcessForm(standardiser, warped=True),
        ProcessForm(standardiser, steps=1, kinks=1),
        LogarithmForm(Exponentiator(Dictionary.of(inputs.marginals, proportional=False))),
    )
