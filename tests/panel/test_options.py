"""A panel remembers how it was read, and reads newer data in the same way."""

import json
import pickle

import pandas as pd
import pytest

import bayespair as bp
from bayespair.panel.panel import conform, describe, from_record, to_record


def saved(panel):
    return from_record(json.loads(json.dumps(to_record(panel), allow_nan=False)), panel.codes)


def long(days, a, b):
    return pd.DataFrame(
        {"on": days * 2, "who": ["a"] * len(a) + ["b"] * len(b), "level": a + b, "age": "all"}
    )


KEEPING = [lambda p: p[:2], lambda p: p[["a", "b"]], lambda p: pickle.loads(pickle.dumps(p)), saved]


@pytest.mark.parametrize("keep", KEEPING)
def test_newer_data_is_read_as_the_panel_was(keep):
    old = long(["15/01/2020", "20/02/2020", "13/03/2020"], [1, 20, -1], [30, 2, 3])
    panel = bp.Panel(
        old, cuts=[10], value="level", where={"age": "all"}, freq="M", na_values=[-1, float("nan")]
    )
    new = long(["01/04/2020", "02/05/2020"], [-1, 11], [5, -1])
    new = pd.concat([new, new.assign(age="young", level=40)], ignore_index=True)
    newer = conform(keep(panel), new)
    assert list(map(str, newer.index)) == ["2020-04", "2020-05"]
    assert newer.codes.tolist() == [[-1, 0], [1, -1]]
    assert conform(keep(panel), panel.frame) == panel


def test_a_stated_calendar_does_not_turn_quarters_into_months():
    days = pd.to_datetime(["2020-01-05", "2020-02-09"])
    panel = bp.Panel(pd.DataFrame({"a": [1, 2], "b": [2, 1]}, days), freq="M")
    with pytest.raises(bp.DataError, match="quarterly"):
        conform(panel, pd.DataFrame({"a": [1, 2], "b": [2, 1]}, ["2020Q2", "2020Q3"]))


def test_a_record_of_the_first_release_loads():
    panel = bp.Panel(pd.DataFrame({"a": [1, 2], "b": [2, 1]}))
    record = to_record(panel)
    del record["reading"]
    record["log"]["doubts"] = ["Look."]
    assert describe(from_record(record, panel.codes)).warnings == ("Look.",)


@pytest.mark.parametrize("zone", [None, "Europe/Madrid"])
def test_the_unit_of_the_times_does_not_tell_panels_apart(zone):
    days = pd.date_range("2020-01-01", periods=2, tz=zone)
    frame = pd.DataFrame({"a": [1, 2], "b": [2, 1]})
    coarse, fine = (bp.Panel(frame.set_axis(days.as_unit(unit))) for unit in ("s", "ns"))
    assert coarse == fine != bp.Panel(frame.set_axis(days.shift(1)))
