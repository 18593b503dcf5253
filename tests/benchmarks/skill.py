"""One-step forecasts of the real panels, beside the baselines and the paper's specification."""

from functools import partial

import numpy as np
import pandas as pd

import bayespair as bp
from tests.benchmarks.tables import DATA, write_table
from tests.panels import quietly, real

PANELS = ["unemployment", "cdc_flu", "india_aqi", "oxcgrt_workplace", "cdmx_ozone"]


def further_panels():
    """Other series and other cuts, from the raw files."""
    bulk = DATA / "eurostat_downloads" / "bulk.tsv"
    for age, sex, bins in (("Y15-24", "F", 5), ("Y15-24", "M", 4), ("Y25-54", "T", 3)):
        where = {"s_adj": "NSA", "age": age, "unit": "PC_ACT", "sex": sex}
        yield f"unemployment, {age}, {sex}", bp.read(bulk, where=where, quantiles=bins)[-50:]
    air = pd.read_csv(DATA / "india_aqi" / "raw.csv", parse_dates=["Date"])
    dust = air.pivot(index="Date", columns="City", values="PM2.5")
    yield "India PM2.5, weekly", bp.Panel(dust.resample("W").mean(), quantiles=5)
    yield "India PM2.5, monthly", bp.Panel(dust.resample("MS").mean(), quantiles=3)
    yield "oxcgrt_workplace, weekly", bp.Panel(real(DATA.parent, "oxcgrt_workplace").ranks[::7])


def line(name, panel):
    auto = quietly(bp.backtest, panel, draws=2)
    scores = auto.scores.set_index("forecaster")["rps"]
    try:
        paper = quietly(
            bp.backtest, panel, partial(bp.Model, priors="flat"), method="average", draws=2
        )
        own = paper.scores["rps"].iloc[0]
    except (bp.DataError, bp.ModelError):
        own = "cannot fit"
    gap = auto.differences().query("baseline == 'markov chain' and score == 'rps'").iloc[0]
    chain = scores["markov chain"]
    beaten = [other for other in ("last state", "markov chain") if scores[other] < scores["model"]]
    return {
        "Panel": name,
        "Last state": scores["last state"],
        "Markov chain": chain,
        "The paper's model": own,
        "`bp.auto`": scores["model"],
        "Over the chain": scores["model"] / chain,
        "95% interval": f"{1 + gap['lower'] / chain:.2f} to {1 + gap['upper'] / chain:.2f}",
        "Loses to": ", ".join(beaten),
    }


def main():
    main_panels = ((name, real(DATA.parent, name)) for name in PANELS)
    for marker, panels in (("skill", main_panels), ("further", further_panels())):
        table = pd.DataFrame([line(*entry) for entry in panels])
        mean = {
            "Panel": "Geometric mean",
            "Over the chain": np.exp(np.log(table["Over the chain"]).mean()),
        }
        write_table(
            "forecasting.md",
            marker,
            pd.concat([table, pd.DataFrame([mean])]).astype(object).fillna(""),
        )
