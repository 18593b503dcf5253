"""A copula parameter has two names, one for each order of its series."""

import re
from collections.abc import Container

from bayespair.model.copulas import COPULAS

_SUFFIXES = {
    rf"\.{parameter.name}"
    for copula in COPULAS.values()
    for parameter in copula.parameters
    if len(copula.parameters) > 1
}
_NAME = re.compile(rf"copula\[(.*?)({'|'.join(sorted(_SUFFIXES))}|)\]", re.DOTALL)


def other_names(name: str) -> list[str]:
    """A parameter's name with its series swapped, at each comma that could part them.

    Examples
    --------
    >>> other_names("copula[a, b.delta]"), other_names("lag[a, b.L1]")
    (['copula[b, a.delta]'], [])
    """
    if not (found := _NAME.fullmatch(name)):
        return []
    words, suffix = found[1].split(", "), found[2]
    swapped = (", ".join(words[cut:] + words[:cut]) for cut in range(1, len(words)))
    return [f"copula[{pair}{suffix}]" for pair in swapped if pair != found[1]]


def as_in(names: Container[str], name: str) -> str:
    """A parameter's name as ``names`` spells it, or as it is if they lack it."""
    return next((own for own in [name, *other_names(name)] if own in names), name)
