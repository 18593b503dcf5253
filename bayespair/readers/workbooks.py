"""Workbooks and Parquet files, measured before they are unpacked."""

import io
import posixpath
import re
import zipfile
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from bayespair.errors import DataError
from bayespair.readers.grids import Grid, from_rows
from bayespair.tables import limits
from bayespair.tables.labels import find, printable

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STRAY = "Look for a stray value far below or to the right of the table."
_SMALLER = "Keep only the columns and rows that you need, or save them as CSV."


def sheets(data: bytes, sheet: str | int | None) -> tuple[str, dict[str, Grid]]:
    """A workbook's format, and its chosen sheet or else all that are visible."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        kind = "xls" if data.startswith(OLE) else _measure(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            names = [
                about.name
                for about in book.sheets_metadata
                if about.typ == SheetTypeEnum.WorkSheet
                and about.visible == SheetVisibleEnum.Visible
            ]
        elif str(sheet) not in book.sheet_names and str(sheet) in map(
            str, range(1, len(book.sheet_names) + 1)
        ):
            names = [book.sheet_names[int(sheet) - 1]]
        else:
            names = [book.sheet_names[find("sheet", sheet, book.sheet_names)]]
        rows = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        if data.startswith(OLE):
            raise DataError(
                "The file is not a readable .xls workbook: it is damaged, has a password, or is "
                "another kind of Office file. Save it as plain xlsx or CSV."
            ) from None
        raise DataError(
            f"The workbook is damaged or cut off ({printable(error)}). Save it again."
        ) from None
    grids = {name: from_rows(list(map(_text, row)) for row in rows[name]) for name in names}
    return kind, grids


def error_cells(data: bytes, sheet: str) -> list[str]:
    """A sheet's failed formulas, as 'B3 (#DIV/0!)'. The reader returns them as empty cells.

    ``#N/A`` is left out: it is how a spreadsheet says that a value is missing.
    """
    found = []
    # The reader accepts sloppier XML than this does, and has already read the sheet.
    with suppress(LookupError, ValueError, ElementTree.ParseError):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            xml = archive.read(_part(archive, sheet))
        if not re.search(rb"""t=["']e["']""", xml):
            return []
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            if element.tag.rpartition("}")[2] == "c":
                if element.get("t") == "e" and (error := element.findtext("{*}v")) != "#N/A":
                    found.append(printable(f"{element.get('r', 'a cell')} ({error})"[:40]))
                element.clear()
    return found


def _part(archive: zipfile.ZipFile, sheet: str) -> str:
    """Where a sheet lies in the archive."""
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}"))
        for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    about = {s.get("name"): s.attrib for s in book.iterfind(".//{*}sheet")}[sheet]
    own = {key.rpartition("}")[2]: value for key, value in about.items()}["id"]
    target = {link.get("Id"): link.attrib for link in links}[own]["Target"]
    return posixpath.join("/xl", target).lstrip("/")


def _measure(data: bytes) -> str:
    """A zipped workbook's format. The reader holds each sheet as a full rectangle, if it fits."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        limits.within(size, limits.FILE_BYTES, "bytes in the unpacked workbook", _SMALLER)
        if "xl/workbook.xml" in archive.namelist():
            _measure_xlsx(archive)
            return "xlsx"
        if "content.xml" in archive.namelist():
            _measure_ods(archive)
            return "ods"
    raise DataError(
        "The file is a zip archive, but not an xlsx or ods workbook. Unpack it, or save it as "
        "xlsx or CSV."
    )


def _measure_ods(archive: zipfile.ZipFile) -> None:
    """An ods file writes a run of equal cells or rows once, with a count."""
    cells = row = column = height = width = 0
    filled = False
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag = element.tag.rpartition("}")[2]
        attributes = {key.rpartition("}")[2]: value for key, value in element.items()}
        if tag in ("table-cell", "covered-table-cell"):
            column += int(attributes.get("number-columns-repeated", 1))
            if "value-type" in attributes or len(element):
                filled, width = True, max(width, column)
        elif tag == "table-row":
            row += int(attributes.get("number-rows-repeated", 1))
            height = row if filled else height
            column, filled = 0, False
            element.clear()
        elif tag == "table":
            cells += height * width
            row = height = width = 0
            limits.within(cells, limits.SHEET_CELLS, "cells in the workbook", _STRAY)


def _measure_xlsx(archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()
    shared = [part for part in parts if part.filename.lower().endswith("sharedstrings.xml")]
    strings = re.split(rb"<(?:\w+:)?si\b", archive.read(shared[0]))[1:] if shared else []
    sizes = np.array([*map(len, strings), 0])
    cells = size = 0
    for part in parts:
        xml = archive.read(part)
        if b"sheetData" not in xml:
            continue
        # Cells that carry only a format close at once, and take no room.
        places = re.findall(
            rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]{0,200}(?<!/)>""",
            xml,
        )
        letters = max(
            {column.upper() for column, _ in places}, key=lambda c: (len(c), c), default=b""
        )
        width = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
        cells += width * max((int(row) for _, row in places), default=0)
        limits.within(cells, limits.SHEET_CELLS, "cells in the workbook", _STRAY)
        # The reader copies a shared text for each cell that refers to it.
        if sizes.max() * len(places) > limits.FILE_BYTES:
            refs = np.array(re.findall(rb't="s"[^<>]{0,200}><v>(\d{1,9})<', xml), int)
            size += int(sizes[np.minimum(refs, len(strings))].sum())
            limits.within(size, limits.FILE_BYTES, "bytes of text in the workbook", _SMALLER)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    # A time is stored as a fraction of a day, and may come back a hair before its second.
    if isinstance(cell, datetime):
        return str(pd.Timestamp(cell).round("s"))
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def parquet(data: bytes) -> pd.DataFrame:
    """A Parquet file's table, with the index and the categories that pandas stored."""
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(data))
        about = file.metadata
        limits.within(about.num_rows * about.num_columns, limits.TABLE_CELLS, "cells", _SMALLER)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.within(size, limits.FILE_BYTES, "bytes in the unpacked file", _SMALLER)
        return file.read(use_threads=False).to_pandas(use_threads=False)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # Damaged metadata fails in Arrow, in JSON or in pandas.
        raise DataError(f"The Parquet file is damaged or cut off ({printable(error)}).") from None
