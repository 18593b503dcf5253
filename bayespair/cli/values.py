"""The small language of an option's value: lists, ``NAME=list``, and pairs of series.

Commas separate items, and ``NAME=`` starts a list that belongs to that name. Within double
quotes, neither has that meaning.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bayespair.cli.messages import UsageError

# A label such as <=5 names nothing.
_NAMED = re.compile(r'((?:"[^"]*"|[^"=])+)(?<![<>!])=(.*)', re.DOTALL)
_SWITCH = {"yes": True, "true": True, "no": False, "false": False}


def _split(text: str, comma: str = ",") -> list[str]:
    outside_quotes = r'(?=(?:[^"]*"[^"]*")*[^"]*\Z)'
    return re.split(comma + outside_quotes, text)


def _unquoted(item: str) -> str:
    item = item.strip()
    return item[1:-1] if len(item) > 1 and item[0] == item[-1] == '"' else item


def items(given: Iterable[str]) -> list[str]:
    """One list from every use of an option."""
    return [_unquoted(item) for text in given for item in _split(text)]


def groups(given: Iterable[str], comma: str = ",") -> dict[str | None, list[str]]:
    """The items by name, with those that have no name under None.

    Examples
    --------
    >>> groups(['1,2', 'Spain=3,4,"Korea, Rep."=5'])
    {None: ['1', '2'], 'Spain': ['3', '4'], 'Korea, Rep.': ['5']}
    """
    found: dict[str | None, list[str]] = {}
    for text in given:
        name = None
        for item in _split(text, comma):
            if named := _NAMED.fullmatch(item):
                name, item = _unquoted(named[1]), named[2]
            found.setdefault(name, []).append(_unquoted(item))
    return found


def named(flag: str, given: Iterable[str], form: str, comma: str = ",") -> dict[str, list[str]]:
    """``groups``, for an option in which every item needs a name."""
    found = groups(given, comma)
    if None in found:
        raise UsageError(f"{flag} takes {form}, not {found[None][0]!r}.")
    return {name: own for name, own in found.items() if name is not None}


def shared_or_named(found: dict[str | None, Any], flag: str, forms: str) -> Any:
    """From ``groups``: the one list that has no name, or else the lists by name."""
    if None in found and len(found) > 1:
        raise UsageError(f"{flag} takes {forms} for each, not both.")
    return found.get(None, found)


def one_or_list(own: list[Any]) -> Any:
    return own[0] if len(own) == 1 else own


def states(flag: str, given: Iterable[str]) -> dict[str, str]:
    """One state for each series."""
    return {series: single(flag, own) for series, own in named(flag, given, "SERIES=STATE").items()}


def paths(flag: str, given: Iterable[str]) -> dict[str, Any]:
    """For each series one state, or one for each step, of which an empty one is None."""
    found = named(flag, given, "SERIES=STATE")
    return {k: [x or None for x in own] if own[1:] else own[0] for k, own in found.items()}


def single(flag: str, own: Sequence[str]) -> str:
    if len(own) != 1:
        raise UsageError(f"{flag} takes one value here, not {', '.join(map(repr, own))}.")
    return own[0]


def _converted(flag: str, text: str, kind: Callable[[str], Any], what: str) -> Any:
    try:
        return kind(text)
    except (ValueError, KeyError):
        raise UsageError(f"{flag} takes {what}, not {text!r}.") from None


def whole(flag: str, text: str) -> int:
    return _converted(flag, text, int, "a whole number")


def real(flag: str, text: str) -> float:
    return _converted(flag, text, float, "numbers")


def switch(flag: str, text: str) -> bool:
    return _converted(flag, text.lower(), _SWITCH.__getitem__, "yes or no")


def is_switch(text: str) -> bool:
    return text.lower() in _SWITCH


def labels(own: Sequence[str]) -> list[Any]:
    """Numbers if all are written as Python writes them, and otherwise text."""
    for kind in (int, float):
        try:
            numbers = [kind(text) for text in own]
        except ValueError:
            continue
        if all(text in (str(x), f"{x:g}") for text, x in zip(own, numbers, strict=True)):
            return numbers
    return list(own)


def first_window(typed: str) -> int | float | str:
    """``--start``: a number of rows, their share, or a time."""
    if typed.isdecimal():
        return int(typed)
    try:
        return float(typed)
    except ValueError:
        return typed


def pair(flag: str, text: str, names: Sequence[str]) -> tuple[str, str]:
    """Two series joined by a colon, or by a hyphen as tables print them."""
    for mark in ":-":
        splits = [
            (_unquoted(text[:i]), _unquoted(text[i + 1 :])) for i, c in enumerate(text) if c == mark
        ]
        known = [(a, b) for a, b in splits if a in names and b in names]
        if len(known) == 1 or len(splits) == 1:  # With one split, the model names the wrong half.
            return (known or splits)[0]
    raise UsageError(f"{flag} takes a pair such as {':'.join(names[:2])!r}, not {text!r}.")
