"""Model kinds, the ask/tell protocol and the one driver that runs models."""

from hdmr_plugin.runs.command import Command
from hdmr_plugin.runs.driver import drive
from hdmr_plugin.runs.fidelity import Fidelity
from hdmr_plugin.runs.ledger import Ledger
from hdmr_plugin.runs.log import ModelError, RunLog, Runs
from hdmr_plugin.runs.models import Model, as_model, pointwise
from hdmr_plugin.runs.planning import Batch
from hdmr_plugin.runs.store import read_runs
from hdmr_plugin.runs.study import Study, ledger_of

__all__ = [
    "Batch",
    "Command",
    "Fidelity",
    "Ledger",
    "Model",
    "ModelError",
    "RunLog",
    "Runs",
    "Study",
    "as_model",
    "drive",
    "ledger_of",
    "pointwise",
    "read_runs",
]
