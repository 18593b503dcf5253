"""One panel, written in the forms in which people have it, reads back equal."""

import csv
import gzip
import io
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayespair import DataError, DataWarning, Model, Panel, read
from bayespair.panel.panel import describe

NAMES = ["España", "Côte d'Ivoire", "New York, NY"]
LEVELS = ["None", "Mild", "Très fort"]
INDEXES = [
    pd.period_range("2019Q1", periods=24, freq="Q"),
    pd.period_range("2019-01", periods=24, freq="M"),
    pd.date_range("2020-02-20", periods=24),
    pd.RangeIndex(1995, 2019),
]
KINDS = {"codes": {}, "labels": {"states": LEVELS}, "measurements": {"cuts": [9.5, 1200]}}


def sample(kind="measurements", index=INDEXES[0], seed=0):
    random = np.random.default_rng(seed)
    codes = random.integers(0, 3, (24, 3))
    codes[:3] = np.arange(3)[:, None]
    choices = {"codes": [-1, 0, 1], "labels": LEVELS, "measurements": [-3.25, 10.5, 1234.5]}[kind]
    values = np.array(choices, object)[codes]
    values[random.integers(3, 23, 3), range(3)] = None
    return pd.DataFrame(values, index, NAMES)


def rows_of(frame, layout, missing=""):
    times = frame.index.astype(str)
    cells = [[missing if value is None else value for value in row] for row in frame.to_numpy()]
    if layout == "wide":
        return [["when", *frame], *([time, *row] for time, row in zip(times, cells, strict=True))]
    if layout == "transposed":
        return [
            ["place", *times],
            *([name, *(row[k] for row in cells)] for k, name in enumerate(frame)),
        ]
    body = [
        [name, time, row[k]]
        for k, name in enumerate(frame)
        for time, row in zip(times, cells, strict=True)
    ]
    return [["place", "when", "level"], *body]


