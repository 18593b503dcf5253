"""The :class:`Panel`, with its scales and calendar."""

from bayespair.panel.calendars import time_index
from bayespair.panel.labels import printable
from bayespair.panel.panel import Panel

__all__ = ["Panel", "printable", "time_index"]
