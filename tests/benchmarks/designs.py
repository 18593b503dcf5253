"""The truths of the coverage studies: six series of four states, over 104 periods."""

from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayespair as bp

TABLE = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "reference" / "designs.csv")
# The correlations of `unlike` are products of these, and run from 0 to 0.8.
LOADINGS = dict(zip("abcdef", [0.0, 0.35, 0.55, 0.75, 0.8**0.5, 0.8**0.5], strict=True))


class Design(NamedTuple):
    panels: list
    truth: np.ndarray  # In the order of summary().
    groups: dict  # Masks of the truth.


def design(name, count, seed, periods=104):
    """The first `count` simulated panels in which every series moves. No other can be fitted."""
    rows = TABLE[TABLE["design"] == {"unlike": "sticky"}.get(name, name)].set_index("series")
    rows = rows.drop(columns="design")
    correlations = {
        (a, b): LOADINGS[a] * LOADINGS[b] if name == "unlike" else 0.4
        for a, b in combinations(rows.index, 2)
    }
    panels = bp.simulate(
        {series: row.iloc[:3].tolist() for series, row in rows.iterrows()},
        periods,
        terms={series: row.iloc[3:].to_dict() for series, row in rows.iterrows()},
        dependence=correlations,
        replications=3 * count,
        seed=seed,
    )
    panels = [panel for panel in panels if (panel.ranks.nunique() > 1).all()][:count]
    truth = np.append(rows.to_numpy(), list(correlations.values()))
    lags = np.where(np.eye(6, dtype=bool), "own lags", "cross lags")
    kinds = np.append(np.hstack([np.full((6, 3), "thresholds"), lags]), ["copulas"] * 15)
    groups = {"margins": kinds != "copulas"} | {str(kind): kinds == kind for kind in kinds}
    return Design(panels, truth, groups | {"large": groups["cross lags"] & (abs(truth) == 1)})
