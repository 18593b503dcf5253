"""How often 95% intervals hold the truth, how wide they are, and how helps_predict errs."""

import numpy as np
import pandas as pd

import bayespair as bp
from bayespair.base.jobs import Runner
from tests.benchmarks.designs import design
from tests.benchmarks.tables import write_table
from tests.panels import quietly

SEED = 20261221
NUTS = {"draws": 300, "tune": 100, "chains": 1}
DESIGNS = ["mild", "sticky", "twin", "sparse"]
# Each fit's priors, method, panels and designs.
FITS = {
    "Weak, MAP": ("weak", "map", 300, DESIGNS),
    "Hierarchical, MAP": ("hierarchical", "map", 300, [*DESIGNS, "unlike"]),
    "Hierarchical, NUTS": ("hierarchical", "nuts", 100, ["mild", "twin"]),
    "Weak, NUTS": ("weak", "nuts", 100, ["mild", "twin"]),
}
PARTS = ["thresholds", "own lags", "cross lags"]


def replication(shared, job):
    (priors, method), (number, panel) = shared, job
    model = bp.Model(panel, copula="gaussian", priors=priors)
    fit = quietly(model.fit, method, seed=number, **(NUTS if method == "nuts" else {}))
    return fit.summary()[["estimate", "lower", "upper"]].to_numpy()[:69].T


def measure(priors, method, count, name):
    """Coverage, mean width and root mean squared error, each by group of parameters."""
    panels, truth, groups = design(name, count, SEED)
    found = Runner().map(replication, (priors, method), list(enumerate(panels)), name)
    estimate, lower, upper = np.array(list(found)).swapaxes(0, 1)
    by_group = {group: mask for group, mask in groups.items() if mask.any()}
    held, squares = (lower <= truth) & (truth <= upper), (estimate - truth) ** 2
    return (
        {group: held[:, mask].mean() for group, mask in by_group.items()},
        {group: (upper - lower)[:, mask].mean() for group, mask in by_group.items()},
        {group: np.sqrt(squares[:, mask].mean()) for group, mask in by_group.items()},
    )


def holds(priors, method, name, held):
    """Whether coverage is what the manual asks of this fit, with no allowance for noise."""
    if method == "nuts":
        return min(held["margins"], held["copulas"]) >= 0.92
    if priors == "weak":
        least = 0.90 if name == "sticky" else 0.93
        return least <= held["margins"] <= 0.98 and 0.93 <= held["copulas"] <= 0.98
    if name == "unlike":
        return held["copulas"] >= 0.90
    parts = min(held[part] for part in PARTS) >= 0.90 and held.get("large", 1) >= 0.85
    return parts and held["margins"] >= 0.93 and held["copulas"] >= 0.92


def coverage():
    rows = []
    for title, (priors, method, count, names) in FITS.items():
        for name in names:
            held, width, error = measure(priors, method, count, name)
            large = f" ({held['large']:.3f})" if "large" in held else ""
            rows.append(
                {
                    "Fit": title,
                    "Design": name,
                    "Margins": f"{held['margins']:.3f}",
                    "Thresholds, own, cross": ", ".join(f"{held[x]:.3f}" for x in PARTS) + large,
                    "Copulas": f"{held['copulas']:.3f}",
                    "Widths": ", ".join(f"{width[x]:.2f}" for x in [*PARTS, "copulas"]),
                    "RMSE": f"{error['cross lags']:.3f}, {error['copulas']:.3f}",
                    "Covers": "yes" if holds(priors, method, name, held) else "**no**",
                }
            )
            print(rows[-1], flush=True)
    write_table("intervals.md", "coverage", pd.DataFrame(rows))


def links(_, panel):
    """The share of tests that reject, for b's lag in a's margin and for all the others."""
    shares = []
    for errors in ("small-sample", "sandwich"):
        table = quietly(quietly(bp.Model(panel).fit, errors=errors).helps_predict)
        planted = (table["series"] == "a") & (table["predictor"] == "b")
        shares += [(table["p"][chosen] < 0.05).mean() for chosen in (~planted, planted)]
    return shares


def level_and_power():
    rows = []
    for periods, cross, count in ((104, 0.0, 300), (500, -0.5, 100)):
        terms = {name: {f"{name}.L1": -4.0} for name in "abcdef"}
        cuts = {name: np.array([6.0, 10.0, 14.0]) for name in terms}
        terms["a"]["b.L1"], cuts["a"] = cross, cuts["a"] - 2.5 * cross
        panels = bp.simulate(
            cuts, periods, terms=terms, dependence=0.4, replications=count, seed=SEED
        )
        panels = [panel for panel in panels if (panel.ranks.nunique() > 1).all()]
        shares = np.mean(list(Runner().map(links, None, panels, "Testing links")), axis=0)
        cells = [f"{x:.3f}" if cross or i % 2 == 0 else "" for i, x in enumerate(shares)]
        rows.append((periods, len(panels), *cells))
    columns = ["T", "Panels", "False links", "Power", "False links, sandwich", "Power, sandwich"]
    write_table("intervals.md", "links", pd.DataFrame(rows, columns=columns))


def main():
    coverage()
    level_and_power()
