"""The simulated panels are what their docstrings say."""

import pytest

import bayespair as bp


def holds(summary, truth):
    rows = summary.loc[list(truth)]
    return ((rows["estimate"] - list(truth.values())).abs() < 3 * rows["se"]).all()


@pytest.mark.parametrize("name", ["simulated_air", "simulated_ratings", "simulated_diaries"])
def test_every_call_gives_the_same_panel(name):
    make = getattr(bp.datasets, name)
    assert make() == make()


def test_the_air_has_gaps_a_ragged_row_and_wind_beyond_its_end():
    air, wind = bp.datasets.simulated_air(), bp.datasets.simulated_wind()
    missing = air.frame.isna()
    assert missing.sum().to_dict() == {"Harbour": 0, "Centre": 2, "Airport": 1, "Hills": 8}
    assert missing.iloc[-1].tolist() == [False, False, True, True]
    assert wind.index[len(air) :].equals(air.future(14))


def test_a_fit_finds_what_moves_the_air():
    air, wind = bp.datasets.simulated_air(), bp.datasets.simulated_wind()
    truth = {
        "lag[Centre, Centre.L1]": -1.2,
        "lag[Centre, Harbour.L1]": -0.7,
        "covariate[Hills, wind]": 0.25,
        "copula[Harbour, Centre]": 0.5,
    }
    assert holds(bp.Model(air, covariates=wind, copula="gaussian").fit().summary(), truth)


def test_the_ratings_seldom_change():
    changes = bp.datasets.simulated_ratings().ranks.diff()[1:] != 0
    assert 0.07 < changes.mean(axis=None) < 0.13


def test_every_fifth_person_leaves_a_week_early():
    diaries = bp.datasets.simulated_diaries()
    left = diaries[-7:].ranks.isna().groupby("person").all().all(axis=1)
    assert tuple(left.index[left]) == diaries.units[4::5]
