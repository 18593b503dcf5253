"""Several ordinal series on one calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from bayespair.errors import DataError
from bayespair.panel import calendars
from bayespair.panel.coding import Contents, encode
from bayespair.panel.description import Description, Log
from bayespair.panel.frames import as_frame
from bayespair.panel.kendall import tau_b
from bayespair.panel.labels import counted, find, fold, listed, plain, printable, quoted, several
from bayespair.panel.layouts import Observations, arrange
from bayespair.panel.options import Choice, Reading, Spelling
from bayespair.panel.placement import Placement
from bayespair.panel.records import index_from_record, index_to_record
from bayespair.panel.scales import Label, Scale, bin_codes, declare, is_ordered, quantile_cuts


class Panel:
    """Several ordinal series on one regular calendar. A panel never changes.

    Parameters
    ----------
    frame : pandas.DataFrame
        Series in columns and time in the index, or a long table. Ordered categoricals, integer
        codes and booleans need none of `states`, `cuts` and `quantiles`.
    states : list or dict of lists, optional
        The labels from low to high, for all series or for each.
    cuts : list or dict of lists, optional
        Turn measurements into states 1..d. A bin includes its upper end.
    quantiles : int, optional
        Cut at the quantiles of the pooled measurements, into this many bins.
    time : str or list of str, optional
        The column of times, or several such as a date and an hour.
    series, value : str, optional
        The columns of a long table that hold the series' names and their values.
    columns : list of str, optional
        The series to keep, in this order.
    where : dict, optional
        Keep the rows with this value, or one of these values, in each named column.
    freq : str, optional
        Put each timestamp in its period of this calendar: ``"h"``, ``"D"``, ``"B"``, ``"W"``,
        ``"M"``, ``"Q"``, ``"Y"``, or a multiple such as ``"15min"``.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April, if the other dates do not settle it.
    duplicates : {"error", "first", "last"}
        What to do with different values for one time. Equal ones always merge.
    na_values : list, optional
        Further values that mean missing, such as -999.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = pd.DataFrame(
    ...     {"Spain": [14.1, 13.2, 9.9], "Italy": [9.5, None, 7.6]},
    ...     index=["2020Q1", "2020Q2", "2020Q3"],
    ... )
    >>> panel = Panel(rates, cuts=[8, 13.2])
    >>> panel.ranks
            Spain  Italy
    2020Q1    3.0    2.0
    2020Q2    2.0    NaN
    2020Q3    2.0    1.0
    >>> len(panel[:2])
    2
    """

    __slots__ = ("_contents", "_log")
    _contents: Contents
    _log: Log

    def __init__(
        self,
        frame: pd.DataFrame,
        states: Sequence[Any] | Mapping[Any, Sequence[Any]] | None = None,
        cuts: Sequence[float] | Mapping[Any, Sequence[float]] | None = None,
        quantiles: int | None = None,
        *,
        time: str | Sequence[str] | bool | None = None,
        series: str | Sequence[str] | None = None,
        value: str | None = None,
        columns: Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        freq: str | None = None,
        dayfirst: bool | None = None,
        duplicates: str = "error",
        na_values: Any = None,
    ) -> None:
        log = Log()
        found = arrange(_as_frame(frame), Choice(time, series, value, columns, where), log, False)
        spelling = Spelling(freq, dayfirst, duplicates, na_values)
        self._hold(build(found, spelling, (states, cuts, quantiles), log), log)
        log.issue_warnings()

    def _hold(self, contents: Contents, log: Log) -> None:
        contents.codes.flags.writeable = False
        object.__setattr__(self, "_contents", contents)
        object.__setattr__(self, "_log", log)

    @classmethod
    def _of(cls, contents: Contents, log: Log) -> Self:
        panel = cls.__new__(cls)
        panel._hold(contents, log)
        return panel

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the series."""
        return tuple(self._contents.states)

    @property
    def states(self) -> dict[str, tuple[Label, ...]]:
        """Each series' labels, from low to high."""
        return dict(self._contents.states)

    @property
    def index(self) -> pd.Index:
        """The times: sorted and regular, with a row for every period."""
        return self._contents.index.view()

    @property
    def cuts(self) -> tuple[float, ...] | dict[str, tuple[float, ...]] | None:
        """The cuts that made the states: one tuple if all series share it, else a dict, or None."""
        cuts = self._contents.cuts
        if len(cuts) == len(self.names) and len(set(cuts.values())) == 1:
            return next(iter(cuts.values()))
        return dict(cuts) or None

    @property
    def codes(self) -> np.ndarray:
        """Time by series, 0-based, with -1 for missing. Read-only."""
        return self._contents.codes

    @property
    def ranks(self) -> pd.DataFrame:
        """The states as floats 1..d, with NaN where missing."""
        ranks = np.where(self.codes < 0, np.nan, self.codes + 1.0)
        return pd.DataFrame(ranks, self.index, list(self.names))

    @property
    def frame(self) -> pd.DataFrame:
        """The states as ordered categoricals of their labels."""
        columns = {
            name: pd.Categorical.from_codes(self.codes[:, k].copy(), list(states), ordered=True)
            for k, (name, states) in enumerate(self._contents.states.items())
        }
        return pd.DataFrame(columns, self.index)

    def kendall(self, lag: int = 0) -> pd.DataFrame:
        """Kendall's tau-b between each row's series at t and each column's at t - lag.

        Each entry uses the times that its two series share, and is NaN if one is constant there.

        Examples
        --------
        >>> import pandas as pd
        >>> panel = Panel(pd.DataFrame({"a": [1, 2, 3, 1, 2], "b": [2, 1, 2, 3, 1]}))
        >>> float(panel.kendall(lag=1).loc["b", "a"])
        1.0
        """
        if not isinstance(lag, Integral) or lag < 0:
            raise DataError(f"lag must be a whole number, 0 or more, not {lag!r}.")
        now, size = self.codes[lag:].T, max(map(len, self.states.values()))
        tau = [tau_b(series, self.codes[: len(series)].T, size) for series in now]
        return pd.DataFrame(tau, list(self.names), list(self.names))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, key: slice | Sequence[str]) -> Self:
        """``panel[:92]`` slices time, and ``panel[["a", "b"]]`` picks series. Scales are kept."""
        if isinstance(key, slice):
            return self._during(key)
        if not pd.api.types.is_list_like(key):
            raise TypeError(
                "Index a panel with a slice of time or a list of series. "
                f"For one series, use panel.frame[{key!r}]."
            )
        positions = [find("series", name, self.names) for name in several(key)]
        if len(set(positions)) < max(len(positions), 2):
            raise DataError(
                f"A panel needs at least two series, each once, not {listed(key) or 'none'}."
            )
        held, names = self._contents, [self.names[k] for k in positions]
        picked = Contents(
            held.codes[:, positions],
            held.index,
            {name: held.states[name] for name in names},
            {name: held.cuts[name] for name in names if name in held.cuts},
            {name: held.measurements[name] for name in names if name in held.measurements},
            tuple(name for name in names if name in held.pooled),
            held.reading,
        )
        return self._of(picked, self._log)

    def _during(self, rows: slice) -> Self:
        if rows.step not in (None, 1):
            raise DataError("A slice of a panel must keep consecutive periods: leave out its step.")
        held = self._contents
        if not all(end is None or isinstance(end, Integral) for end in (rows.start, rows.stop)):
            rows = held.index.slice_indexer(rows.start, rows.stop)
        measurements = {name: values[rows] for name, values in held.measurements.items()}
        cut = replace(
            held, codes=held.codes[rows], index=held.index[rows], measurements=measurements
        )
        return self._of(cut, self._log)

    def __eq__(self, other: object) -> bool:
        """Whether the same series have the same labels at the same times, however they got them."""
        if not isinstance(other, Panel):
            return NotImplemented
        return (
            list(self.states.items()) == list(other.states.items())
            and _same_times(self.index, other.index)
            and np.array_equal(self.codes, other.codes)
        )

    def __hash__(self) -> int:
        return hash((self.names, self.codes.tobytes()))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Panel cannot be changed. Make a new one from panel.frame.")

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._contents, self._log)

    def future(self, n: int) -> pd.Index:
        """The next `n` periods."""
        return calendars.future(self._contents.index, n)

    def _span(self) -> tuple[str, str] | None:
        index = self._contents.index
        return (
            (calendars.time_label(index[0]), calendars.time_label(index[-1]))
            if len(index)
            else None
        )

    def _overview(self) -> tuple[str, list[tuple[str, str, str]], list[str]]:
        """A headline, a row for each of the first series, and remarks."""
        span = self._span()
        headline = f"Panel of {len(self.names)} series and {counted(len(self), 'period')}"
        if span:
            headline += f", {span[0]} to {span[1]} ({calendars.frequency_name(self.index)})"
        rows = [("series", "missing", "states (count)")]
        for k, (name, states) in enumerate(list(self.states.items())[:20]):
            missing, *counts = np.bincount(self.codes[:, k] + 1, minlength=len(states) + 1)
            scale = " < ".join(f"{state} ({n})" for state, n in zip(states, counts, strict=True))
            rows.append((printable(name), str(missing), printable(scale)))
        remarks = [f"... and {len(self.names) - 20:,} more series"] if len(self.names) > 20 else []
        if isinstance(self.cuts, tuple):
            remarks.append("Cut at " + ", ".join(f"{cut:g}" for cut in self.cuts) + ".")
        return headline, rows, remarks + [printable(note) for note in self._log.notes]

    def __repr__(self) -> str:
        headline, rows, remarks = self._overview()
        width = max(len(name) for name, _, _ in rows)
        lines = [f"  {name:<{width}}  {missing:>7}  {scale}" for name, missing, scale in rows]
        return "\n".join([headline, *lines, *remarks])

    def _repr_html_(self) -> str:
        headline, rows, remarks = self._overview()
        style = "text-align:left;padding:0.25em 0.5em"
        body = "".join(
            "<tr>"
            + "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in row)
            + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
        )
        # These classes keep a notebook from typesetting what lies between two dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(headline)}</strong></p>'
            f"<table>{body}</table><p>{'<br>'.join(map(escape, remarks))}</p></div>"
        )


