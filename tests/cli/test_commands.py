"""Each command gives what the same request gives in Python."""

import io
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import bayespair as bp

COLUMNS = ["kind", "series", "term", "estimate", "se", "lower", "upper", "z", "p"]
pytestmark = pytest.mark.filterwarnings("ignore::bayespair.FitWarning")


def same(printed, expected):
    assert list(printed.columns) == list(expected.columns)
    for name, column in expected.items():
        if column.dtype.kind == "f":
            np.testing.assert_array_equal(printed[name], column)
        else:
            assert list(map(str, printed[name].astype(object).fillna(""))) == list(map(str, column))


def test_the_demo_says_that_it_is_simulated_and_uses_labels_and_dates(run):
    outcome = run("demo --horizon 2")
    for expected in ("simulated", "(monthly)", "high|flood", "2025-01 to 2025-02"):
        assert expected in outcome.words
    assert outcome.err == ""


def test_csv_is_the_summary_in_full(run, fit):
    outcome = run("fit panel.csv --format csv")
    assert outcome.out.splitlines()[0] == ",".join(COLUMNS)
    same(outcome.frame, fit.summary())
    assert outcome.err == ""


def test_json_is_strict_and_warnings_stay_out_of_it(run, panel):
    panel.frame.assign(c=panel.frame["a"]).to_csv("twins.csv")
    outcome = run("fit twins.csv --priors flat --format json")
    assert [list(record) for record in outcome.records] == [COLUMNS] * len(outcome.records)
    assert None in [record["p"] for record in outcome.records]
    assert "identical" in outcome.err
    assert all(line.startswith("warning: ") for line in outcome.err.splitlines())
    table = run("fit twins.csv --priors flat").words
    assert "identical" not in table and "Mind the warnings" in table


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--order 2 --coding dummy", {"order": 2, "coding": "dummy"}),
        ("--order 1,4", {"order": [1, 4]}),
        ("--order 2 --lags b=4", {"order": {"a": 2, "b": [4], "c": 2}}),
        ("--link b=probit --margin c=dar", {"link": {"b": "probit"}, "margin": {"c": "dar"}}),
        ("--link probit --link b=logit", {"link": {"a": "probit", "c": "probit"}}),
        ("--inertia", {"inertia": True}),
        ("--inertia a,c", {"inertia": {"a": True, "c": True}}),
        ("--predictors own,c=a,b", {"predictors": {"a": "own", "b": "own", "c": ["a", "b"]}}),
        ("--copula gaussian --shared-copula", {"copula": "gaussian", "shared_copula": True}),
        ("--copula frank,gaussian", {"copula": ["frank", "gaussian"]}),
        (
            "--copula gaussian --copula c:a=gumbel",
            {"copula": {"default": "gaussian", ("c", "a"): "gumbel"}},
        ),
        ("--pairs a:b,b-c", {"pairs": [("a", "b"), ("b", "c")]}),
        ("--seasonal --trend", {"seasonal": True, "trend": True}),
        ("--seasonal 7=1,year", {"seasonal": {7: 1, "year": 2}}),
        (
            "--memory --volatility 2,9 --common",
            {"memory": True, "volatility": [2, 9], "common": True},
        ),
        ("--memory 1.5,b=no --common c", {"memory": {"a": 1.5, "c": 1.5}, "common": {"c": True}}),
        ("--coding relative --priors pooled", {"coding": "relative", "priors": "pooled"}),
        ("--priors shrink", {"priors": "shrink"}),
        ("--priors hierarchical", {"priors": "hierarchical"}),
        (
            "--priors cross_lags=0,0.1 --priors 'lag[a, a.L1]=-3,0.2'",
            {"priors": bp.Priors(cross_lags=(0, 0.1), terms={"lag[a, a.L1]": (-3, 0.2)})},
        ),
    ],
)
def test_model_options(run, panel, flags, options):
    expected = bp.Model(panel, **options).fit().summary()
    same(run(f"fit panel.csv {flags} --format csv").frame, expected)


