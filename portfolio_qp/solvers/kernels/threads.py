"""One BLAS thread while a solver runs.

The solvers make many small calls, to two BLAS libraries (NumPy's and SciPy's) whose thread pools
spin against each other. One thread is faster, and gives the same digits on every run.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_before: dict[Any, int] = {}  # the libraries that had more threads
_users = 0


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The first caller in the process sets that, and the last lifts it."""
    global _users
    with _lock:
        for library in () if _users else _libraries():
            if (count := library.num_threads or 1) > 1:
                _before[library] = count
                library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            while _before and not _users:
                library, count = _before.popitem()
                library.set_num_threads(count)