def _same_times(first: pd.Index, second: pd.Index) -> bool:
    # pandas 2 tells equal times apart by the unit in which they are stored.
    if first.dtype.kind in "mM" and first.dtype.kind == second.dtype.kind:
        unit = max(first.unit, second.unit, key=("s", "ms", "us", "ns").index)
        first, second = first.as_unit(unit), second.as_unit(unit)
    return bool(first.equals(second))


def from_codes(codes: Any, names: Sequence[str], states: Any, index: Any) -> Panel:
    """A panel from 0-based codes, unchecked. `states` is a dict, or a scale for each name."""
    scales = [states[name] for name in names] if isinstance(states, Mapping) else states
    labels = {name: tuple(map(plain, own)) for name, own in zip(names, scales, strict=True)}
    index = index if isinstance(index, pd.Index) else pd.Index(index)
    return Panel._of(Contents(np.array(codes, np.int16), index, labels), Log())


def conform(panel: Panel, data: Any) -> Panel:
    """Newer data in this panel's order of series, and on its scales, cuts and calendar.

    A table is read as the panel's was: with its missing codes, its order of day and month, its
    `freq`, `duplicates` and `fill`, and by its columns of time, series and values if it has them.
    """
    held, log = panel._contents, Log()
    if isinstance(data, Panel):
        # It has been read already, by options of its own.
        frame, choice, spelling = _comparable(panel, data), Choice(), Spelling()
    else:
        frame, spelling = as_frame(data), held.reading.spelling
        choice = held.reading.choice.among([*frame.columns, *filter(None, frame.index.names)])
    found = arrange(frame, choice, log, from_file=False)
    offered = {fold(name) for name in found.offered}
    absent = [name for name in panel.names if fold(name) not in offered]
    if absent:
        raise DataError(
            f"The data lacks the series {listed(absent)}. It has {listed(found.offered)}."
        )
    theirs = {name: found.offered[find("series", name, found.offered)] for name in panel.names}
    found = replace(
        found,
        values={name: found.values[theirs[name]] for name in panel.names},
        rows={name: found.rows[theirs[name]] for name in panel.names},
    )
    scales = {
        name: Scale(cuts=held.cuts[name])
        if name in held.cuts and not is_ordered(column)
        else Scale(held.states[name])
        for name, column in found.values.items()
    }
    placed = Placement(found, spelling, log, like=held.index)
    steps = [calendars.frequency_name(index) for index in (held.index, placed.index)]
    if (
        all(getattr(index, "freq", None) for index in (held.index, placed.index))
        and steps[0] != steps[1]
    ):
        raise DataError(f"The panel is {steps[0]}, but the new data is {steps[1]}.")
    new = encode(placed, scales, log, new=False)
    _warn_of_ranks(new, held, log)
    log.issue_warnings()
    return Panel._of(replace(new, cuts=held.cuts, reading=held.reading), log)


