"""A Dask cluster as a pool. This module is imported only for a user who has brought one."""

from collections.abc import Collection
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any

from distributed import Client, WorkerPlugin

from bayespair.base.jobs import worker
from bayespair.base.jobs.pools import Pool

_RECOUNT_SECONDS = 2.0


class _Delivery(WorkerPlugin):
    """Brings a run's parcel to each worker, also to one that joins later.

    Scattered data would be lost with the workers that hold it. The scheduler keeps a plugin.
    """

    def __init__(self, run: str, parcel: bytes) -> None:
        self.run, self.parcel = run, parcel

    def setup(self, *_: Any, **__: Any) -> None:
        worker.DELIVERED[self.run] = self.parcel

    def teardown(self, *_: Any, **__: Any) -> None:
        worker.forget(self.run)


class Cluster(Pool):
    """A ``Client``, or the executor that one made, whose options then hold."""

    def __init__(self, given: Any) -> None:
        whole = isinstance(given, Client)
        super().__init__(given.get_executor(pure=False) if whole else given)
        self._client = given if whole else given._client
        self._plugin: str | None = None
        self._slots, self._counted = 1, -float("inf")

    def slots(self) -> int:
        if monotonic() - self._counted > _RECOUNT_SECONDS:  # Clusters grow and shrink.
            self._slots, self._counted = sum(self._client.nthreads().values()), monotonic()
        return max(self._slots, 1)

    def open(self, run: str, parcel: bytes) -> bool:
        if self._client.status != "running":
            raise RuntimeError(f"the Dask client is {self._client.status}")
        self._plugin = f"bayespair-{run}"
        with suppress(OSError):  # A worker was lost meanwhile. Any that lacks the parcel will ask.
            self._client.register_plugin(_Delivery(run, parcel), name=self._plugin)
        return True

    def close(self, unfinished: Collection[Future[Any]]) -> None:
        with suppress(Exception):  # The cluster may be gone, which must not hide why the run ended.
            super().close(unfinished)
            if self._plugin and self._client.status == "running":
                self._client.unregister_worker_plugin(self._plugin)
