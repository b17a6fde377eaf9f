"""A bench for papers: your methods, ours and other libraries', given the same numbers of runs."""

from ._bench import compare
from ._figure import plot
from ._summary import summary

__all__ = ["compare", "plot", "summary"]
