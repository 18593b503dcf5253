"""The :class:`Panel`, with its scales and calendar."""

from bayespair.panel.calendars import time_index
from bayespair.panel.panel import Panel
from bayespair.tables import limits
from bayespair.tables.labels import printable

__all__ = ["Panel", "limits", "printable", "time_index"]
