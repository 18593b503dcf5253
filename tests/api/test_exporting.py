import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayespair as bp
from tests.panels import persistent, with_gaps


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2000Q1", periods=80, freq="Q"),
        pd.date_range("2020-10-24", periods=80, freq="h", tz="Europe/Athens"),
        pd.date_range("2020-01-01", periods=80),
    ],
    ids=["quarters", "zoned hours", "days"],
)
def test_every_result_is_written_with_its_times_and_labels(index, tmp_path):
    ranks = with_gaps(persistent("ab", 80, states=3), 0.05).ranks.set_axis(index)
    frame = ranks.assign(a=ranks["a"].map({1: "low", 2: "mid", 3: "high"}), b=ranks["b"].clip(2))
    panel = bp.Panel(frame, states={"a": ["low", "mid", "high"], "b": [2, 3]})
    fit, path = bp.Model(panel).fit(), tmp_path / "result.nc"
    forecast, tested = fit.forecast(2, draws=20, seed=0), bp.backtest(panel, bp.Model, refits=1)
    arrays = [forecast.probs, forecast.paths, fit.predict(given="others", draws=20), tested.probs]
    for result in [*arrays, fit.response("a", 2, draws=5), fit.impute(5)]:
        before = result.copy(deep=True)
        bp.to_netcdf(result, path)
        assert result.identical(before)
        found = xr.load_dataset(path)
        for name, values in (
            result if isinstance(result, xr.Dataset) else {result.name: result}
        ).items():
            np.testing.assert_array_equal(found[name], values)
    assert found["label"].values.tolist() == [["low", "mid", "high"], ["2", "3", ""]]
    if isinstance(index, pd.PeriodIndex):
        assert found["time"].values.tolist() == index.astype(str).tolist()
    else:
        assert (pd.to_datetime(found["time"].values, utc=bool(index.tz)) == index).all()


def test_only_labelled_arrays_are_taken(tmp_path):
    with pytest.raises(bp.ModelError, match="not DataFrame"):
        bp.to_netcdf(pd.DataFrame(), tmp_path / "result.nc")
