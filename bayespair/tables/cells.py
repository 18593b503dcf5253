"""Text cells to numbers: decimal marks, thousands, flags and the marks for missing."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayespair.errors import DataError, hint, one_of
from bayespair.tables.labels import counted, fold, listed, quoted
from bayespair.tables.reading import Log, Parsing

# Eurostat's observation flags. "m" is left out after a number, where it may mean millions.
FLAGS = r"(?:[bcdefinprsuz]{1,4}|\([bcdefinprsuz]{1,4}\))"
_ERRORS = r"#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
MISSING = (
    r"(?i:|na|n/a|n\.a\.?|n\.d\.?|nan|nat|<na>|null|\\n|missing|no data|#n/a|#na|#nv|\?|\.{1,3}"
    rf"|\x{{2026}}|-{{1,3}}|[\x{{2013}}\x{{2014}}]|: ?(?:[a-z]{{1,4}}|@[a-z])?|{_ERRORS})"
)
NUMBER = rf"[-+\x{{2212}}]?[.,]?\d[\d.,' \x{{a0}}\x{{202f}}]*(?:[eE][-+]?\d+)?(?: ?%| {FLAGS})?"
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NOT_DECIMAL_POINT = r".*\d(?:,\d|\.\d{3}\.\d{3}).*"
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_FLAGGED = re.compile(rf"(.*\d) {FLAGS}")


def arrow(texts: Any) -> pa.Array:
    """Text in the form that Arrow's string functions take."""
    if isinstance(texts, pa.Array):
        return texts
    try:
        return pa.array(texts, pa.large_string())
    except UnicodeError:
        return arrow([text.encode(errors="replace").decode() for text in texts])


def matches(texts: Any, pattern: str) -> np.ndarray:
    """Which texts match as a whole. Arrow's patterns run in linear time on any input."""
    found = pc.match_substring_regex(arrow(texts), f"^(?:{pattern})$")
    return found.to_numpy(zero_copy_only=False)


