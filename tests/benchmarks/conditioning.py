"""What conditioning gains on the shared panels, and what it costs."""

import warnings

import numpy as np
import pandas as pd

import bayespair as bp
from tests.benchmarks.skill import geometric_mean
from tests.benchmarks.skill_cases import shared_panel
from tests.benchmarks.tables import DATA, machine, write_table, write_text
from tests.benchmarks.timing import best

MOST_IMPUTED_ROWS = 1000


def rps(probs, codes):
    return ((probs.cumsum(-1) - (codes[..., None] <= np.arange(probs.shape[-1]))) ** 2).sum(-1)


def gains(panel):
    """Both are scored on rows after the 70% that the fit has seen."""
    first = int(0.7 * len(panel))
    fit, later = bp.auto(panel[:first]).fit(), panel[first:]
    plain, told = (
        rps(fit.predict(later, given=given, draws=300).values, later.codes)
        for given in (None, "others")
    )
    cases = (later.codes >= 0) & np.isfinite(plain + told)

    later = later[:MOST_IMPUTED_ROWS]
    before = panel.ranks[: first + len(later)].copy()
    hidden = (np.random.default_rng(0).random(later.codes.shape) < 0.1) & (later.codes >= 0)
    gappy = later.ranks.mask(hidden)
    before.iloc[first:] = gappy
    imputed = rps(fit.impute(500, data=gappy)["probs"].values, later.codes)
    carried = abs(before.ffill()[first:] - later.ranks).to_numpy()
    hidden &= np.isfinite(carried)
    return {
        "Nowcast": told[cases].mean(),
        "One step": plain[cases].mean(),
        "Nowcast over one step": told[cases].sum() / plain[cases].sum(),
        "Imputed": imputed[hidden].mean(),
        "Carried": carried[hidden].mean(),
        "Cells hidden": int(hidden.sum()),
    }


def gains_table(names):
    table = pd.DataFrame({"Panel": name} | gains(shared_panel(DATA, name)) for name in names)
    # Where no hidden cell differs from the one before it, carrying makes no error to divide by.
    table["Imputed over carried"] = table["Imputed"] / table["Carried"].where(table["Carried"] > 0)
    ratios = table.set_index("Panel")[["Nowcast over one step", "Imputed over carried"]]
    mean = {"Panel": "Geometric mean"} | {key: geometric_mean(x) for key, x in ratios.items()}
    return pd.DataFrame([*table.to_dict("records"), mean], dtype=object).fillna("")


def costs_table(long_panel):
    fit = bp.Model(shared_panel(DATA, "unemployment")).fit()
    given = {"Spain": [3, None, None, 3], "Italy": 1}
    told, plain = (best(lambda x=x: fit.forecast(12, seed=0, given=x)) for x in (given, None))
    panel = shared_panel(DATA, long_panel)
    fitting, fit = best(lambda: bp.Model(panel).fit(), 2), bp.Model(panel).fit()
    nowcasting = best(lambda: fit.predict(given="others"), 1)
    rows = [
        ("12 steps of six series, given three states", told, "none given", plain),
        (f"Nowcasts of all of {long_panel}", nowcasting, "a MAP fit", fitting),
    ]
    return pd.DataFrame(rows, columns=["Work", "Seconds", "Against", "Its seconds"])


def main(names=None, long_panel="cloud_oktas"):
    names = names or pd.read_csv(DATA.parent / "reference" / "rivals.csv")["panel"].unique()
    with warnings.catch_warnings():
        for category in (bp.DataWarning, bp.FitWarning):
            warnings.simplefilter("ignore", category)
        write_table("conditioning.md", "costs", costs_table(long_panel))
        write_text("conditioning.md", "machine", f"Timed on {machine()}.")
        write_table("conditioning.md", "gains", gains_table(names))
