"""Polars and Arrow tables go wherever a DataFrame does."""

from datetime import date

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bayespair as bp
from bayespair.tables.frames import as_frame, is_table

DAYS = [date(2020, 1, day) for day in (3, 1, 2)]
SCALE = ["low", "mid", "high"]
MOOD, CODE = ["high", "low", None], [2, None, 1]
POLARS = pl.DataFrame({"day": DAYS, "mood": pl.Series(MOOD, dtype=pl.Enum(SCALE)), "code": CODE})
ORDERED = pa.DictionaryArray.from_arrays(pa.array([2, 0, None]), SCALE, ordered=True)
ARROW = pa.table({"day": DAYS, "mood": ORDERED, "code": CODE})


@pytest.mark.parametrize("table", [POLARS, POLARS.lazy(), ARROW, ARROW.to_batches()[0]])
def test_a_table_keeps_its_dates_order_and_missing_cells(table):
    assert is_table(table) and isinstance(as_frame(table), pd.DataFrame)
    panel = bp.Panel(table)
    assert panel.states == {"mood": tuple(SCALE), "code": (1, 2)}
    assert panel.codes.tolist() == [[0, -1], [-1, 0], [2, 1]]
    assert list(panel.index) == list(pd.date_range("2020-01-01", periods=3))


@pytest.mark.parametrize("other", [pd.Series([1]), pl.Series([1]), {"a": [1]}, "a.csv", None])
def test_other_things_are_not_tables(other):
    assert not is_table(other)
