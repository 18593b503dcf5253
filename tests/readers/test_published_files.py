import numpy as np
import pandas as pd
import pytest

from bayespair import DataError, DataWarning, read

ZONES = ["Noroeste", "Noreste", "Centro", "Suroeste", "Sureste"]


def assert_clean(panel, folder):
    clean = pd.read_csv(folder / "clean.csv", index_col=0, parse_dates=True)
    assert [name.removesuffix(" Ozono") for name in panel.names] == list(clean)
    assert panel.index.equals(clean.index)
    np.testing.assert_array_equal(panel.ranks, clean)


def test_india(shared):
    folder = shared / "data/india_aqi"
    states = ["Good", "Satisfactory", "Moderate", "Poor", "Very Poor", "Severe"]
    assert_clean(read(folder / "raw.csv", series="City", value="AQI_Bucket", states=states), folder)
    with pytest.raises(DataError, match=r"value=.*'AQI_Bucket'"):
        read(folder / "raw.csv")


def test_workplaces(shared):
    folder = shared / "data/oxcgrt_workplace"
    for options in ({}, {"series": "country_name", "states": [0, 1, 2, 3]}):
        with pytest.warns(DataWarning, match="51 periods with no values at the end"):
            assert_clean(read(folder / "raw.csv", **options), folder)


@pytest.mark.parametrize("time", [None, ["Fecha", "Hora"]])
def test_ozone(shared, time):
    folder, columns = shared / "data/cdmx_ozone", [f"{zone} Ozono" for zone in ZONES]
    assert_clean(read(folder / "raw.csv", time, columns=columns, cuts=[50, 100, 150, 200]), folder)


@pytest.mark.parametrize("options", [{}, {"time": "WEEKEND", "series": "STATENAME"}])
def test_influenza(shared, options):
    folder, states = shared / "data/cdc_flu", ["Minimal", "Low", "Moderate", "High", "Very High"]
    with pytest.warns(DataWarning, match="2010-10-09 to 2022-10-01"):
        panel = read(folder / "raw.csv", value="ACTIVITY LEVEL LABEL", states=states, **options)
    assert_clean(panel[-93:], folder)


def binned(values):
    return np.where(np.isnan(values), np.nan, 1 + (values > 8) + (values > 12))


def test_eurostat_bulk(shared):
    path = shared / "data/eurostat_downloads/bulk.tsv"
    table = pd.read_csv(path, sep="\t", index_col=0).filter(like="Y15-74,PC_ACT,T", axis=0)
    values = table.map(lambda cell: float(str(cell).split()[0].replace(":", "nan"))).T[::-1]
    panel = read(path, where={"age": "Y15-74", "sex": "T"}, cuts=[8, 12])
    assert panel.names == ("EL", "ES", "FI", "IT", "PT", "SK")
    np.testing.assert_array_equal(panel.ranks, binned(values.to_numpy()))
    with pytest.raises(DataError, match=r"'sex'.*where="):
        read(path, series="geo", cuts=[8, 12])


def test_eurostat_sdmx(shared):
    path, age = shared / "data/eurostat_downloads/sdmx.csv", "From 25 to 74 years"
    table = pd.read_csv(path)
    values = table[table["age"] == age].pivot(
        index="TIME_PERIOD", columns="geo", values="OBS_VALUE"
    )
    panel = read(path, where={"age": age}, cuts=[8, 12])
    np.testing.assert_array_equal(panel.ranks[list(values)], binned(values.to_numpy()))
    with pytest.raises(DataError, match=r"where=.*'age'"):
        read(path, cuts=[8, 12])


def test_eurostat_spreadsheet(shared):
    path, names = shared / "data/eurostat_downloads/spreadsheet.xlsx", ["Spain", "Türkiye", "Italy"]
    panel = read(path, columns=names, cuts=[8, 12])
    assert panel.index.equals(pd.RangeIndex(2003, 2024))
    assert panel.ranks.loc[2010].tolist() == binned(np.array([19.9, 10.7, 8.5])).tolist()
    assert len(read(path, cuts=[8, 12]).names) == 37
