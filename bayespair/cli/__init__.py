"""The command ``bayespair``: how it starts, and how it ends."""

import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress

from bayespair.cli import streams
from bayespair.errors import DataError, DataWarning, FitWarning, ModelError

__all__ = ["main"]

_FAILED, _MISTAKE = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # What a shell reports for SIGINT and SIGPIPE.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default on ``sys.argv``, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: streams.warning(str(message))
            return _run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED


def _run(arguments: Sequence[str]) -> int:
    from bayespair.cli.parsing import dispatch

    streams.tolerate_any_text()
    try:
        dispatch(arguments)
    except BrokenPipeError:
        raise
    except (streams.UsageError, DataError, ModelError) as error:
        streams.error(str(error))
        return _MISTAKE
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        streams.error(f"{error.strerror or error}{place}")
        _discard_output()
        return _MISTAKE
    except MemoryError:
        streams.error("Out of memory. Try fewer series, --pairs or --draws.")
        return _FAILED
    except BrokenExecutor as error:
        streams.error(str(error) or "A worker died. Try fewer --workers.")
        return _FAILED
    return 0


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain of it once more."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
