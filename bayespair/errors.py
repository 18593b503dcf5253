"""The errors and warnings that users can catch."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from inspect import currentframe


class DataError(ValueError):
    """The data cannot be read or used as given."""


class ModelError(ValueError):
    """The model, or what is asked of it, cannot work as specified."""


class DataWarning(UserWarning):
    """The data was read, but holds something that its owner should check."""


class FitWarning(UserWarning):
    """A result was returned, but part of it should not be trusted as it stands."""


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the user's line of code, however deep in the package the cause was found."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayespair."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def some(texts: Iterable[str], most: int = 6) -> str:
    """The first few, and a count of the rest."""
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def one_of(
    what: str, given: object, choices: Iterable[object], error: type[ValueError] = ModelError
) -> None:
    """Refuse an option that is not among the choices, and suggest the nearest."""
    choices = list(choices)
    if any(isinstance(given, type(choice)) and given == choice for choice in choices):
        return
    near = get_close_matches(str(given), [str(choice) for choice in choices], n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(map(repr, choices[:30])) + (", ..." if len(choices) > 30 else "")
    raise error(f"Unknown {what} {given!r}.{hint} Choose from {listed}.")