def as_text(rows, sep=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    if sep == ";":
        rows = [
            [str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows
        ]
    text = io.StringIO()
    csv.writer(text, delimiter=sep, lineterminator=end, quoting=quoting).writerows(rows)
    return text.getvalue()


def as_workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def read_bytes(data, **options):
    return read(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


CHANGES = {
    "title": lambda rows: [["Levels by place"], [], *rows],
    "details": lambda rows: [["Exported", "2024-05-01"], ["Rows:", "24"], [], *rows],
    "footnotes": lambda rows: [*rows, [], ["Source: a survey"], [":", "not available"]],
    "note": lambda rows: [*rows, ["2020 figures are provisional"]],
    "empty rows": lambda rows: [*rows[:-1], [], [""] * len(rows[-1]), rows[-1], [""] * 3],
    "empty columns": lambda rows: [["", *row[:1], "", *row[1:], ""] for row in rows],
    "spaces": lambda rows: [[f" {c} " if isinstance(c, str) else c for c in row] for row in rows],
    "row numbers": lambda rows: [[k - 1 if k else "", *row] for k, row in enumerate(rows)],
}
LAYOUTS = ["wide", "long", "transposed"]


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_change(kind, layout, change):
    rows = CHANGES[change](rows_of(sample(kind), layout))
    panel = read_bytes(as_text(rows), **KINDS[kind])
    assert panel == Panel(sample(kind), **KINDS[kind])
    assert describe(panel).layout == layout


@pytest.mark.slow
@settings(max_examples=250)
@given(
    kind=st.sampled_from(list(KINDS)),
    index=st.sampled_from(INDEXES),
    seed=st.integers(0, 1000),
    layout=st.sampled_from(LAYOUTS),
    changes=st.sets(st.sampled_from(list(CHANGES))),
    missing=st.sampled_from(["", "NA", ":", "n/a", "..", "#N/A", "-"]),
    sep=st.sampled_from([",", ";", "\t", "|", "xlsx"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newest_first=st.booleans(),
)
def test_a_random_form_reads_back_equal(
    kind, index, seed, layout, changes, missing, sep, end, quoting, encoding, newest_first
):
    frame = sample(kind, index, seed)
    rows = rows_of(frame[::-1] if newest_first else frame, layout, missing)
    for change in (
        "row numbers",
        "empty rows",
        "note",
        "footnotes",
        "details",
        "title",
        "empty columns",
        "spaces",
    ):
        rows = CHANGES[change](rows) if change in changes else rows
    data = (
        as_workbook(Data=rows)
        if sep == "xlsx"
        else as_text(rows, sep, end, quoting).encode(encoding)
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The file is not UTF-8")
        assert read_bytes(data, **KINDS[kind]) == Panel(frame, **KINDS[kind])


@pytest.mark.parametrize(
    "change", ["title", "details", "footnotes", "empty columns", "row numbers"]
)
@pytest.mark.parametrize("kind", KINDS)
def test_no_time_column(kind, change):
    frame = sample(kind, pd.RangeIndex(24))
    rows = CHANGES[change]([row[1:] for row in rows_of(frame, "wide")])
    assert read_bytes(as_text(rows), **KINDS[kind]) == Panel(frame, **KINDS[kind])


def test_bare_separators_are_a_period_when_there_is_no_time():
    assert read_bytes("a,b\n1,2\n,\n\n2,1\n1,1\n").codes[:, 0].tolist() == [0, -1, 1, 0]


def test_sources(tmp_path, monkeypatch):
    text, expected = as_text(rows_of(sample("codes"), "wide")), Panel(sample("codes"))
    path = tmp_path / "levels.csv"
    path.write_text(text, "utf-8-sig")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    with path.open(encoding="utf-8") as opened:
        for source in (path, str(path), opened, "-", io.BytesIO(gzip.compress(text.encode()))):
            assert read(source) == expected


@pytest.mark.parametrize("index", INDEXES)
def test_parquet(index):
    panel = Panel(sample("labels", index), states=LEVELS)
    wide = panel.frame.rename_axis("when")
    long = wide.melt(ignore_index=False, var_name="place")
    for frame in (panel.frame, wide, wide.reset_index(), long, long.reset_index()):
        assert read_bytes(frame.to_parquet()) == panel


def test_a_workbook_with_dates_and_several_sheets():
    frame = sample("codes", INDEXES[2])
    rows = rows_of(frame, "wide")
    for row, day in zip(rows[1:], frame.index, strict=True):
        row[0] = day.to_pydatetime()
    about = [["Title", "Levels"], ["Unit", "Code"], ["Updated", "2024-05-01"]]
    assert read_bytes(as_workbook(About=about, Blank=[], Data=rows)) == Panel(frame)
    both = as_workbook(Old=rows[:15], New=rows)
    with pytest.raises(DataError, match=r"'Old', 'New'.*sheet="):
        read_bytes(both)
    assert read_bytes(both, sheet="new") == read_bytes(both, sheet=2) == Panel(frame)


def test_eurostats_spreadsheet_with_flags_in_their_own_columns():
    rows = [
        ["Dataset:", "Unemployment"],
        [],
        ["TIME", "2020", "", "2021", "", "2022", ""],
        ["GEO (Labels)"],
        ["Spain", 15.5, "", 14.9, "d", 13.0, "d"],
        ["Italy", ":", "", 9.5, "b", 8.1, ""],
        [],
        ["Special value"],
        [":", "not available"],
        ["Available flags:"],
        ["b", "break in time series"],
        ["p", "provisional"],
    ]
    panel = read_bytes(as_workbook(Sheet=rows), cuts=[9, 14])
    assert panel.codes.T.tolist() == [[2, 2, 1], [-1, 1, 0]]


def test_failed_formulas_are_named_but_only_on_the_sheet_that_is_read():
    rows = [["year", "a", "b"], [2001, 1, 2], [2002, "#DIV/0!", 1], [2003, 2, "#N/A"], [2004, 1, 2]]
    data = as_workbook(Notes=[["#REF!", "see the data"]], Data=rows)
    with pytest.warns(DataWarning, match=r"read as empty cells: B3 \(#DIV/0!\)\.$"):
        assert read_bytes(data).codes.T.tolist() == [[0, -1, 1, 0], [1, 0, -1, 1]]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Москва", "Новосибирск", "Екатеринбург"], "cp1251"),
        (["Łódź", "Białystok", "Częstochowa"], "cp1250"),
        (NAMES, "cp1252"),
    ],
)
def test_a_code_page_is_guessed_aloud(names, encoding):
    data = as_text(rows_of(sample("codes").set_axis(names, axis=1), "wide")).encode(encoding)
    with pytest.warns(DataWarning, match="encoding="):
        assert read_bytes(data).names == tuple(names)
    assert read_bytes(data, encoding=encoding).names == tuple(names)


@pytest.mark.parametrize(
    "extra",
    [
        lambda rows: [rows[0], ["", "%", "%", "%"], *rows[1:]],
        lambda rows: [rows[0], ["", "-", "-", "-"], *rows[1:]],
        lambda rows: [["", "Europe", "Africa", "America"], *rows],
        lambda rows: [["# made by a, b, c, d"], *rows[:5], ["# a break"], *rows[5:]],
        lambda rows: [*rows[:9], *rows[:1], *rows[9:]],
        lambda rows: [*rows, ["Total", 3, 4, 5]],
        lambda rows: [["sep=,"], *rows],
    ],
)
def test_rows_that_are_not_data(extra):
    assert read_bytes(as_text(extra(rows_of(sample("codes"), "wide")))) == Panel(sample("codes"))


def test_numbers_may_name_the_series():
    for names in (["101", "205", "310"], ["0", "1", "2"], ["2001", "2002", "2003"]):
        frame = sample("codes").set_axis(names, axis=1)
        assert read_bytes(frame.to_csv()) == Panel(frame)


def test_a_file_without_a_header_loses_no_row():
    frame = sample("codes").set_axis(["2", "3", "4"], axis=1)
    with pytest.raises(DataError, match="no header"):
        read_bytes(frame.to_csv(header=False))
    with pytest.raises(DataError, match="no header"):
        read_bytes(frame.to_csv(header=False, index=False))
    assert read_bytes(frame.to_csv(header=False), header=0) == Panel(frame)


def test_row_names_without_a_heading():
    frame = sample("codes")
    with pytest.warns(DataWarning, match="one name short"):
        assert read_bytes(frame.to_csv(sep=" ", na_rep="NA", index_label=False)) == Panel(frame)


def test_one_series_in_two_spellings():
    rows = rows_of(sample("codes"), "long")
    rows[5][0] = rows[5][0].upper()
    assert read_bytes(as_text(rows)) == Panel(sample("codes"))


def test_a_misspelt_series_is_reported():
    rows = rows_of(sample("codes"), "long")
    rows[2][0] = "Espana"
    with pytest.warns(DataWarning, match="'Espana' has hardly any rows"):
        read_bytes(as_text(rows), states=[-1, 0, 1])


@pytest.mark.parametrize("times", [False, True])
def test_rare_labels_at_either_end_are_not_remarks(times):
    rows = [["worst", "bad"], *[["low", "mid"], ["mid", "low"]] * 6, ["", "very high"]]
    rows = [["a", "b"], *rows]
    rows = [[k or "t", *row] for k, row in enumerate(rows)] if times else rows
    panel = read_bytes(as_text(rows), states=["low", "mid", "bad", "very high", "worst"])
    assert panel.codes[[0, -1]].tolist() == [[4, 2], [-1, 3]]


@pytest.mark.parametrize("index", [*INDEXES, pd.RangeIndex(1, 25)])
def test_a_span_above_and_a_total_below(index):
    frame = sample("codes", index)
    rows = rows_of(frame, "wide")
    rows = [["Period", rows[1][0], rows[-1][0]], [], *rows, ["Total", 7, 8, 9]]
    assert read_bytes(as_text(rows)) == Panel(frame)


def test_a_part_of_the_date_is_not_silently_a_series():
    frame = sample("measurements", INDEXES[1]).assign(month=INDEXES[1].month)
    with pytest.warns(DataWarning, match="'month' is read as a series"):
        read_bytes(frame.to_csv(), cuts=[5])


def test_a_long_file_with_counted_time():
    frame = sample("codes", pd.RangeIndex(1, 25))
    assert read_bytes(as_text([["place", "t", "level"], *rows_of(frame, "long")[1:]])) == Panel(
        frame
    )


@pytest.mark.filterwarnings("ignore::bayespair.FitWarning")
def test_wide_and_long_files_give_the_same_fit():
    frame, options = sample(), KINDS["measurements"]
    expected = Model(Panel(frame, **options)).fit().summary()
    wide, long = rows_of(frame[::-1], "wide", ":"), rows_of(frame, "long")
    for data in (as_text(wide, ";").encode("utf-16"), as_workbook(Data=CHANGES["title"](long))):
        pd.testing.assert_frame_equal(Model(read_bytes(data, **options)).fit().summary(), expected)
