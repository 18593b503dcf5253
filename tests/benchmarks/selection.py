"""How often model choice finds the truth, and whether its tests hold their level."""

import pandas as pd

import bayespair as bp
from bayespair.base.jobs import Runner
from tests.benchmarks.tables import write_table
from tests.panels import persistent, quietly

RUNS, SEED = 100, 20260222
FAMILIES = {"clayton": 2.0, "gumbel": 2.0, "frank": 5.736}  # Each has a Kendall's tau of 0.5.


def picks_family(truth, panel):
    return quietly(bp.Model(panel, copula=list(FAMILIES)).fit).pairs["a", "b"].family == truth


def picks_order(truth, panel):
    return bp.Model(panel).select_order(3).choices["order"]["bic"].idxmin() == truth


def picks_order_exactly(truth, panel):
    fits = {p: bp.Model(panel[3 - p :], p, copula="gaussian").fit("full") for p in (1, 2, 3)}
    return min(fits, key=lambda p: fits[p].criteria()["bic"]) == truth


def rejects(_, panel):
    table = quietly(lambda: bp.Model(panel).fit().helps_predict())
    null = ~(table["series"] + table["predictor"]).isin(["ab", "bc", "cd", "da"])
    return (table.loc[null, "p"] < 0.05).mean()


def rate(task, truth, names, periods, **options):
    panels = persistent(names, periods, replications=RUNS, seed=SEED, **options)
    return f"{sum(Runner().map(task, truth, panels, task.__name__)) / RUNS:.1%}"


def main():
    rows = [
        (
            f"BIC picks {name} from Clayton, Gumbel and Frank: K=2, T=1000, five states, tau 0.5",
            rate(picks_family, name, "ab", 1000, states=5, copula=name, dependence=theta),
        )
        for name, theta in FAMILIES.items()
    ]
    for order, size in ((1, 0), (2, 0.4), (2, 0.3)):
        found = rate(picks_order, order, "abc", 1000, terms={"a.L2": -size, "b.L2": size})
        study = f"BIC picks order {order} from 0 to 3: K=3, T=1000, second lags of ±{size}"
        rows.append((study, found))
    found = rate(picks_order_exactly, 2, "abc", 1000, terms={"a.L2": -0.3, "b.L2": 0.3})
    rows.append(("The same panels, by the BIC of the exact likelihood", found))
    level = rate(rejects, None, "abcd", 500, cross=-0.4)
    rows.append(("`helps_predict` rejects a true null at 5%: K=4, T=500", level))
    write_table("choosing.md", "selection", pd.DataFrame(rows, columns=["Study", "Rate"]))
