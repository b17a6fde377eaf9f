"""What methods return: statistics, their uncertainty, tables and plots."""

from hdmr_plugin.results.result import Result, Uncertainty
from hdmr_plugin.results.surrogate_result import Increment, Progress, SurrogateResult

__all__ = ["Increment", "Progress", "Result", "SurrogateResult", "Uncertainty"]
