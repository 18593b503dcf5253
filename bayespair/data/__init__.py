"""Files and frames in, a :class:`Panel` out."""

from bayespair.data.calendars import time_index
from bayespair.data.labels import printable
from bayespair.data.panel import Panel
from bayespair.data.reader import read, read_covariates
from bayespair.data.writer import write_csv

__all__ = ["Panel", "printable", "read", "read_covariates", "time_index", "write_csv"]
