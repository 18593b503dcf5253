"""One self-contained HTML page on a fit, for a reader who does not code."""

from bayespair.report.document import write_report

__all__ = ["write_report"]
