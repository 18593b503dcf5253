"""The sizes past which input is refused, each checked before the allocation that it bounds."""

from bayespair.errors import DataError

FILE_BYTES = 500_000_000
TABLE_CELLS = 50_000_000
SHEET_CELLS = 10_000_000
PERIODS = 2_000_000
SERIES = 2_000
STATES = 100
PANEL_CELLS = 50_000_000
SMALLER = "Keep only the columns and rows that you need."


def within(count: int, limit: int, what: str, way_out: str = SMALLER) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise DataError(f"Too many {what}: the limit is {limit:,}, found {count:,}. " + way_out)
