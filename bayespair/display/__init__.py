"""Tables, plots and the report."""

import os
from typing import TYPE_CHECKING, Any

from bayespair.display import notebook, terminal
from bayespair.display.outlines import outline

if TYPE_CHECKING:
    from bayespair.api.fit import Fit

__all__ = ["html", "report", "text"]


def text(thing: object) -> str:
    """A model, a fit or one of their results, as plain text."""
    return terminal.render(outline(thing))


def html(thing: object) -> str:
    """The same account as ``text``, for a notebook."""
    return notebook.render(outline(thing))


def report(fit: "Fit", path: str | os.PathLike[str], **options: Any) -> None:
    """Write the one-page report. Only this needs Matplotlib, so only this imports it."""
    from bayespair.report import write_report

    write_report(fit, path, **options)
