"""bp.auto on the ten shared panels, beside a Markov chain and boosted trees.

The rivals' scores are stored with the panels, for the same cases. With BAYESPAIR_RELEASE set to a
checkout of the first release, its log score, joint score and fitting time are compared too.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks import skill_cases
from tests.benchmarks.tables import DATA, machine, write_table, write_text


def geometric_mean(values):
    return float(np.exp(np.log(values).mean()))


def against_rivals(ours, rivals, step):
    """Both tables are indexed by panel and step."""
    own, others = ours["rps"].xs(step, level="step"), rivals.xs(step, level="step")
    others = others.loc[own.index].rename(columns={"markov": "chain", "boosted": "trees"})
    over_chain, over_best = own / others["chain"], own / others.min(axis=1)
    rows = [
        {
            "Panel": name,
            "`bp.auto`": own[name],
            "Markov chain": others.loc[name, "chain"],
            "Boosted trees": others.loc[name, "trees"],
            "Over the chain": f"{over_chain[name]:.3f}",
            "Over the better rival": f"{over_best[name]:.3f}",
            "Loses to": ", ".join(others.columns[others.loc[name] < own[name]]),
        }
        for name in own.index
    ]
    for title, summarise in (("Geometric mean", geometric_mean), ("Worst panel", max)):
        ratios = {"Over the chain": over_chain, "Over the better rival": over_best}
        rows.append({"Panel": title} | {key: f"{summarise(x):.3f}" for key, x in ratios.items()})
    return pd.DataFrame(rows, dtype=object).fillna("")


def against_release(ours, theirs):
    ratios = pd.DataFrame(
        {
            f"{title}, step {step}": (ours[score] / theirs[score]).xs(step, level="step")
            for score, title in (("log_score", "Log score"), ("joint", "Joint score"))
            for step in skill_cases.STEPS
        }
        | {"Time to fit": (ours["seconds"] / theirs["seconds"]).xs(1, level="step")}
    )
    ends = {"Geometric mean": ratios.apply(geometric_mean), "Worst panel": ratios.max()}
    ratios = pd.concat([ratios, pd.DataFrame(ends).T]).map("{:.3f}".format)
    return ratios.rename_axis("Panel").reset_index()


def measured(checkout, names, timed):
    """The scores of the package in a checkout, from a process of its own."""
    command = [sys.executable, skill_cases.__file__, str(DATA), str(int(timed)), *names]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    run = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    found = json.loads(run.stdout.splitlines()[-1])
    if not Path(found["package"]).is_relative_to(Path(checkout).resolve()):
        raise FileNotFoundError(f"{checkout} is not a checkout of bayespair.")
    return pd.DataFrame(found["rows"]).set_index(["panel", "step"])


def main(names=None):
    rivals = pd.read_csv(DATA.parent / "reference" / "rivals.csv", index_col=["panel", "step"])
    names, release = names or list(rivals.index.unique("panel")), os.getenv("BAYESPAIR_RELEASE")
    ours = measured(Path(__file__).parents[2], names, bool(release))
    for step in skill_cases.STEPS:
        write_table("forecasting.md", f"skill-{step}", against_rivals(ours, rivals, step))
    if release:
        table = against_release(ours, measured(release, names, True))
        write_table("forecasting.md", "release", table)
        write_text("forecasting.md", "release-machine", f"Timed on {machine()}.")
