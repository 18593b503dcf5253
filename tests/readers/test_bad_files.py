import contextlib
import gzip
import io
import subprocess
import sys
import tracemalloc
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayespair import DataError, DataWarning, read
from bayespair.panel.panel import from_record, to_record

WIDE = b"day,a,b\n" + b"".join(b"2020-01-%02d,%d,%d\n" % (d, d % 3, d % 2) for d in range(1, 21))
LONG = b"geo;t;value\n" + b"".join(
    b"%c;2020Q%d;%d\n" % (g, q, q % 2) for g in b"xy" for q in (1, 2, 3)
)
ACROSS = b"unit,geo\\time\t2021\t2020\t2019\nPC,ES\t1 p\t2\t:\nPC,IT\t2\t1\t1\n"
FRAME = pd.read_csv(io.BytesIO(WIDE))
PIECES = [
    *(
        b",",
        b";",
        b"\t",
        b"\n",
        b"\r",
        b'"',
        b" ",
        b"\0",
        b"\xff",
        b"\xef\xbb\xbf",
        b"-",
        b":",
        b"#",
    ),
    *(
        b"1",
        b"2",
        b"1,5",
        b"1e999",
        b"9" * 30,
        b"NA",
        b"a",
        b"year",
        b"month",
        b"hour",
        b"date",
        b"True",
    ),
    *(
        b"2020",
        b"2021",
        b"2020Q1",
        b"0000-01-01",
        b"9999-12-31",
        b"01/02/03",
        b"T10:00+02:00",
        b"2020-W53",
    ),
]


def workbook(**cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(file)
    return file.getvalue()


def survives(data, **options):
    with warnings.catch_warnings(), contextlib.suppress(DataError):
        warnings.simplefilter("ignore", DataWarning)
        panel = read(io.BytesIO(data), **options)
        assert from_record(to_record(panel), panel.codes) == panel
        assert repr(panel)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.one_of(st.binary(), st.lists(st.sampled_from(PIECES), max_size=40).map(b"".join)))
def test_arbitrary_bytes_give_a_panel_or_a_data_error(data):
    survives(data)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from([WIDE, LONG, ACROSS, workbook(), FRAME.to_parquet(), gzip.compress(WIDE)]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), max_size=4),
    st.sampled_from([{}, {"cuts": [0.5]}, {"quantiles": 2}, {"freq": "D"}]),
)
def test_damaged_files_give_a_panel_or_a_data_error(data, edits, options):
    for share, removed, piece in edits:
        place = int(share * len(data))
        data = data[:place] + piece + data[place + removed :]
    survives(data, **options)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n,,\n", "empty"),
        (b"day,a,b\n", "no rows"),
        (b"<!DOCTYPE html><p>Not found, sorry</p>", "HTML"),
        (b'[{"a": 1, "b": 2},', "not valid JSON"),
        (b'```json\n[{"a": 1, "b": 2}]\n```', "JSON under a comment or a code fence"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), r"\.xls"),
        (workbook()[:2000], "damaged or cut off"),
        (FRAME.to_parquet()[:-20], "damaged or cut off"),
        (gzip.compress(WIDE)[:-20], "Cannot read"),
        (WIDE.decode().encode("utf-16")[:-1], "cut off"),
        (WIDE.replace(b"-05,", b'-05,"'), "quote is not closed, near line 6"),
        (WIDE.replace(b"-05,", b"-05,1,"), "Row 6 has 4 fields"),
        (WIDE.replace(b"day,a,b", b"day,a,a"), "More than one series is named 'a'"),
        (WIDE.replace(b"day,a,b", b"day,,b"), "has no name"),
        (WIDE.replace(b"-05,2", b"-05,inf"), "'inf' at 2020-01-05"),
        (ACROSS.replace(b"2020", b"2O20"), "2O20"),
        (LONG.replace(b"y;2020Q2", b";2020Q2"), "Row 6 names no series"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(data, cause):
    with pytest.raises(DataError, match=cause):
        read(io.BytesIO(data))


def test_paths_that_hold_no_file(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv was not found"):
        read(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="Cannot read"):
        read(tmp_path)


def test_a_short_row_is_reported():
    with pytest.warns(DataWarning, match="row 21"):
        read(io.BytesIO(WIDE[:-3]))


def oversized():
    hours = pd.date_range("2017-01-01", periods=500, freq="h").astype(str).tolist()
    for year in ("2071", "9017", "0217"):
        hours[250] = year + hours[250][4:]
        text = "time,a,b\n" + "".join(f"{time},{k % 3},{k % 2}\n" for k, time in enumerate(hours))
        yield text.encode(), f"widest gap.*{year.lstrip('0')}"
    yield workbook(XFD1048576="stray"), "cells in the workbook"
    yield WIDE + b"," * 20_000 + b"\n" * 20_000, "Too many cells"


@pytest.mark.parametrize(
    ("data", "cause"), list(oversized()), ids=lambda v: v if isinstance(v, str) else ""
)
def test_a_small_file_cannot_take_much_memory(data, cause):
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=cause):
            read(io.BytesIO(data))
        assert tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_files_are_measured_unpacked(tmp_path):
    megabyte, count = b" " * 1_000_000, 501
    (tmp_path / "workbook").write_bytes(workbook())
    with (
        zipfile.ZipFile(tmp_path / "workbook", "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        sheet.writelines([megabyte] * count)
    (tmp_path / "packed").write_bytes(gzip.compress(WIDE) + gzip.compress(megabyte) * count)
    with (tmp_path / "plain").open("wb") as plain:
        plain.write(WIDE)
        plain.truncate(count * len(megabyte))
    for name in ("workbook", "packed", "plain"):
        with pytest.raises(DataError, match=r"Too many bytes.*500,000,000"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("series", "last", "what"),
    [(2001, 2, "series"), (2, 2_000_001, "periods"), (501, 100_000, "cells")],
)
def test_limits_on_the_panel(series, last, what):
    rows = [
        ["t", *(f"s{k}" for k in range(series))],
        ["1"] * (series + 1),
        [str(last), *"2" * series],
    ]
    with pytest.raises(DataError, match=f"Too many {what}"):
        read(io.StringIO("\n".join(map(",".join, rows))), time="t", fill="hold")


def test_the_limit_on_cells_counts_every_units_span():
    rows = [f"{unit},{time},1,2" for unit in range(300) for time in (1, 100_000)]
    with pytest.raises(DataError, match="Too many cells"):
        read(io.StringIO("\n".join(["id,t,a,b", *rows])), time="t", unit="id", fill="hold")


@pytest.mark.slow
def test_a_tidy_file_needs_no_heavy_imports():
    code = "import sys, bayespair as bp; bp.read('-').kendall(); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input=WIDE, capture_output=True, check=True)
    assert not {b"scipy", b"python_calamine", b"charset_normalizer"} & set(done.stdout.split())


def test_far_too_many_columns():
    rows = [[f"s{k}" for k in range(20_000)], ["1"] * 20_000, ["2"] * 20_000]
    with pytest.raises(DataError, match="Too many series"):
        read(io.StringIO("\n".join(map(",".join, rows))))