def test_gaps_are_carried_as_far_as_asked(run, panel):
    frame = panel.frame
    frame.iloc[50:54, 0] = None
    frame.to_csv("gaps.csv")
    rows = run("fit gaps.csv --missing carry --max-gap 3 --show rows --format csv").frame
    assert rows.set_index("series").loc["b", ["carried", "dropped"]].tolist() == [3, 1]


@pytest.mark.parametrize(
    "options", [{"weights": "mean"}, {"method": "pairwise"}, {"errors": "sandwich"}]
)
def test_ways_of_fitting(run, panel, options):
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    same(run(f"fit panel.csv {flags} --format csv").frame, bp.Model(panel).fit(**options).summary())


@pytest.mark.slow
def test_choices_are_made_and_explained(run, panel):
    outcome = run("fit panel.csv --auto --link probit --format csv")
    same(outcome.frame, bp.auto(panel, link="probit").fit().summary())
    assert "chosen: " in outcome.err
    orders = run("fit panel.csv --max-order 2 --show choices --format csv")
    assert orders.frame["order"].tolist() == [0, 1, 2]
    assert "Order 1 has the least BIC" in orders.err


@pytest.mark.parametrize(
    ("flags", "table"),
    [
        ("summary --prob 0.5", lambda fit: fit.summary(0.5)),
        ("diagnostics", lambda fit: fit.diagnostics().reset_index()),
        ("dependence --prob 0.8", lambda fit: fit.dependence(0.8).reset_index()),
        ("helps-predict --adjust fdr", lambda fit: fit.helps_predict("fdr")),
        ("effects --of b", lambda fit: fit.effects(of="b")),
        ("checks --replications 20 --seed 3", lambda fit: fit.check(20, seed=3)),
        ("bootstrap --replications 2 --seed 3", lambda fit: fit.bootstrap(2, seed=3).summary()),
        ("prior-sensitivity", lambda fit: fit.prior_sensitivity().reset_index()),
        ("members", lambda fit: fit.members.reset_index()),
        ("cov", lambda fit: fit.cov.reset_index()),
    ],
)
def test_other_tables_of_a_fit(run, fit, flags, table):
    fit.save("fit.nc")
    same(run(f"fit fit.nc --show {flags} --format csv").frame, table(fit))
    assert max(map(len, run(f"fit fit.nc --show {flags}").out.splitlines())) <= 80


def test_criteria_and_pairs(run, fit):
    assert run("fit panel.csv --show criteria --format json").records == [dict(fit.criteria())]
    pairs = run("fit panel.csv --show pairs --format csv").frame
    own = pairs.query("first == 'a' and second == 'c'")[COLUMNS]
    same(own, fit.pairs["a", "c"].summary())


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--method map --parameters point", {"parameters": "point"}),
        ("--method vote --ballot mode --fit-method map", {"method": "vote", "ballot": "mode"}),
        ("--method average", {"method": "average"}),
        ("--start a=3,b=1", {"start": {"a": 3, "b": 1}}),
        ("--hold a=1,,3 --hold b=2", {"hold": {"a": [1, None, 3], "b": 2}}),
        ("--given a=,3 --given b=2", {"given": {"a": [None, 3], "b": 2}}),
    ],
)
def test_forecasts(run, fit, flags, options):
    printed = run(f"forecast panel.csv --horizon 3 --draws 200 --seed 5 {flags} --format csv")
    same(printed.frame, fit.forecast(3, draws=200, seed=5, **options).to_frame())


def test_a_ragged_file_is_nowcast_and_backtested(run, panel):
    frame = panel.frame
    frame.iloc[[-9, -1], 0] = None
    frame.to_csv("ragged.csv")
    build = partial(bp.Model, missing="fill", max_gap=1)
    line = "ragged.csv --missing fill --max-gap 1 --seed 5 --draws 200 --format csv"
    expected = build(bp.read("ragged.csv")).fit().forecast(12, draws=200, seed=5).nowcast
    same(run(f"forecast {line} --show nowcast").frame, expected)
    tested = bp.backtest(bp.read("ragged.csv"), build, refits=1, draws=200, seed=5, incomplete=True)
    same(run(f"backtest {line} --refits 1 --incomplete").frame, tested.scores)
    assert "pass --incomplete" in run("backtest ragged.csv --order 1 --refits 1").words
    assert "nothing to nowcast" in run("forecast panel.csv --show nowcast").err


