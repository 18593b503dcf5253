"""The shared panels, and bp.auto's scores on them. It uses only what every release has.

As a script it takes the data's folder, 1 or 0 for whether to time the fit, and panels' names.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayespair as bp

STEPS = (1, 6)


def shared_panel(folder, name):
    """Every series gets the panel's whole scale, as it did for the rivals."""
    if name == "unemployment":
        rates = pd.read_csv(folder / name / "rates.csv", index_col=0)
        rates.index = pd.PeriodIndex(rates.index.str.replace("-", ""), freq="Q")
        cuts = [-np.inf, 7.88, 10.4, 13.9, np.inf]
        ranks = rates.apply(lambda column: pd.cut(column, cuts, labels=False) + 1)
    else:
        ranks = pd.read_csv(folder / name / "clean.csv", index_col=0)
        if ranks.index.dtype.kind != "i":
            times = pd.to_datetime(ranks.index)
            ranks.index = times.to_period("M") if len(ranks.index[0]) == 7 else times
    return bp.Panel(ranks, states=list(range(1, int(ranks.max().max()) + 1)))


def seconds_to_fit(panel):
    start = time.perf_counter()
    bp.auto(panel).fit()
    return time.perf_counter() - start


def scores(folder, names, timed):
    seconds_to_fit(bp.datasets.gaussian_design(100, seed=0))  # Imports are not timed.
    for name in names:
        panel = shared_panel(folder, name)
        table = bp.backtest(panel, refits=3, horizon=max(STEPS), draws=200).scores
        table = table.query("forecaster == 'model'").set_index("horizon")
        seconds = seconds_to_fit(panel) if timed else None
        for step in STEPS:
            own = table.loc[step, ["rps", "log_score", "joint"]].astype(float).to_dict()
            print(name, step, own, seconds, file=sys.stderr)
            yield {"panel": name, "step": step, "seconds": seconds} | own


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, timed, *names = sys.argv[1:]
    rows = list(scores(Path(folder), names, timed == "1"))
    print(json.dumps({"package": str(Path(bp.__file__).resolve()), "rows": rows}))
