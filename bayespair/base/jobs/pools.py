"""Pools of workers: one that the user owns, or processes that stay warm between fits."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import time
from collections.abc import Collection
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

_IDLE_SECONDS = 60.0
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # loky would take the designs and the sampler's imports for a leak, and restart the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}


def usable_cores() -> int:
    """The cores that affinity and control groups leave to this process."""
    import loky

    return int(loky.cpu_count())


def importing_main() -> bool:
    """Whether this is a spawned process that is running its parent's script again."""
    return getattr(multiprocessing.current_process(), "_inheriting", False)


def is_worker() -> bool:
    """Whether this code runs in someone's pool, whose other workers have the other cores."""
    if multiprocessing.parent_process() is not None or importing_main():
        return True
    with suppress(KeyError, ValueError):
        sys.modules["distributed"].get_worker()
        return True
    return False


class Pool:
    """An executor that belongs to the user, and so is never shut down."""

    executor: Any

    def __init__(self, executor: Executor) -> None:
        self.executor = executor

    @property
    def shares_memory(self) -> bool:
        interpreters = type(self.executor).__name__ == "InterpreterPoolExecutor"
        return isinstance(self.executor, ThreadPoolExecutor) and not interpreters

    def slots(self) -> int:
        """How many jobs can run at once. Executors have no public way to tell."""
        return getattr(self.executor, "_max_workers", None) or usable_cores()

    def open(self, run: str, parcel: bytes) -> bool:
        """Get ready for a run, and say whether that brought its parcel to every worker."""
        return False

    def check(self) -> None:
        """Raise if a worker has died and the executor has not noticed."""

    def close(self, unfinished: Collection[Future[Any]]) -> None:
        for future in unfinished:
            future.cancel()


class Processes(Pool):
    """Processes started by loky, which never imports the user's script."""

    def __init__(self, size: int) -> None:
        self.executor, self._size = None, size

    def slots(self) -> int:
        return self._size

    def open(self, run: str, parcel: bytes) -> bool:
        import loky

        self._setting = _setting(self._size)
        self.executor = _WARM.take(self._setting) or loky.ProcessPoolExecutor(
            self._size, initializer=_serve, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        return False

    def check(self) -> None:
        # A worker killed halfway through a reply leaves loky waiting for the other half, until
        # every end of the pipe that could supply it is closed.
        if _has_dead(self.executor):
            for worker in _workers(self.executor):
                worker.terminate()
            with suppress(AttributeError, OSError):
                self.executor._result_queue._writer.close()
            raise BrokenExecutor

    def close(self, unfinished: Collection[Future[Any]]) -> None:
        if self.executor is None:
            return
        if unfinished:
            with suppress(BrokenExecutor):
                self.check()
            _stop(self.executor)
        else:
            _WARM.keep(self._setting, self.executor)


def _workers(executor: Any) -> list[Any]:
    return list((getattr(executor, "_processes", None) or {}).values())


def _has_dead(executor: Any) -> bool:
    try:
        return bool(multiprocessing.connection.wait([p.sentinel for p in _workers(executor)], 0))
    except (OSError, ValueError):
        return True


def _stop(executor: Any) -> None:
    with suppress(RuntimeError):  # The garbage collector may call from the thread to be joined.
        executor.shutdown(kill_workers=True)


def _setting(size: int) -> tuple[Any, ...]:
    """What workers take from this process when they start, and cannot be told later."""
    return size, os.getcwd(), tuple(sys.path)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, which stops its workers, and do not outlive it."""

    def watch() -> None:
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Warm:
    """The workers of the last run, kept for a while. A run that takes them has them to itself."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.RLock()
        self._kept: tuple[tuple[Any, ...], Any, threading.Timer] | None = None

    @property
    def size(self) -> int:
        return kept[0][0] if (kept := self._kept) else 0

    def take(self, setting: tuple[Any, ...] | None) -> Any:
        """The kept executor if it is whole and has this setting. Any other is stopped."""
        with self._lock:
            kept, self._kept = self._kept, None
        if kept is None:
            return None
        own, executor, timer = kept
        timer.cancel()
        if own == setting and len(_workers(executor)) == own[0] and not _has_dead(executor):
            return executor
        _stop(executor)
        return None

    def keep(self, setting: tuple[Any, ...], executor: Any) -> None:
        timer = threading.Timer(_IDLE_SECONDS, release)
        timer.daemon = True
        with self._lock:
            release()
            self._kept = setting, executor, timer
            with suppress(RuntimeError):  # No thread starts once the interpreter is exiting.
                timer.start()


_WARM = _Warm()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WARM.reset)


def warm_workers() -> int:
    return _WARM.size


def release() -> None:
    """Stop the workers that are being kept warm."""
    _WARM.take(None)
