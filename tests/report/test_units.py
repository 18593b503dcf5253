"""What the page and the plots say of many units, of priors and of dependence as a whole."""

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.plots.canvas import Sheet
from bayespair.report import sentences
from tests.panels import diaries, persistent
from tests.plots.test_plots import collide, ticks, words
from tests.report.test_page import read  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::bayespair.FitWarning")


@pytest.fixture(scope="module")
def fit():
    """Of 200 units, "$7$" is always at the top, "$8$" drops from it, and "$9$" lacks its last b."""
    ranks = diaries(200, 14, "ab", unit_correlation=0.7).ranks.rename("${}$".format, level=0)
    ranks.loc[["$7$", "$8$", "$9$"]] = 5.0
    ranks.loc[("$8$", 13), "a"] = 1.0
    ranks.loc[("$9$", 13), "b"] = np.nan
    ranks.loc[[("$10$", time) for time in range(9, 14)]] = np.nan
    return bp.Model(bp.Panel(ranks)).fit()


@pytest.fixture(scope="module")
def ahead(fit):
    return fit.forecast(2, draws=200, seed=0)


@pytest.mark.slow
def test_the_page_tells_the_two_levels_apart(fit, read):  # noqa: F811
    page = read(fit)
    assert "Units have lasting levels of their own" in page["findings"]
    assert "A unit that is high in a tends to be high in b" in page["findings"]
    assert "The likeliest to rise is a in unit “$8$”" in page["findings"]
    assert "tested on period 9 to period 13" in page["findings"] and "% lower" in page["findings"]
    assert "1 of the 5,590 values is missing" in page["data"]
    assert "Nowcast: what is still missing for period 13" in page["forecasts"]


@pytest.mark.slow
def test_the_page_never_lays_units_on_the_whole_calendar(read, monkeypatch):  # noqa: F811
    ranks = diaries(8, 20, "ab").ranks
    fit = bp.Model(bp.Panel(ranks.drop([(1, 0), (2, 19)]))).fit()
    monkeypatch.delattr(bp.Panel, "codes")
    monkeypatch.delattr(bp.Forecast, "select")
    assert "Nowcast" in read(fit, backtest=False)["forecasts"]


def test_only_values_that_are_newly_missing_are_nowcast(ahead):
    chance = ahead.nowcast.query("unit == '$9$' and state == 5")["probability"].item()
    assert sentences.likeliest_now(ahead).rows == [("$9$", "b", "5", f"{chance:.0%}")]


def test_the_chances_of_moving_leave_out_stale_values(ahead):
    chances = sentences.next_moves(ahead).set_index(["unit", "series"])
    assert len(chances) == 2 * 199 - 1 and "$10$" not in chances.index
    rising = ahead.probs.sel(unit="$8$", step=1, series="a")[1:].sum()
    assert chances.loc[("$8$", "a"), "higher"] == pytest.approx(float(rising))


@pytest.mark.slow
def test_pooling_is_warned_of_and_a_late_series_delays_the_test(read):  # noqa: F811
    ranks = diaries(20, 30, "ab").ranks
    ranks.loc[pd.IndexSlice[:, :22], "b"] = np.nan
    page = read(bp.Model(bp.Panel(ranks), unit_effects="none", missing="fill").fit())
    assert "The units are pooled" in page["warnings"]
    assert "tested on period 27 to period 29" in page["findings"]


@pytest.mark.slow
def test_the_page_names_what_the_prior_decides(read):  # noqa: F811
    priors = bp.Priors(terms={"lag[b, a.L1]": (1.0, 0.05)})
    page = read(bp.Model(persistent("ab", 400), priors=priors).fit(), backtest=False)
    assert "lag[b, a.L1]" in page["diagnostics"].partition("for less:")[2].partition("How far")[0]
    assert "lag[a, b.L1]" not in page["diagnostics"]
    assert "The prior decides" in page["warnings"]


@pytest.mark.parametrize(
    ("dependence", "verdict"), [(0.5, "the series move together"), (0.0, "It is unclear whether")]
)
def test_hierarchical_priors_say_whether_the_series_move_together(dependence, verdict):
    fit = bp.Model(persistent("abcd", 200, dependence=dependence), priors="hierarchical").fit()
    assert verdict in sentences.on_dependence(fit).headline


@pytest.mark.parametrize("width", [3.7, 8])
def test_two_hundred_intercepts_are_ranked_and_the_ends_named(fit, width):
    figure = bp.plot.units(fit, figure=Sheet(width))
    own = fit.unit_intercepts().xs("b", level="series")["estimate"].sort_values()
    np.testing.assert_allclose(figure.axes[1].collections[1].get_offsets()[:, 0], own)
    assert {"$7$", own.index[-1]} <= set(words(figure.axes[1]))
    assert not collide([text for ax in figure.axes for text in ax.texts])


def test_forty_units_are_all_named(fit):
    chosen = list(fit.model.panel.units[:40])
    ax = bp.plot.units(fit, unit=chosen, figure=Sheet(3.7)).axes[0]
    assert set(chosen) <= set(words(ax)) and not collide(ax.get_yticklabels())
    assert len(ticks(ax.get_yticklabels())) == 40


def test_a_forecast_shows_the_units_shares_or_one_unit(ahead):
    def shading(**options):
        figure = bp.plot.forecast(ahead, series="a", figure=Sheet(8), **options)
        return np.reshape(figure.axes[0].collections[0].get_array(), (5, -1)).T

    probs = ahead.probs.sel(series="a")
    np.testing.assert_allclose(shading()[-2:], probs.drop_sel(unit="$10$").mean("unit"))
    last = ahead.history.ranks.xs(13, level="time")["a"].value_counts(normalize=True)
    np.testing.assert_allclose(shading()[-3], last.sort_index())
    np.testing.assert_allclose(shading(unit="$8$"), probs.sel(unit="$8$"))


@pytest.mark.slow
def test_one_unit_has_the_findings_of_its_sequence(read):  # noqa: F811
    ranks = persistent("ab", 120).ranks
    ranks.iloc[-1, 0] = np.nan
    panels = bp.Panel(ranks), bp.Panel(pd.concat({"only": ranks}, names=["unit"]))
    sequence, unit = (read(bp.Model(panel).fit(), seed=1) for panel in panels)
    assert unit["findings"] == sequence["findings"] and unit["skill"] == sequence["skill"]
