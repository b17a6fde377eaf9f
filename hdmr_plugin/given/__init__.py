"""A surrogate, with its statistics and their errors, from runs that were already made."""

from hdmr_plugin.given.method import fit_hdmr

__all__ = ["fit_hdmr"]
