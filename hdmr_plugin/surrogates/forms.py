"""The forms that a learner blends. A new one needs a line here, and tags for what it saves."""

from hdmr_plugin.inputs import Inputs
from hdmr_plugin.surrogates.embedding import Standardiser
from hdmr_plugin.surrogates.form import Form
from hdmr_plugin.surrogates.process_form import ProcessForm


def rival_forms(inputs: Inputs) -> tuple[Form, ...]:
    """The forms for a single output, beside the expansion that every output has."""
    standardiser = Standardiser.of(inputs.marginals)
    return ProcessForm(standardiser, warped=True), ProcessForm(standardiser, steps=1, kinks=1)
