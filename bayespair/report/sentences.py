"""What the numbers say, in plain sentences that claim no more than the numbers do."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.api.backtest import Backtest
from bayespair.api.fit import Fit
from bayespair.api.forecast import Forecast
from bayespair.api.shown import inside
from bayespair.base.arrays import Array
from bayespair.display.blocks import Paragraph, Table, time_labels
from bayespair.display.outlines.estimates import on_mean_dependence
from bayespair.errors import some
from bayespair.inference.hypotheses import caution
from bayespair.plots.checks import WORDS, misses
from bayespair.plots.links import least_tau, taus, verdicts
from bayespair.tables.labels import counted

RULES = {
    "last state": "repeats the last state",
    "climatology": "goes by how often each state has occurred",
    "markov chain": "goes by each series' own past moves",
}
MEMBERS = {
    "long memory": "moves from the last state, and is drawn to where the series has long been",
    "last change": "moves from the last state, and minds which way the series last went",
    "levels": "learns how common each state is, and how the series lead one another",
    "short memory": "moves from the last state, and looks only a few periods back, with no seasons",
}
_FEATURES = {
    "frequency": "how often each state occurs",
    "run length": "how long the series stay in one state",
    "tau at lag 0": "how the series move together",
    "tau at lag 1": "how one period leads to the next",
}
_NAMED, _MOST_PRIORS = 3, 8
_MANY_MISSES = 0.25  # Of checks at 90%, which a right model misses at most one time in ten.


class Finding(NamedTuple):
    headline: str
    detail: str
    warning: str = ""

    def paragraph(self) -> Paragraph:
        return Paragraph(f"{self.headline} {self.detail}")


def percent(p: float) -> str:
    """A simulated chance, which is never quite impossible or certain."""
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{p:.0%}"


def periods(index: pd.Index) -> list[str]:
    """Times as they read in a sentence."""
    labels = time_labels(index)
    if index.dtype.kind in "iu":
        return [f"period {label}" for label in labels]
    return [re.sub(r"( \d\d:\d\d):00\b", r"\1", label) for label in labels]


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


class _Comparison(NamedTuple):
    """The model against one baseline at one horizon."""

    rule: str
    ours: float
    theirs: float
    lower: float
    upper: float

    def words(self) -> str:
        if self.ours == self.theirs:
            return "the same"
        word = "lower" if self.ours < self.theirs else "higher"
        if not self.theirs:
            return "higher (the rule made no error)"
        ratio = self.ours / self.theirs
        size = "less than 1%" if abs(ratio - 1) < 0.01 else f"{abs(ratio - 1):.0%}"
        words = f"{ratio:.1f} times as large" if ratio >= 2 else f"{size} {word}"
        if np.isnan(self.lower):
            return f"{words}, on too few cases to judge"
        clear = self.upper < 0 or self.lower > 0
        return f"{words}, a gap that {'is unlikely to be' if clear else 'could be'} chance"


def _comparisons(backtest: Backtest, rivals: bool = False) -> dict[int, list[_Comparison]]:
    """By horizon, with the best simple rule first, or else the best rival."""
    rps = backtest.scores.set_index(["horizon", "forecaster"])["rps"]
    found: dict[int, list[_Comparison]] = {}
    for x in backtest.differences().query("score == 'rps'").itertuples():
        if (x.baseline in RULES) == rivals:
            continue
        scores = rps[x.horizon, "model"], rps[x.horizon, x.baseline]
        if not np.isnan(scores).any():
            rule = RULES.get(x.baseline, x.baseline)
            found.setdefault(x.horizon, []).append(_Comparison(rule, *scores, x.lower, x.upper))
    return {step: sorted(own, key=lambda each: each.theirs) for step, own in found.items()}


def on_skill(backtest: Backtest) -> Finding:
    by_step = _comparisons(backtest)
    first, last = min(by_step), max(by_step)
    best = by_step[first][0]
    if all(each.upper < 0 for each in by_step[first]):
        headline = "the model beat every simple rule"
    elif best.upper < 0:
        headline = "the model beat the best simple rule"
    elif best.ours < best.theirs:
        headline = "the model did better than the simple rules, though not clearly"
    elif best.ours == best.theirs:
        headline = "the model did no better than a simple rule"
    else:
        headline = f"the model did {'clearly ' * bool(best.lower > 0)}worse than a simple rule"
    start, end = periods(inside(backtest).panel.index[[backtest.windows["rows"].iloc[0], -1]])
    detail = (
        f"It was tested on {start} to {end}. Against the best simple rule, which {best.rule}, "
        f"its error was {best.words()}."
    )
    if last > first:
        later = by_step[last][0]
        rule = "the same rule" if later.rule == best.rule else f"the rule that {later.rule}"
        detail += f" At {last} periods ahead, against {rule}, it was {later.words()}."
    if rivals := _comparisons(backtest, rivals=True).get(first):
        which = "the best rival" if len(rivals) > 1 else "the rival"
        detail += (
            f" At {counted(first, 'period')} ahead, against {which}, “{rivals[0].rule}”, it was "
            f"{rivals[0].words()}."
        )
    lost = [step for step, own in by_step.items() if own[0].ours > own[0].theirs]
    warning = ""
    if lost:
        clear = any(each.lower > 0 for step in lost for each in by_step[step])
        where = f" at {len(lost)} of the {len(by_step)} distances ahead" * (last > first)
        ending = ". Do not rely on these forecasts alone" if clear else ", if perhaps by chance"
        warning = f"In the test, a simple rule forecast better than the model{where}{ending}."
    return Finding(f"Forecasting {counted(first, 'period')} ahead, {headline}.", detail, warning)


def likeliest(forecast: Forecast) -> Table:
    """Each series' last state, and its likeliest one in the first and the last period ahead."""
    steps, times = sorted({0, len(forecast.index) - 1}), periods(forecast.index)
    panel, rows = forecast.history, []
    for k, (name, states) in enumerate(panel.states.items()):
        seen = panel.codes[panel.codes[:, k] >= 0, k]
        chances = inside(forecast).probabilities[0][steps, k]
        cells = [f"{states[p.argmax()]} ({percent(p.max())})" for p in chances]
        rows.append((name, str(states[seen[-1]]) if len(seen) else "", *cells))
    header = ["series", "last seen", *(times[step] for step in steps)]
    return Table(header, rows, "l" * len(header))


