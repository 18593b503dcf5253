import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayespair import DataError, DataWarning
from bayespair.readers import read_covariates, write_csv


def numbers(cells, sep="\t", **options):
    rows = [f'{2000 + k}{sep}"{cell}"' for k, cell in enumerate(cells)]
    return read_covariates(io.StringIO("\n".join([f"year{sep}x", *rows])), **options)["x"].tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000", "-3"], [1234.5, 2000, -3]),
        (["1.234,5", "2.000", "-3"], [1234.5, 2000, -3]),
        (["1\u00a0234,5", "0,125", "1,5E3"], [1234.5, 0.125, 1500]),
        (["1'234.5", "\u22122", "+.5"], [1234.5, -2, 0.5]),
        (["1.234.567", "2.500", "3"], [1234567, 2500, 3]),
        (["1.234", "2.500", "3"], [1.234, 2.5, 3]),
        (["13.7 d", ": c", "5 bd", "7.5%"], [13.7, np.nan, 5, 7.5]),
        (["1", "None", "NULL", "\u2013", "2"], [1, np.nan, np.nan, np.nan, 2]),
    ],
)
def test_spellings_of_numbers(cells, expected):
    np.testing.assert_array_equal(numbers(cells), expected)


@pytest.mark.parametrize(("mark", "sep"), [(",", ","), (",", ";"), (".", ";")])
def test_a_mark_that_may_be_either(mark, sep):
    cells = [f"1{mark}234", f"2{mark}500", "7"]
    with pytest.raises(DataError, match="decimal="):
        numbers(cells, sep)
    assert numbers(cells, sep, decimal=mark) == [1.234, 2.5, 7]
    assert numbers(cells, sep, decimal=".,".replace(mark, "")) == [1234, 2500, 7]


def test_mixed_marks():
    with pytest.raises(DataError, match=r"'1\.5'.*'2,5'"):
        numbers(["1.5", "2,5", "3"])


@pytest.mark.parametrize("cell", ["about 5", "<0.5", "5 m", "1.2.3", "(5)"])
def test_a_dirty_cell_is_named(cell):
    with pytest.raises(DataError, match="at 2002") as caught:
        numbers(["1", "2", cell, "4"])
    assert cell in str(caught.value)


def test_spreadsheet_errors_are_missing_aloud():
    with pytest.warns(DataWarning, match="#DIV/0!"):
        assert np.isnan(numbers(["1", "#DIV/0!", "3"])[1])


@pytest.mark.slow
@given(st.lists(st.floats(allow_infinity=False, allow_nan=False), min_size=2, max_size=8))
def test_written_numbers_read_back_exactly(values):
    frame = pd.DataFrame({"x": values}, pd.period_range("2020Q1", periods=len(values), freq="Q"))
    assert read_covariates(io.StringIO(write_csv(frame)))["x"].tolist() == values


def test_covariates_keep_text_and_future_rows():
    file = io.StringIO(
        "day,heat,kind,unused\n2020-01-02,1.5,,x\n2020-01-01,NA,None,y\n2020-01-03,2,wet,z"
    )
    frame = read_covariates(file, ["kind", "heat"])
    assert frame.index.equals(pd.date_range("2020-01-01", periods=3))
    assert frame["kind"].fillna("?").tolist() == ["None", "?", "wet"]
    np.testing.assert_array_equal(frame["heat"], [np.nan, 1.5, 2])
