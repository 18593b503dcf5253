"""bp.auto's stated probabilities against exact ones, beside a model of the true form."""

from functools import partial

import numpy as np
import pandas as pd

import bayespair as bp
from bayespair.base.jobs import Runner
from tests.benchmarks.tables import write_table
from tests.truths import STEPS, Truth, by_tenths, stated_and_exact

RUNS, SEED = 150, 20261224
BUILDERS = {"`bp.auto`": bp.auto, "True form": partial(bp.Model, priors="hierarchical")}


def forecasts(shared, numbered):
    (build, periods), (seed, truth) = shared, numbered
    return stated_and_exact(truth, build, periods, SEED + seed)


def rows(title, truths, periods):
    for name, build in BUILDERS.items():
        found = Runner().map(forecasts, (build, periods), list(enumerate(truths)), title)
        stated, exact = map(np.concatenate, zip(*found, strict=True))
        for i, step in enumerate(STEPS):
            given, true, share = by_tenths(stated[:, i], exact[:, i])
            worst = np.argmax(abs(given - true) * (share >= 0.01))
            yield {
                "Truths": title,
                "Periods": periods,
                "Step": step,
                "Model": name,
                "Mean gap": f"{abs(given - true) @ share:.3f}",
                "Worst tenth: stated": f"{given[worst]:.2f}",
                "True": f"{true[worst]:.2f}",
            }


def main():
    rng = np.random.default_rng(SEED)
    drawn, fixed = [Truth.drawn(rng) for _ in range(RUNS)], [Truth.fixed()] * RUNS
    found = [*rows("Varied", drawn, 150), *rows("Varied", drawn, 600), *rows("One", fixed, 150)]
    table = pd.DataFrame(found).sort_values(
        ["Truths", "Periods", "Step"], ascending=[False, True, True]
    )
    write_table("forecasting.md", "calibration", table)
