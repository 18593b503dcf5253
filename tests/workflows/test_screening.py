"""Screening finds planted links among many series."""

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from tests.panels import with_gaps

NAMES = [f"s{k}" for k in range(30)]


def planted(periods=400, seed=0):
    """The lag of s7 moves s0, s3 moves against s4, and s10 with s20."""
    rng = np.random.default_rng(seed)
    noise, latent = rng.normal(size=(periods, 30)), np.zeros((periods, 30))
    noise[:, 4], noise[:, 20] = (noise[:, 4] - noise[:, 3]), (noise[:, 20] + noise[:, 10])
    for t in range(1, periods):
        latent[t] = 0.6 * latent[t - 1] + noise[t]
        latent[t, 0] -= 0.5 * latent[t - 1, 7]
    return pd.DataFrame(np.digitize(latent, [-1, 0, 1]) + 1, columns=NAMES)


@pytest.mark.parametrize("gaps", [0.0, 0.1])
def test_it_finds_the_planted_links(gaps):
    chosen = bp.screen(with_gaps(bp.Panel(planted()), gaps), predictors=2, pairs=2)
    assert chosen["predictors"]["s0"] == ["s0", "s7"]
    assert chosen["pairs"] == [("s3", "s4"), ("s10", "s20")]


def test_the_order_of_series_changes_nothing():
    first, second = (bp.screen(planted()[order], predictors=4) for order in (NAMES, NAMES[::-1]))
    assert first["predictors"] == second["predictors"]
    assert len(first["pairs"]) == 90
    assert set(map(frozenset, first["pairs"])) == set(map(frozenset, second["pairs"]))


def test_levels_that_units_share_are_no_link():
    frames = [planted(60, seed).assign(unit=seed, time=range(60)) for seed in range(12)]
    for frame in frames[::2]:
        frame[["s1", "s2"]] += 4
    chosen = bp.screen(bp.Panel(pd.concat(frames), unit="unit", time="time"), pairs=2)
    assert chosen["pairs"] == [("s3", "s4"), ("s10", "s20")]


def test_its_result_makes_a_model():
    panel = bp.Panel(planted())
    model = bp.Model(panel, **bp.screen(panel, predictors=2, pairs=2))
    assert model.fit().summary()["kind"].value_counts()[["lag", "copula"]].tolist() == [60, 2]
    with pytest.raises(bp.ModelError, match="predictors"):
        bp.screen(panel, predictors=0)
