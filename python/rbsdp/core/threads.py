"""Counts the cores, and keeps BLAS from starting threads that would fight ours."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_lock = threading.Lock()
_holders = 0
_limit = ExitStack()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """The limit is process-wide, so it lasts until its last holder lets go, in any order."""
    global _holders
    with _lock:
        _holders += 1
        if _holders == 1:
            # `cmake --install` cannot bring Python packages, and the blocks work without this one.
            with suppress(ImportError):
                from threadpoolctl import threadpool_limits

                _limit.enter_context(threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