def sample(column: pd.Series) -> list[str]:
    """Up to 400 of a column's filled cells, as text, from its whole length."""
    cells = column.iloc[:: max(1, len(column) // 200)].dropna()
    return [text for cell in cells if (text := str(cell).strip())]


def share(column: pd.Series, pattern: str) -> float:
    """The fraction of a column's `sample` that matches, or 0 if it is empty."""
    cells = sample(column)
    return float(matches(cells, pattern).mean()) if cells else 0.0


def is_flags(column: pd.Series) -> bool:
    """Whether a column holds nothing but observation flags."""
    return bool(matches(sample(column), FLAGS).all())


def is_filled(cells: Any) -> np.ndarray:
    """Which cells of a table, column or array are neither absent nor empty text."""
    return np.asarray(pd.notna(cells) & (cells != ""), bool)


def factorize(values: Any) -> tuple[np.ndarray, pd.Index]:
    """Each cell's position among the distinct values, with -1 for an absent one."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise DataError("A cell holds a list or a table. Give one value to a cell.") from None
    return codes, pd.Index(distinct, dtype=distinct.dtype, tupleize_cols=False)


@dataclass(frozen=True)
class Cells:
    """One series' cells, each distinct value interpreted once."""

    codes: np.ndarray
    distinct: np.ndarray
    numbers: np.ndarray
    missing: np.ndarray
    declared: np.ndarray  # missing because `na_values` says so

    def spread(self, by_distinct: np.ndarray) -> np.ndarray:
        """One float for each cell, from one for each distinct value."""
        return np.append(by_distinct, np.nan)[self.codes]

    def first(self, position: int) -> int:
        """The first cell that holds a distinct value."""
        return int(np.argmax(self.codes == position))

    @property
    def words(self) -> np.ndarray:
        """Positions of the distinct values that are neither numbers nor missing."""
        found = np.flatnonzero(np.isnan(self.numbers) & ~self.missing)
        # Python writes None for a missing number, but among words it may be the lowest state.
        if len(found) < 4 and all(fold(word) == "none" for word in self.distinct[found]):
            return found[:0] if np.isfinite(self.numbers).any() else found
        return found


def interpret(columns: Iterable[pd.Series], parsing: Parsing, log: Log) -> list[Cells]:
    """Interpret all columns together, since any of them may settle the decimal mark."""
    if parsing.decimal is not None:
        one_of("decimal mark", parsing.decimal, ".,", DataError)
    parts = [(codes, found, *_typed(found)) for codes, found in map(_distinct, columns)]
    texts = [found[is_text] for _, found, _, is_text in parts]
    parsed, absent = _parse(np.concatenate([np.empty(0, object), *texts]), parsing, log)
    marks = pd.Series(parsing.na_values, dtype=object)
    marked = pd.to_numeric(marks, errors="coerce").dropna().to_numpy(float)
    keys = {fold(mark) for mark in marks}
    cells, start = [], 0
    for codes, found, numbers, is_text in parts:
        stop = start + int(is_text.sum())
        numbers[is_text] = parsed[start:stop]
        declared = np.isin(numbers, marked)
        if keys:
            unread = np.isnan(numbers)
            declared[unread] = [fold(word) in keys for word in found[unread]]
        missing = declared.copy()
        missing[is_text] |= absent[start:stop]
        numbers[missing] = np.nan
        cells.append(Cells(codes, found, numbers, missing, declared))
        start = stop
    return cells


def _distinct(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    # Measurements hardly repeat, and need no parsing: looking for repeats would only cost time.
    if column.dtype == np.float64 and column.iloc[:1000].nunique() > 200:
        values = column.to_numpy()
        seen = ~np.isnan(values)
        return np.where(seen, seen.cumsum() - 1, -1), values[seen]
    codes, distinct = factorize(column)
    values = np.asarray(distinct)
    return codes, values if values.dtype.kind in "biufO" else np.asarray(distinct.astype(object))


def _typed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that are numbers already, and which of the others are text."""
    if values.dtype.kind == "f" and values.itemsize < 8:
        # A single-precision 10.4 must fall on the same side of a cut at 10.4 as its text does.
        return values.astype(str).astype(float), np.zeros(len(values), bool)
    if values.dtype != object:
        return values.astype(float), np.zeros(len(values), bool)
    if pd.api.types.infer_dtype(values, skipna=False) == "string":
        return np.full(len(values), np.nan), np.ones(len(values), bool)
    numbers = [float(v) if isinstance(v, Real | Decimal | np.bool_) else np.nan for v in values]
    return np.array(numbers, float), np.array([isinstance(v, str) for v in values], bool)


def _parse(texts: np.ndarray, parsing: Parsing, log: Log) -> tuple[np.ndarray, np.ndarray]:
    trimmed = pc.utf8_trim_whitespace(arrow(texts))
    numbers, missing = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    easy = matches(trimmed, _PLAIN)
    rest = np.flatnonzero(~easy)
    missing[rest] = matches(trimmed.take(rest), MISSING)
    errors = rest[matches(trimmed.take(rest), _ERRORS)]
    if len(errors):
        log.warning(
            f"Spreadsheet errors are read as missing: {listed(sorted(set(texts[errors])))}."
        )
    local = parsing.semicolons or matches(trimmed.take(rest), _NOT_DECIMAL_POINT).any()
    if parsing.decimal == "," or (parsing.decimal is None and local):
        # Points can no longer be taken on trust: they may group thousands.
        easy &= ~pc.match_substring(trimmed, ".").to_numpy(zero_copy_only=False)
    numbers[easy] = pc.cast(pc.utf8_ltrim(trimmed.filter(easy), "+"), pa.float64()).to_numpy()
    hard = np.flatnonzero(~easy & ~missing)
    hard = hard[matches(trimmed.take(hard), r".{0,30}\p{Nd}.{0,30}")]
    numbers[hard] = _local_numbers(texts[hard], parsing, log)
    return numbers, missing


def _local_numbers(texts: np.ndarray, parsing: Parsing, log: Log) -> np.ndarray:
    """Numbers in a local spelling. Each is read with both decimal marks, and the rest decide."""
    both = np.full((len(texts), 2), np.nan)
    flagged = []
    for row, text in enumerate(texts):
        bare = fold(text).replace("\u2212", "-").replace("\u2019", "'").removesuffix("%").rstrip()
        flag = _FLAGGED.fullmatch(bare)
        bare = flag[1] if flag else bare
        for column, (mark, spelling) in enumerate(_SPELLINGS.items()):
            if spelling.fullmatch(bare):
                digits = bare.replace("," if mark == "." else ".", "").replace(",", ".")
                both[row, column] = float(digits.replace(" ", "").replace("'", ""))
        if flag and not np.isnan(both[row]).all():
            flagged.append(text)
    if flagged:
        log.note(
            f"Dropped the flags after {counted(len(flagged), 'distinct value')}, "
            f"such as {quoted(flagged[0])}."
        )
    point, comma = ~np.isnan(both.T)
    decimal = parsing.decimal
    if decimal is None:
        only_point, only_comma = texts[point & ~comma], texts[comma & ~point]
        differing = texts[point & comma & (both[:, 0] != both[:, 1])]
        either = [text for text in differing if parsing.semicolons or "," in text]
        if len(only_point) and len(only_comma):
            raise DataError(
                f"The values mix a decimal point ({quoted(only_point[0])}) with a decimal comma "
                f"({quoted(only_comma[0])}). Write them all one way."
            )
        if either and not len(only_point) and not len(only_comma):
            raise DataError(
                f"In {quoted(either[0])} the mark may set off decimals or thousands, and no "
                "other value settles it. " + hint("Pass `decimal='.'` or `decimal=','`.")
            )
        decimal = "," if len(only_comma) else "."
        if decimal == ",":
            log.note("Numbers have a decimal comma.")
    return both[:, ".,".index(decimal)]


def is_ordered(column: pd.Series) -> bool:
    """Whether a column carries its own scale."""
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)


def is_boolean(cells: Cells) -> bool:
    """Whether a series is only ever true or false."""
    seen = cells.distinct[~cells.missing]
    return 0 < len(seen) <= 8 and all(fold(value) in ("true", "false") for value in seen)
