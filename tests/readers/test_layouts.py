"""Tables that are easily misread: diaries, lists of changes, and columns that are no series."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayespair import DataError, DataWarning, Panel, read
from bayespair.cli import main, sources
from bayespair.cli.options import Reading
from bayespair.panel.panel import conform, from_record, to_record

FILES = Path(__file__).parents[1] / "fixtures/files"
PERSONS, BEEPS, CHANGES, BEDTIME = (
    pd.read_csv(FILES / f"{name}.csv") for name in ("persons", "beeps", "changes", "bedtime")
)
MOODS = ["calm", "tense"]
HOLD = {"series": "place", "states": list("CBA"), "freq": "M", "fill": "hold"}


def from_file(frame, **options):
    return read(io.StringIO(frame.to_csv(index=False)), **options)


@pytest.fixture(params=[from_file, Panel])
def make(request):
    return request.param


def spells(series):
    """Each state of a series, by the period from which it stands."""
    starts = series[series.ne(series.shift()) & series.notna()]
    return {str(time): state for time, state in starts.items()}


@pytest.mark.parametrize("options", [{}, {"columns": MOODS}, {"columns": MOODS, "time": 1}])
@pytest.mark.parametrize("names", [("id", "day"), ("Subject", "wave"), ("who", "n")])
def test_a_time_that_restarts_names_the_unit(make, names, options):
    frame = PERSONS.set_axis([*names, *MOODS], axis=1)
    options = options | ({"time": names[1]} if "time" in options else {})
    with pytest.raises(DataError, match=f"unit='{names[0]}'.*where="):
        make(frame, **options)


@pytest.mark.parametrize(
    "frame",
    [
        PERSONS.sort_values(["day", "id"]),
        PERSONS.sample(frac=1, random_state=0),
        PERSONS[[*MOODS, "day", "id"]],
        PERSONS.assign(id="p" + PERSONS["id"].astype(str)),
        PERSONS.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(PERSONS["day"], "D")),
        PERSONS.assign(day=PERSONS["day"] // 4, beep=PERSONS["day"] % 4),
    ],
)
def test_persons_in_any_arrangement(make, frame):
    with pytest.raises(DataError, match="unit='id'"):
        make(frame, columns=MOODS)


def test_persons_in_a_long_table(make):
    with pytest.raises(DataError, match="unit='id'"):
        make(PERSONS.melt(["id", "day"]), series="variable", time="day")


def test_the_ways_out_of_a_restart(make):
    np.testing.assert_array_equal(make(PERSONS, columns=MOODS, time=False).ranks, PERSONS[MOODS])
    second = make(PERSONS, columns=MOODS, where={"id": 2})
    np.testing.assert_array_equal(second.ranks, PERSONS[MOODS][20:40])
    with pytest.warns(DataWarning, match="unit='id'"):
        make(PERSONS.drop(columns="day"), columns=MOODS)


def test_months_that_restart_each_year_are_one_series():
    frame = PERSONS.rename(columns={"id": "year", "day": "month"})
    assert len(Panel(frame, columns=MOODS)) == 60


@pytest.mark.slow
@given(st.permutations(range(4)))
def test_first_and_last_go_by_the_time_and_not_by_the_line(order):
    frame = pd.read_csv(FILES / "newest_first.csv").iloc[order]
    for keep, march in (("last", [3, 1]), ("first", [2, 2])):
        panel = from_file(frame, freq="M", duplicates=keep, states=[1, 2, 3])
        assert panel.ranks.loc["2020-03"].tolist() == march


def test_each_value_stands_until_the_next(make):
    panel = make(CHANGES, **HOLD)
    assert spells(panel.frame["North"]) == {"2001-03": "B", "2003-08": "C", "2006-11": "B"}
    assert spells(panel.frame["South"]) == {"2001-05": "A", "2004-01": "B", "2007-06": "A"}
    assert (panel.codes < 0).sum(axis=0).tolist() == [0, 2]


def test_a_list_of_changes_suggests_holding(make):
    with pytest.warns(DataWarning, match="fill='hold'"):
        make(CHANGES, **HOLD | {"fill": None})
    with pytest.raises(DataError, match="fill='hold'"):
        make(CHANGES, series="place", states=list("CBA"))
    with pytest.raises(DataError, match="Unknown fill"):
        make(CHANGES, **HOLD | {"fill": "forward"})


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from(["error", "first", "last"]))
def test_holding_agrees_with_looking_up_each_month(seed, keep):
    random = np.random.default_rng(seed)
    days = pd.Timestamp("2000-01-01") + pd.to_timedelta(random.choice(400, 16, False), "D")
    changes = pd.DataFrame({"date": days, "place": ["x", "y"] * 8, "grade": random.choice(3, 16)})
    panel = Panel(changes, **HOLD | {"states": [0, 1, 2], "duplicates": keep})
    for name, own in changes.sort_values("date").groupby("place"):
        for month, code in zip(panel.index, panel.frame[name].cat.codes, strict=True):
            past = own[own["date"] <= month.end_time]
            within = past[past["date"] >= month.start_time]
            last = past["grade"].iloc[-1] if len(past) else -1
            assert code == (within["grade"].iloc[0] if keep == "first" and len(within) else last)


@pytest.mark.parametrize(
    ("times", "periods"), [([2000, 2004, 2010], 11), (["2000-01", "2000-05", "2030-11"], 371)]
)
def test_far_apart_changes_do_not_set_the_step(times, periods):
    panel = Panel(pd.DataFrame({"a": [1, 2, 1], "b": [2, None, 1]}, times), fill="hold")
    assert len(panel) == periods
    assert panel.ranks["b"].tolist() == [2] * (periods - 1) + [1]


def test_holding_refuses_a_clash_and_questions_a_withdrawal():
    with pytest.raises(DataError, match="two different values"):
        Panel(pd.concat([CHANGES, CHANGES[:1].assign(grade="A")]), **HOLD)
    with pytest.warns(DataWarning, match="'North' has a code for missing at 2003-08"):
        Panel(CHANGES.replace("C", "NR"), **HOLD, na_values=["NR"])


@pytest.mark.parametrize("start", [0, 3, 4, 5])
def test_newer_changes_continue_the_held_values(start):
    whole, fitted = Panel(CHANGES, **HOLD), Panel(CHANGES[: max(start, 4)], **HOLD)
    newer = conform(fitted, CHANGES[start:])
    assert newer == whole[-len(newer) :]
    assert newer.index[0] <= fitted.index[-1] + 1


def test_other_spellings_in_a_list_of_changes():
    others = CHANGES["place"].tolist()[1:]
    assert Panel(CHANGES.assign(place=["NORTH", *others]), **HOLD) == Panel(CHANGES, **HOLD)
    with pytest.warns(DataWarning, match="'North.', 'North' are read as different"):
        Panel(CHANGES.assign(place=["North.", *others]), **HOLD)


def test_the_command_reads_a_pattern_and_newer_changes(tmp_path):
    for name, rows in (("old", slice(0, 4)), ("new", slice(4, 5))):
        CHANGES[rows].to_csv(tmp_path / f"{name}.csv", index=False)
    typed = Reading(series=["place"], states=["C,B,A"], freq="M", fill="hold")
    whole, fitted = (sources.panel(str(tmp_path / name), typed) for name in ("*.csv", "old.csv"))
    assert whole[list(fitted.names)] == Panel(CHANGES[:5], **HOLD)
    newer = sources.newer_panel(str(tmp_path / "new.csv"), Reading(), fitted)
    assert newer == Panel(CHANGES[:5], **HOLD)[len(fitted) :]


def test_an_unrelated_clock_is_not_joined_to_the_date(make):
    expected = BEDTIME.pivot(index="Date", columns="Person", values="Energy")
    for options in ({"series": "Person", "value": "Energy"}, {"value": "Energy"}):
        panel = make(BEDTIME, **options)
        assert panel.index.equals(pd.date_range("2021-01-01", periods=30))
        np.testing.assert_array_equal(panel.ranks, expected)
    wide = expected.reset_index().assign(BedTime=BEDTIME["BedTime"][:30])
    assert make(wide, columns=["p", "q"]) == panel


def test_a_clock_that_the_date_needs_is_joined(make):
    hours = pd.date_range("2021-01-01", periods=40, freq="6h")
    frame = BEEPS[MOODS].assign(Date=hours.date, Woke="07:00", Start=hours.strftime("%H:%M"))
    assert make(frame, columns=MOODS).index.equals(hours)


@pytest.mark.parametrize("updates", [None, ["13/04/21"] * 10 + ["14/04/21"] * 10])
def test_the_date_of_the_last_update_is_not_the_time(make, updates):
    frame = pd.read_csv(FILES / "last_update.csv")
    frame["LAST UPDATE"] = updates or frame["LAST UPDATE"]
    panel = make(frame, series="geo")
    assert list(panel.index) == list(range(2010, 2020))
    assert panel.ranks["AA"].tolist() == frame["OBS_VALUE"][:10].tolist()


@pytest.mark.parametrize("time", [["day", "beep"], ["date", "beep"], None])
def test_a_day_and_a_prompt(make, time):
    panel = make(BEEPS.sample(frac=1, random_state=0), time=time)
    np.testing.assert_array_equal(panel.ranks, BEEPS[MOODS])
    parted = make(BEEPS, time=time, overnight=False)
    assert len(parted) == 49 and (parted.codes[4::5] == -1).all()
    np.testing.assert_array_equal(parted.ranks.dropna(), BEEPS[MOODS])
    assert make(BEEPS, time=time, overnight=False, fill="hold") == parted


def test_a_diary_from_a_spreadsheet():
    serial = BEEPS.assign(date=44196 + BEEPS["day"], day=BEEPS["day"].mask(BEEPS.index == 0))
    assert from_file(serial, time=["date", "beep"]) == from_file(BEEPS, time=["date", "beep"])


def test_a_skipped_prompt_is_a_missing_row(make):
    with pytest.warns(DataWarning, match="skips 1 period"):
        panel = make(BEEPS.drop(index=7).rename(columns={"beep": "n"}), time=["date", "n"])
    assert len(panel) == 40 and panel.codes[7].tolist() == [-1, -1]


@pytest.mark.parametrize("overnight", [True, False])
def test_newer_prompts_continue_a_saved_diary(overnight):
    whole = Panel(BEEPS, time=["date", "beep"], overnight=overnight)
    fitted = from_record(json.loads(json.dumps(to_record(whole[:20]))), whole.codes[:20])
    assert conform(fitted, BEEPS[-2:]) == whole[-2:]
    assert conform(fitted, whole.frame[-2:]) == whole[-2:]
    with pytest.raises(DataError, match="prompts 1 to 4"):
        conform(fitted, BEEPS[-1:].assign(beep=5))


def test_overnight_needs_prompts():
    with pytest.raises(DataError, match="overnight is given"):
        Panel(BEEPS[MOODS], overnight=False)


def test_an_empty_series_is_left_out_unless_it_is_named():
    path, states = FILES / "one_empty.csv", [1, 2, 3]
    with pytest.warns(DataWarning, match="Left out 'East'"):
        panel = read(path, states=states)
    assert panel.ranks.to_dict("list") == {"North": states * 2, "South": states * 2}
    with pytest.raises(DataError, match="'East' is empty"):
        read(path, states=states, columns=["North", "South", "East"])
    with pytest.raises(DataError, match="'East' is empty"):
        read(path, states={"East": states})


@pytest.mark.parametrize("options", [{}, {"states": [1, 2, 3]}, {"cuts": [1.5]}])
@pytest.mark.parametrize(
    "column",
    [
        {"Notes": ["checked", "revised"] * 20},
        {"why": ["holiday", None, None, None, "strike"] * 8},
        {"said": [f"entry {k}" for k in range(40)]},
    ],
)
def test_remarks_are_left_out_unless_they_are_named(make, column, options):
    frame = BEEPS[MOODS].assign(**column)
    with pytest.warns(DataWarning, match=f"Left out '{next(iter(column))}'"):
        assert make(frame, **options) == Panel(BEEPS[MOODS], **options)
    with pytest.raises(DataError, match=next(iter(column))):
        make(frame, columns=list(frame), **options)


def test_labels_among_numbers_are_not_remarks(make):
    with pytest.raises(DataError, match="no known order"):
        make(BEEPS[MOODS].assign(pain=["mild", "severe"] * 20))


@pytest.mark.parametrize("time", [["Yr", "Mo", "Dy"], None])
def test_two_digit_years(time):
    panel = read(FILES / "two_digit_year.csv", time)
    assert panel.index.equals(pd.date_range("1971-01-25", periods=20))
    assert panel.names == ("a", "b")


def test_dates_with_no_break_spaces(make):
    days = pd.date_range("2021-10-20", periods=40)
    frame = BEEPS[MOODS].assign(when=days.strftime("%b %d %Y").str.replace(" ", "\xa0"))
    assert make(frame, time="when").index.equals(days)
    assert from_file(frame).index.equals(days)


def test_a_unit_that_is_spelt_with_two_apostrophes_is_questioned(make):
    frame = BEEPS[MOODS].assign(land=["d'Or"] * 10 + ["d\u2019Or"] * 10 + ["Mali"] * 20)
    with pytest.warns(DataWarning, match="d'Or.*d\u2019Or.* are read as different units"):
        make(frame.assign(year=[*range(1990, 2010)] * 2), unit="land", time="year")


def test_the_labels_of_every_series_on_the_scale_are_listed(make):
    frame = pd.DataFrame({"x": list("ABAB"), "z": list("CDCD"), "y": list("BCCB")})
    with pytest.raises(DataError, match="'A', 'B'. Others like it also have 'C', 'D'. Pass"):
        make(frame.assign(sky=["wet", "dry"] * 2))


def test_changes_from_several_agencies_are_not_mixed_silently(make):
    dates = pd.date_range("2001-01-01", periods=8, freq="MS")
    listed = {"place": list("NNNNSSSS"), "date": dates, "rating": list("ABABBCBC")}
    changes, options = (
        pd.DataFrame(listed).assign(Agency=list("pq") * 4),
        HOLD | {"value": "rating"},
    )
    with pytest.warns(DataWarning, match=r"'N' mixes .* 'Agency' \('p', 'q'\). Pick one"):
        make(changes, **options)
    with pytest.raises(DataError, match="'Baa' at 2001-02.* mixes .* 'Agency'"):
        make(changes.replace("B", "Baa"), **options)
    assert make(changes, where={"Agency": "p"}, **options).frame["N"].eq("A").all()
    assert len(make(changes, **options | {"series": ["place", "Agency"]}).names) == 4
    assert make(changes.assign(Agency=list("ppppqqqq")), **options).names == ("N", "S")


RATINGS = "SD,CC,CCC-,CCC,CCC+,B-,B,B+,BB-,BB,BB+,BBB-,BBB,BBB+,A-,A,A+,AA-,AA,AA+,AAA"


def test_sovereign_ratings(shared):
    folder = shared / "data/sovereign_ratings"
    clean = pd.read_csv(folder / "clean.csv", index_col=0)
    options = {"series": "country", "value": "Rating", "where": {"Agency": "S&P"}, "freq": "M"}
    panel = read(
        folder / "raw.csv", columns=list(clean), states=RATINGS.split(","), fill="hold", **options
    )["1997-01":]
    assert list(map(str, panel.index)) == list(clean.index)
    np.testing.assert_array_equal((panel.ranks - 4).clip(lower=1), clean)


def test_the_command_forecasts_from_a_list_of_changes(shared, capsys):
    options = "--series country --value Rating --where Agency=S&P --freq M --fill hold"
    model = f"--states {RATINGS} --columns italy,spain --horizon 1 --format csv"
    path = shared / "data/sovereign_ratings/raw.csv"
    assert not main(["forecast", str(path), *options.split(), *model.split()])
    assert "2022-05" in capsys.readouterr().out
