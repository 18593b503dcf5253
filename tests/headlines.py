"""Write the README's headline figures from the manual's tables: python -m tests.headlines

test_docs.py fails when the two differ. The words here are fixed and only the numbers follow the
tables, so read the result once a benchmark has been rerun.
"""

import re
import textwrap

import pandas as pd

from tests.benchmarks.tables import ROOT, write_text


def between(path, name):
    return re.search(rf"<!-- {name} -->\n(.*?)<!-- /{name} -->", path.read_text(), re.DOTALL)[1]


def table(page, name, keys=1):
    """A table of the manual as text, indexed by its first columns."""
    lines = between(ROOT / "docs" / page, name).splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return pd.DataFrame(rows, columns=header).set_index(header[:keys])


def speed():
    small = table("benchmarks.md", "speed").loc["MAP, K=6, T=104, probit and Gaussian"]
    large = table("benchmarks.md", "release").loc["MAP, K=100, T=1000"]
    sampled = table("benchmarks.md", "sampling").loc["NUTS, empty caches"]
    return (
        f"[Speed](docs/benchmarks.md): six series of 104 periods take {small['Seconds']} s by MAP, "
        f"where R's mvord takes {small['Its seconds']} s. NUTS takes {sampled['Seconds']} s at "
        f"that size. A hundred series of 1,000 periods take {large['Seconds']} s and "
        f"{large['Peak GB']} GB by MAP. Times are for two cores, and vary from run to run."
    )


def coverage():
    margins = table("intervals.md", "coverage", 2)["Margins"].astype(float)
    weak, hierarchical = margins["Weak, MAP"], margins["Hierarchical, MAP"]
    return (
        "[Coverage](docs/intervals.md): in simulated panels of 104 periods, 95% intervals for "
        f"thresholds and lags hold the truth {weak['mild']:.0%} of the time. In sticky panels it "
        f"is {weak['sticky']:.0%}, or {hierarchical['sticky']:.0%} with hierarchical priors. "
        "The simulations follow the model, as real data may not."
    )


def skill():
    near, far = (table("forecasting.md", f"skill-{step}") for step in (1, 6))
    first, sixth = near.loc["Geometric mean"], far.loc["Geometric mean"]
    return (
        "[Skill](docs/forecasting.md#skill): over ten real panels, the ranked probability score of "
        f"`bp.auto` is {first['Over the chain']} times a Markov chain's at one step, and "
        f"{sixth['Over the chain']} times at six; lower is better. Against the better of the chain "
        f"and boosted trees on each panel, it is {first['Over the better rival']} and "
        f"{sixth['Over the better rival']}. It was designed with these panels in view."
    )


def nowcasts():
    shares = table("conditioning.md", "gains")["Nowcast over one step"].astype(float)
    mean = shares.pop("Geometric mean")
    return (
        "[Nowcasts](docs/conditioning.md#what-it-gains-and-what-it-costs): on those panels, "
        f"knowing the other series in the same period leaves {mean:.2f} of the one-step score. "
        f"By panel that runs from {shares.min():.2f} to {shares.max():.2f}."
    )


def headlines():
    options = {"initial_indent": "- ", "subsequent_indent": "  ", "break_on_hyphens": False}
    return "\n".join(
        textwrap.fill(line(), 100, **options) for line in (speed, coverage, skill, nowcasts)
    )


if __name__ == "__main__":
    write_text("../README.md", "headlines", headlines())
