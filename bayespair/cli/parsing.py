"""From the words that were typed to one command's call."""

import re
import shlex
from collections.abc import Sequence
from typing import get_args

from cyclopts import CycloptsError, MissingArgumentError, UnusedCliTokensError

from bayespair.cli.commands import app
from bayespair.cli.streams import UsageError

_FLAG = re.compile(r"--[\w-]+")
_NEGATIVE = re.compile(r"-[\d.]")


def _needs_value(command: str, flag: str) -> bool:
    arguments = app[command].assemble_argument_collection() if command in app else []
    return any(
        flag.replace("_", "-") in argument.names
        and bool not in (argument.hint, *get_args(argument.hint))
        and not argument.parameter.consume_multiple
        for argument in arguments
    )


def _disambiguated(words: Sequence[str]) -> list[str]:
    """Cyclopts takes ``-1,0`` and ``-`` for options, unless they follow ``=`` or ``--``."""
    if "--" in words:
        return list(words)
    plain, last = list(words[:1]), []
    for word in words[1:]:
        value = _NEGATIVE.match(word) or (word == "-" and _needs_value(words[0], plain[-1]))
        if value and _FLAG.fullmatch(plain[-1]):
            plain[-1] += f"={word}"
        elif word == "-":
            last.append(word)
        else:
            plain.append(word)
    return [*plain, "--", *last] if last else plain


def _explained(error: CycloptsError) -> str:
    if isinstance(error, UnusedCliTokensError):
        extra = " ".join(error.unused_tokens or [])
        return f"Did not expect {extra!r}. Give one file, and join a list with commas."
    if isinstance(error, MissingArgumentError) and "DATA" in str(error):
        return "DATA is missing. Name a file or a saved fit before the options."
    return " ".join(str(error).split())


def dispatch(words: Sequence[str]) -> None:
    try:
        command, bound, unparsed = app.parse_args(
            _disambiguated(words), exit_on_error=False, print_error=False
        )
    except CycloptsError as error:
        raise UsageError(_explained(error)) from None
    # The one parameter that is not parsed asks for the command line itself.
    typed = dict.fromkeys(unparsed, shlex.join(["bayespair", *words]))
    command(*bound.args, **bound.kwargs, **typed)
