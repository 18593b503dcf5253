import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

import bayespair as bp
from bayespair.display import terminal
from bayespair.display.blocks import Table, chance, number
from bayespair.inference.result import Estimator, Sample
from tests.panels import quietly

NAMES = ["<script>x</script>", "[red]$é$:smile:", "\x1b[2J日本"]
pytestmark = pytest.mark.filterwarnings("ignore::bayespair.FitWarning")


def simulated(names, periods=200, **options):
    terms = {name: {f"{name}.L1": -1.0} for name in names}
    thresholds = {name: [1.0, 3.0] for name in names}
    options = {"dependence": 0.4, "start": "1970Q1", "seed": 1} | options
    return bp.simulate(thresholds, periods, terms=terms, **options)


def words(thing):
    return " ".join(repr(thing).split())


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(scope="module")
def panel():
    return simulated("abc")


@pytest.fixture(scope="module")
def fit(panel):
    return bp.Model(panel).fit()


def test_every_object_keeps_names_as_text_and_fits_the_screen(panel):
    odd = bp.Panel(panel.frame.set_axis(NAMES, axis=1))
    fit = bp.Model(odd, copula=["frank", "gaussian"]).fit()
    named = [fit.model, fit, fit.pairs[NAMES[0], NAMES[1]], fit.forecast(2), fit.bootstrap(2, 1)]
    for thing in [*named, bp.backtest(odd, bp.Model, refits=1, draws=10)]:
        text, page = repr(thing), Page(thing)
        assert "\x1b" not in text + "".join(page.texts)
        assert max(map(cell_len, text.splitlines())) <= 80
        assert page.tags <= {"div", "p", "strong", "ul", "li", "table", "thead", "tbody"} | {
            *("tr", "th", "td")
        }
        assert not re.search(r"[;\"]\s*(color|background)", thing._repr_html_())
        if thing in named:
            assert NAMES[1] in text and any(NAMES[0] in piece for piece in page.texts)


def test_a_model_shows_equations_priors_and_rows_without_choosing(panel):
    priors = bp.Priors(cross_lags=(0, 0.25), terms={"lag[a, a.L1]": (-3, 0.5)})
    model = bp.Model(panel, {"a": [1, 4]}, link={"a": "probit"}, copula="auto", priors=priors)
    text = words(model)
    assert "a probit P(state <= j) = threshold[j] + lags 1, 4 of all series" in text
    assert "cross lags Normal(0, 0.25)" in text and "Normal(-3, 0.5) lag[a, a.L1]" in text
    assert "a 196 0 0 0 b 199 0 0 0" in text and "to be chosen by BIC" in text
    shrunk = bp.Model(panel, priors="shrink")
    assert "estimates from the data" in words(shrunk)
    for unsettled in (model, shrunk):  # A choice shows once it is made, so printing made none.
        first, second = words(unsettled), words(unsettled)
        assert unsettled.choices is not None
        assert first == second != words(unsettled)


def test_a_chosen_model_says_why(panel):
    assert "Order 1 has the least BIC" in words(bp.Model(panel).select_order(2))


def test_a_fit_shows_every_estimate_and_its_direction(fit):
    text, cells = words(fit), Page(fit).texts
    for row in fit.summary().itertuples():
        figures = [f"{x:.3f}" for x in (row.estimate, row.se, row.lower, row.upper)]
        assert " ".join(figures) in text and set(figures) <= set(cells)
    assert re.search(r"b\.L1 -\S+ \S+ -\S+ -\S+ <0.001 raises", text)
    for (first, second), tau in fit.dependence()["tau"].items():
        assert f"{first}-{second} frank {tau:.2f}" in text


def test_tables_of_coefficients_say_which_way_they_read(fit):
    for thing in (fit.model, fit, fit.pairs["a", "b"], fit.bootstrap(2, seed=1)):
        assert "a negative coefficient raises the series" in words(thing)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"shared_copula": True}, "all pairs frank"),
        ({"copula": "independence"}, "a-b independence 0.00"),
        ({"copula": "bb1"}, "a-b bb1 0."),
        ({"pairs": []}, "no pair is fitted"),
        ({"order": 0}, "= threshold[j] Rows"),
        ({"margin": "dar"}, "the last state with probability 'repeat'"),
        ({"copula": ["independence", "gaussian"]}, "a b gaussian independence"),
    ],
)
def test_forms_of_a_fit(panel, options, expected):
    assert expected in words(bp.Model(panel, **options).fit())


def test_warnings_come_before_the_estimates(panel):
    text = words(bp.Model(panel.frame.assign(c=panel.frame["a"])).fit())
    assert text.index("a-c are identical") < text.index("Estimates")