def moves(forecast: Forecast, step: int) -> Array:
    """Each series' chance of lying below, at and above its last observed state, as (3, series)."""
    codes = forecast.history.codes
    last = codes[len(codes) - 1 - (codes[::-1] >= 0).argmax(axis=0), np.arange(codes.shape[1])]
    probabilities = inside(forecast).probabilities[0][step]
    side = np.sign(np.arange(probabilities.shape[1]) - last[:, None])
    return np.array([(probabilities * (side == way)).sum(axis=1) for way in (-1, 0, 1)])


def on_forecast(forecast: Forecast) -> Finding:
    names, times = forecast.history.names, periods(forecast.index)
    down, same, up = moves(forecast, 0)
    staying, k = int((same > 0.5).sum()), int(same.argmin())
    many = {0: "no series is", len(names): "every series is"}.get(
        staying, f"{staying} of the {len(names)} series {'is' if staying == 1 else 'are'}"
    )
    ways = (up[k], "higher"), (down[k], "lower")
    chances = [f"{percent(p)} for a {way} state" for p, way in ways if p]
    detail = f"The likeliest to move is {names[k]}, with a chance of "
    detail += _listed(chances or [percent(0.0)])
    down, _, up = moves(forecast, -1)
    later = [
        f"to be {way} than now is {names[p.argmax()]} ({percent(p.max())})"
        for p, way in ((up, "higher"), (down, "lower"))
        if p.any()
    ]
    if len(times) > 1 and later:
        detail += f". For {times[-1]}, the likeliest {', and '.join(later)}"
    own = "their" if 1 < staying < len(names) else "its"
    headline = f"For {times[0]}, {many} more likely than not to keep {own} last observed state."
    return Finding(headline, detail + ".")


def likeliest_now(forecast: Forecast) -> list[tuple[str, str, float]]:
    """Each series whose last value is missing, with its likeliest state then, and that chance."""
    table = forecast.nowcast.groupby("series", sort=False)["probability"]
    states = forecast.history.states
    return [(name, str(states[name][p.argmax()]), float(p.max())) for name, p in table]


def on_nowcast(forecast: Forecast) -> Finding:
    missing, (time,) = likeliest_now(forecast), periods(forecast.history.index[-1:])
    beside = len(missing) < len(forecast.history.names)
    states = [f"{state} for {name} ({percent(p)})" for name, state, p in missing[:_NAMED]]
    return Finding(
        f"For {time}, {len(missing)} of the {len(forecast.history.names)} series "
        f"{'has' if len(missing) == 1 else 'have'} no value yet.",
        f"Given the past{' and the values that have come in' * beside}, the likeliest state is "
        f"{_listed(states)}.",
    )


