"""Prior and posterior predictive panels, and their comparison with the data."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.seeds import Seed, generator
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, hint
from bayespair.model.past import padded
from bayespair.model.system import System
from bayespair.prediction.replicates import replicate
from bayespair.prediction.statistics import statistics
from bayespair.prediction.steps import Stepper, drawing_stepper
from bayespair.workflows.tables import by_unit, tails, unit_coords

if TYPE_CHECKING:
    import xarray as xr


def prior_stepper(system: System) -> Stepper:
    if system.priors is None:
        raise ModelError(
            hint("Flat priors cannot be simulated from. Use `priors='weak'` or `a bp.Priors`.")
        )
    distributions = [density for block in system.layout.blocks for density in block.distributions]

    def draw(n: int, rng: np.random.Generator) -> Array:
        return np.column_stack([density.draw(n, rng) for density in distributions])

    return drawing_stepper(system, draw, system.layout.start)


def panels(system: System, stepper: Stepper, draws: int, seed: Seed) -> "xr.DataArray":
    import xarray as xr

    codes = replicate(system, stepper, whole_number("draws", draws), generator(seed))
    panel, ranks = system.panel, np.moveaxis(codes, 0, -3) + 1
    coords = unit_coords(panel) | {"time": panel.index.rename("time"), "series": list(panel.names)}
    return xr.DataArray(ranks, coords, by_unit(panel, "draw", "time", "series"), name="ranks")


def check_table(
    system: System, stepper: Stepper, draws: int, prob: float, seed: Seed
) -> pd.DataFrame:
    ends, observed = tails(prob), system.panel.codes
    codes = replicate(system, stepper, whole_number("draws", draws, 10), generator(seed))
    codes = np.where(observed < 0, -1, np.concatenate([observed[None], codes]))
    if system.panel.units:  # A missing row between units ends their runs and lags.
        codes = padded(codes, 1).reshape(len(codes), -1, len(system.names))
    rows = []
    for *key, values in statistics(system.panel, codes):
        actual, simulated = values[0], values[1:][np.isfinite(values[1:])]
        if np.isnan(actual) or not len(simulated):  # Tau is undefined for a constant series.
            rows.append((*key, actual, np.nan, np.nan, np.nan, np.nan))
            continue
        beyond = min((simulated >= actual).sum(), (simulated <= actual).sum())
        p = min(1.0, 2 * (beyond + 1) / (len(simulated) + 1))
        rows.append((*key, actual, simulated.mean(), *np.quantile(simulated, ends), p))
    columns = ["statistic", "series", "term", "observed", "expected", "lower", "upper", "p"]
    return pd.DataFrame(rows, columns=columns)
