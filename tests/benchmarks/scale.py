"""How a MAP fit grows with the number of series and their length."""

import pandas as pd

from tests.benchmarks.speed import time_map
from tests.benchmarks.tables import write_table
from tests.benchmarks.timing import isolated


def main():
    rows, first = [], None
    for series, periods, repeats, target in [
        (20, 1000, 2, ""),
        (100, 1000, 1, "under 4 GB; at most 5 times the time for each pair"),
        (6, 10_000, 2, ""),
        (6, 100_000, 1, "at most 12 times the time and the memory"),
    ]:
        seconds, memory = isolated(time_map, series, periods, repeats, {})
        pairs = series * (series - 1) // 2
        each = seconds / pairs
        growth = (
            f"{each / first[0]:.1f} times the time, {memory / first[1]:.1f} times the memory"
            if target
            else ""
        )
        first = each, memory
        rows.append(
            (
                series,
                f"{periods:,}",
                f"{pairs:,}",
                seconds,
                f"{1000 * each:.0f}",
                memory,
                growth,
                target,
            )
        )
    columns = [
        "K",
        "T",
        "Pairs",
        "Seconds",
        "ms for each pair",
        "Peak GB",
        "Against the row above",
        "Target",
    ]
    write_table("benchmarks.md", "scale", pd.DataFrame(rows, columns=columns))
