"""Labels in messages and options, for the layers that work with panels."""

from bayespair.tables.labels import counted, find, fold, listed, plain, printable, quoted, several

__all__ = ["counted", "find", "fold", "listed", "plain", "printable", "quoted", "several"]
