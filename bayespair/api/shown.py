"""How the objects that users hold get printed.

Python asks an object to show itself, so this is the one import that points down the layers.
"""

from types import ModuleType


def display() -> ModuleType:
    import bayespair.display

    return bayespair.display


class Shown:
    """Prints as text in a terminal, and as HTML in a notebook."""

    def __repr__(self) -> str:
        return str(display().text(self))

    def _repr_html_(self) -> str:
        return str(display().html(self))
