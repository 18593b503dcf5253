"""Plain pm.sample on model.pair, against the first release's tree in BAYESPAIR_RELEASE."""

import json
import os
import subprocess
import sys
import tempfile

import pandas as pd

from tests.benchmarks.tables import ROOT, machine, write_table, write_text
from tests.panels import persistent

# It runs in either tree, so it uses only what the first release had.
PROGRAM = """
import json, sys, time
import arviz as az, pandas as pd, pymc as pm
import bayespair as bp

path, family, draws = sys.argv[1], sys.argv[2], int(sys.argv[3])
model = bp.Model(bp.Panel(pd.read_csv(path)), copula=family)
start = time.perf_counter()
with model.pair("a", "b"):
    trace = pm.sample(draws, tune=draws, chains=2, cores=1, random_seed=1, progressbar=False)
seconds = time.perf_counter() - start
ess = float(az.ess(trace, var_names=["lag"])["lag"].min())
print(json.dumps([bp.__file__, seconds, ess]))
"""


def sampled(tree, path, family, draws):
    """Seconds in a new process, and the lags' least effective sample size."""
    command = [sys.executable, "-c", PROGRAM, path, family, str(draws)]
    env = os.environ | {"PYTHONPATH": str(tree)}
    run = subprocess.run(command, cwd=tree, env=env, stdout=subprocess.PIPE, text=True, check=True)
    source, seconds, ess = json.loads(run.stdout.splitlines()[-1])
    assert os.path.realpath(source).startswith(os.path.realpath(tree)), source
    return seconds, ess


def compared(release, path, family, draws):
    for tree in (ROOT, release):  # A few draws fill the compilers' caches.
        sampled(tree, path, family, 5)
    (ours, ess), (theirs, its) = (sampled(tree, path, family, draws) for tree in (ROOT, release))
    return {
        "Copula": family,
        "Seconds": ours,
        "Effective draws": round(ess),
        "First release: seconds": theirs,
        "Its effective draws": round(its),
        "Times as fast": theirs / ours,
    }


def main(draws=500, families=("frank", "gaussian")):
    if not (release := os.environ.get("BAYESPAIR_RELEASE")):
        print("pymc_pair needs BAYESPAIR_RELEASE, a folder with the first release's tree.")
        return
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "panel.csv")
        persistent("abc", 300).ranks.astype(int).to_csv(path, index=False)
        rows = [compared(release, path, family, draws) for family in families]
    write_table("checking.md", "pair", pd.DataFrame(rows))
    write_text("checking.md", "machine", f"Measured on {machine()}.")
