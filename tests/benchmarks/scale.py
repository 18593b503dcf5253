"""How a MAP fit grows with the length of its series."""

import pandas as pd

from tests.benchmarks.speed import time_map
from tests.benchmarks.tables import write_table
from tests.benchmarks.timing import isolated


def main():
    rows = [
        (f"{periods:,}", *isolated(time_map, 6, periods, repeats, {}))
        for periods, repeats in ((1000, 3), (10_000, 2), (100_000, 1))
    ]
    write_table("benchmarks.md", "scale", pd.DataFrame(rows, columns=["T", "Seconds", "Peak GB"]))