@pytest.mark.parametrize(("flags", "lags"), [("2", 2), ("oil=2,3", {"oil": [2, 3]})])
def test_lagged_covariates_need_no_future(run, panel, oil, flags, lags):
    fit = bp.Model(panel, covariates=oil[:-2], covariate_lags=lags).fit()
    line = f"forecast panel.csv --covariates oil.csv --covariate-lags {flags} --horizon 2 --seed 1"
    same(run(f"{line} --format csv").frame, fit.forecast(2, seed=1).to_frame())


def test_questions_about_the_paths(run, fit):
    line, future = "forecast panel.csv --horizon 4 --seed 5 --format json", fit.forecast(4, seed=5)
    (event,) = run(f"{line} --at-least a=3 --at-most b=2 --within 2").records
    paths = future.paths.to_numpy()[:, :2]
    assert event["probability"] == ((paths[..., 0] >= 3) & (paths[..., 1] <= 2)).any(1).mean()
    assert [x["b"] for x in run(f"{line} --show median").records] == list(future.median()["b"])
    assert [x["time"] for x in run(f"{line} --show mode").records][:2] == ["2020Q1", "2020Q2"]
    assert min(x["probability"] for x in run(f"{line} --show credible-sets").records) >= 0.9
    assert sum(x["a"] for x in run(f"{line} --show time-to-change").records) == pytest.approx(1)


def test_the_forecast_table_has_every_period_asked_for(run):
    assert "2025Q3" in run("forecast panel.csv --horizon 30 --draws 50").out


@pytest.mark.slow
@pytest.mark.sampler
@pytest.mark.parametrize(
    "line",
    [
        "fit panel.csv --method nuts --draws",
        "forecast panel.csv --method nuts --draws 7 --nuts-draws",
        "forecast panel.csv --method vote --fit-method nuts --nuts-draws",
    ],
)
def test_nuts_settings_reach_the_fit(run, fit, monkeypatch, line):
    asked = {}
    monkeypatch.setattr(bp.Model, "fit", lambda _, **options: asked.update(options) or fit)
    flags = "300 --tune 50 --chains 2 --target-accept 0.9 --workers 3 --seed 4"
    assert run(f"{line} {flags} --checkpoint kept --no-progress").status == 0
    assert asked == {
        **{"method": "nuts", "draws": 300, "tune": 50, "chains": 2, "target_accept": 0.9},
        **{"executor": 3, "seed": 4, "checkpoint": "kept", "progress": False},
    }


def test_covariates_and_their_future(run, panel, oil):
    expected = bp.Model(panel, covariates={"a": oil}).fit().forecast(2, seed=1).to_frame()
    lacking = run("forecast panel.csv --covariates a=oil.csv --horizon 2 --save fit.nc")
    assert lacking.status == 2 and "--future-covariates" in lacking.err
    line = "forecast fit.nc --future-covariates future.csv --horizon 2 --seed 1 --format csv"
    same(run(line).frame, expected)


def test_newer_data_takes_the_cuts_of_the_fit(run, panel):
    measured = panel.ranks + np.random.default_rng(0).uniform(-0.4, 0.4, panel.ranks.shape)
    measured[:150].to_csv("old.csv")
    measured[-2:][["c", "a", "b"]].to_csv("new.csv")
    assert run("fit old.csv --quantiles 3 --save fit.nc").status == 0
    expected = bp.load("fit.nc").forecast(1, seed=1, data=measured).to_frame()
    same(run("forecast fit.nc --data new.csv --horizon 1 --seed 1 --format csv").frame, expected)


def test_a_saved_fit_serves_every_command(run, fit):
    first = run("fit panel.csv --save saved")
    assert run("fit saved").out == first.out
    assert run("describe saved --format csv").out == run("describe panel.csv --format csv").out
    line = "backtest {} --refits 1 --draws 10 --format csv"
    assert run(line.format("saved")).out == run(line.format("panel.csv --order 1")).out


def test_a_printed_backtest_has_the_intervals_asked_for(run):
    line = "backtest panel.csv --order 1 --start 180 --refits 1 --draws 20 --prob 0.5"
    assert "The 50% intervals" in run(line).words


