"""What only a real process shows: its imports, its pipes and its encoding."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

COMMAND = [sys.executable, "-m", "bayespair"]
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("run")]


def imported(*lines):
    script = (
        "import sys; from bayespair.cli import main\n"
        f"assert not any([main(line.split()) for line in {lines!r}])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(done.stderr.decode().split())


def test_help_imports_nothing_heavy():
    commands = ("", "demo", "describe", "fit", "forecast", "backtest", "report")
    assert not imported(*(f"{name} --help" for name in commands)) & {"numpy", "pandas", "scipy"}


def test_a_fit_imports_only_what_it_needs():
    unneeded = {"pymc", "arviz", "xarray", "matplotlib", "h5py", "distributed", "jinja2"}
    assert not imported("fit panel.csv") & unneeded


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "describe", "panel.csv"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_ascii_terminal(panel):
    text = panel.frame.set_axis(["España", "日本", "c"], axis=1).to_csv().encode()

    def describe(*flags):
        env = os.environ | {"PYTHONIOENCODING": "ascii"}
        line = [*COMMAND, "describe", "-", *flags]
        return subprocess.run(line, input=text, capture_output=True, env=env, check=True).stdout

    assert rb"Espa\xf1a" in describe()
    assert "日本" in describe("--format", "csv").decode()


def test_a_saved_fit_through_a_pipe(fit, run):
    fit.save("fit.nc")
    line, saved = [*COMMAND, "fit", "-", "--format", "csv"], Path("fit.nc").read_bytes()
    done = subprocess.run(line, input=saved, capture_output=True, check=True)
    assert done.stdout.decode() == run("fit panel.csv --format csv").out


def test_a_dask_scheduler(fit, run):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, threads_per_worker=1, **options) as cluster:
        outcome = run(f"fit panel.csv --scheduler {cluster.scheduler_address} --format csv")
        assert cluster.scheduler.n_tasks > 0
    np.testing.assert_allclose(outcome.frame["estimate"], fit.summary()["estimate"], rtol=1e-9)
