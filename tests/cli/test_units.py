"""The command on a file of many units gives what Python gives."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from tests.cli.test_commands import same
from tests.panels import diaries

pytestmark = pytest.mark.filterwarnings("ignore::bayespair.FitWarning")
FILE = "diaries.csv --unit person"


@pytest.fixture(scope="module")
def persons():
    ranks = diaries(24, 14, "ab").ranks.rename("p{}".format, level=0)
    return bp.Panel(ranks.rename_axis(["person", "day"]))


@pytest.fixture(scope="module")
def fitted(persons):
    return bp.Model(persons).fit()


@pytest.fixture(autouse=True)
def _file(run, persons):
    persons.frame.to_csv("diaries.csv")


def test_estimates_and_each_units_intercepts(run, persons, fitted):
    same(run(f"fit {FILE} --format csv --save fit.nc").frame, fitted.summary())
    own = run("fit fit.nc --show units --prob 0.8 --format csv").frame
    same(own, fitted.unit_intercepts(0.8).reset_index())
    assert "Between units" in run("fit fit.nc").words
    assert "24 units" in run(f"describe {FILE}").words
    pooled = bp.Model(persons, unit_effects="none").fit(errors="sandwich").summary()
    same(run(f"fit {FILE} --unit-effects none --errors sandwich --format csv").frame, pooled)


def test_a_covariate_by_unit_scales_the_predictor(run, persons):
    index = pd.Index(persons.units, name="person")
    ages = pd.DataFrame({"age": np.random.default_rng(3).normal(size=24).round(2)}, index)
    ages[::-1].to_csv("ages.csv")
    expected = bp.Model(persons, covariates=ages, scale={"b": ["age"]}).fit().summary()
    same(run(f"fit {FILE} --covariates ages.csv --scale b=age --format csv").frame, expected)
    assert "scale[b, age]" in expected.index and "scale[a, age]" not in expected.index


def test_forecasts_of_all_units_of_one_and_of_a_new_one(run, persons, fitted):
    fitted.save("fit.nc")
    line, ahead = "forecast fit.nc --horizon 2 --draws 50 --seed 1", partial(fitted.forecast, 2)
    ahead = partial(ahead, draws=50, seed=1)
    same(run(f"{line} --format csv").frame, ahead().to_frame())
    one = ahead(data=persons.select(["p7"]), given={"a": 5})
    same(run(f"{line} --select p7 --given a=5 --format csv").frame, one.to_frame())
    event = run(f"{line} --at-least b=4 --format csv").frame.set_index("unit")["probability"]
    assert event.to_dict() == ahead().probability(at_least={"b": 4}).to_dict()
    assert "first 2 of 24 units" in run(line).words and "--select" in run(line).words

    Path("new.csv").write_text("person,day,a,b\nzoe,12,1,2\nzoe,13,2,\n")
    now = run(f"{line} --data new.csv --show nowcast --format csv").frame
    assert set(zip(now["unit"], now["series"], strict=True)) == {("zoe", "b")}
    assert now["probability"].sum() == pytest.approx(1)


def test_a_backtest(run, persons):
    expected = bp.backtest(persons, bp.Model, 11, 1, draws=20, seed=1, executor=1).scores
    line = f"backtest {FILE} --order 1 --start 11 --refits 1 --draws 20 --seed 1 --format csv"
    same(run(line).frame, expected)


def test_a_backtest_starts_at_a_time(run):
    windows = run("backtest panel.csv --order 1 --start 2015Q1 --refits 1 --show windows").words
    assert "2014Q4" in windows


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit diaries.csv", "--unit person"),
        ("fit diaries.csv --unit people", "person"),
        ("fit panel.csv --unit-effects none", "there is no --unit"),
        ("fit panel.csv --show units", "--unit-effects random"),
        ("forecast panel.csv --select p1", "no units"),
        (f"forecast {FILE} --select p99", "p99"),
        (f"fit {FILE} --scale age", "there is no --covariates"),
    ],
)
def test_mistakes(run, line, cause):
    outcome = run(line)
    assert outcome.status != 0 and not outcome.out
    assert cause in " ".join(outcome.err.split())
