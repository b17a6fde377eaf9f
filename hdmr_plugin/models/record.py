"""How a study knows an earlier result for a source of runs, though results lie above it."""

from hdmr_plugin.inputs import Inputs


class RunRecord:
    """Base of the results that hold their runs, as `points`, `values` and `failures`."""

    _inputs: Inputs


def inputs_of(record: RunRecord) -> Inputs:
    """The inputs that the columns of its points stand for."""
    return record._inputs
