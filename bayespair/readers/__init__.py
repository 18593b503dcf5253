"""Files in, a :class:`Panel` out."""

from bayespair.readers.reader import read, read_covariates
from bayespair.readers.writer import write_csv

__all__ = ["read", "read_covariates", "write_csv"]
