"""Keeping our own linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """Keep BLAS to one thread: our matrices are small, and thread counts change round-off."""
    return _thread_pools().limit(limits=1, user_api="blas")
