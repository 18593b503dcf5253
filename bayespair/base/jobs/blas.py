"""Hold BLAS to one thread, so that sums keep their order and workers do not crowd each other."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import lru_cache
from typing import Any

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController


class ProcessWide:
    """A setting of the whole process, held from the first entry to the last exit in any order."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._holders, self._stack = setting, 0, ExitStack()
        self._renew_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        # Re-entrant, because the garbage collector may close a run while this thread holds it.
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._stack.enter_context(self._setting())
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._stack.close()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only when more modules have been loaded."""
    return ThreadpoolController().select(user_api="blas")


ONE_THREAD = ProcessWide(lambda: _libraries(len(sys.modules)).limit(limits=1))
