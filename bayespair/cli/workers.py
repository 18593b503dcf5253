"""Where the work runs: ``--workers`` and ``--scheduler``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayespair.cli import streams
from bayespair.cli.options import Running
from bayespair.cli.streams import UsageError

CONNECT_SECONDS = 10


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask, which is not installed. Install bayespair with its extra "
            "'dask', or use --workers on this machine."
        ) from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise UsageError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running, and "
            "that --scheduler has the form tcp://HOST:PORT."
        ) from None


@contextmanager
def executor(running: Running) -> Iterator[Any]:
    """What to pass as ``executor``. A connection is closed when the work ends."""
    if running.scheduler is None:
        yield running.workers
        return
    if running.workers is not None:
        raise UsageError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    with _connect(running.scheduler) as client:
        if not client.nthreads():
            streams.note(f"The scheduler at {running.scheduler} has no workers yet. Waiting.")
            client.wait_for_workers(1)
        yield client
