"""The command ``bayespair``: from the words that were typed to a call, and to an exit status."""

import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any, get_args

from bayespair.cli import messages
from bayespair.cli.messages import UsageError
from bayespair.errors import DataError, DataWarning, FitWarning, ModelError

__all__ = ["main"]

_FAILED, _MISTAKE = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # What a shell reports for SIGINT and SIGPIPE.
_FLAG, _NEGATIVE = re.compile(r"--[\w-]+"), re.compile(r"-[\d.]")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default on ``sys.argv``, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: messages.warning(str(message))
            return _run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED


def _run(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Spell out the letters that its encoding lacks.
            stream.reconfigure(errors="backslashreplace")
    try:
        _dispatch(arguments)
    except BrokenPipeError:
        raise
    except (UsageError, DataError, ModelError) as error:
        messages.error(str(error))
        return _MISTAKE
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        messages.error(f"{error.strerror or error}{place}")
        _discard_output()
        return _MISTAKE
    except MemoryError:
        messages.error("Out of memory. Try fewer series, --pairs or --draws.")
        return _FAILED
    except BrokenExecutor as error:
        messages.error(str(error) or "A worker died. Try fewer --workers.")
        return _FAILED
    return 0


def _dispatch(words: Sequence[str]) -> None:
    # Imported here, so that Ctrl-C is quiet during the import too.
    from cyclopts import CycloptsError, MissingArgumentError, UnusedCliTokensError

    from bayespair.cli.commands import app

    try:
        command, bound, unparsed = app.parse_args(
            _disambiguated(app, words), exit_on_error=False, print_error=False
        )
    except CycloptsError as error:
        cause = " ".join(str(error).split())
        if isinstance(error, UnusedCliTokensError):
            extra = " ".join(error.unused_tokens or [])
            cause = f"Did not expect {extra!r}. Give one file, and join a list with commas."
        elif isinstance(error, MissingArgumentError) and "DATA" in cause:
            cause = "DATA is missing. Name a file or a saved fit before the options."
        raise UsageError(cause) from None
    # The one parameter that is not parsed asks for the command line itself.
    typed = dict.fromkeys(unparsed, shlex.join(["bayespair", *words]))
    command(*bound.args, **bound.kwargs, **typed)


def _needs_value(app: Any, command: str, flag: str) -> bool:
    arguments = app[command].assemble_argument_collection() if command in app else []
    return any(
        flag.replace("_", "-") in argument.names
        and bool not in (argument.hint, *get_args(argument.hint))
        and not argument.parameter.consume_multiple
        for argument in arguments
    )


def _disambiguated(app: Any, words: Sequence[str]) -> list[str]:
    """Cyclopts takes ``-1,0`` and ``-`` for options, unless they follow ``=`` or ``--``."""
    if "--" in words:
        return list(words)
    plain, last = list(words[:1]), []
    for word in words[1:]:
        value = _NEGATIVE.match(word) or (word == "-" and _needs_value(app, words[0], plain[-1]))
        if value and _FLAG.fullmatch(plain[-1]):
            plain[-1] += f"={word}"
        elif word == "-":
            last.append(word)
        else:
            plain.append(word)
    return [*plain, "--", *last] if last else plain


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain of it once more."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
