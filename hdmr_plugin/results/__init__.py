"""What methods return: frozen records of statistics and their errors, and how they are saved."""

from hdmr_plugin.results.increment_records import Increment
from hdmr_plugin.results.result import Result, Uncertainty, load
from hdmr_plugin.results.surrogate_result import Progress, SurrogateResult

__all__ = ["Increment", "Progress", "Result", "SurrogateResult", "Uncertainty", "load"]
