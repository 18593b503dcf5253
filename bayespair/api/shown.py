"""What the objects that users hold have in common: a plain result inside, and a printed form."""

from typing import Any, Generic, TypeVar

from bayespair.display import notebook
from bayespair.display.blocks import Block
from bayespair.errors import DataError
from bayespair.panel import Panel
from bayespair.tables.frames import is_table

Plain = TypeVar("Plain")


class Shown(Generic[Plain]):
    """Prints as text in a terminal, and as HTML in a notebook."""

    _plain: Plain

    def __init__(self, plain: Plain) -> None:
        object.__setattr__(self, "_plain", plain)

    def _outline(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        from bayespair.display import terminal  # Rich is slow to import, and a fit needs none.

        return terminal.render(self._outline())

    def _repr_html_(self) -> str:
        return notebook.render(self._outline())


def inside(shown: Shown[Plain]) -> Plain:
    """The plain result behind a public object, for the plots, the report and the command."""
    return shown._plain


def outline(shown: Shown[Any], **options: Any) -> list[Block]:
    """What is printed of a public object, under options such as ``prob``."""
    return shown._outline(**options)


def as_panel(data: Any) -> Panel:
    """A panel, from itself or from a table."""
    if isinstance(data, Panel):
        return data
    if is_table(data):
        return Panel(data)
    raise DataError(
        f"data must be a Panel or a DataFrame, not {type(data).__name__}. Open a file with bp.read."
    )