def _comparable(panel: Panel, other: Panel) -> pd.DataFrame:
    """Another panel's labels, or its measurements where its cuts are not these."""
    frame, theirs = other.frame, other._contents
    ours = {fold(name): cuts for name, cuts in panel._contents.cuts.items()}
    for name, cuts in theirs.cuts.items():
        if ours.get(fold(name), cuts) != cuts:
            if name not in theirs.measurements:
                raise DataError(
                    f"Series {quoted(name)} was cut at {listed(cuts)}, but the panel at "
                    f"{listed(ours[fold(name)])}. Give the measurements, or use the same cuts."
                )
            frame[name] = theirs.measurements[name]
    return frame


def training_window(panel: Panel, stop: int) -> tuple[Panel, Panel]:
    """The rows before `stop`, and all rows, on cuts that only the former have informed."""
    held = panel._contents
    if not held.pooled:
        return panel[:stop], panel
    past = np.concatenate([held.measurements[name][:stop] for name in held.pooled])
    cuts = quantile_cuts(past, len(held.states[held.pooled[0]]))
    codes = held.codes.copy()
    for name in held.pooled:
        codes[:, panel.names.index(name)] = bin_codes(held.measurements[name], cuts)
    recut = replace(held, codes=codes, cuts=held.cuts | dict.fromkeys(held.pooled, cuts))
    whole = Panel._of(recut, panel._log)
    return whole[:stop], whole


