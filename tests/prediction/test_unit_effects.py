"""Units' effects under drawn parameters, and the memory that they take."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from tests.panels import diaries, quietly


@pytest.mark.slow
@pytest.mark.parametrize(("units", "periods"), [(300, 6), (20, 40)])
def test_a_share_of_seen_units_varies_as_if_each_draw_judged_them_anew(units, periods):
    """A draw that raises the thresholds must lower the levels that the units' rows have pinned.

    Were the levels held at their estimates, the share's variance would be several times too large.
    """
    whole = diaries(units, periods + 1, "ab")
    fit, lowest = quietly(bp.Model(whole[:periods]).fit), []
    for draw in fit._result.draw(200, np.random.default_rng(0)):
        at_draw = replace(fit._plain, results=(replace(fit._result, estimate=draw),))
        lowest.append(bp.Fit(fit.model, at_draw).predict(whole, "point")[:, -1, 0, 0].values)
    between, within = (
        np.mean(lowest, axis=1).var(),
        np.mean(lowest * (1 - np.array(lowest))) / units,
    )
    shares = (fit.forecast(1, draws=8000, seed=0).paths[:, :, 0, 0] == 1).mean("unit")
    assert float(shares.mean()) == pytest.approx(np.mean(lowest), abs=0.006)
    assert float(shares.var()) == pytest.approx(between + within, rel=0.12)


@pytest.mark.slow
def test_a_long_ragged_end_in_one_series_leaves_a_total_of_the_other_as_it_was():
    ranks = diaries(60, 20, "ab").ranks
    model = bp.Model(bp.Panel(ranks.loc[:8]), copula="independence", predictors="own")
    fit, early = quietly(model.fit), ranks.index.get_level_values("time") < 2
    ragged = ranks.assign(a=ranks["a"].where(early))
    runs = (quietly(fit.forecast, 1, draws=3000, seed=1, data=own) for own in (ranks, ragged))
    whole, gappy = (float(run.paths.sel(series="b").mean("unit").std()) for run in runs)
    assert gappy == pytest.approx(whole, rel=0.15)


@pytest.mark.slow
def test_a_unit_with_given_states_is_forecast_as_it_is_alone():
    fit, given = quietly(bp.auto(diaries(8, 12, "ab")).fit), {"a": {1: [None, 5]}}
    together = fit.forecast(2, seed=1, given=given)
    alone = fit.forecast(2, seed=2, given=given, data=fit.model.panel.select([1]))
    np.testing.assert_allclose(together.probs.sel(unit=[1]), alone.probs, atol=0.025)
    free = fit.forecast(2, seed=3).probs
    np.testing.assert_allclose(together.probs.drop_sel(unit=1), free.drop_sel(unit=1), atol=0.015)


def test_a_start_for_some_units_is_refused():
    fit = quietly(bp.Model(diaries(8, 12, "ab")).fit)
    for start in ({2: 1}, pd.Series([1], pd.Index([2], name="unit"))):
        with pytest.raises(bp.ModelError, match="for all units.*data="):
            fit.forecast(1, start={"a": start})


def enrolled(spread):
    """200 persons of 10 days each, who start at any time within so many days."""
    rng = np.random.default_rng(0)
    a, b = rng.integers(1, 4, (2, 2000))
    times = (rng.integers(spread, size=(200, 1)) + np.arange(10)).ravel()
    table = pd.DataFrame({"id": np.repeat(np.arange(200), 10), "t": times, "a": a, "b": b})
    return bp.Panel(table, unit="id", time="t", states=[1, 2, 3]), table.assign(x=rng.random(2000))


def peak(spread, folder):
    panel, table = enrolled(spread)
    tracemalloc.start()
    model = bp.Model(panel, covariates=table[["id", "t", "x"]], memory=[3], missing="fill")
    fit = quietly(model.fit, executor=1)
    fit.unit_intercepts(), fit.effects("a", "x"), fit.check(10), fit.residual_correlations()
    (
        fit.response("a", 2, draws=4, paths=10),
        fit.save(folder / "fit.nc"),
        bp.screen(panel),
        repr(fit),
    )
    found = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayespair.DataWarning")
def test_memory_follows_the_rows_and_not_the_calendar(tmp_path):
    """One table of codes on the long calendar would take 12 MB."""
    peak(1, tmp_path)  # Imports are not what is measured.
    assert peak(15_000, tmp_path) < peak(1, tmp_path) + 6e6
