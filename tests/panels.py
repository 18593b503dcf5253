"""Simulated panels and small conveniences that many tests share."""

import warnings

import numpy as np
import pandas as pd

import bayespair as bp

CUTS = [7.88, 10.4, 13.9]


def persistent(names="abc", periods=300, states=4, own=-0.9, cross=-0.1, **options):
    """Series that follow their own past, and a little that of the next series."""
    names = list(names)
    middle = -(own + cross) * (states + 1) / 2
    cuts = middle + max(1.2, -own) * (np.arange(states - 1) - (states - 2) / 2)
    extra = options.pop("terms", {})
    terms = {
        name: {f"{name}.L1": own, f"{names[(k + 1) % len(names)]}.L1": cross} | extra
        for k, name in enumerate(names)
    }
    options = {"dependence": 0.4, "seed": 0} | options
    return bp.simulate(dict.fromkeys(names, cuts), periods, terms=terms, **options)


def with_gaps(panel, share, seed=0):
    ranks = panel.ranks
    return bp.Panel(ranks.mask(np.random.default_rng(seed).random(ranks.shape) < share))


def weather(index, seed=0):
    rng = np.random.default_rng(seed)
    kind = pd.Categorical(rng.choice(["dry", "wet", "snow"], len(index)), ["dry", "wet", "snow"])
    return pd.DataFrame({"heat": rng.normal(20, 5, len(index)), "sky": kind}, index)


def quietly(function, *args, **options):
    """Call something whose FitWarnings are not the point of the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.FitWarning)
        return function(*args, **options)


def unemployment(shared):
    return bp.read(shared / "data/unemployment/rates.csv", cuts=CUTS)


def real(shared, name):
    if name == "unemployment":
        return unemployment(shared)
    return bp.read(shared / "data" / name / "clean.csv")


def diaries(units, periods, names="abc", **options):
    """Five states, an own lag of -0.6, and intercepts with a standard deviation of 1."""
    options = {"dependence": 0.4, "unit_sd": 1.0, "unit_correlation": 0.3, "seed": 0} | options
    terms = {name: {f"{name}.L1": -0.6} for name in names}
    thresholds = dict.fromkeys(names, (-0.3, 1.1, 2.5, 3.9))
    return bp.simulate(thresholds, periods, terms=terms, units=units, **options)
