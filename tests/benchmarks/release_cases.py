"""One piece of work, timed under whichever copy of the package is on the path.

It prints the seconds, the work done in them, the divergences, and the estimates.
"""

import json
import sys
import time
import warnings

import pandas as pd

import bayespair as bp


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def by_map(panel, repeats=1):
    runs = [timed(lambda: bp.Model(panel).fit().summary()) for _ in range(repeats)]
    return min(seconds for seconds, _ in runs), 1, 0, runs[0][1]["estimate"].tolist()


def small(panel):
    return by_map(panel, 15)


def bootstrap(panel):
    fit = bp.Model(panel).fit()
    return timed(lambda: fit.bootstrap(200, seed=1))[0], 1, 0, []


def nuts(panel, seed):
    bp.Model(panel[panel.names[:2]]).fit("nuts", seed=0, draws=50, chains=2, executor=1)
    seconds, fit = timed(lambda: bp.Model(panel).fit("nuts", seed=seed))
    table = fit.diagnostics()
    return seconds, table["ess_bulk"].min(), int(table["divergences"].sum()), []


if __name__ == "__main__":
    name, file, turn = sys.argv[1:]
    warnings.simplefilter("ignore", bp.FitWarning)
    panel = bp.Panel(pd.read_csv(file), states=[1, 2, 3, 4])
    bp.Model(panel[panel.names[:2]]).fit()  # Loads the kernels.
    found = nuts(panel, int(turn)) if name == "nuts" else globals()[name](panel)
    print("\n" + json.dumps([bp.__file__, *found]))
