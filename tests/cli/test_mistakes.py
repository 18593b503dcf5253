"""A mistake exits with 2 and one line that names its cause in the command's own terms."""

import os
import socket
import sys
from pathlib import Path

import pytest


def refused(outcome, cause):
    assert (outcome.status, outcome.out) == (2, "")
    last = outcome.err.splitlines()[-1]
    assert last.startswith("error: ") and cause in last


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fot", "fot"),
        ("fit", "DATA is missing"),
        ("fit nope.csv", "nope.csv was not found"),
        ("fit panel.csv --bogus", "--bogus"),
        ("fit --bogus panel.csv", "--bogus"),
        ("fit panel.csv --cuts 1 2", "join a list with commas"),
        ("fit panel.csv --cuts 1,x", "--cuts takes numbers, not 'x'"),
        ("fit panel.csv --cuts 2,1", "--cuts must increase"),
        ("fit panel.csv --cuts 1 --cuts a=2", "not both"),
        ("fit panel.csv --columns a", "two series"),
        ("fit panel.csv --where a", "COLUMN=VALUE"),
        ("fit panel.csv --link prbit", "Did you mean 'probit'"),
        ("fit panel.csv --link z=probit", "Unknown series 'z'"),
        ("fit panel.csv --link logit,probit", "one value"),
        ("fit panel.csv --order -1", "--order must be a whole number"),
        ("fit panel.csv --order 1 --lags 2", "not both"),
        ("fit panel.csv --order 60 --priors flat", "Use --priors weak"),
        ("fit panel.csv --pairs a", "'a:b'"),
        ("fit panel.csv --seed 2.5", "whole number"),
        ("fit panel.csv --prob 95", "between 0 and 1"),
        ("fit panel.csv --draws 500", "no --method nuts"),
        ("fit panel.csv --max-gap 3", "no --missing carry"),
        ("fit panel.csv --adjust fdr", "--adjust would have no effect"),
        ("fit panel.csv --method nuts --priors flat", "proper priors"),
        ("fit panel.csv --method nuts --target-accept 2", "--target-accept must"),
        ("fit panel.csv --workers 2 --scheduler x", "not both"),
        ("fit panel.csv --save nowhere/fit.nc", "folder does not exist"),
        ("fit panel.csv --save ./panel.csv", "would overwrite"),
        ("fit - --covariates -", "Only one file"),
        ("forecast panel.csv --horizon 0", "--horizon"),
        ("forecast panel.csv --start a=9", "not a state of 'a'"),
        ("forecast panel.csv --within 2", "no --at-least"),
        ("forecast panel.csv --method nuts --fit-method map", "both say how to fit"),
        ("forecast panel.csv --method nuts --nuts-draws 2", "--nuts-draws must"),
        ("backtest panel.csv --order 1 --refits 100", "--start 0.7 trains on 140"),
        ("report panel.csv -o .", "it is a folder"),
    ],
)
def test_mistakes(run, line, cause):
    refused(run(line), cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n0.5,1.7\n0.2,2.9\n1.1,0.3", "Pass --cuts or --quantiles 4"),
        ("a,b\nlow,high\nhigh,mid\nmid,low", "Pass --states"),
        ("a,b\n1,1\n1,2\n1,1\n1,2\n1,2", "'a'"),
        ("", "empty"),
    ],
)
def test_bad_files(run, text, cause):
    Path("bad.csv").write_text(text)
    refused(run("fit bad.csv"), cause)


@pytest.mark.parametrize(
    "line",
    [
        "describe fit.nc --cuts 1",
        "fit fit.nc --link probit",
        "fit fit.nc --weights mean",
        "forecast fit.nc --method nuts",
        "forecast fit.nc --sep tab",
        "forecast fit.nc --data panel.csv --quantiles 3",
        "backtest fit.nc --order 2",
        "report fit.nc --priors flat",
    ],
)
def test_options_that_a_saved_fit_would_ignore(run, fit, line):
    fit.save("fit.nc")
    refused(run(line), f"{line.split()[-2]} would have no effect: fit.nc is a saved fit")


def test_a_cut_off_fit(run, fit):
    fit.save("fit.nc")
    Path("fit.nc").write_bytes(Path("fit.nc").read_bytes()[:2000])
    refused(run("forecast fit.nc"), "cut off")


def test_without_dask(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    refused(run("fit panel.csv --scheduler somewhere"), "needs Dask")


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer(run):
    with socket.socket() as closed:  # Bound and not listening, so that the port stays ours.
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        refused(run(f"fit panel.csv --scheduler {address}"), f"reach a Dask scheduler at {address}")


def test_ctrl_c_is_quiet(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupted)  # In mid-fit, as the checkpoint is written.
    assert run("fit panel.csv --checkpoint kept") == (130, "", "")