def to_record(panel: Panel) -> dict[str, Any]:
    """Everything but the codes, in JSON's types. Only quantile cuts need their measurements."""
    held = panel._contents
    return {
        "names": list(panel.names),
        "states": [list(states) for states in held.states.values()],
        "index": index_to_record(held.index),
        "cuts": {name: list(cuts) for name, cuts in held.cuts.items()},
        "pooled": {
            name: [None if np.isnan(x) else x for x in held.measurements[name].tolist()]
            for name in held.pooled
        },
        "log": panel._log.to_record(),
        "reading": held.reading.to_record(),
    }


def from_record(record: Mapping[str, Any], codes: Any) -> Panel:
    """The inverse of `to_record`."""
    contents = Contents(
        np.array(codes, np.int16),
        index_from_record(record["index"]),
        dict(zip(record["names"], map(tuple, record["states"]), strict=True)),
        {name: tuple(cuts) for name, cuts in record["cuts"].items()},
        {name: np.array(values, float) for name, values in record["pooled"].items()},
        tuple(record["pooled"]),
        Reading.from_record(record.get("reading", {})),
    )
    return Panel._of(contents, Log.from_record(record["log"]))


def describe(panel: Panel) -> Description:
    """What was understood of the data."""
    index, log = panel._contents.index, panel._log
    return Description(
        layout=log.layout,
        frequency=calendars.frequency_name(index),
        span=panel._span(),
        gaps=calendars.runs(index, panel.codes.max(axis=1) < 0),
        notes=tuple(log.notes),
        source=log.source,
        format=log.format,
        encoding=log.encoding,
        warnings=tuple(log.warnings),
    )


def build(
    found: Observations, spelling: Spelling, options: tuple[Any, Any, Any], log: Log
) -> Contents:
    """A new panel's contents, from observations and the options states, cuts and quantiles."""
    if len(found.values) < 2:
        held = f"only {listed(found.values)}" if found.values else "none"
        raise DataError(
            f"A panel needs at least two series, but there is {held}. "
            "If the table is long, name its columns with series= and value=."
        )
    scales = declare(found.values, found.offered, *options)
    contents = encode(Placement(found, spelling, log), scales, log)
    settled = replace(spelling, dayfirst=log.dayfirst, decimal=None, semicolons=False)
    if spelling.dayfirst is not None:
        settled = replace(settled, dayfirst=bool(spelling.dayfirst))
    return replace(contents, reading=Reading(found.choice, settled))


def _as_frame(data: Any) -> pd.DataFrame:
    return data.frame if isinstance(data, Panel) else as_frame(data)


def _warn_of_ranks(new: Contents, held: Contents, log: Log) -> None:
    """Warn when what should be measurements looks like the states that they were cut into."""
    suspects = []
    for name, values in new.measurements.items():
        seen, states = values[~np.isnan(values)], held.states[name]
        if not np.isin(seen, states).all():
            return
        if (bin_codes(seen, held.cuts[name]) + 1 != seen).any():
            suspects.append(name)
    if suspects:
        log.warning(
            f"The new values of {listed(suspects)} look like states, but were cut as measurements. "
            "If they are states, pass them as a Panel or as ordered categoricals."
        )
