import csv
import io
import json
import shlex
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.cli import main


def parsed(text):
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text or "nan")
    return text


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def frame(self):
        assert self.status == 0, self.err
        # Python's own float is exact, which not every pandas' reader is.
        return pd.DataFrame(csv.DictReader(io.StringIO(self.out))).map(parsed)

    @property
    def records(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def words(self):
        """Standard output, however it was wrapped."""
        assert self.status == 0, self.err
        return " ".join(self.out.split())


@pytest.fixture(scope="session")
def panel():
    names = ["a", "b", "c"]
    terms = {name: {f"{name}.L1": -1.0} for name in names}
    thresholds = {name: [1.0, 3.0] for name in names}
    return bp.simulate(thresholds, 200, terms=terms, dependence=0.5, start="1970Q1", seed=1)


@pytest.fixture(scope="session")
def oil(panel):
    """A covariate that reaches two periods beyond the panel."""
    index = pd.period_range(panel.index[0], periods=len(panel) + 2, name="time")
    return pd.DataFrame({"oil": np.random.default_rng(0).normal(size=len(index)).round(3)}, index)


@pytest.fixture(scope="session")
def fit(panel):
    return bp.Model(panel).fit()


@pytest.fixture
def run(capsys, monkeypatch, tmp_path, panel, oil):
    """Runs a command line in a folder that holds panel.csv, oil.csv and future.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    panel.frame.to_csv("panel.csv")
    oil[:-2].to_csv("oil.csv")
    oil[-2:].to_csv("future.csv")

    def run(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return run
