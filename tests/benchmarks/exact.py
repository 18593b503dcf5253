"""The combined posterior beside NUTS on the exact trivariate likelihood."""

import numpy as np
import nutpie
import pandas as pd
from nutpie.compiled_pyfunc import from_pyfunc

import bayespair as bp
from bayespair.inference.arviz_versions import mixing
from bayespair.inference.comparators import full_joint
from bayespair.inference.newton import maximise
from tests.benchmarks.tables import write_table


def exact_draws(joint, seed):
    """At T=500 every bound is many standard deviations away, so whitening is the only transform."""
    mode, size = maximise(joint.evaluate, joint.layout.start, joint.layout.prior), joint.layout.size
    root = np.linalg.cholesky(np.linalg.inv(mode.point.curvature))

    def density(z):
        x, prior = mode.x + root @ z, joint.layout.prior
        if (x <= prior.lower).any() or (x >= prior.upper).any():
            return -np.inf, np.zeros(size)
        point = joint.evaluate(x)
        return point.value, point.gradient @ root

    model = from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(size,)],
        ["z"],
    )
    trace = nutpie.sample(
        model, draws=500, tune=150, chains=2, cores=1, seed=seed, progress_bar=False
    )
    return joint.layout.reported(mode.x + trace.posterior["z"].values @ root.T)


def main():
    panel = bp.datasets.gumbel_design(500, seed=2026)
    model = bp.Model(panel, coding="dummy", copula="gumbel", shared_copula=True)
    ours, exact = (
        model.fit("nuts", seed=1).summary(),
        exact_draws(full_joint(model._plain.plan.system), 1),
    )
    sd = exact.std(axis=(0, 1))
    distance = abs(ours["estimate"] - exact.mean(axis=(0, 1))) / sd
    rows = {
        "Difference of means, root mean square, in posterior sd": np.sqrt((distance**2).mean()),
        "Largest difference of means, in posterior sd": distance.max(),
        "Median ratio of standard deviations": (ours["se"] / sd).median(),
        "Least bulk ESS of the exact chains": f"{mixing(exact)[1]:,.0f}",
    }
    write_table("combining.md", "exact", pd.DataFrame(rows.items(), columns=["Measure", "Result"]))
