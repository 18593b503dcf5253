"""Files in, a :class:`Panel` out."""

from bayespair.readers.reader import read, read_covariates, read_newer
from bayespair.readers.writer import write_csv

__all__ = ["read", "read_covariates", "read_newer", "write_csv"]