@pytest.mark.slow
def test_backtests(run, panel):
    line = "backtest panel.csv --start 180 --refits 2 --horizon 2 --draws 20 --format csv"
    build = partial(bp.Model, link="probit")
    expected = bp.backtest(panel, build, 180, 2, 2, draws=20)
    same(run(f"{line} --link probit").frame, expected.scores)
    same(
        run(f"{line} --link probit --show differences --prob 0.5").frame, expected.differences(0.5)
    )
    chosen = run("backtest panel.csv --refits 1 --draws 20 --format csv")
    same(chosen.frame, bp.backtest(panel, refits=1, draws=20).scores)
    assert "--auto" in chosen.err


@pytest.mark.slow
def test_the_report_holds_its_own_command(run):
    outcome = run("report panel.csv -o page.html --no-backtest --horizon 2 --title Rivers")
    assert (outcome.status, outcome.out) == (0, "")
    page = Path("page.html").read_text(encoding="utf-8")
    assert "Rivers" in page and "bayespair report panel.csv -o page.html" in page


def test_describe_counts_states_and_finds_gaps(run, panel):
    frame = panel.frame.drop(panel.index[10:13])
    frame.to_csv("gap.csv")
    assert "1972Q3 to 1973Q1 (3 periods)" in run("describe gap.csv").words
    counts = run("describe gap.csv --format csv").frame.query("series == 'b'")
    assert counts["count"].tolist() == frame["b"].value_counts(sort=False).tolist()
    tau = run("describe panel.csv --show tau --format csv").frame.query("lag == 1")
    np.testing.assert_array_equal(tau["tau"], panel.kendall(1).to_numpy().ravel())


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("t,a,b\n1,-2,0.5\n2,-999,-3\n3,4,-1.5", "--cuts -1,1 --na-values -999"),
        ("t,a,b\n1,5,20\n2,,10\n3,7,9", "--cuts a=5.5,6.5 --cuts b=15,25"),
        ("t,a,b\n1,<=5,6-9\n2,-,<=5\n3,>=10,<=5", "--states '<=5,6-9,>=10' --na-values -"),
        ("a\tb\tx\n1\t2\t9\n\t1\t9\n3\t1\t9", "--sep tab --no-time --columns a,b --states 1,2,3"),
        (
            "t;k;g;v\n1;x, y;a;1\n1;x, y;b;2\n2;x, y;b;1\n3;x, y;a;3\n3;x, y;b;1\n3;z;b;3",
            "--time t --series g --value v --where 'k=x, y' --where g=a,b --states 1,2,3",
        ),
        (
            "t;a;b\n01/02/2020;0,5;1,5\n02/02/2020;;0,1\n03/02/2020;2,5;0,2\n03/02/2020;0,1;0,2",
            "--decimal , --cuts 1,2 --duplicates first --freq D --header 1 --dayfirst",
        ),
    ],
)
def test_reading_options_on_standard_input(run, monkeypatch, text, flags):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    records = run(f"describe --show ranks --format json {flags} -").records
    assert [(x["a"], x["b"]) for x in records] == [(1, 2), (None, 1), (3, 1)]


def test_names_stay_text(run, panel):
    names = ["=SUM(A1)", "[red]é, b", "\x1b[2Jc"]
    panel.frame.set_axis(names, axis=1).to_csv("odd.csv")
    table = run("""fit odd.csv --link '"=SUM(A1)"=probit' --predictors own""")
    assert "[red]é, b" in table.words and "probit" in table.words and "\x1b" not in table.out
    series = run("fit odd.csv --format csv").frame["series"]
    assert series[0] == "'=SUM(A1)" and "\x1b" not in "".join(series)


def test_the_real_panel_with_flat_priors(run, shared):
    path = shared / "data/unemployment/rates.csv"
    outcome = run(f"fit '{path}' --cuts 7.88,10.4,13.9 --priors flat --format csv")
    panel = bp.read(path, cuts=[7.88, 10.4, 13.9])
    same(outcome.frame, bp.Model(panel, priors="flat").fit().summary())
    assert "Slovakia-Spain" in outcome.err and "--priors weak" in outcome.err
