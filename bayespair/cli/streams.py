"""Results to standard output, and everything else to standard error as plain lines."""

import os
import sys
from pathlib import Path

from bayespair.base.files import user_path
from bayespair.cli.wording import translate


class UsageError(Exception):
    """The command line cannot be carried out as typed."""


def tolerate_any_text() -> None:
    """Spell out the letters that the terminal's encoding lacks, where Python would fail."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def result(text: str, as_file: bool = False) -> None:
    """``as_file`` makes it UTF-8 unless a terminal shows it, so that every name survives."""
    if as_file and hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)
    sys.stdout.flush()


def note(message: str) -> None:
    # Messages quote users' text. This must not need the data package, which imports pandas.
    harmless = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
    print(harmless, file=sys.stderr, flush=True)


def warning(message: str) -> None:
    note(f"warning: {translate(message)}")


def error(message: str) -> None:
    note(f"error: {translate(message)}")


def _real(path: str) -> Path:
    return Path(os.path.realpath(user_path(path)))


def check_writable(flag: str, path: str | None, inputs: list[str]) -> None:
    """Refuse now what would otherwise fail after a long fit, or destroy its data."""
    if path is None:
        return
    target = _real(path)
    if path == "-":
        cause = "it needs a file, not standard output"
    elif target.is_dir():
        cause = "it is a folder"
    elif not target.parent.is_dir():
        cause = "its folder does not exist"
    elif target.exists() and not target.is_file():
        cause = "it is not an ordinary file"
    elif not os.access(target.parent, os.W_OK | os.X_OK):
        cause = "its folder is not writable"
    elif target in map(_real, inputs):
        cause = "that would overwrite a file that this command uses"
    else:
        return
    raise UsageError(f"Cannot write {flag} {path}: {cause}.")