def on_influence(fit: Fit) -> Finding:
    table = verdicts(fit).sort_values("p")
    if table.empty and fit.summary()["kind"].isin(["common", "volatility"]).any():
        return Finding(
            "Which series predicts which was not tested.",
            "In this model each series responds to what the others do on average, and not to any "
            "one of them.",
        )
    if table.empty:
        return Finding("No series is used to predict another.", "This model has no such terms.")
    clear = table[table["verdict"].isin(["raises", "lowers"])]
    untested = int(table["p"].isna().sum())
    caveat = f" For {untested} of them, no valid test exists." * bool(untested)
    if clear.empty:
        return Finding(
            "No series clearly helps to predict another.",
            f"None of the {counted(len(table), 'possible link')} stands out from chance.{caveat} "
            "That does not show that there are none.",
        )
    if caution(inside(fit).result):
        caveat += " These series change state so seldom that the tests also find false links."
    links = [
        f"a higher {x.predictor} tends to be followed by a "
        f"{'higher' if x.direction == 'raises' else 'lower'} {x.series}"
        for x in clear[:_NAMED].itertuples()
    ]
    return Finding(
        "Some series help to predict others."
        if len(clear) > 1
        else "One series helps to predict another.",
        f"Of {counted(len(table), 'possible link')}, {len(clear)} "
        f"{'stands' if len(clear) == 1 else 'stand'} out from chance.{caveat} "
        f"{'The clearest, other' if len(clear) > _NAMED else 'Other'} things equal: "
        f"{'; '.join(links)}. This shows prediction, not cause.",
    )


def on_dependence(fit: Fit) -> Finding:
    if overall := on_mean_dependence(fit.summary()):
        return Finding(*overall)
    table = taus(fit) if len(fit.pairs) else pd.DataFrame({"family": []})
    table = table[table["family"] != "independence"]
    if table.empty:
        detail = "Given the past, this model treats the series as independent."
        return Finding("Whether the series move together was not estimated.", detail)
    sound = table[table["note"] == ""]
    if sound.empty:
        detail = "The fit of every pair gave a warning."
        return Finding("Whether the series move together cannot be told.", detail)
    clear = sound[least_tau(sound) != 0]
    doubtful = len(table) - len(sound)
    caveat = f" Not counted, because of a warning: {counted(doubtful, 'pair')}." * bool(doubtful)
    if clear.empty:
        return Finding(
            "No two series clearly move together, beyond what their past explains.",
            f"The data leaves room for no tie at all in {counted(len(sound), 'pair')}.{caveat}",
        )
    strict = fit.dependence(1 - 0.05 / len(table)).loc[clear.index]  # Bonferroni's correction.
    firm = clear[least_tau(strict) != 0]
    top: Any = max((firm if len(firm) else clear).itertuples(), key=lambda pair: abs(pair.tau))
    verb = "move" if len(firm) else "may move"
    way = "together" if top.tau > 0 else "in opposite directions"
    chance = "; chance alone would give about one in twenty" * (len(sound) > 1)
    return Finding(
        f"{top.Index[0]} and {top.Index[1]} {verb} {way}, beyond what their past explains.",
        f"On a scale from -1 (opposite) to 1 (together), their tie is {top.tau:.2f}, and "
        f"plausibly {top.tau_lower:.2f} to {top.tau_upper:.2f}. A tie shows in {len(clear)} of "
        f"{counted(len(sound), 'pair')}{chance}.{caveat}",
    )


def on_priors(table: pd.DataFrame, borrowing: bool) -> Finding:
    """From ``Fit.prior_sensitivity``. ``borrowing`` priors are themselves learned from the data."""
    decided = table[table["prior_decides"]].sort_values("prior", ascending=False, kind="stable")
    if decided.empty:
        return Finding(
            "The data decides every estimate.",
            "None would move much if the prior, which is what the model assumes before it sees "
            "any data, counted for more or for less.",
        )
    headline = f"The prior decides {len(decided):,} of {counted(len(table), 'estimate')}."
    detail = (
        "The prior is what the model assumes before it sees any data. These would move if it "
        f"counted for more or for less: {some(decided.index, _MOST_PRIORS)}."
    )
    if borrowing:
        return Finding(headline, f"{detail} That is by design: here series borrow from each other.")
    return Finding(headline, detail, f"{headline} Do not read those as findings of the data.")


def on_checks(table: pd.DataFrame) -> Finding:
    table = table.dropna(subset=["observed", "expected"])
    outside = misses(table)
    counts, totals = outside["statistic"].value_counts(), table["statistic"].value_counts()
    poor = [_FEATURES[s] for s, n in counts.items() if n > max(1, _MANY_MISSES * totals[s])]
    detail = (
        f"Of {len(table):,} features of the data, {len(outside):,} fell outside the range that "
        "holds 90% of the simulations."
    )
    if len(outside):
        worst: Any = next(outside.itertuples())
        title, wording = WORDS[worst.statistic]
        detail += (
            f" The furthest is “{title.lower()}” for {wording.format(worst.series, worst.term)}: "
            f"{worst.observed:.3g} in the data, and {worst.expected:.3g} in the simulations."
        )
    if not poor:
        return Finding("Data simulated from the model mostly resembles the real data.", detail)
    headline = f"Data simulated from the model does not match {_listed(poor)}."
    return Finding(headline, detail, f"{headline} Its forecasts may share that fault.")
