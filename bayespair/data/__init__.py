"""Files and frames in, a :class:`Panel` out."""

from bayespair.data.panel import Panel
from bayespair.data.reader import read

__all__ = ["Panel", "read"]