@pytest.mark.slow
@pytest.mark.sampler
def test_the_worst_pair_is_named_after_nuts(fit):
    result, samples = fit._result, {}
    draws = result.draw(200, np.random.default_rng(0)).reshape(2, 100, -1)
    health = [(1.001, 900.0, 0), (1.2, 800.0, 0), (1.002, 35.0, 7)]
    for unit, (r_hat, ess, diverged) in zip(result.modes, health, strict=True):
        flags = (np.arange(200) < diverged).reshape(2, 100)
        own = draws[..., result.system.positions(unit)]
        samples[unit] = Sample(own, *[flags] * 7, r_hat, ess, 1)
    result = replace(result, estimator=Estimator("nuts"), samples=samples, draws=draws)
    sampled = bp.Fit(fit.model, replace(fit._plain, results=(result,)))
    for expected in ("r_hat 1.200 (a-c)", "ESS 35 (b-c)", "7 in b-c", "2 chains of 100 draws"):
        assert expected in words(sampled)
    assert "Divergences 7" in words(sampled.pairs["b", "c"])


@pytest.mark.slow
def test_many_series_are_abridged_with_a_pointer():
    fit = bp.Model(simulated([f"s{k}" for k in range(30)], 150)).fit(executor=1)
    text = words(fit)
    assert len(repr(fit).splitlines()) < 130
    assert "of 960 terms" in text and "fit.summary()" in text and "of 435 pairs" in text
    assert "10 of 30 series and 12 of 20 periods" in words(fit.forecast(20, draws=20))


def test_a_forecast_has_labels_periods_notes_and_its_coupling(panel):
    frame = panel.ranks.astype(int).assign(a=lambda x: x["a"].map({1: "lo", 2: "mid", 3: "hi"}))
    fit = bp.Model(bp.Panel(frame, states={"a": ["lo", "mid", "hi"]})).fit()
    forecast = fit.forecast(2, seed=1, hold={"b": 3})
    text, chances = words(forecast), forecast.probs.sel(step=1, series="a").to_numpy()
    assert "period lo mid hi mode" in text and "period 1 2 3 mode" in text
    assert "a 2020Q1 " + " ".join(f"{p:.3f}" for p in chances) in text
    assert "does not condition on it" in text
    assert f"at most {forecast.coupling.distance:.3f} in probability" in text


def test_a_backtest_names_the_winner(panel):
    result = bp.backtest(panel, bp.Model, refits=1, draws=20)
    text = words(result)
    for row in result.scores.itertuples():
        assert f"{row.forecaster} {row.rps:.4f}" in text
    gap = result.differences().iloc[0]
    assert gap.upper < 0
    assert f"last state rps {gap.difference:.4f} {gap.lower:.4f} {gap.upper:.4f} model" in text


def test_a_coefficient_in_millionths_keeps_its_digits(panel):
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(panel)) * 1e6}, panel.index)
    fit = bp.Model(panel, covariates=x).fit()
    assert f"{fit.summary().loc['covariate[a, x]', 'estimate']:.3g}" in repr(fit)


def test_rounding_never_claims_zero_or_certainty():
    assert [chance(p) for p in (0, 1e-9, 0.99999, 1)] == ["0.000", "<0.001", ">0.999", "1.000"]
    assert [number(x) for x in (2e-5, -0.0, np.inf, np.nan)] == ["2.0e-05", "0.000", "inf", ""]


@pytest.mark.slow
@given(
    st.text(max_size=60),
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=25),
    st.integers(1, 120),
)
def test_numbers_are_never_cut_at_any_width(name, values, width):
    cells = [number(value) for value in values]
    table = Table(["name", *"x" * len(cells)], [[name, *cells]], "l" + "r" * len(cells))
    text = terminal.render([table], width)
    assert all(text.split().count(cell) >= cells.count(cell) for cell in cells)
    assert max(map(cell_len, text.splitlines())) <= max(width, 40)
    assert "\x1b" not in text


def test_printing_imports_nothing_heavy():
    script = "import sys, bayespair.display; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not set(done.stdout.decode().split()) & {"matplotlib", "xarray", "pymc", "pytensor"}


def test_a_fit_of_series_that_seldom_move_doubts_its_intervals(fit):
    ranks = fit.model.panel.ranks
    sluggish = ranks.assign(b=np.repeat([1, 2, 3, 2, 1, 3, 1, 2], 25))
    paper = quietly(bp.Model(sluggish).fit, errors="sandwich")
    assert re.search(r"may be too narrow: .* each term in b\.", words(paper))
    assert "Intervals cannot be trusted for b," in words(quietly(bp.Model(sluggish).fit))
    assert "too narrow" not in words(fit)
