"""The plots of residuals and of joint moves."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayespair as bp
from tests.benchmarks.checks import fitted, with_second_lag
from tests.panels import diaries, persistent, with_gaps
from tests.plots.test_plots import words


@pytest.fixture(autouse=True)
def no_figure_left():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    ranks = with_second_lag(400, -0.8).ranks
    return fitted(bp.Panel(ranks.set_axis(["_a", "$b$"], axis=1)))


def test_the_missing_lag_is_marked_and_named(fit):
    figure = bp.plot.residuals(fit, series="_a")
    table = fit.residual_correlations().set_index(["series", "after", "lag"])
    (label,) = figure.axes[2].texts
    assert label.xy == (2, table.loc[("_a", "$b$", 2), "correlation"])
    assert {"_a", "$b$"} <= set(words(figure))
    x, y = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose((x + y)[[0, -1]], fit.residuals()["_a"].agg(["min", "max"]))


def test_each_count_is_in_its_cell(fit):
    (ax,), table = bp.plot.joint_moves(fit).axes, fit.joint_moves()
    counts = {text.get_position(): int(text.get_text().split()[0]) for text in ax.texts}
    row = table.query("first_move == 'stay' and second_move == 'up'").iloc[0]
    assert counts[1, 2] == row["observed"]
    assert {"_a", "$b$"} <= set(words(ax))


@pytest.mark.slow
def test_many_pairs_are_cut_to_the_worst():
    fit = fitted(persistent("abcdef", 100), copula="frank")
    axes, worst = bp.plot.joint_moves(fit).axes, fit.joint_moves().nsmallest(1, "p").iloc[0]
    assert len(axes) == 12
    assert [axes[0].get_xlabel(), axes[0].get_ylabel()] == worst[["first", "second"]].tolist()
    assert len(bp.plot.joint_moves(fit, series="c").axes) == 5


@pytest.mark.slow
@pytest.mark.parametrize("plot", [bp.plot.residuals, bp.plot.joint_moves])
def test_units_gaps_and_a_few_rows_are_drawn(plot):
    for panel in (diaries(10, 4, "ab"), with_gaps(persistent("ab", 16), 0.1)):
        assert "a" in words(plot(fitted(panel)))
    with pytest.raises(bp.ModelError, match="takes a Fit"):
        plot(panel)
