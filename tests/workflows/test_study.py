import warnings

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.datasets import gaussian_design, truth

NUMBERS = ["estimate", "se", "lower", "upper"]


def flat(panel):
    return bp.Model(panel, copula="gaussian", priors="flat").fit()


def weak(panel):
    return bp.Model(panel, copula="gaussian").fit()


@pytest.fixture(scope="module")
def panels():
    return gaussian_design(300, replications=3, seed=1)


def outcomes(table, estimator="fit"):
    return table[table["estimator"] == estimator].groupby("replication")["outcome"].first().tolist()


def test_rows_are_the_summaries_of_separate_fits(panels):
    table = bp.study(iter(panels), flat, truth=truth("gaussian"), prob=0.8)
    assert outcomes(table) == ["ok"] * 3
    for number, rows in table.groupby("replication"):
        summary, rows = flat(panels[number]).summary(0.8), rows.set_index("parameter")
        pd.testing.assert_frame_equal(rows[["kind", *NUMBERS]], summary[["kind", *NUMBERS]])
        assert rows["truth"].to_dict() == truth("gaussian").to_dict()


def test_named_fits_and_named_functions_agree(panels):
    together = bp.study(panels, lambda panel: {"flat": flat(panel), "weak": weak(panel)})
    apart = bp.study(panels, {"flat": flat, "weak": weak})
    pd.testing.assert_frame_equal(together.drop(columns="seconds"), apart.drop(columns="seconds"))
    assert (together.groupby("replication")["seconds"].nunique() == 1).all()
    assert (apart.groupby("replication")["seconds"].nunique() == 2).all()


def test_every_fault_is_counted_and_keeps_its_rows(panels):
    ranks = panels[0].ranks.astype(int)
    constant, short = ranks.assign(a=1), ranks.assign(a=ranks["a"].clip(upper=2))
    echo = ranks.assign(a=ranks["b"].shift(fill_value=1))
    faulty = [bp.Panel(frame, states=[1, 2, 3]) for frame in (ranks, short, echo)] + [constant]
    with pytest.warns(bp.FitWarning, match="Of 8 fits: 2 failed, 1 lost a state, 1 separated"):
        table = bp.study(faulty, {"flat": flat, "weak": weak})
    assert outcomes(table, "flat") == ["ok", "lost a state", "separated", "failed"]
    assert outcomes(table, "weak") == ["ok", "ok", "ok", "failed"]
    assert (table.groupby(["replication", "estimator"]).size() == 18).all()
    rows = table[table["estimator"] == "flat"].set_index(["replication", "parameter"])
    assert np.isnan(rows.loc[(1, "threshold[a, 2|3]"), "estimate"])
    assert np.isnan(rows.loc[(2, "lag[a, b.L1]"), "estimate"])
    assert np.isfinite(rows.loc[(2, "lag[c, c.L1]"), "estimate"])
    assert rows.loc[3, "estimate"].isna().all()
    assert "constant" in rows.loc[3, "note"].iloc[0]


def test_the_truth_reveals_a_state_that_bare_codes_lack(panels):
    frame = panels[0].ranks.astype(int).clip(upper=2)
    with pytest.warns(bp.FitWarning, match="1 lost a state"):
        bp.study([frame], weak, truth=truth("gaussian"))


def test_a_failure_counts_against_every_fit_that_the_function_names(panels):
    both = [panels[0].ranks.assign(a=1), panels[1]]
    with pytest.warns(bp.FitWarning, match="2 failed"):
        table = bp.study(both, lambda panel: {"flat": flat(panel), "weak": weak(panel)})
    assert outcomes(table, "flat") == outcomes(table, "weak") == ["failed", "ok"]


def test_a_study_in_which_everything_fails_says_why(panels):
    with pytest.warns(bp.FitWarning, match="3 failed.*gumbell"):
        table = bp.study(panels, lambda panel: bp.Model(panel, copula="gumbell").fit())
    assert outcomes(table) == ["failed"] * 3


def test_a_pair_that_did_not_converge_marks_its_replication(panels):
    def stalled(panel):
        fit = weak(panel)
        fit._result.modes[0, 1] = fit._result.modes[0, 1]._replace(converged=False)
        return fit

    with pytest.warns(bp.FitWarning, match="1 not converged"):
        assert outcomes(bp.study(panels[:1], stalled)) == ["not converged"]


def test_a_mistake_in_the_code_is_raised_and_filters_are_restored(panels):
    before = list(warnings.filters)
    with pytest.raises(AttributeError, match="fitt"):
        bp.study(panels, lambda panel: bp.Model(panel).fitt())
    assert warnings.filters == before


def test_a_truth_that_names_nothing_is_reported(panels):
    with pytest.warns(bp.FitWarning, match="No name in truth"):
        bp.study(panels[:1], weak, truth={"rho": 0.5})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fit": "map"}, "fit must be a function"),
        ({"fit": {}}, "fit must be a function"),
        ({"fit": bp.Model}, "must return a Fit, not Model"),
        ({"truth": [0.5]}, "truth must be"),
        ({"truth": {"copula[a, b]": "high"}}, "truth must be"),
        ({"prob": 95}, "prob must"),
    ],
)
def test_bad_options_are_refused(panels, change, message):
    with pytest.raises(bp.ModelError, match=message):
        bp.study(panels, **{"fit": weak} | change)


def test_anything_but_several_panels_is_refused(panels):
    for given in (panels[0], panels[0].frame, [], 3, ["rates.csv"]):
        with pytest.raises(bp.DataError, match="list of panels"):
            bp.study(given, weak)
