"""The three kinds of pool: a user's executor, a Dask cluster, and loky's reusable processes."""

import multiprocessing
import os
import sys
import tempfile
import threading
import uuid
from concurrent import futures
from contextlib import ExitStack, suppress
from time import monotonic
from typing import Any

from bayespair.base.jobs import worker

_IDLE_SECONDS, _RECOUNT_SECONDS = 60.0, 2.0
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # loky would take the designs and the sampler's imports for a leak, and restart the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}
_latest = threading.local()  # loky keeps an executor for each thread.


def usable_cores() -> int:
    """The cores that affinity and control groups leave to this process."""
    import loky

    return int(loky.cpu_count())


def importing_main() -> bool:
    """Whether this is a spawned process that is running its parent's script again."""
    return getattr(multiprocessing.current_process(), "_inheriting", False)


def is_worker() -> bool:
    """Whether this code runs in someone's pool, whose other workers have the other cores."""
    with suppress(KeyError, ValueError):
        sys.modules["distributed"].get_worker()
        return True
    return multiprocessing.parent_process() is not None or importing_main()


def dask_client(executor: Any) -> Any:
    """The Dask client that this is, or that made it. Whoever has one has imported Dask."""
    dask = sys.modules.get("distributed")
    client = (
        getattr(executor, "_client", None) if isinstance(executor, futures.Executor) else executor
    )
    return client if dask and isinstance(client, dask.Client) else None


def warm_workers() -> int:
    """How many of this thread's worker processes are still waiting for more."""
    pool = getattr(_latest, "pool", None)
    return pool.size if pool and monotonic() < _latest.ended + _IDLE_SECONDS else 0


def release() -> None:
    """Stop this thread's worker processes."""
    if pool := getattr(_latest, "pool", None):
        pool.kill()


class Pool:
    """An executor for the length of one run. A user's own is never shut down."""

    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self.run = worker.Run(uuid.uuid4().hex, worker.CODE, worker.process())
        self.running: dict[futures.Future[Any], range] = {}
        threads = isinstance(executor, futures.ThreadPoolExecutor)
        self.shares_memory = threads and type(executor).__name__ != "InterpreterPoolExecutor"

    def slots(self) -> int:
        """How many jobs can run at once. Executors have no public way to tell."""
        return getattr(self.executor, "_max_workers", None) or usable_cores()

    def start(self) -> None:
        """Wait for an answer, which tells workers that cannot start from one that a job kills."""
        greeting = self.executor.submit(worker.process)
        self.running[greeting] = range(0)
        greeting.result()
        self.running.clear()

    def close(self) -> None:
        for future in self.running:
            future.cancel()
        worker.forget(self.run.name)


class Cluster(Pool):
    """A Dask ``Client``, or the executor that one made, whose options then hold."""

    def __init__(self, given: Any) -> None:
        self._client, self._slots, self._counted = dask_client(given), 1, -float("inf")
        super().__init__(given.get_executor(pure=False) if given is self._client else given)

    def slots(self) -> int:
        if monotonic() - self._counted > _RECOUNT_SECONDS:  # Clusters grow and shrink.
            self._slots, self._counted = sum(self._client.nthreads().values()), monotonic()
        return max(self._slots, 1)

    def start(self) -> None:
        def fingerprint() -> str | None:  # Nested, so that it reaches a worker with any code.
            try:
                from bayespair.base.fingerprint import CODE
            except ImportError:
                return None
            return CODE

        if self._client.status != "running":
            raise RuntimeError(f"the Dask client is {self._client.status}")
        for address, code in self._client.run(fingerprint, on_error="ignore").items():
            if code != self.run.code:
                raise worker.OtherCode(f"the worker at {address}")

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be gone, which must not hide why the run ended.
            super().close()
            self._client.run(worker.forget, self.run.name, on_error="ignore")


class Processes(Pool):
    """Workers that stay warm between runs, and never import the user's script."""

    def __init__(self, size: int) -> None:
        super().__init__(None)
        self.size, self._cleanup = size, ExitStack()

    def slots(self) -> int:
        return self.size

    def start(self) -> None:
        # loky would wait for ever for the rest of a long reply from a worker that was killed.
        # A file's name is short enough to cross the pipe whole or not at all.
        spool = tempfile.TemporaryDirectory(prefix="bayespair-", ignore_cleanup_errors=True)
        self.run = self.run._replace(spool=self._cleanup.enter_context(spool))
        if warm_workers():
            with suppress(futures.BrokenExecutor):  # One may have died since, unnoticed.
                return self._greet()
        return self._greet()

    def _greet(self) -> None:
        import loky

        self.executor = loky.get_reusable_executor(
            self.size,
            timeout=_IDLE_SECONDS,
            initializer=worker.serve,
            # Workers inherit the folder and path, so a change in either must bring new ones.
            initargs=(os.getpid(), os.getcwd(), tuple(sys.path)),
            env=_ENVIRONMENT,
        )
        super().start()

    def kill(self) -> None:
        _latest.pool = None
        with suppress(RuntimeError):  # The garbage collector may call from the thread to be joined.
            self.executor.shutdown(kill_workers=True)

    def close(self) -> None:
        with self._cleanup:
            if self.running:
                self.kill()
            elif self.executor is not None:
                _latest.pool, _latest.ended = self, monotonic()
